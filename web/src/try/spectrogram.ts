// Pictures of sound: time to the right, frequency upward.

import { RATE } from "./jobs.js";

const [WIDTH, HEIGHT] = [720, 160];
/** 21 ms, padded to twice that. It shows both the harmonics and the formants. */
const [WINDOW, SIZE] = [1024, 2048];
/** The levels of the darkest and the brightest colour, where a full-scale sine has 0 dB. */
const [FLOOR_DB, CEILING_DB] = [-85, -22];
/** From dark to bright, so that the picture also reads in grey. */
const COLOURS = [
  [8, 16, 28],
  [18, 58, 96],
  [14, 128, 146],
  [116, 204, 150],
  [255, 246, 196],
];
const LOST = [255, 92, 92, 255];
const LOST_ROWS = 9;

const HANN = Float32Array.from({ length: WINDOW }, (_, n) => Math.sin((Math.PI * n) / WINDOW) ** 2);
const COSINES = Float32Array.from({ length: SIZE / 2 }, (_, k) => Math.cos((2 * Math.PI * k) / SIZE));
const SINES = Float32Array.from({ length: SIZE / 2 }, (_, k) => -Math.sin((2 * Math.PI * k) / SIZE));

/** It reaches up to 4 kHz, or 8 kHz if `wide`. */
export function spectrogram(samples: Float32Array, wide: boolean): ImageData {
  const [image, binsPerRow] = [new ImageData(WIDTH, HEIGHT), ((wide ? 8000 : 4000) * SIZE) / RATE / HEIGHT];
  const [real, imaginary] = [new Float32Array(SIZE), new Float32Array(SIZE)];
  for (let x = 0; x < WIDTH; x++) {
    const start = Math.round(((x + 0.5) * samples.length) / WIDTH) - WINDOW / 2;
    real.fill(0);
    imaginary.fill(0);
    for (let n = Math.max(0, -start); n < Math.min(WINDOW, samples.length - start); n++)
      real[n] = HANN[n] * samples[start + n];
    transform(real, imaginary);
    for (let row = 0; row < HEIGHT; row++) {
      const bin = reversed(Math.round(row * binsPerRow));
      const levelDb = 20 * Math.log10((Math.hypot(real[bin], imaginary[bin]) * 4) / WINDOW + 1e-9);
      image.data.set(colour((levelDb - FLOOR_DB) / (CEILING_DB - FLOOR_DB)), 4 * ((HEIGHT - 1 - row) * WIDTH + x));
    }
  }
  return image;
}

/** Marks the `lost` ones of so many `frames` along the top. */
export function markLost(image: ImageData, lost: number[], frames: number): ImageData {
  for (const frame of lost) {
    for (let x = Math.floor((frame * WIDTH) / frames); x < Math.min(WIDTH, ((frame + 1) * WIDTH) / frames); x++) {
      for (let y = 0; y < LOST_ROWS; y++) image.data.set(LOST, 4 * (y * WIDTH + x));
    }
  }
  return image;
}

function colour(share: number): number[] {
  const place = Math.min(Math.max(share, 0), 0.999) * (COLOURS.length - 1);
  const [below, above] = COLOURS.slice(Math.floor(place));
  return [...below.map((value, channel) => value + (above[channel] - value) * (place % 1)), 255];
}

/** An FFT in place, by decimation in frequency. Bin k is left at `reversed(k)`. */
function transform(real: Float32Array, imaginary: Float32Array): void {
  for (let half = SIZE / 2, stride = 1; half >= 1; half /= 2, stride *= 2) {
    for (let start = 0; start < SIZE; start += 2 * half) {
      for (let low = start, k = 0; low < start + half; low++, k += stride) {
        const high = low + half;
        const re = real[low] - real[high];
        const im = imaginary[low] - imaginary[high];
        real[low] += real[high];
        imaginary[low] += imaginary[high];
        real[high] = re * COSINES[k] - im * SINES[k];
        imaginary[high] = re * SINES[k] + im * COSINES[k];
      }
    }
  }
}

function reversed(index: number): number {
  let result = 0;
  for (let bit = 1; bit < SIZE; bit *= 2) result = 2 * result + (index & bit ? 1 : 0);
  return result;
}
