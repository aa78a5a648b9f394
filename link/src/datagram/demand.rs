//! Who is talking into a link, and in what shape their speech comes.

use std::time::Duration;

use melwire_codec::Band;

use super::control::Demand;
use crate::packet::{Kind, Packet};
use crate::time::Time;

/// A talker counts for this long after their last packet, so that each breath is no new plan.
const ACTIVE: Duration = Duration::from_millis(1500);
const REMEMBERED: Duration = Duration::from_secs(30);

#[derive(Debug, Default)]
pub(super) struct Talkers(Vec<Talker>);

#[derive(Debug)]
struct Talker {
    caller: u32,
    heard: Time,
    /// The frames in their last two packets, since a word's first one is longer.
    lengths: [usize; 2],
    frame_bytes: usize,
    least_bytes: usize,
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
        };
        self.0
            .retain(|old| old.caller != talker.caller && now - old.heard < REMEMBERED);
        self.0.push(talker);
        let active = || self.0.iter().filter(|talker| now - talker.heard < ACTIVE);
        Some(Demand {
            talkers: active().count(),
            frames: active().flat_map(|talker| talker.lengths).min()?,
            most_bytes: active().map(|talker| talker.frame_bytes).max()?,
            least_bytes: active().map(|talker| talker.least_bytes).max()?,
        })
    }
}
