// Where the page's speech comes from: sound files and the microphone.

import { type Captured, closeMicrophone, openMicrophone, startWorklet } from "../shared/microphone.js";
import { Problem } from "../shared/problem.js";
import { RATE } from "./jobs.js";

/** More would make the sliders slow on a phone. */
export const MAX_SOUND_S = 60;
/** The browser decodes a file whole, however little of it is used. */
const MAX_FILE_BYTES = 50e6;

export interface Sound {
  samples: Float32Array<ArrayBuffer>;
  /** Whether the rest was left out. */
  isCut: boolean;
}

export async function readFile(file: File): Promise<Uint8Array<ArrayBuffer>> {
  if (file.size > MAX_FILE_BYTES)
    throw new Problem(`${file.name} is over the limit of 50 MB.`, "Choose a shorter recording.");
  try {
    return new Uint8Array(await file.arrayBuffer());
  } catch {
    throw new Problem(`${file.name} could not be read.`, "If it is a folder, open the files in it.");
  }
}

/** Mixes the start of a sound file to mono. */
export async function decodeSound(name: string, bytes: ArrayBuffer): Promise<Sound> {
  const buffer = await new OfflineAudioContext(1, 1, RATE).decodeAudioData(bytes).catch(() => {
    throw new Problem(
      `${name} is not a sound that this browser can read.`,
      "Try a WAV, MP3 or FLAC file. The name of a Melwire file must end in .mw, and that of a note in .txt or .mwn.",
    );
  });
  const samples = new Float32Array(Math.min(buffer.length, MAX_SOUND_S * RATE));
  for (let channel = 0; channel < buffer.numberOfChannels; channel++) {
    const values = buffer.getChannelData(channel);
    for (let at = 0; at < samples.length; at++) samples[at] += values[at] / buffer.numberOfChannels;
  }
  return { samples, isCut: buffer.length > samples.length };
}

/** Records until `stop` or the limit. Must be called in a click's handler. */
export async function record(stop: AbortSignal, onProgress: (seconds: number) => void): Promise<Sound> {
  const context = new AudioContext();
  const [samples, stopped] = [
    new Float32Array(MAX_SOUND_S * context.sampleRate),
    new Promise((end) => (stop.onabort = end)),
  ];
  let [length, microphone] = [0, new MediaStream()];
  try {
    microphone = await openMicrophone(false);
    const { node, port } = await startWorklet(context);
    context.createMediaStreamSource(microphone).connect(node);
    void context.resume();
    const filled = new Promise<void>((end) => {
      port.onmessage = ({ data }: MessageEvent<Captured>) => {
        const piece = data.samples.subarray(0, samples.length - length);
        samples.set(piece, length);
        length += piece.length;
        onProgress(length / context.sampleRate);
        if (length === samples.length) end();
      };
    });
    await Promise.race([stopped, filled]);
    port.onmessage = null;
  } finally {
    closeMicrophone(microphone);
    void context.close();
  }
  if (length === 0) throw new Problem("Nothing was recorded.", "Press Record, speak, and then press Stop.");
  return decodeSound("The recording", wav(samples.subarray(0, length), context.sampleRate));
}

/** A WAV file of floats. Decoding one is the only good resampler that browsers offer. */
function wav(samples: Float32Array, rate: number): ArrayBuffer {
  const tag = (text: string): number => new DataView(new TextEncoder().encode(text).buffer).getUint32(0, true);
  const [floatsInMono, fourBytesEach] = [0x0001_0003, 0x0020_0004];
  const format = [tag("fmt "), 16, floatsInMono, rate, 4 * rate, fourBytesEach];
  const header = [tag("RIFF"), 36 + samples.byteLength, tag("WAVE"), ...format, tag("data"), samples.byteLength];
  const file = new ArrayBuffer(4 * header.length + samples.byteLength);
  new Uint32Array(file).set(header);
  new Float32Array(file).set(samples, header.length);
  return file;
}
