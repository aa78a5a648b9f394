/**
 * Melwire, a speech codec from 400 to 3200 bit/s, for browsers and Node.
 *
 *     await init();
 *     const data = encode(samples, rate, { bitrate: 1200 }); // the bytes of a .mw file
 *     const heard = decode(data);
 *
 * Sound is mono, with full scale at 1, at a rate of 4 to 384 kHz, and lasts an hour at most. Bad input
 * throws an `Error` that names the cause.
 *
 * @module
 */

import load, * as wasm from "../../generated/melwire_wasm_codec.js";
import { bytes, flag, known, sound, whole, wholeIfGiven } from "./arguments.js";

/** Decoded sound. */
export interface Speech {
  samples: Float32Array<ArrayBuffer>;
  /** In Hz. */
  rate: number;
  /** Whether it was coded at 16 kHz, and not at 8 kHz. */
  wide: boolean;
  /** What was damaged or missing in the data. The rest has been decoded. */
  warnings: string[];
}

export interface CodingOptions {
  /** 400 to 3200 bit/s in steps of 200, and if `wide` at least 1200. The default is 1200. */
  bitrate?: number;
  /** Codes at 16 kHz, in place of 8 kHz. */
  wide?: boolean;
}

export interface OutputOptions {
  /**
   * Resamples to this rate. Give your `AudioContext`'s: browsers play a buffer of another rate through
   * a poor filter. The default is the codec's own, 8000 or 16000.
   */
  rate?: number;
}

export interface DecodeOptions extends OutputOptions {
  /** The numbers of the 40 ms frames to conceal as if they were lost, counted from 0. */
  lost?: Iterable<number>;
}

export interface NoteOptions {
  /** 200 to 3200 bit/s, with the headers. The default is 600, or 1200 if `wide`. */
  bitrate?: number;
  /** Sets the size by the number of packets, in place of `bitrate`. */
  packets?: number;
  /** The most bytes in a packet, or characters in a line. The default is 200. */
  longest?: number;
  /** Adds so many parity packets, so that any so many may be lost. */
  spare?: number;
  /** Codes at 16 kHz, in place of 8 kHz. */
  wide?: boolean;
}

let loading: Promise<void> | undefined;
let isLoaded = false;

/**
 * Loads the codec, which must be done before anything else. Further calls do nothing.
 *
 * @param source Where `melwire.wasm` is, or its bytes. By default it lies beside this file.
 */
export function init(source: URL | BufferSource = new URL("melwire.wasm", import.meta.url)): Promise<void> {
  loading ??= (async () => {
    try {
      await load({ module_or_path: source instanceof URL ? await read(source) : source });
      isLoaded = true;
    } catch (error) {
      loading = undefined;
      throw error;
    }
  })();
  return loading;
}

async function read(url: URL): Promise<BufferSource> {
  if (url.protocol === "file:") {
    // The name is a variable, so that a bundler for browsers does not look for the module.
    const name = "node:fs/promises";
    const files = (await import(name)) as { readFile(url: URL): Promise<BufferSource> };
    return files.readFile(url);
  }
  const response = await fetch(url);
  if (!response.ok) throw new Error(`cannot load ${url.href}: HTTP status ${response.status}`);
  return response.arrayBuffer();
}

function codec(): typeof wasm {
  if (!isLoaded) throw new Error("the codec is not loaded; await init() first");
  return wasm;
}

function coding(options: CodingOptions): [bitrate: number, wide: boolean] {
  const { bitrate = 1200, wide = false } = known(options, "bitrate", "wide");
  return [whole("bitrate", bitrate), flag("wide", wide)];
}

function speech(decoded: wasm.Speech, wantedRate: number | undefined): Speech {
  const [rate, wide, warnings] = [wantedRate ?? decoded.rate, decoded.rate > 8000, decoded.warnings];
  return { samples: decoded.into_samples(rate) as Float32Array<ArrayBuffer>, rate, wide, warnings };
}

/** Compresses speech to the bytes of a `.mw` file. */
export function encode(samples: Float32Array, rate: number, options: CodingOptions = {}): Uint8Array<ArrayBuffer> {
  return codec().encode(sound(samples), whole("rate", rate), ...coding(options)) as Uint8Array<ArrayBuffer>;
}

/** Gives the sound of a `.mw` file. It lasts as long as the input did, and has no delay. */
export function decode(data: Uint8Array, options: DecodeOptions = {}): Speech {
  const { rate, lost = [] } = known(options, "rate", "lost");
  const [wantedRate, numbers] = [wholeIfGiven("rate", rate), [...lost].map((number) => whole("a lost frame", number))];
  return speech(codec().decode(bytes("data", data), Uint32Array.from(numbers)), wantedRate);
}

/** Lowers the bitrate of a `.mw` file without decoding it. */
export function thin(data: Uint8Array, bitrate: number): Uint8Array<ArrayBuffer> {
  return codec().thin(bytes("data", data), whole("bitrate", bitrate)) as Uint8Array<ArrayBuffer>;
}

function packing(options: NoteOptions): [packing: wasm.Packing, longest: number] {
  const given = known(options, "bitrate", "packets", "longest", "spare", "wide");
  const { bitrate, packets, longest = 200, spare = 0, wide = false } = given;
  if (bitrate !== undefined && packets !== undefined) throw new TypeError("give bitrate or packets, not both");
  const size = [wholeIfGiven("bitrate", bitrate), wholeIfGiven("packets", packets)] as const;
  return [new (codec().Packing)(...size, whole("spare", spare), flag("wide", wide)), whole("longest", longest)];
}

/** Makes a voice note: a few small packets, each of which plays alone. */
export function pack(samples: Float32Array, rate: number, options: NoteOptions = {}): Uint8Array<ArrayBuffer>[] {
  const [note, longest] = packing(options);
  return note.packets(sound(samples), whole("rate", rate), longest) as Uint8Array<ArrayBuffer>[];
}

/** As {@link pack}, with each packet as a line of text, for chat, mail or SMS. */
export function packLines(samples: Float32Array, rate: number, options: NoteOptions = {}): string[] {
  const [note, longest] = packing(options);
  return note.lines(sound(samples), whole("rate", rate), longest);
}

/**
 * Gives the sound of a voice note, from its packets or from text that holds their lines, in any order.
 * Missing packets are silence. Of several notes, it takes the fullest.
 */
export function unpack(
  packets: Iterable<Uint8Array | string> | Uint8Array | string,
  options: OutputOptions = {},
): Speech {
  const wantedRate = wholeIfGiven("rate", known(options, "rate").rate);
  const given = typeof packets === "string" || ArrayBuffer.isView(packets) ? [packets] : [...packets];
  const items = given.map((item) =>
    bytes("a packet", typeof item === "string" ? new TextEncoder().encode(item) : item),
  );
  const inbox = new (codec().Inbox)();
  for (const item of items) inbox.add(item);
  return speech(inbox.into_speech(), wantedRate);
}

/** Codes a live stream, 40 ms at a time. */
export class Encoder {
  /** The sample rate that it takes: 8000, or 16000 if wide. */
  readonly rate: number;
  /** The samples in a frame. */
  readonly frameSamples: number;
  readonly #encoder: wasm.Encoder;

  constructor(options: CodingOptions = {}) {
    const [bitrate, wide] = coding(options);
    this.#encoder = new (codec().Encoder)(bitrate, wide);
    [this.rate, this.frameSamples] = wide ? [16_000, 640] : [8000, 320];
  }

  /** It may change between any two frames. */
  get bitrate(): number {
    return this.#encoder.bitrate();
  }

  set bitrate(bitrate: number) {
    this.#encoder.set_bitrate(whole("bitrate", bitrate));
  }

  /** Gives a frame of 2 to 16 bytes. Any prefix of it that its band offers is a frame too. */
  encode(samples: Float32Array): Uint8Array<ArrayBuffer> {
    return this.#encoder.encode(sound(samples)) as Uint8Array<ArrayBuffer>;
  }
}

/** Speaks a live stream, a frame at a time. Its sound is 48 ms behind what the encoder was given. */
export class Decoder {
  readonly #decoder: wasm.Decoder;

  constructor(options: { wide?: boolean } = {}) {
    this.#decoder = new (codec().Decoder)(flag("wide", known(options, "wide").wide ?? false));
  }

  /** Gives 40 ms of sound, at the encoder's rate. `null` conceals a frame that was lost. */
  decode(frame: Uint8Array | null): Float32Array<ArrayBuffer> {
    return this.#decoder.decode(frame === null ? undefined : bytes("frame", frame)) as Float32Array<ArrayBuffer>;
  }
}
