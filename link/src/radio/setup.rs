//! What the operator says of a station and its channel.

use std::ops::RangeInclusive;
use std::time::Duration;

use melwire_codec::Band;

use super::channel::Channel;
use super::duty::DutyCycle;
use super::framing::Identity;
use super::marker::Marker;

/// Direwolf refuses a shorter frame.
const MIN_TNC_FRAME_BYTES: usize = 15;
/// The time for a frame to pass two serial lines and two programs.
const TURNAROUND: Duration = Duration::from_millis(60);

/// A station and its channel.
#[derive(Clone, Debug)]
pub struct Setup {
    /// Who it is.
    pub identity: Identity,
    /// What its modem is.
    pub channel: Channel,
    /// The band of the speech that it sends.
    pub band: Band,
    /// Fixes the bits a second of speech, without any header: 200 to 3200.
    pub speech_bps: Option<u32>,
    /// The longest frame that it hands the modem, within [`Setup::FRAME_BYTES`].
    pub max_frame_bytes: usize,
    /// Limits its time on the air.
    pub duty_cycle: Option<DutyCycle>,
}

impl Setup {
    /// The limits that a frame's length may be given. The highest suits AX.25, LoRa and an RNode.
    pub const FRAME_BYTES: RangeInclusive<usize> = 40..=254;

    /// A station that sends the narrow band as well as the channel allows.
    pub fn new(identity: Identity, channel: Channel) -> Self {
        Self {
            identity,
            channel,
            band: Band::Narrow,
            speech_bps: None,
            max_frame_bytes: *Self::FRAME_BYTES.end(),
            duty_cycle: None,
        }
    }

    /// The longest packet that fits a frame, and that the duty cycle could ever allow.
    pub fn max_packet_bytes(&self) -> usize {
        let allowance = self.duty_cycle.map_or(Duration::MAX, DutyCycle::allowance);
        let room = allowance.saturating_sub(self.markers_airtime(1 + self.sign_offs()));
        let longest =
            (0..=self.max_frame_bytes).rfind(|&bytes| self.channel.airtime(bytes) <= room);
        (longest.unwrap_or(0)).saturating_sub(self.identity.overhead_bytes())
    }

    /// The sign-offs after each transmission. Two stations that talked at once learn of it unless
    /// all of theirs collide too, which carrier sense makes unlikely.
    pub(super) fn sign_offs(&self) -> u32 {
        if self.channel.has_carrier_sense() {
            1
        } else {
            2
        }
    }

    /// The length of a marker with its padding.
    pub(super) fn marker_bytes(&self) -> usize {
        let least = match self.channel {
            Channel::Tnc { .. } => MIN_TNC_FRAME_BYTES,
            Channel::Lora(_) => 0,
        };
        Marker::BYTES.max(least.saturating_sub(self.identity.overhead_bytes()))
    }

    /// A marker that is handed to the modem is usually heard within this time.
    pub(super) fn slot(&self) -> Duration {
        self.markers_airtime(1) + TURNAROUND
    }

    fn marker_frame_bytes(&self) -> usize {
        self.marker_bytes() + self.identity.overhead_bytes()
    }

    pub(super) fn markers_airtime(&self, count: u32) -> Duration {
        count * self.channel.airtime(self.marker_frame_bytes())
    }
}
