// The form that a guest joins by.

import { find, reveal, write } from "../shared/dom.js";
import { isPersonal } from "./link.js";
import type { Invitation } from "./messages.js";

const NAME_ITEM = "melwire-name";

export class Door {
  private readonly name = find("#name", HTMLInputElement);
  private readonly button = find("#join", HTMLButtonElement);

  constructor(invitation: Invitation, onJoin: (invitation: Invitation, name: string) => void) {
    const [hasKey, hasName] = [invitation.key !== "", isPersonal(invitation)];
    write("#welcome", `You are invited to the ${hasKey ? "private " : ""}room “${invitation.room}”.`);
    reveal("#key-field", !hasKey);
    reveal("#name-field", !hasName);
    this.name.required = !hasName;
    this.name.value = withStorage((storage) => storage.getItem(NAME_ITEM)) ?? "";
    find("#door", HTMLFormElement).onsubmit = (event) => {
      event.preventDefault();
      if (this.button.getAttribute("aria-disabled") === "true") return;
      const name = this.name.value.trim();
      withStorage((storage) => storage.setItem(NAME_ITEM, name));
      onJoin({ ...invitation, key: invitation.key || find("#key", HTMLInputElement).value.trim() }, name);
    };
    this.open("Join the call", "Join");
  }

  open(heading: string, action: string): void {
    write("#door h1", heading);
    write("span", action, this.button);
    write("#step", "Your browser will ask for the microphone.");
    this.button.removeAttribute("aria-disabled");
    reveal("#door", true);
  }

  /** Shows what a join is waiting for. The button is not disabled, since it would lose the focus. */
  wait(step: string): void {
    this.button.setAttribute("aria-disabled", "true");
    write("#step", step);
  }

  /** Shows how much of the codec has come, or with nothing hides that. */
  showDownload(share?: number): void {
    reveal("#download", share !== undefined);
    find("#download", HTMLProgressElement).value = share ?? 0;
  }
}

/** A browser that keeps no data throws, and the name is then not remembered. */
function withStorage<T>(use: (storage: Storage) => T): T | undefined {
  try {
    return use(localStorage);
  } catch {
    return undefined;
  }
}
