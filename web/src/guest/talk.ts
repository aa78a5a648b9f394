// The button that mutes, or that is held to talk, and its keys.

import { find, setIcon, write } from "../shared/dom.js";

/** People let go as they say the last syllable, which is still on its way through the microphone. */
const RELEASE_DELAY_MS = 200;

export class TalkButton {
  isMuted = false;
  private readonly button = find("#talk", HTMLButtonElement);
  private readonly hold = find("#hold", HTMLInputElement);
  private releasing: number | undefined;
  /** Whether the click that is coming is the end of a press with a finger or a mouse. */
  private wasPointer = false;

  constructor(private readonly onChange: (isMuted: boolean) => void) {
    const { button, hold } = this;
    button.onpointerdown = (event) => {
      this.wasPointer = true;
      if (!hold.checked || event.button !== 0) return;
      button.setPointerCapture(event.pointerId);
      this.set(false);
    };
    button.onpointerup = button.onpointercancel = () => this.letGo();
    // A long press on a phone would open a menu.
    button.oncontextmenu = (event) => event.preventDefault();
    // A screen reader clicks and cannot hold, so its clicks switch the microphone in either mode.
    button.onclick = (event) => {
      if (!hold.checked || !(this.wasPointer && event.detail > 0)) this.set(!this.isMuted);
      this.wasPointer = false;
    };
    // Changing the mode never opens the microphone.
    hold.onchange = () => this.set(true);
    hold.onclick = (event) => {
      if (event.detail > 0) button.focus();
    };
    addEventListener("keydown", (event) => this.onKey(event));
    addEventListener("keyup", (event) => this.onKey(event));
    // The release will go to another window.
    addEventListener("blur", () => this.letGo());
    this.reset();
  }

  /** For a new call. */
  reset(): void {
    this.set(this.hold.checked);
  }

  private onKey(event: KeyboardEvent): void {
    if (this.button.offsetParent === null) return;
    const [isDown, isPlain] = [event.type === "keydown", !(event.ctrlKey || event.metaKey || event.altKey)];
    const isOnButton = event.target === this.button;
    const takesSpace = event.target instanceof Element && event.target.matches("button, summary, [type=checkbox]");
    const isTalkKey = event.key === " " || event.key === "Enter";
    if (this.hold.checked && isTalkKey) {
      // The focus may have moved since the key went down.
      if (!isDown) this.letGo();
      if (!isOnButton && (event.key === "Enter" || takesSpace)) return;
      event.preventDefault();
      if (isDown) this.set(false);
    } else if (event.key.toLowerCase() === "m" && isDown && isPlain && !event.repeat) {
      this.set(this.hold.checked || !this.isMuted);
    }
  }

  private letGo(): void {
    clearTimeout(this.releasing);
    if (this.hold.checked) this.releasing = setTimeout(() => this.set(true), RELEASE_DELAY_MS);
  }

  private set(isMuted: boolean): void {
    clearTimeout(this.releasing);
    this.isMuted = isMuted;
    const [closed, open] = this.hold.checked ? ["Hold to talk", "Talking"] : ["Unmute", "Mute"];
    write("span", isMuted ? closed : open, this.button);
    write("#keys", this.hold.checked ? "Or hold the space bar" : "M mutes");
    setIcon(this.button, isMuted ? "muted" : "microphone");
    find("#controls", HTMLElement).classList.toggle("closed", isMuted);
    this.onChange(isMuted);
  }
}
