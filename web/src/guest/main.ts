// The guest's page: from the link, through the form, to the call and back.

import { find, reveal, write } from "../shared/dom.js";
import { checkSecure } from "../shared/microphone.js";
import { checkBrowser, showProblem } from "../shared/problem.js";
import { Call } from "./call.js";
import { Door } from "./door.js";
import { explainEnding } from "./endings.js";
import { readLink } from "./link.js";
import type { Invitation, State } from "./messages.js";
import { loadModule } from "./module.js";
import { Room } from "./room.js";
import { TalkButton } from "./talk.js";

class Page {
  private readonly door: Door;
  private readonly talk: TalkButton;
  private module: Promise<WebAssembly.Module> | undefined;
  private call: Call | undefined;
  private room: Room | undefined;

  constructor(private readonly invitation: Invitation) {
    this.door = new Door(invitation, (completed, name) => void this.join(completed, name));
    this.talk = new TalkButton((isMuted) => this.call?.send({ type: "mute", isMuted }));
    find("#hang-up", HTMLButtonElement).onclick = () => this.leave("You have left the call");
    find("#resume", HTMLButtonElement).onclick = () => this.call?.resume();
    addEventListener("pagehide", () => {
      if (this.call !== undefined) this.leave("You have left the call");
    });
    // It comes while the guest types. If it fails, joining tries again.
    this.load().catch(() => undefined);
  }

  private async load(): Promise<WebAssembly.Module> {
    try {
      return await (this.module ??= loadModule((share) => this.door.showDownload(share)));
    } catch (error) {
      this.module = undefined;
      throw error;
    } finally {
      this.door.showDownload();
    }
  }

  private async join(invitation: Invitation, name: string): Promise<void> {
    showProblem(undefined);
    const call = new Call({
      onState: (state) => this.show(state),
      onFailure: (error) => this.fail(error),
      onMicrophone: showProblem,
      onSuspended: (isSuspended) => reveal("#resume", isSuspended),
    });
    this.call = call;
    try {
      this.door.wait("Allow the microphone when the browser asks.");
      await call.openMicrophone();
      if (this.call !== call) return;
      this.door.wait("Downloading the codec. This is needed only once.");
      const module = await this.load();
      if (this.call !== call) return;
      this.door.wait("Joining…");
      await call.join(module, invitation, name);
      this.talk.reset();
    } catch (error) {
      if (this.call === call) this.fail(error);
    }
  }

  private show(state: State): void {
    if (state.ending?.kind === "ended" && this.room !== undefined) {
      this.leave("The host has ended the call");
    } else if (state.ending !== null) {
      this.fail(explainEnding(state.ending));
    } else if (state.stats !== null) {
      this.room ??= this.enter();
      this.room.show(state, state.stats);
    }
  }

  private enter(): Room {
    const room = new Room(this.invitation.room, (caller, percent) =>
      this.call?.send({ type: "volume", caller, percent }),
    );
    reveal("#door", false);
    reveal("#call", true);
    find("#room-name", HTMLElement).focus();
    return room;
  }

  private leave(heading: string, action = "Join again"): void {
    const wasInRoom = this.room !== undefined;
    this.call?.hangUp();
    this.call = this.room = undefined;
    showProblem(undefined);
    reveal("#call", false);
    write("#link", "");
    this.door.open(heading, action);
    if (wasInRoom) find("#door h1", HTMLElement).focus();
  }

  private fail(error: unknown): void {
    this.leave("Join the call", "Try again");
    showProblem(error);
  }
}

find("#no-script", HTMLElement).remove();
// Another link to the same server changes only the fragment, which loads nothing.
addEventListener("hashchange", () => location.reload());
try {
  checkSecure();
  checkBrowser("AudioWorkletNode", "WebSocket");
  new Page(readLink(location.hash));
} catch (error) {
  showProblem(error);
}
