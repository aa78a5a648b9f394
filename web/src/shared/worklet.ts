// The audio thread. It only moves samples: the microphone's to a port, and the port's to the loudspeaker.

import type { Captured } from "./microphone.js";
import { Reserve } from "./reserve.js";

declare const sampleRate: number;
declare function registerProcessor(name: string, processor: typeof Device): void;
declare class AudioWorkletProcessor {
  readonly port: MessagePort;
}

/** A call's block. */
const PIECE_S = 0.01;

class Device extends AudioWorkletProcessor {
  private readonly reserve: Reserve;
  private readonly piece = new Float32Array(Math.round(PIECE_S * sampleRate));
  private filled = 0;
  private peer: MessagePort | undefined;

  constructor(options: { processorOptions: { burstS: number } }) {
    super();
    this.reserve = new Reserve(sampleRate, options.processorOptions.burstS);
    this.port.onmessage = ({ data: peer }: MessageEvent<MessagePort>) => {
      peer.onmessage = ({ data }: MessageEvent<Float32Array>) => this.reserve.push(data);
      this.peer = peer;
    };
  }

  process([input]: Float32Array[][], [[output]]: Float32Array[][]): boolean {
    for (let at = 0; at < output.length; at++) {
      // A microphone that has stopped has no channel, and counts as silent.
      this.piece[this.filled++] = input.length > 0 ? input[0][at] : 0;
      if (this.filled === this.piece.length) {
        this.peer?.postMessage({ samples: this.piece, gaps: this.reserve.gaps } satisfies Captured);
        this.filled = 0;
      }
    }
    this.reserve.play(output);
    return true;
  }
}

registerProcessor("device", Device);
