// A call, as the main thread holds it: the devices, and the worker that does the rest.

import { closeMicrophone, openMicrophone, startWorklet } from "../shared/microphone.js";
import { downloadFailed } from "../shared/problem.js";
import type { Command, Invitation, State } from "./messages.js";

/** How long the last speech may take to leave. */
const FAREWELL_MS = 2000;

export interface Listener {
  onState(state: State): void;
  /** The call cannot go on. */
  onFailure(error: unknown): void;
  /** The microphone has gone and cannot be opened again; or, with no error, it is back. */
  onMicrophone(error?: unknown): void;
  onSuspended(isSuspended: boolean): void;
}

export class Call {
  private readonly context = new AudioContext({ latencyHint: "interactive" });
  private readonly worker = new Worker("worker.js");
  private readonly ended = new AbortController();
  private microphone: MediaStream | undefined;
  private source: MediaStreamAudioSourceNode | undefined;
  private wakeLock: WakeLockSentinel | undefined;

  /** Must be made in a click's handler, or the browser plays no sound. */
  constructor(private readonly listener: Listener) {
    this.worker.onmessage = ({ data }: MessageEvent<State>) => listener.onState(data);
    this.worker.onerror = (event) => listener.onFailure(event instanceof ErrorEvent ? event.message : downloadFailed());
  }

  async openMicrophone(): Promise<void> {
    this.microphone = await openMicrophone(true);
    if (this.ended.signal.aborted) closeMicrophone(this.microphone);
  }

  /** Starts to join. The listener's states tell how that goes. */
  async join(module: WebAssembly.Module, invitation: Invitation, name: string): Promise<void> {
    const { node, port } = await startWorklet(this.context);
    this.connectMicrophone(node);
    this.send({ type: "start", module, invitation, name, rate: this.context.sampleRate, port }, [port]);

    const until = { signal: this.ended.signal };
    const tellIfSuspended = (): void => this.listener.onSuspended(this.context.state !== "running");
    this.context.addEventListener("statechange", tellIfSuspended, until);
    navigator.mediaDevices.addEventListener("devicechange", () => void this.replaceMicrophone(node), until);
    document.addEventListener("visibilitychange", () => void this.stayAwake(), until);
    tellIfSuspended();
    this.resume();
    void this.stayAwake();
  }

  send(command: Command, transfer: Transferable[] = []): void {
    this.worker.postMessage(command, transfer);
  }

  resume(): void {
    void this.context.resume();
  }

  hangUp(): void {
    this.ended.abort();
    this.worker.onmessage = this.worker.onerror = null;
    this.send({ type: "hang up" });
    setTimeout(() => this.worker.terminate(), FAREWELL_MS);
    if (this.microphone !== undefined) closeMicrophone(this.microphone);
    void this.context.close();
    void this.wakeLock?.release();
  }

  private connectMicrophone(node: AudioNode): void {
    if (this.microphone === undefined) return;
    this.source?.disconnect();
    this.source = this.context.createMediaStreamSource(this.microphone);
    this.source.connect(node);
    const [track] = this.microphone.getAudioTracks();
    track.addEventListener("ended", () => void this.replaceMicrophone(node), { signal: this.ended.signal });
  }

  /** If the microphone has been unplugged, takes whichever one there is now. */
  private async replaceMicrophone(node: AudioNode): Promise<void> {
    if (this.microphone?.getAudioTracks()[0].readyState !== "ended") return;
    const gone = this.microphone;
    // Unplugging gives two events, and one new microphone is enough.
    this.microphone = undefined;
    try {
      await this.openMicrophone();
      if (this.ended.signal.aborted) return;
      this.connectMicrophone(node);
      this.listener.onMicrophone();
    } catch (error) {
      this.microphone = gone;
      if (!this.ended.signal.aborted) this.listener.onMicrophone(error);
    }
  }

  /** A phone whose screen goes dark may cut off the microphone. */
  private async stayAwake(): Promise<void> {
    try {
      this.wakeLock = await navigator.wakeLock.request("screen");
      if (this.ended.signal.aborted) await this.wakeLock.release();
    } catch {
      // The browser has no such lock, or the page is hidden.
    }
  }
}
