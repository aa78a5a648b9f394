// The part of the page that plays and shows the two versions.

import { clockTime, find, reveal, setIcon, write } from "../shared/dom.js";
import type { Result } from "./jobs.js";
import { Player, type Version } from "./player.js";

const VERSIONS: Version[] = ["original", "result"];

export class Listening {
  private readonly player = new Player();
  private readonly button = find("#play", HTMLButtonElement);
  private readonly slider = find("#position", HTMLInputElement);
  private animation = 0;

  constructor() {
    this.button.onclick = () => this.setPlaying(!this.player.isPlaying);
    this.slider.oninput = () => this.seek(this.slider.valueAsNumber);
    for (const version of VERSIONS) {
      const picture = find(`#${version} .picture`, HTMLElement);
      find(`#hear-${version}`, HTMLInputElement).onchange = () => this.hear(version);
      picture.onclick = (event) => {
        this.hear(version);
        this.seek(event.offsetX / picture.clientWidth);
      };
    }
    this.hear("result");
  }

  /** A file that was coded elsewhere has no original. */
  show(result: Result, original?: { samples: Float32Array<ArrayBuffer>; spectrogram: ImageData }): void {
    this.player.load(result.samples, original?.samples);
    draw("result", result.spectrogram, result.wide);
    if (original === undefined) this.hear("result");
    else draw("original", original.spectrogram, result.wide);
    reveal("#original", original !== undefined);
    find("#hear-original", HTMLInputElement).disabled = original === undefined;
    this.button.disabled = false;
    this.showPosition();
  }

  setPlaying(isPlaying: boolean): void {
    if (isPlaying) this.player.play();
    else this.player.pause();
    this.button.setAttribute("aria-label", isPlaying ? "Pause" : "Play");
    setIcon(this.button, isPlaying ? "pause" : "play");
    this.showPosition();
  }

  /** Goes to this share of the length. */
  seek(share: number): void {
    this.player.positionS = Math.min(share, 0.999) * this.player.durationS;
    this.showPosition();
  }

  private hear(heard: Version): void {
    this.player.hear(heard);
    find(`#hear-${heard}`, HTMLInputElement).checked = true;
    for (const version of VERSIONS) find(`#${version}`, HTMLElement).classList.toggle("heard", version === heard);
  }

  private showPosition(): void {
    const { positionS, durationS, isPlaying } = this.player;
    const [share, time] = [
      durationS > 0 ? positionS / durationS : 0,
      `${clockTime(positionS)} / ${clockTime(durationS)}`,
    ];
    find("#listen", HTMLElement).style.setProperty("--position", String(share));
    this.slider.valueAsNumber = share;
    this.slider.setAttribute("aria-valuetext", time);
    write("#time", time);
    cancelAnimationFrame(this.animation);
    if (isPlaying) this.animation = requestAnimationFrame(() => this.showPosition());
  }
}

function draw(version: Version, image: ImageData, wide: boolean): void {
  const canvas = find(`#${version} canvas`, HTMLCanvasElement);
  [canvas.width, canvas.height] = [image.width, image.height];
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  write(`#${version} .scale`, `0 to ${wide ? 8 : 4} kHz`);
}
