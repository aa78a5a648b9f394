//! How late to play, so that nearly every packet is in time.

use std::collections::VecDeque;

use melwire_link::Packet;

use super::FRAME_MS;

/// Lateness is remembered for eight seconds of speech, and not for ever through a pause.
const MEMORY_FRAMES: u64 = 200;
const MEMORY_MS: i64 = 30_000;
/// A packet that was this much later than a following one met a stall, which is not waited for.
const STALL_MS: i64 = 500;
/// While a stall's backlog comes in, only so much jitter is remembered.
const DRAINING_JITTER_MS: i64 = 40;
/// The backlog has come once no packet has been quicker than the rest for this long.
const DRAINED_AFTER_MS: i64 = 1000;
/// On top of the usual transits.
const MARGIN_MS: i64 = 40;
/// On top of the worst one. A rare late packet so uses the margin up, and speech keeps its pace.
const LEAST_MARGIN_MS: i64 = 10;
/// The latest one in so many packets is rare.
const RARE_ONE_IN: usize = 25;
/// If packets are as late again within this time, it was no stall: the link is uneven. That is
/// remembered for the second figure.
const UNEVEN_MS: (i64, i64) = (3000, 60_000);
/// After an outage, packets are long at first and queue behind what TCP sends again. For this long,
/// their lateness is remembered only for the second figure.
const RECOVERY_MS: (i64, i64) = (4000, 600);
/// So many short datagrams in a row show that their sender has changed its plan.
const SHORT_PACKETS: usize = 3;

/// Tracks transit: a packet's arrival on our clock, less its first frame's time on the sender's.
#[derive(Default)]
pub(super) struct Target {
    recent: VecDeque<Arrival>,
    frames_seen: u64,
    /// While draining, the quickest transit so far and when it was seen.
    draining: Option<(i64, i64)>,
    stall: Option<Stall>,
    uneven: Option<Unevenness>,
    /// When the last outage ended.
    resumed_ms: Option<i64>,
    /// How much later than a frame its last copy comes.
    hold_ms: i64,
    /// The slowest recent transit that was not rare.
    usual_ms: i64,
}

/// The transits in the last stall and after it.
struct Stall {
    worst_ms: i64,
    quickest_ms: i64,
    ended_ms: i64,
}

/// How far transits are known to range without any stall, and when that was last seen.
struct Unevenness {
    range_ms: i64,
    seen_ms: i64,
}

struct Arrival {
    transit_ms: i64,
    at_ms: i64,
    frames: usize,
    frames_before: u64,
    /// On top of the mean transit.
    margin_ms: i64,
}

impl Target {
    /// Takes the transit of a packet, of which so many frames count.
    pub fn observe(&mut self, packet: &Packet, transit_ms: i64, frames: usize, at_ms: i64) {
        let frames_before = self.frames_seen;
        self.frames_seen += frames as u64;
        self.recent.retain(|old| {
            frames_before - old.frames_before < MEMORY_FRAMES && at_ms - old.at_ms < MEMORY_MS
        });
        if let Some(resumed_ms) = self.resumed_ms.filter(|_| self.is_recovering(at_ms)) {
            self.recent
                .retain(|old| !(resumed_ms..at_ms - RECOVERY_MS.1).contains(&old.at_ms));
        }
        self.hold_ms = i64::from(packet.repair_wait_frames.unwrap_or(0)) * FRAME_MS;
        // A datagram that ends or starts a word may hold few frames, and so be quick with no stall before it.
        let mut unfilled_ms = 0;
        if packet.repair_wait_frames.is_some() {
            self.forget_long_packets(frames);
            let usual = self
                .recent
                .iter()
                .map(|old| old.frames)
                .fold(frames, usize::max);
            unfilled_ms = (usual - frames) as i64 * FRAME_MS;
        }
        let follows_stall = self.follows_stall(transit_ms + unfilled_ms, at_ms);
        self.draining = match self.draining {
            _ if follows_stall => Some((transit_ms, at_ms)),
            Some((quickest, _)) if transit_ms < quickest => Some((transit_ms, at_ms)),
            draining => draining.filter(|(_, since)| at_ms - since < DRAINED_AFTER_MS),
        };
        if self.draining.is_some() {
            self.recent
                .retain(|old| old.transit_ms <= transit_ms + DRAINING_JITTER_MS);
        }
        self.recent.push_back(Arrival {
            transit_ms,
            at_ms,
            frames,
            frames_before,
            margin_ms: packet.stream_margin_ms() as i64,
        });
        let mut transits: Vec<i64> = self.recent.iter().map(|old| old.transit_ms).collect();
        let rank = transits.len() - 1 - transits.len() / RARE_ONE_IN;
        self.usual_ms = *transits.select_nth_unstable(rank).1;
    }

    fn follows_stall(&mut self, transit_ms: i64, at_ms: i64) -> bool {
        self.stall
            .take_if(|stall| at_ms - stall.ended_ms > UNEVEN_MS.0);
        let is_back = |stall: &mut Stall| transit_ms > stall.worst_ms - STALL_MS / 2;
        if let Some(stall) = self.stall.take_if(is_back) {
            self.uneven = Some(Unevenness {
                range_ms: stall.worst_ms - stall.quickest_ms,
                seen_ms: at_ms,
            });
            self.draining = None;
        }
        self.uneven
            .take_if(|uneven| at_ms - uneven.seen_ms > UNEVEN_MS.1);
        let worst_ms = self.worst_ms().unwrap_or(transit_ms);
        if worst_ms <= transit_ms + STALL_MS {
            return false;
        }
        if let Some(uneven) = &mut self.uneven
            && worst_ms <= transit_ms + STALL_MS + uneven.range_ms
        {
            uneven.seen_ms = at_ms;
            return false;
        }
        self.stall = Some(Stall {
            worst_ms: self.stall.as_ref().map_or(worst_ms, |stall| stall.worst_ms),
            quickest_ms: transit_ms,
            ended_ms: at_ms,
        });
        true
    }

    /// Much longer packets than now were late because they took longer to fill.
    fn forget_long_packets(&mut self, frames: usize) {
        let latest = self.recent.iter().rev().take(SHORT_PACKETS - 1);
        let frames = latest
            .map(|arrival| arrival.frames)
            .fold(frames, usize::max);
        for old in self.recent.iter_mut().filter(|old| old.frames > 2 * frames) {
            old.transit_ms -= (old.frames - frames) as i64 * FRAME_MS;
            old.frames = frames;
        }
    }

    /// The transit within which a frame or its copy has lately come.
    pub fn latest_ms(&self) -> i64 {
        self.worst_ms().unwrap_or(0) + self.hold_ms
    }

    /// Takes note that speech came again at `at_ms`, after it had broken off for long.
    pub fn note_outage(&mut self, at_ms: i64) {
        self.resumed_ms = Some(at_ms);
    }

    /// Whether an outage has just ended. The delay that it left is made up at once.
    pub fn is_recovering(&self, now_ms: i64) -> bool {
        self.resumed_ms
            .is_some_and(|ms| now_ms - ms < RECOVERY_MS.0)
    }

    /// Whether a stall's backlog is still coming in.
    pub fn is_draining(&self) -> bool {
        self.draining.is_some()
    }

    /// The slowest recent transit.
    fn worst_ms(&self) -> Option<i64> {
        self.recent.iter().map(|arrival| arrival.transit_ms).max()
    }

    /// A frame should start this long after its time on the sender's clock.
    pub fn offset_ms(&self) -> i64 {
        let guarded = |arrival: &Arrival| arrival.transit_ms + arrival.margin_ms;
        let sum: i64 = self.recent.iter().map(guarded).sum();
        let mean_ms = sum / self.recent.len().max(1) as i64;
        // A hold is margin enough for all but the copies.
        let margin_ms = match self.hold_ms {
            0 => MARGIN_MS,
            _ => LEAST_MARGIN_MS,
        };
        let usual_ms = mean_ms.max(self.usual_ms + self.hold_ms);
        (usual_ms + margin_ms).max(self.worst_ms().unwrap_or(0) + LEAST_MARGIN_MS)
    }
}
