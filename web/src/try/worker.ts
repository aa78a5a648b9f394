// Runs the codec for the page, through its public module.

import { decode, encode, init, packLines, unpack } from "../codec/melwire.js";
import { messageOf } from "../shared/problem.js";
import { type Answer, type Jobs, RATE, type Request } from "./jobs.js";
import { markLost, spectrogram } from "./spectrogram.js";

const FRAME_S = 0.04;
/** What is opened must fit a phone's memory at the page's rate. */
const MAX_OPENED_S = 600;

let original: Float32Array = new Float32Array();
/** By whether it is for the wide band. */
const originalSpectrograms = new Map<boolean, ImageData>();

/** The same frames each time, so that more loss only adds to them. */
function lostFrames(count: number, percent: number): number[] {
  const lost = [];
  // Park and Miller's generator.
  for (let frame = 0, state = 20_011; frame < count; frame++) {
    state = (state * 48_271) % 2_147_483_647;
    if (state / 2_147_483_647 < percent / 100) lost.push(frame);
  }
  return lost;
}

const jobs: Jobs = {
  take(samples) {
    original = samples;
    originalSpectrograms.clear();
    return null;
  },

  code({ bitrate, wide, lossPercent }) {
    const [file, frames] = [encode(original, RATE, { bitrate, wide }), original.length / RATE / FRAME_S];
    const lost = lostFrames(frames, lossPercent);
    const { samples, warnings } = decode(file, { lost, rate: RATE });
    const originalSpectrogram = originalSpectrograms.get(wide) ?? spectrogram(original, wide);
    originalSpectrograms.set(wide, originalSpectrogram);
    const picture = markLost(spectrogram(samples, wide), lost, frames);
    return { samples, wide, bytes: file.length, spectrogram: picture, warnings, file, originalSpectrogram };
  },

  note: ({ bitrate, wide }) => packLines(original, RATE, { bitrate, wide }),

  open(files, isNote) {
    const read = (rate?: number): ReturnType<typeof decode> =>
      isNote ? unpack(files, { rate }) : decode(files[0], { rate });
    const small = read();
    if (small.samples.length === 0) throw new Error("it holds no sound");
    if (small.samples.length > MAX_OPENED_S * small.rate)
      throw new Error("it is longer than this page's limit of 10 minutes");
    const { samples, wide, warnings } = read(RATE);
    const bytes = files.reduce((sum, file) => sum + file.length, 0);
    return { samples, wide, bytes, spectrogram: spectrogram(samples, wide), warnings };
  },
};

async function answer({ job, input }: Request): Promise<Answer> {
  let isLoaded = false;
  try {
    await init();
    isLoaded = true;
    return { output: (jobs[job] as (...input: unknown[]) => unknown)(...input) };
  } catch (error) {
    return { error: messageOf(error), isLoaded };
  }
}

onmessage = async ({ data }: MessageEvent<Request>) => postMessage(await answer(data));
