// Plays the original and the result in step, in a loop, with one of them audible.

import { RATE } from "./jobs.js";

export type Version = "original" | "result";

/** Long enough that a switch does not click. */
const FADE_S = 0.005;

export class Player {
  private context: AudioContext | undefined;
  private buffers = new Map<Version, AudioBuffer>();
  private voices: { version: Version; source: AudioBufferSourceNode; gain: AudioParam }[] = [];
  private heard: Version = "result";
  /** Where it stands, or while it plays, where it stood at the context's time 0. */
  private offsetS = 0;

  get isPlaying(): boolean {
    return this.voices.length > 0;
  }

  get durationS(): number {
    return this.buffers.get("result")?.duration ?? 0;
  }

  get positionS(): number {
    const playedS = this.isPlaying ? (this.context?.currentTime ?? 0) : 0;
    return this.durationS > 0 ? Math.max(0, this.offsetS + playedS) % this.durationS : 0;
  }

  set positionS(seconds: number) {
    this.restartAfter(() => (this.offsetS = seconds));
  }

  /** Keeps its place, and plays on if it was playing. */
  load(result: Float32Array<ArrayBuffer>, original?: Float32Array<ArrayBuffer>): void {
    this.restartAfter(() => {
      this.buffers = new Map([["result", bufferOf(result)]]);
      if (original !== undefined) this.buffers.set("original", bufferOf(original));
    });
  }

  hear(heard: Version): void {
    this.heard = heard;
    const now = this.context?.currentTime ?? 0;
    for (const { version, gain } of this.voices) gain.setTargetAtTime(version === heard ? 1 : 0, now, FADE_S);
  }

  /** The first call must come from a click or a key. */
  play(): void {
    const context = (this.context ??= new AudioContext({ sampleRate: RATE }));
    const [now, positionS] = [context.currentTime, this.positionS];
    void context.resume();
    this.voices = [...this.buffers].map(([version, buffer]) => {
      const [source, volume] = [
        new AudioBufferSourceNode(context, { buffer, loop: true }),
        new GainNode(context, { gain: 0 }),
      ];
      source.connect(volume).connect(context.destination);
      return { version, source, gain: volume.gain };
    });
    // A start that lies a little ahead is the same moment for both.
    for (const { source } of this.voices) source.start(now + 2 * FADE_S, positionS);
    this.offsetS = positionS - now - 2 * FADE_S;
    this.hear(this.heard);
  }

  pause(): void {
    const now = this.context?.currentTime ?? 0;
    this.offsetS = this.positionS;
    for (const { source, gain } of this.voices.splice(0)) {
      gain.setTargetAtTime(0, now, FADE_S);
      source.stop(now + 8 * FADE_S);
    }
  }

  private restartAfter(change: () => void): void {
    const wasPlaying = this.isPlaying;
    this.pause();
    change();
    if (wasPlaying) this.play();
  }
}

function bufferOf(samples: Float32Array<ArrayBuffer>): AudioBuffer {
  const buffer = new AudioBuffer({ length: samples.length, sampleRate: RATE });
  buffer.copyToChannel(samples, 0);
  return buffer;
}
