//! An endpoint's state and counts.

use std::ops::AddAssign;

use crate::private::Standing;

/// The state of an endpoint. Counts run from its start.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Figures {
    /// Whether speech is being sent.
    pub speaking: bool,
    /// The microphone's recent level, before any processing. Silence is -100.
    pub microphone_dbfs: f32,
    /// Whether the microphone reached full scale in the last second.
    pub clipping: bool,
    /// Whether the speech at the microphone is too faint to be heard well.
    pub too_quiet: bool,
    /// Whether the room is known to have no one else in it.
    pub alone: bool,
    /// What became of the others' speech.
    pub frames: FrameCounts,
    /// The others in the room, by id.
    pub callers: Vec<CallerFigures>,
}

/// Someone else in the room.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CallerFigures {
    /// Unlike the room's id for them, it stays the same when they or we rejoin.
    pub id: u32,
    /// Safe to print.
    pub name: String,
    /// The sample rate of their band.
    pub sample_rate_hz: u32,
    /// Whether their speech is being played.
    pub speaking: bool,
    /// The bitrate of their last packet, or zero.
    pub codec_bps: u32,
    /// How long their speech has lately waited in the jitter buffer.
    pub buffer_ms: u32,
    /// Whether they have muted their microphone.
    pub muted: bool,
    /// Whether much of their speech has lately been concealed.
    pub poor_link: bool,
    /// How often they have come back after leaving.
    pub rejoins: u32,
    /// How loudly they are played here.
    pub volume_percent: u16,
    /// How they stand to the call's encryption.
    pub standing: Standing,
}

/// What became of frames of speech.
#[derive(Clone, Copy, Debug, Default)]
pub struct FrameCounts {
    /// Played.
    pub played: u64,
    /// Made up, because speech was late or lost.
    pub concealed: u64,
    /// Came too late to be worth playing.
    pub dropped: u64,
    /// Those of the played frames that came only as a copy.
    pub repaired: u64,
}

impl AddAssign for FrameCounts {
    fn add_assign(&mut self, other: Self) {
        self.played += other.played;
        self.concealed += other.concealed;
        self.dropped += other.dropped;
        self.repaired += other.repaired;
    }
}
