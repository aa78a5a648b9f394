// The page to try the codec: choosing the speech, and handing it to the bench.

import { clockTime, find, reveal, sentence, setIcon, write } from "../shared/dom.js";
import { Problem, checkBrowser, downloadFailed, showProblem } from "../shared/problem.js";
import { Bench } from "./bench.js";
import { RATE } from "./jobs.js";
import { MAX_SOUND_S, type Sound, decodeSound, readFile, record } from "./sources.js";

/** A note has 255 packets at most. */
const MAX_FILES = 255;

class Page {
  private readonly bench = new Bench();
  private readonly recordButton = find("#record", HTMLButtonElement);
  private recording: AbortController | undefined;
  /** What the bench has now. */
  private description = "";

  constructor() {
    const chooser = find("#files", HTMLInputElement);
    find("#clip", HTMLButtonElement).onclick = () => this.load("Loading the sample…", () => this.takeClip());
    find("#open", HTMLButtonElement).onclick = () => chooser.click();
    chooser.onchange = () => {
      this.loadFiles(chooser.files);
      // Otherwise the same file could not be chosen again.
      chooser.value = "";
    };
    this.recordButton.onclick = () => {
      if (this.recording === undefined) this.load("Waiting for the microphone…", () => this.takeRecording());
      else this.recording.abort();
    };
    for (const type of ["dragover", "dragleave", "drop"] as const) {
      addEventListener(type, (event) => {
        event.preventDefault();
        document.body.classList.toggle("dropping", type === "dragover");
        if (type === "drop") this.loadFiles(event.dataTransfer?.files ?? null);
      });
    }
    reveal("#bench", true);
    this.load("Loading the codec, about 4 MB…", () => this.takeClip());
  }

  /** If `take` fails, the bench keeps what it had. */
  private load(doing: string, take: () => Promise<string>): void {
    showProblem(undefined);
    write("#status", doing);
    take()
      .then((description) => (this.description = description), showProblem)
      .finally(() => write("#status", this.description));
  }

  private loadFiles(list: FileList | null): void {
    const files = [...(list ?? [])];
    if (files.length > 0) this.load(`Reading ${files[0].name}…`, () => this.takeFiles(files));
  }

  private async takeSound(description: string, name: string, sound: Sound): Promise<string> {
    await this.bench.take(name, sound);
    const length = sound.isCut ? `its first ${MAX_SOUND_S} s` : `${(sound.samples.length / RATE).toFixed(1)} s`;
    return `${description}, ${length}`;
  }

  /**
   * Piper's voice en_US-ljspeech-medium says: "This is Melwire. A voice can cross the slowest link in the
   * world. Move the sliders, and hear how few bytes it needs."
   */
  private async takeClip(): Promise<string> {
    const response = await fetch("clip.flac").catch(() => undefined);
    if (response?.ok !== true) throw downloadFailed();
    return this.takeSound(
      "The sample, a synthetic voice",
      "sample",
      await decodeSound("The sample", await response.arrayBuffer()),
    );
  }

  private async takeFiles(files: File[]): Promise<string> {
    const [{ name }] = files;
    const isNote = files.every((file) => /\.(mwn|txt)$/i.test(file.name));
    if (files.length > (isNote ? MAX_FILES : 1)) {
      throw new Problem("Several files were given.", `Choose one, or up to ${MAX_FILES} packets of one note.`);
    }
    const contents = await Promise.all(files.map(readFile));
    if (isNote || /\.mw$/i.test(name)) {
      const warnings = await this.bench.open(name, contents, isNote);
      return [
        `${name}${files.length > 1 ? ` and ${files.length - 1} more` : ""}.`,
        ...warnings.slice(-3).map(sentence),
      ].join(" ");
    }
    return this.takeSound(name, name.replace(/\.[^.]*$/, "") || "speech", await decodeSound(name, contents[0].buffer));
  }

  private async takeRecording(): Promise<string> {
    this.bench.listening.setPlaying(false);
    this.recording = new AbortController();
    this.showRecording("Stop");
    const onProgress = (seconds: number): void => {
      this.showRecording(`Stop ${clockTime(seconds)}`);
      write("#status", "Recording. Speak, and then press Stop.");
    };
    const sound = await record(this.recording.signal, onProgress).finally(() => {
      this.recording = undefined;
      this.showRecording("Record");
    });
    return this.takeSound("Your recording", "recording", sound);
  }

  private showRecording(label: string): void {
    write("span", label, this.recordButton);
    setIcon(this.recordButton, this.recording === undefined ? "microphone" : "stop");
    this.recordButton.classList.toggle("recording", this.recording !== undefined);
  }
}

find("#no-script", HTMLElement).remove();
try {
  if (location.protocol === "file:") {
    const nextStep = "In this page's folder, run “python3 -m http.server”, and open the address that it prints.";
    throw new Problem("A browser does not let a page that was opened as a file load the codec.", nextStep);
  }
  checkBrowser("OfflineAudioContext");
  new Page();
} catch (error) {
  showProblem(error);
}
