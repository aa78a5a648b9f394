// What the page asks of its worker.

/** All sound in the page is at this rate, so that no browser has to resample a buffer. */
export const RATE = 48_000;

export interface Settings {
  bitrate: number;
  wide: boolean;
  lossPercent: number;
}

export interface Result {
  samples: Float32Array<ArrayBuffer>;
  wide: boolean;
  /** The size of the coded speech. */
  bytes: number;
  spectrogram: ImageData;
  warnings: string[];
}

export interface Coded extends Result {
  /** The `.mw` file, from which no frame is lost. */
  file: Uint8Array<ArrayBuffer>;
  originalSpectrogram: ImageData;
}

export interface Jobs {
  /** Sets the speech that `code` and `note` work on. */
  take(samples: Float32Array): null;
  code(settings: Settings): Coded;
  /** Gives the lines of a voice note. */
  note(settings: Settings): string[];
  /** Decodes a `.mw` file, or the files of a note. */
  open(files: Uint8Array[], isNote: boolean): Result;
}

export interface Request {
  job: keyof Jobs;
  input: unknown[];
}

/** Answers come in the order of the requests. */
export type Answer = { output: unknown } | { error: string; isLoaded: boolean };
