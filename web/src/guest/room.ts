// Shows a call's state: who is there, the microphone and the link.

import { clockTime, find, reveal, setText, write } from "../shared/dom.js";
import type { Caller, State, Stats } from "./messages.js";

const KEPT_NEWS = 3;
/** The meter runs from here up to full scale. */
const METER_FLOOR_DBFS = -60;
/** Speech that takes longer than this to the server and back is hard to talk over. */
const SLOW_ROUND_TRIP_MS = 1000;

/** Why a caller is not heard, by how they stand to the call's encryption. */
const UNHEARD: Partial<Record<string, string>> = {
  "exchanging keys": "Exchanging keys…",
  "no key": "Not heard: they have no key",
  "needs a key": "Not heard: join again with the room's key",
  "wrong key": "Not heard: your keys differ",
  unverified: "Not heard: their speech cannot be verified",
  tampered: "Not heard: their speech was altered",
};

export class Room {
  private readonly rows = new Map<number, HTMLLIElement>();
  private readonly joinedAt = performance.now();

  constructor(
    name: string,
    private readonly onVolume: (caller: number, percent: number) => void,
  ) {
    write("#room-name", name);
    const alone = "No one else is here yet. You will hear a tone when someone joins.";
    write("#alone", name === "echo" ? "This room sends your own voice back." : alone);
    find("#callers", HTMLElement).replaceChildren();
    find("#news", HTMLElement).replaceChildren();
  }

  show({ name, news, gaps }: State, stats: Stats): void {
    write("#elapsed", clockTime((performance.now() - this.joinedAt) / 1000));
    reveal("#private", stats.private);
    reveal("#alone", stats.alone);
    this.showCallers(stats.callers);
    showNews(news);
    showMicrophone(name, stats);
    showLink(stats, gaps);
  }

  /** Rows are kept, so that a slider keeps its focus. */
  private showCallers(callers: Caller[]): void {
    for (const [id, row] of this.rows) {
      if (callers.some((caller) => caller.id === id)) continue;
      row.remove();
      this.rows.delete(id);
    }
    for (const caller of callers) {
      const [row, unheard] = [this.rows.get(caller.id) ?? this.addRow(caller), UNHEARD[caller.encryption]];
      const doing = caller.muted ? "Muted" : caller.speaking ? "Speaking" : "Listening";
      write(".state", unheard ?? (caller.poor_link ? `${doing}, on a poor link` : doing), row);
      row.classList.toggle("speaking", caller.speaking);
      row.classList.toggle("unheard", unheard !== undefined);
    }
  }

  private addRow({ id, name, volume_percent }: Caller): HTMLLIElement {
    const row = find("li", HTMLLIElement, document.importNode(find("#caller", HTMLTemplateElement).content, true));
    write(".name", name, row);
    write(".avatar", /[\p{L}\p{N}]/u.exec(name)?.[0].toUpperCase() ?? "?", row);
    // The golden angle keeps neighbours' colours apart.
    row.style.setProperty("--hue", String(60 + 137.5 * id));
    const slider = find("input", HTMLInputElement, row);
    const describe = (): void => slider.setAttribute("aria-valuetext", (slider.title = `${slider.value} %`));
    slider.setAttribute("aria-label", `Volume of ${name}`);
    slider.valueAsNumber = volume_percent;
    describe();
    slider.oninput = () => {
      describe();
      this.onVolume(id, slider.valueAsNumber);
    };
    find("#callers", HTMLElement).append(row);
    this.rows.set(id, row);
    return row;
  }
}

function showNews(news: string[]): void {
  const log = find("#news", HTMLElement);
  for (const text of news) log.append(Object.assign(document.createElement("p"), { textContent: text }));
  while (log.childElementCount > KEPT_NEWS) log.firstElementChild?.remove();
}

function showMicrophone(name: string, stats: Stats): void {
  const [meter, share] = [
    find("#level", HTMLElement),
    Math.min(1, Math.max(0, 1 - stats.microphone_dbfs / METER_FLOOR_DBFS)),
  ];
  meter.setAttribute("aria-valuenow", String(Math.round(100 * share)));
  find("div", HTMLElement, meter).style.transform = `scaleX(${share})`;
  write("#own-name", name);
  write("#own-state", microphoneState(stats));
}

function microphoneState(stats: Stats): string {
  if (stats.muted) return "Muted";
  if (!stats.connected) return "Not heard";
  if (stats.clipping) return "Too loud: move back";
  if (stats.too_quiet) return "Too quiet: move closer";
  return stats.speaking ? "Speaking" : "Microphone on";
}

function showLink(stats: Stats, gaps: number): void {
  const [link, isSlow] = [find("#link", HTMLElement), (stats.round_trip_ms ?? 0) > SLOW_ROUND_TRIP_MS];
  setText(link, !stats.connected ? "Rejoining…" : isSlow ? "Slow link" : "Connected");
  link.classList.toggle("troubled", !stats.connected || isSlow);
  write("#bitrate", `${stats.codec_bps} bit/s`);
  write("#round-trip", stats.round_trip_ms === null ? "not known" : `${stats.round_trip_ms} ms`);
  write("#concealed", `${stats.concealed_percent.toFixed(1)} %`);
  write("#gaps", String(gaps));
}
