//! A station's state and counts, beyond those that any call has.

use std::time::Duration;

use melwire_link::radio::{AccessFigures, Plan};

/// Counts run from the station's start.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RadioFigures {
    /// The size of the packets that it sends.
    pub plan: Plan,
    /// What keeps its speech waiting. The waiting frames include those in no packet yet.
    pub access: AccessFigures,
    /// Packets of notes that went to the modem.
    pub packets_sent: u64,
    /// The frames of speech in them.
    pub frames_sent: u64,
    /// The reckoned time on the air, markers included.
    pub airtime: Duration,
    /// Frames from the modem that were other traffic, damaged, or under another key.
    pub packets_ignored: u64,
    /// How often it was on the air at once with another station.
    pub doublings: u64,
    /// What became of the others' packets.
    pub heard: ListenerCounts,
}

/// What became of other stations' packets.
#[derive(Clone, Copy, Debug, Default)]
pub struct ListenerCounts {
    /// Packets of notes that came, without repeats.
    pub packets_received: u64,
    /// Those that did not come. A transmission's missing end counts as one.
    pub packets_lost: u64,
    /// How long the playing has stood still for packets that were late.
    pub stalled: Duration,
}
