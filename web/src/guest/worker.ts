// The thread that runs the call. The worklet's sound drives it, since a hidden tab's timers are slowed.

import { Call, initSync } from "../../generated/melwire_wasm_call.js";
import type { Captured } from "../shared/microphone.js";
import { messageOf } from "../shared/problem.js";
import type { Command, State } from "./messages.js";
import { Sockets } from "./sockets.js";

const REPORT_EVERY_MS = 60;
/** With no sound for this long, the browser has suspended it. */
const SUSPENDED_AFTER_MS = 300;

class Running {
  private readonly sockets: Sockets;
  private readonly timer: number;
  private soundAt = performance.now();
  private reportedAt = 0;
  private gaps = 0;

  constructor(
    readonly call: Call,
    room: string,
    private readonly port: MessagePort,
  ) {
    this.sockets = new Sockets(call, room);
    port.onmessage = ({ data }: MessageEvent<Captured>) => this.exchange(data);
    this.timer = setInterval(() => this.watch(), SUSPENDED_AFTER_MS / 3);
  }

  hangUp(): void {
    this.port.close();
    clearInterval(this.timer);
    this.sockets.hangUp(performance.now(), () => close());
  }

  private exchange({ samples, gaps }: Captured): void {
    [this.soundAt, this.gaps] = [performance.now(), gaps];
    const played = this.call.exchange(samples, this.soundAt);
    this.port.postMessage(played, [played.buffer]);
    this.attend(this.soundAt);
  }

  private watch(): void {
    const now = performance.now();
    if (now - this.soundAt < SUSPENDED_AFTER_MS) return;
    this.call.go_on_in_silence(now);
    this.attend(now);
  }

  private attend(now: number): void {
    this.sockets.attend(now);
    if (now - this.reportedAt < REPORT_EVERY_MS) return;
    this.reportedAt = now;
    postMessage({ ...(JSON.parse(this.call.state()) as State), gaps: this.gaps } satisfies State);
  }
}

function start({ module, invitation, name, rate, port }: Command & { type: "start" }): Running | undefined {
  initSync({ module });
  const { room, token, key } = invitation;
  try {
    return new Running(new Call(room, token, key, name, rate), room, port);
  } catch (error) {
    const ending = { kind: "invalid", cause: messageOf(error) } as const;
    postMessage({ name, stats: null, news: [], ending, gaps: 0 } satisfies State);
    return undefined;
  }
}

let running: Running | undefined;

onmessage = ({ data: command }: MessageEvent<Command>) => {
  if (command.type === "start") running = start(command);
  else if (command.type === "mute") running?.call.set_muted(command.isMuted);
  else if (command.type === "volume") running?.call.set_volume(command.caller, command.percent);
  else if (running !== undefined) running.hangUp();
  else close();
};
