//! Who is talking into a link, and in what shape their speech comes.

use std::time::Duration;

use melwire_codec::{Band, Bitrate};

use crate::pace::PEER_TIMEOUT;
use crate::packet::{Kind, Packet};
use crate::time::Time;

/// A talker counts for this long after their last packet, so that a breath does not change the plan.
const ACTIVE: Duration = Duration::from_millis(1500);

/// The speech that there is to send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Demand {
    pub talkers: usize,
    /// The frames in the packets that it comes in. Splitting those would gain nothing.
    pub frames: usize,
    pub most_bytes: usize,
    pub least_bytes: usize,
    /// Whether it is encrypted from end to end, and so has checks.
    pub has_checks: bool,
}

impl Default for Demand {
    fn default() -> Self {
        Self {
            talkers: 1,
            frames: 1,
            most_bytes: Bitrate::MAX.frame_bytes(),
            least_bytes: Bitrate::MIN.frame_bytes(),
            has_checks: false,
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Talkers(Vec<Talker>);

#[derive(Debug)]
struct Talker {
    caller: u32,
    heard: Time,
    /// The frames in their last two packets. A talkspurt's first is longer, by its pre-roll.
    lengths: [usize; 2],
    frame_bytes: usize,
    least_bytes: usize,
    has_checks: bool,
}

impl Talkers {
    /// Takes note of a packet, and gives the demand if it is new speech.
    pub fn note(&mut self, packet: &Packet, band: Band, now: Time) -> Option<Demand> {
        if packet.kind != Kind::Speech || packet.is_copy {
            return None;
        }
        let known = self.0.iter().find(|talker| talker.caller == packet.caller);
        let talker = Talker {
            caller: packet.caller,
            heard: now,
            lengths: [
                known.map_or(1, |talker| talker.lengths[1]),
                packet.frames().len(),
            ],
            frame_bytes: packet.bitrate().frame_bytes(),
            least_bytes: band.min_bitrate().frame_bytes(),
            has_checks: !packet.checks().is_empty() || known.is_some_and(|it| it.has_checks),
        };
        self.0
            .retain(|old| old.caller != talker.caller && now - old.heard < PEER_TIMEOUT);
        self.0.push(talker);
        let active = || self.0.iter().filter(|talker| now - talker.heard < ACTIVE);
        Some(Demand {
            talkers: active().count(),
            frames: active().flat_map(|talker| talker.lengths).min()?,
            most_bytes: active().map(|talker| talker.frame_bytes).max()?,
            least_bytes: active().map(|talker| talker.least_bytes).max()?,
            has_checks: active().any(|talker| talker.has_checks),
        })
    }
}
