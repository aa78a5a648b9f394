// Codes the present speech as the settings say, shows the outcome, and saves it.

import { find, reveal, sentence, write } from "../shared/dom.js";
import { Problem, messageOf, showProblem } from "../shared/problem.js";
import { Coder } from "./coder.js";
import { RATE, type Result, type Settings } from "./jobs.js";
import { Listening } from "./listening.js";
import type { Sound } from "./sources.js";

const LEAST_WIDE_BITRATE = 1200;
const SAVING_HINT = "A note is a few lines of text, for chat or SMS. Lost frames are not saved as lost.";

export class Bench {
  readonly listening = new Listening();
  private readonly coder = new Coder();
  private readonly bitrate = find("#bitrate", HTMLInputElement);
  private readonly loss = find("#loss", HTMLInputElement);
  private readonly wide = find("#wide", HTMLInputElement);
  /** Absent while a file that was coded elsewhere is shown. */
  private original: { name: string; samples: Float32Array<ArrayBuffer> } | undefined;
  /** Each job waits for those before it. */
  private queue = Promise.resolve();
  private isRecodeQueued = false;

  constructor() {
    this.bitrate.oninput = () => {
      if (this.bitrate.valueAsNumber < LEAST_WIDE_BITRATE) this.wide.checked = false;
      this.recodeSoon();
    };
    this.wide.oninput = () => {
      if (this.wide.checked) this.bitrate.valueAsNumber = Math.max(this.bitrate.valueAsNumber, LEAST_WIDE_BITRATE);
      this.recodeSoon();
    };
    this.loss.oninput = () => this.recodeSoon();
    find("#save-file", HTMLButtonElement).onclick = () => void this.inTurn(() => this.saveFile()).catch(showProblem);
    find("#save-note", HTMLButtonElement).onclick = () => void this.inTurn(() => this.saveNote()).catch(showProblem);
    this.showSettings();
  }

  /** Takes speech to code. `name` is that of the files to save, without an ending. */
  take(name: string, { samples }: Sound): Promise<void> {
    return this.inTurn(async () => {
      await this.coder.run("take", samples);
      this.original = { name, samples };
      await this.recode();
      this.listening.seek(0);
    });
  }

  /** Shows a `.mw` file or a note, and gives its warnings. */
  open(name: string, files: Uint8Array[], isNote: boolean): Promise<string[]> {
    return this.inTurn(async () => {
      const result = await this.coder.run("open", files, isNote).catch((error: unknown) => {
        if (error instanceof Problem) throw error;
        const nextStep =
          "Check that the file is whole. The melwire command opens long files, and notes that have a key.";
        throw new Problem(`${name} could not be opened. ${sentence(messageOf(error))}`, nextStep);
      });
      this.original = undefined;
      this.listening.show(result);
      this.listening.seek(0);
      this.showSize(result);
      return result.warnings;
    });
  }

  private inTurn<T>(job: () => Promise<T>): Promise<T> {
    const outcome = this.queue.then(job);
    this.queue = outcome.then(
      () => undefined,
      () => undefined,
    );
    return outcome;
  }

  private settings(): Settings {
    return { bitrate: this.bitrate.valueAsNumber, wide: this.wide.checked, lossPercent: this.loss.valueAsNumber };
  }

  /** A slider that is dragged gives many values, of which only the latest is coded. */
  private recodeSoon(): void {
    this.showSettings();
    if (this.isRecodeQueued) return;
    this.isRecodeQueued = true;
    this.inTurn(() => {
      this.isRecodeQueued = false;
      return this.recode();
    }).catch(showProblem);
  }

  private async recode(): Promise<void> {
    if (this.original === undefined) return;
    const coded = await this.coder.run("code", this.settings());
    this.listening.show(coded, { samples: this.original.samples, spectrogram: coded.originalSpectrogram });
    this.showSize(coded);
  }

  private showSettings(): void {
    for (const [slider, unit] of [
      [this.bitrate, "bit/s"],
      [this.loss, "%"],
    ] as const) {
      write(`#${slider.id}-value`, `${slider.value} ${unit}`);
      slider.setAttribute("aria-valuetext", `${slider.value} ${unit}`);
    }
  }

  private showSize({ samples, wide, bytes }: Result): void {
    const [kilohertz, isOwn] = [wide ? 16 : 8, this.original !== undefined];
    const plainBytes = (2 * samples.length * 1000 * kilohertz) / RATE;
    write("#bytes", `${bytes.toLocaleString("en")} bytes`);
    write("#plain-label", `As ${kilohertz} kHz WAV`);
    write("#plain", `${Math.round(plainBytes / 1000).toLocaleString("en")} kB`);
    write("#ratio", `${Math.round(plainBytes / bytes)} times`);
    write("#saved", isOwn ? SAVING_HINT : "This was coded elsewhere, so it has no original and no settings.");
    reveal("#settings", isOwn);
    for (const button of find("#saving", HTMLElement).querySelectorAll("button")) button.disabled = !isOwn;
  }

  private async saveFile(): Promise<void> {
    const { file } = await this.coder.run("code", this.settings());
    this.save("mw", new Blob([file]), "This page plays it, and so does melwire decode.");
  }

  private async saveNote(): Promise<void> {
    const lines = await this.coder.run("note", this.settings()).catch((error: unknown) => {
      throw new Problem(
        `No note could be made. ${sentence(messageOf(error))}`,
        "Lower the bitrate, or take a shorter recording.",
      );
    });
    const count = lines.length === 1 ? "one line" : `${lines.length} lines`;
    this.save(
      "txt",
      new Blob(lines.map((line) => `${line}\n`)),
      `It has ${count}, which this page and melwire unpack can play.`,
    );
  }

  private save(ending: string, data: Blob, advice: string): void {
    const [download, href] = [`${this.original?.name ?? "speech"}.${ending}`, URL.createObjectURL(data)];
    Object.assign(document.createElement("a"), { download, href }).click();
    // The browser may first ask where to put the file.
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    write("#saved", `${download} has ${data.size.toLocaleString("en")} bytes. ${advice}`);
  }
}
