use serde::Serialize;

use crate::Transport;

/// The state and the figures of a call. Counts run from its start.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Stats {
    /// The moment of joining, at which files begin, in seconds since 1970.
    pub started_unix_s: f64,
    /// Time since then.
    pub duration_s: f64,
    /// Whether the call is in its room now.
    pub connected: bool,
    /// Whether the link has been down for some seconds, while the call keeps its place.
    pub stalled: bool,
    /// Whether the server is heard, but gets none of our datagrams.
    pub unheard: bool,
    /// Whether the call is on gRPC because the datagrams that the server offers do not get through.
    pub udp_blocked: bool,
    /// Whether the call is encrypted from end to end.
    pub private: bool,
    /// Whether no one else is in the room.
    pub alone: bool,
    /// What carries the speech being sent. It is `Auto` only while datagrams are first tried.
    pub transport: Transport,
    /// How often it has come back after losing the connection.
    pub rejoins: u32,
    /// Whether the microphone is muted.
    pub muted: bool,
    /// Whether the call is in half-duplex.
    pub half_duplex: bool,
    /// Whether speech is being sent.
    pub speaking: bool,
    /// The microphone's recent level, before any processing. Silence is -100.
    pub microphone_dbfs: f32,
    /// Whether the microphone reached full scale in the last second.
    pub clipping: bool,
    /// Whether the speech at the microphone is too faint to be heard well.
    pub too_quiet: bool,
    /// The bitrate of the speech being sent.
    pub codec_bps: u32,
    /// The length of the packets being sent.
    pub packet_ms: u32,
    /// The recent rate of IP packets sent. TCP's bare acknowledgements and retransmissions count only on Linux.
    pub wire_sent_bps: u32,
    /// The recent rate received, counted likewise.
    pub wire_received_bps: u32,
    /// All that was sent, counted likewise.
    pub wire_sent_bytes: u64,
    /// All that was received, counted likewise.
    pub wire_received_bytes: u64,
    /// The recent time to the server and back.
    pub round_trip_ms: Option<u32>,
    /// How long speech has lately waited in the jitter buffer: the most of any caller's.
    pub buffer_ms: u32,
    /// Frames sent, comfort-noise updates included.
    pub frames_sent: u64,
    /// Frames that went stale before they could be sent, or were spoken with no connection.
    pub frames_unsent: u64,
    /// Frames of others' speech that were played.
    pub frames_played: u64,
    /// Frames that were made up because speech was late or lost.
    pub frames_concealed: u64,
    /// Frames that came, but too late to be worth playing.
    pub frames_dropped: u64,
    /// Frames that were lost, and played from a later copy.
    pub frames_repaired: u64,
    /// Datagrams from the server.
    pub datagrams_received: u64,
    /// Those that never came.
    pub datagrams_lost: u64,
    /// The lost ones, as a share of both.
    pub loss_received_percent: f64,
    /// The same share, over the last 5 s.
    pub recent_loss_received_percent: f64,
    /// The share of our own datagrams that the server has lately missed.
    pub loss_sent_percent: f64,
    /// The same share, by the server's reports of the last 5 s.
    pub recent_loss_sent_percent: f64,
    /// How many later datagrams repeat each frame that is sent.
    pub copies: u32,
    /// Concealed frames, as a share of those played and concealed.
    pub concealed_percent: f64,
    /// Whether both sides are being recorded. It turns false if the recording fails.
    pub recording: bool,
    /// The path that [`Recording::first_free`](crate::Recording::first_free) has chosen for both sides.
    pub recording_file: Option<String>,
    /// The others in the room.
    pub callers: Vec<CallerStats>,
    /// What only `melwire radio` has.
    #[doc(hidden)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub radio: Option<RadioStats>,
}

impl Stats {
    /// Fills in the figures of the sound.
    pub(crate) fn with_core(self, figures: melwire_call::Figures) -> Self {
        let (frames, callers) = (figures.frames, figures.callers);
        let heard = frames.played + frames.concealed;
        Self {
            alone: figures.alone,
            speaking: figures.speaking,
            microphone_dbfs: figures.microphone_dbfs,
            clipping: figures.clipping,
            too_quiet: figures.too_quiet,
            buffer_ms: callers.iter().map(|c| c.buffer_ms).max().unwrap_or(0),
            frames_played: frames.played,
            frames_concealed: frames.concealed,
            frames_dropped: frames.dropped,
            frames_repaired: frames.repaired,
            concealed_percent: 100.0 * frames.concealed as f64 / heard.max(1) as f64,
            callers: callers.into_iter().map(CallerStats::from_core).collect(),
            ..self
        }
    }
}

/// The figures of a radio station. docs/radio.md describes each.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the manual has them")]
pub struct RadioStats {
    pub live: bool,
    pub transmitting: bool,
    pub busy_with: Option<String>,
    pub waiting_s: f64,
    pub duty_wait_s: f64,
    pub airtime_left_s: Option<f64>,
    pub airtime_s: f64,
    pub packets_sent: u64,
    pub packets_received: u64,
    pub packets_lost: u64,
    pub packets_ignored: u64,
    pub doublings: u64,
    pub stalled_s: f64,
}

/// Someone else in the room.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct CallerStats {
    /// Tells them from the others in this call, whatever their names. One who rejoins under the same
    /// name gets it again, so it proves no more than the name does.
    pub id: u32,
    /// Safe to print.
    pub name: String,
    /// The sample rate of their band: 8000 or 16000.
    pub sample_rate_hz: u32,
    /// Whether their speech is being played.
    pub speaking: bool,
    /// The bitrate of their last packet, or zero.
    pub codec_bps: u32,
    /// How long their speech has lately waited in the jitter buffer.
    pub buffer_ms: u32,
    /// Whether they have muted their microphone.
    pub muted: bool,
    /// Whether much of their speech has lately been concealed. The fault may be on either side of
    /// the server.
    pub poor_link: bool,
    /// How often they have come back after leaving.
    pub rejoins: u32,
    /// How loudly they are played here. It starts at 100.
    pub volume_percent: u16,
    /// How they stand to the call's encryption, in the words of docs/private.md. They are played only
    /// if it is `clear` or `private`.
    pub encryption: &'static str,
}

impl CallerStats {
    fn from_core(caller: melwire_call::CallerFigures) -> Self {
        Self {
            id: caller.id,
            name: caller.name,
            sample_rate_hz: caller.sample_rate_hz,
            speaking: caller.speaking,
            codec_bps: caller.codec_bps,
            buffer_ms: caller.buffer_ms,
            muted: caller.muted,
            poor_link: caller.poor_link,
            rejoins: caller.rejoins,
            volume_percent: caller.volume_percent,
            encryption: caller.standing.name(),
        }
    }
}
