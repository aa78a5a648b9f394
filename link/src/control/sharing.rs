//! Finds out that the bottleneck is shared, with a download or with the other direction of a
//! half-duplex link, and gives the call its share.
//!
//! Congestion alone does not tell a link that has slowed from one that others fill. A probe does:
//! two packets that leave together stay together in a queue, so their spacing is still that of the
//! whole bottleneck. If that is as fast as before the congestion, and the queue still stands, then
//! others take the rest. If the queue has gone too, and never grew again, the link had only stalled.

use std::ops::Range;
use std::time::Duration;

use tracing::debug;

use super::capacity::MAX_TRUSTED_BPS;
use super::queue::Reading;
use crate::time::Time;

/// Two probes of one slow bottleneck differ by less than this factor. Rates travel in steps of 3.5 %.
const AGREEMENT: f64 = 1.08;
/// A probe that jitter has spoilt is mostly within these factors of the truth.
const SIMILAR: Range<f64> = 0.7..2.0;
/// The call's share while the peer talks too. What the two leave pays for turning a channel around.
const SHARE_OF_TWO: f64 = 0.35;
/// Its share while the peer sends only reports.
const SHARE_OF_ONE: f64 = 0.8;
/// The peer counts as talking for this long after their speech, so that a conversation keeps one plan.
const TURN: Duration = Duration::from_secs(10);
/// The share holds for this long after a probe has confirmed it.
const HOLDS_FOR: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Check {
    #[default]
    None,
    /// There has been congestion, and a probe should meet its queue.
    Due(Time),
    Sent,
    /// It arrived at this rate. The report that comes with the rate tells whether it met a queue.
    Answered(f64),
}

#[derive(Debug, Default)]
pub(super) struct Sharing {
    /// By the last probes that were believed.
    bottleneck_bps: Option<f64>,
    check: Check,
    /// What the last congestion showed, and whether a later packet met a longer queue.
    delivered_bps: f64,
    queued: Duration,
    has_grown: bool,
    confirmed: Option<Time>,
    peer_spoke: Option<Time>,
}

impl Sharing {
    /// Takes the rate of probes that have set or raised the estimate of the capacity.
    pub fn note_bottleneck(&mut self, bps: f64) {
        self.bottleneck_bps = (bps <= MAX_TRUSTED_BPS).then_some(bps);
    }

    pub fn note_peer_speech(&mut self, now: Time) {
        self.peer_spoke = Some(now);
    }

    pub fn note_congestion(&mut self, delivered_bps: f64, queued: Duration, now: Time) {
        (self.delivered_bps, self.queued) = (delivered_bps, queued);
        self.has_grown &= self.check != Check::None;
        if self.bottleneck_bps.is_some() {
            self.check = Check::Due(now);
        }
    }

    /// When a probe should leave, even with no speech.
    pub fn probe_due(&self) -> Option<Time> {
        match self.check {
            Check::Due(at) => Some(at),
            _ => None,
        }
    }

    /// Takes note of probes that leave now, for this purpose or another.
    pub fn note_probes(&mut self) {
        self.check = self.probe_due().map_or(Check::None, |_| Check::Sent);
    }

    /// Takes a probe's rate, and tells whether the probe was sent to check for sharing.
    pub fn take_probe_rate(&mut self, bps: f64) -> bool {
        let is_check = self.check == Check::Sent;
        if is_check {
            self.check = Check::Answered(bps);
        }
        is_check
    }

    /// Takes a report. If it ends a check that finds the path unshared, gives the bottleneck's rate,
    /// which is more exact than the cut was.
    pub fn take_report(&mut self, reading: Reading, in_recovery: bool, now: Time) -> Option<f64> {
        self.has_grown |= in_recovery && reading.queued > self.queued;
        let Check::Answered(bps) = self.check else {
            return None;
        };
        let known_bps = self.bottleneck_bps.unwrap_or(bps);
        let ratio = bps / known_bps;
        // The faster the bottleneck, the closer the arrivals, and the less exactly they are timed.
        let agrees = ratio.max(ratio.recip()) < AGREEMENT + known_bps / MAX_TRUSTED_BPS;
        // Jitter can spoil the probe. Roughly as fast will do, if the call got far less than that.
        let is_similar = SIMILAR.contains(&ratio) && self.delivered_bps < SIMILAR.start * bps;
        let is_unchanged = agrees || is_similar;
        let is_queued = std::mem::take(&mut self.has_grown) || reading.is_queued;
        // The others' queue comes and goes, so a path that is known to be shared need not show it.
        let is_shared = is_unchanged && (is_queued || self.share_bps(now).is_some());
        debug!(
            bps = bps.round(),
            is_unchanged, is_shared, "bottleneck checked"
        );
        (self.check, self.confirmed) = (Check::None, is_shared.then_some(now));
        if is_unchanged {
            return (!is_shared).then_some(known_bps);
        }
        self.note_bottleneck(bps);
        // A probe that met no queue may have passed in a shaper's burst.
        (ratio < SIMILAR.start && reading.is_queued).then_some(bps)
    }

    /// What the call may take, if the bottleneck is shared.
    pub fn share_bps(&self, now: Time) -> Option<f64> {
        self.confirmed.filter(|at| now - *at < HOLDS_FOR)?;
        let share = match self.peer_spoke.is_some_and(|at| now - at < TURN) {
            true => SHARE_OF_TWO,
            false => SHARE_OF_ONE,
        };
        Some(share * self.bottleneck_bps?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    fn reading(queued: Duration) -> Reading {
        Reading {
            queued,
            is_queued: !queued.is_zero(),
            ..Reading::default()
        }
    }

    fn answered(before_bps: f64, after_bps: f64) -> Sharing {
        let mut sharing = Sharing::default();
        sharing.note_bottleneck(before_bps);
        sharing.note_congestion(3000.0, SECOND, Time::ZERO);
        sharing.note_probes();
        sharing.take_probe_rate(after_bps);
        sharing
    }

    fn checked(before_bps: f64, after_bps: f64) -> Sharing {
        let mut sharing = answered(before_bps, after_bps);
        sharing.take_report(reading(SECOND), true, Time::ZERO);
        sharing
    }

    #[test]
    fn an_unchanged_bottleneck_with_no_queue_had_only_stalled() {
        let mut sharing = answered(5000.0, 5000.0);
        assert_eq!(
            sharing.take_report(reading(Duration::ZERO), true, Time::ZERO),
            Some(5000.0)
        );
        assert_eq!(sharing.share_bps(Time::ZERO), None);
    }

    #[test]
    fn a_changed_bottleneck_is_believed_only_if_the_probe_met_its_queue() {
        let rate = |queued| answered(9000.0, 3000.0).take_report(reading(queued), true, Time::ZERO);
        assert_eq!([SECOND, Duration::ZERO].map(rate), [Some(3000.0), None]);
    }

    #[test]
    fn a_queue_that_grew_after_the_cut_was_no_stall_even_if_it_has_drained() {
        let mut sharing = Sharing::default();
        sharing.note_bottleneck(5000.0);
        sharing.note_congestion(3000.0, SECOND, Time::ZERO);
        sharing.note_probes();
        sharing.take_report(reading(2 * SECOND), true, Time::ZERO);
        sharing.take_probe_rate(5000.0);
        let undone = sharing.take_report(reading(Duration::ZERO), true, Time::ZERO);
        assert_eq!(undone, None);
        assert!(sharing.share_bps(Time::ZERO).is_some());
    }

    #[test]
    fn a_path_is_shared_only_if_its_bottleneck_is_unchanged_and_was_measured_well() {
        let share = |before, after| checked(before, after).share_bps(Time::ZERO);
        assert_eq!(share(5000.0, 5000.0), Some(4000.0));
        assert_eq!(share(5000.0, 8000.0), Some(4000.0));
        assert_eq!(share(5000.0, 4400.0), Some(4000.0));
        assert_eq!(share(5000.0, 4000.0), None);
        assert_eq!(share(5000.0, 1e6), None);
        assert_eq!(share(1e6, 1e6), None);
    }

    #[test]
    fn the_share_is_smaller_while_the_peer_talks_and_lapses_without_congestion() {
        let mut sharing = checked(5000.0, 5000.0);
        sharing.note_peer_speech(Time::ZERO);
        let shares = [9, 11, 61].map(|s| sharing.share_bps(Time::ZERO + Duration::from_secs(s)));
        assert_eq!(shares, [Some(1750.0), Some(4000.0), None]);
    }
}
