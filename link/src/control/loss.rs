//! The path's own loss, and loss that comes of sending too much.
//!
//! A policer, or a bottleneck with a short queue, drops packets with little rise in delay. So a rise
//! in loss counts as congestion. Loss that outlasts the cuts is taken to be the path's own.

use super::history::{MEMORY, Tally};

/// The estimate starts as if this many had arrived, so that one early loss does not change the plan much.
const PRIOR_PACKETS: f64 = 15.0;
/// Losses are taken to be independent, with the weight of this many, until runs show otherwise.
const PRIOR_LOSSES: f64 = 3.0;
/// A longer run of losses is an outage, which no copies would repair.
const OUTAGE_S: f64 = 1.0;
/// With no queue, only heavier loss than this is congestion.
const RANDOM_LOSS: f64 = 0.25;
/// Loss is congestion once it is three standard deviations beyond the path's own plus this share.
const EXCESS: f64 = 0.03;
/// A rise in loss is looked for among this many packets at most.
const WINDOW_PACKETS: f64 = 40.0;

/// How a path loses packets: a Gilbert model.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Loss {
    pub share: f64,
    /// The probability that the packet after a lost one is lost too.
    pub persistence: f64,
    /// The time between those packets. Absent if a run lasts for a number of packets, not for a time.
    pub spacing_s: Option<f64>,
}

impl Loss {
    /// The persistence of loss among packets that are this far apart.
    pub fn persistence_at(&self, spacing_s: f64) -> f64 {
        let Some(measured_s) = self.spacing_s.filter(|s| *s > 0.0 && self.share < 1.0) else {
            return self.persistence;
        };
        let correlation = (self.persistence - self.share).max(0.0) / (1.0 - self.share);
        self.share + (1.0 - self.share) * correlation.powf(spacing_s / measured_s)
    }
}

#[derive(Debug, Default)]
pub(super) struct LossMonitor {
    recent: Tally,
    window: Tally,
    /// The share that the path loses whatever is sent.
    own_share: f64,
}

impl LossMonitor {
    /// Takes a tally. If it shows congestion, gives the share of the packets that got through.
    pub fn note(&mut self, tally: Tally, is_queued: bool) -> Option<f64> {
        let run = tally.lost / tally.gaps.max(1.0);
        if tally.sent == 0.0 || (run > 1.0 && tally.seconds * run / tally.sent > OUTAGE_S) {
            return None;
        }
        let age = tally.seconds / MEMORY.as_secs_f64();
        self.recent = sum(self.recent, (-age).exp(), tally);
        self.window = sum(
            self.window,
            f64::from(self.window.sent < WINDOW_PACKETS),
            tally,
        );

        let Tally {
            sent, lost, gaps, ..
        } = self.window;
        let usual = (self.own_share + EXCESS).clamp(if is_queued { 0.0 } else { RANDOM_LOSS }, 1.0);
        // The binomial's standard deviation, widened because losses come in runs.
        let deviation = (usual * (1.0 - usual) * (lost / gaps.max(1.0)).max(1.0) / sent).sqrt();
        if lost / sent > usual + 3.0 * deviation {
            self.own_share = self.own_share.midpoint(lost / sent);
            return Some(1.0 - lost / sent);
        }
        if !is_queued {
            self.own_share = self.loss().share;
        }
        None
    }

    /// The rate has been cut, so the earlier losses may have been the sender's own doing.
    pub fn restart(&mut self) {
        (self.recent, self.window) = Default::default();
    }

    pub fn loss(&self) -> Loss {
        // A late packet counts as lost in one tally, and makes up for it in the next.
        let lost = self.recent.lost.max(0.0);
        let share = (lost / (self.recent.sent + PRIOR_PACKETS)).min(1.0);
        let followed = (lost - self.recent.gaps).max(0.0);
        let persistence = (followed + PRIOR_LOSSES * share) / (lost + PRIOR_LOSSES);
        Loss {
            share,
            persistence: persistence.max(share),
            spacing_s: Some(self.recent.seconds / self.recent.sent.max(1.0)),
        }
    }
}

fn sum(old: Tally, weight: f64, new: Tally) -> Tally {
    Tally {
        sent: old.sent * weight + new.sent,
        lost: old.lost * weight + new.lost,
        gaps: old.gaps * weight + new.gaps,
        seconds: old.seconds * weight + new.seconds,
        ..new
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tally(sent: u32, lost: u32, gaps: u32) -> Tally {
        Tally {
            sent: sent.into(),
            lost: lost.into(),
            gaps: gaps.into(),
            bytes: 0.0,
            seconds: f64::from(sent) * 0.04,
        }
    }

    #[test]
    fn the_share_and_the_runs_are_learnt_and_an_outage_is_left_out() {
        let mut monitor = LossMonitor::default();
        for _ in 0..100 {
            assert_eq!(monitor.note(tally(20, 2, 1), false), None);
        }
        assert_eq!(monitor.note(tally(200, 199, 1), false), None);
        let Loss {
            share, persistence, ..
        } = monitor.loss();
        assert!((0.09..0.1).contains(&share) && (0.45..0.5).contains(&persistence));
    }

    #[test]
    fn heavy_loss_is_congestion_until_it_has_outlasted_the_cuts() {
        let cut = Some(0.4);
        for (lost, expected) in [
            ([24, 24, 24, 24], [cut, cut, None, None]),
            ([24, 0, 24, 0], [cut, None, cut, None]),
        ] {
            let mut monitor = LossMonitor::default();
            let verdicts = lost.map(|lost| {
                monitor
                    .note(tally(40, lost, lost), false)
                    .inspect(|_| monitor.restart())
            });
            assert_eq!(verdicts, expected);
        }
    }
}
