//! The packet length and bitrate of speech, and the limits that a user sets on them.

use std::time::Duration;

use melwire_codec::{Bitrate, Frame};

/// After this long without a message, a peer that sends [`Timing`](crate::Timing) is dead.
pub const PEER_TIMEOUT: Duration = Duration::from_secs(12);
/// The longest time between messages or datagrams. Three fit in [`PEER_TIMEOUT`], so that a stall of
/// some seconds does not end the call.
pub const HEARTBEAT: Duration = Duration::from_secs(4);
/// The time between a metered link's datagrams while no one talks. Routers forget a flow after 30 s.
const METERED_HEARTBEAT: Duration = Duration::from_secs(18);

/// What a paced [`Link`](crate::Link) starts with and may change.
#[derive(Clone, Copy, Debug)]
pub struct Pacing {
    /// The frames in a packet: at first on a stream, and always if the length is fixed.
    pub frames: usize,
    /// Keeps to that length, however slow the link.
    pub fixed_length: bool,
    /// Never thins frames, however slow the link.
    pub fixed_bitrate: bool,
    /// The most to send, headers included, however fast the link.
    pub max_wire_bps: Option<u32>,
    /// Saves bytes however fast the link: long packets, thin frames, and little while no one talks.
    /// Both ends must agree on it.
    pub is_metered: bool,
}

impl Pacing {
    /// Starts with so many frames in a packet, and may change everything.
    pub fn starting_at(frames: usize) -> Self {
        Self {
            frames,
            fixed_length: false,
            fixed_bitrate: false,
            max_wire_bps: None,
            is_metered: false,
        }
    }

    /// The longest time between datagrams.
    pub fn heartbeat(&self) -> Duration {
        match self.is_metered {
            true => METERED_HEARTBEAT,
            false => HEARTBEAT,
        }
    }
}

/// How speech is being sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    /// The frames in one packet.
    pub frames: usize,
    /// Frames of a higher bitrate are thinned to this one.
    pub bitrate: Bitrate,
}

impl Pace {
    /// The most frames that a link chooses to put in a packet.
    pub(crate) const MAX_FRAMES: usize = 16;

    /// The speech in one packet: telephony's ptime.
    pub fn length(&self) -> Duration {
        Frame::DURATION * self.frames as u32
    }
}
