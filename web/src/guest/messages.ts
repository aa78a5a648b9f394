// What passes between the page and its worker. bindings/wasm-call/src/state.rs has the same state.

export interface Invitation {
  room: string;
  /** Empty if the server has none. */
  token: string;
  /** Empty unless the call is private. */
  key: string;
}

export type Command =
  | { type: "start"; module: WebAssembly.Module; invitation: Invitation; name: string; rate: number; port: MessagePort }
  | { type: "mute"; isMuted: boolean }
  | { type: "volume"; caller: number; percent: number }
  | { type: "hang up" };

export interface Caller {
  id: number;
  name: string;
  speaking: boolean;
  muted: boolean;
  poor_link: boolean;
  volume_percent: number;
  /** As docs/private.md lists them. */
  encryption: string;
}

/** Those of a call's figures that the page shows. docs/calls.md describes them. */
export interface Stats {
  connected: boolean;
  private: boolean;
  alone: boolean;
  muted: boolean;
  speaking: boolean;
  microphone_dbfs: number;
  clipping: boolean;
  too_quiet: boolean;
  codec_bps: number;
  round_trip_ms: number | null;
  concealed_percent: number;
  callers: Caller[];
}

export interface Ending {
  kind: "unreachable" | "ended" | "uninvited" | "invalid" | "full";
  cause: string;
}

export interface State {
  name: string;
  /** Null until the call has joined. */
  stats: Stats | null;
  news: string[];
  ending: Ending | null;
  /** How often the loudspeaker has run dry. */
  gaps: number;
}
