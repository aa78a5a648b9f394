"use strict";

/**
 * A rating's slider. Its input takes the keys and screen readers. Pointers are handled here, since a
 * browser's own slider jumps to any finger that lands on it, even one that came to scroll.
 */
class Slider {
  /** A finger that has moved this far is dragging or scrolling. */
  static SLOP_PX = 10;
  /** The thumb's width, as in the stylesheet. */
  static THUMB_PX = 22;
  /** A press this soon after another, and this near it, is the second half of a double tap. */
  static DOUBLE_MS = 600;
  static DOUBLE_PX = 40;
  /** The last press anywhere on the page, other than such a second half. */
  static #lastPress = null;

  static {
    addEventListener("pointerdown", (event) => {
      if (!Slider.#isStray(event)) Slider.#lastPress = event;
    });
  }

  /** Whether the first half of this double tap was on something else, which has since made way. */
  static #isStray(event) {
    const last = Slider.#lastPress;
    return last !== null && last.target !== event.target && event.timeStamp - last.timeStamp < Slider.DOUBLE_MS
      && Math.hypot(event.clientX - last.clientX, event.clientY - last.clientY) < Slider.DOUBLE_PX;
  }

  #track;
  #input;
  #onRate;
  #rating = null;
  /** The press under way: where it began, the rating then, and whether it has become a drag. */
  #press = null;

  /** `onRate` gets a rating, or null if the gesture that gave the first one was cancelled. */
  constructor(track, onRate) {
    [this.#track, this.#input, this.#onRate] = [track, track.firstElementChild, onRate];
    this.#input.oninput = () => onRate(this.#input.valueAsNumber);
    track.onpointerdown = (event) => this.#begin(event);
    track.onpointermove = (event) => this.#move(event);
    track.onpointercancel = () => {
      if (this.#press?.isDrag) onRate(this.#press.rating);
      this.#press = null;
    };
    // A browser sends no click for a tap that only stops the page from scrolling.
    track.onclick = () => {
      if (this.#press?.isDrag === false) this.#rate(this.#press.x);
      if (this.#press) this.focus();
      this.#press = null;
    };
  }

  /** `rating` is undefined until the sound has been heard, and then null until it is rated. */
  show(rating) {
    this.#rating = rating ?? null;
    this.#input.disabled = rating === undefined;
    this.#input.value = rating ?? 50;
    this.#input.setAttribute("aria-valuetext", rating ?? "not rated");
  }

  focus() {
    this.#input.focus({ preventScroll: true });
  }

  #begin(event) {
    this.#press = null;
    if (this.#input.disabled || !event.isPrimary || event.button !== 0 || Slider.#isStray(event)) return;
    // A thumb that is taken off its centre keeps its rating until it is moved.
    const fromThumb = event.clientX - this.#scale().left - this.#scale().width * this.#rating / 100;
    const grip = this.#rating !== null && Math.abs(fromThumb) < Slider.THUMB_PX * 0.75 ? fromThumb : 0;
    this.#press = { x: event.clientX, y: event.clientY, grip, rating: this.#rating, isDrag: false };
    this.#track.setPointerCapture(event.pointerId);
  }

  #move(event) {
    const press = this.#press;
    if (!press || !event.isPrimary || event.buttons === 0) return;
    const [across, along] = [Math.abs(event.clientX - press.x), Math.abs(event.clientY - press.y)];
    press.isDrag ||= event.pointerType === "mouse" || (across > Slider.SLOP_PX && across > 2 * along);
    if (press.isDrag) this.#rate(event.clientX);
    else if (along > Slider.SLOP_PX) this.#press = null;
  }

  /** Where the thumb's centre can go. */
  #scale() {
    const { left, width } = this.#track.getBoundingClientRect();
    return { left: left + Slider.THUMB_PX / 2, width: width - Slider.THUMB_PX };
  }

  #rate(x) {
    const share = (x - this.#press.grip - this.#scale().left) / this.#scale().width;
    this.#onRate(Math.round(100 * Math.min(Math.max(share, 0), 1)));
  }
}
