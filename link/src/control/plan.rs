//! The packet length, frame size and copies that sound best within a budget.
//!
//! Each plan gets a score on the scale of PESQ, less a price for its delay, and the best one wins.

use melwire_codec::{Bitrate, Frame};

use super::demand::Demand;
use super::loss::Loss;
use crate::carrier::Carrier;
use crate::check::Check;
use crate::pace::{Pace, Pacing};

const MAX_COPIES: usize = 5;
/// 800 bit/s, at which a packet's headers still cost less than its speech.
const METERED_FRAME_BYTES: usize = 4;
/// What the format adds to one talker's frames, on average with the reports that go along.
pub(crate) const ENVELOPE_BYTES: usize = 14;
/// What it adds for each further run of frames.
const RUN_BYTES: f64 = 3.5;
/// From mouth to ear, with single frames on a perfect link.
const BASE_DELAY_S: f64 = 0.165;
/// The score that is given up to shorten the delay by a factor of e, and on top of that by a second.
const DELAY_PRICE: f64 = 0.45;
/// Waiting for copies counts for more, since it comes and goes with the estimate of loss.
const REPAIR_WAIT_WEIGHT: f64 = 1.4;
/// Concealment bridges a frame but not a syllable, so loss costs this much more for each second of a packet.
const LONG_GAP_WEIGHT: f64 = 1.5;
/// Changing the delay stretches or hurries speech, so it must gain this much.
const CHANGE_PRICE: f64 = 0.07;
/// Speech that has had to wait is sent in this share of the budget, so that the sender catches up.
const CATCH_UP_LOAD: f64 = 0.5;

/// All that a plan depends on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Conditions {
    pub demand: Demand,
    /// What may be spent, the carrier's overhead included.
    pub budget_bps: f64,
    pub capacity_bps: f64,
    pub carrier: Carrier,
    pub one_way_s: f64,
    pub loss: Loss,
}

/// How to send speech.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Plan {
    pub pace: Pace,
    /// How many later packets repeat each frame.
    pub copies: usize,
    pub copy_bitrate: Bitrate,
}

/// The codec's PESQ for frames of so many bytes, to within 0.07.
fn quality(bitrate: Bitrate) -> f64 {
    3.62 - 2.85 / bitrate.frame_bytes() as f64
}

/// What concealing a share of the speech takes off. In PESQ, the first losses cost most. The square
/// is for the words that heavy loss destroys, which no saving of delay makes up for.
fn concealment_cost(share: f64) -> f64 {
    1.9 * share / (share + 0.1) + 3.0 * share * share
}

pub(super) fn seconds(frames: usize) -> f64 {
    frames as f64 * Frame::DURATION.as_secs_f64()
}

fn bitrate(frame_bytes: usize) -> Bitrate {
    Bitrate::from_frame_bytes(frame_bytes).unwrap_or(Bitrate::MAX)
}

impl Conditions {
    /// The best plan, with a leaning toward the delay of the present one. If none fits, the leanest.
    ///
    /// Checks are paid for with longer packets where that is possible, so that a private call sounds
    /// as a plain one does.
    pub fn best(&self, pacing: Pacing, present: Option<Plan>) -> Plan {
        let as_good_as_plain = self.demand.has_checks.then(|| {
            let mut plain = *self;
            plain.demand.has_checks = false;
            let bytes = plain.best(pacing, None).pace.bitrate.frame_bytes();
            self.search(pacing, present, bytes).ok()
        });
        let any = || {
            self.search(pacing, present, 0)
                .unwrap_or_else(|leanest| leanest)
        };
        as_good_as_plain.flatten().unwrap_or_else(any)
    }

    /// The best plan that fits and has frames of at least `wanted_bytes`, or else the leanest.
    fn search(
        &self,
        pacing: Pacing,
        present: Option<Plan>,
        wanted_bytes: usize,
    ) -> Result<Plan, Plan> {
        let (step, mut most_bytes) = (self.demand.frames, self.demand.most_bytes);
        let longest = Pace::MAX_FRAMES.max(step) / step * step;
        let lengths = match pacing.fixed_length {
            true => pacing.frames..=pacing.frames,
            false if pacing.is_metered => longest..=longest,
            false => step..=longest,
        };
        if pacing.is_metered && !pacing.fixed_bitrate {
            most_bytes = most_bytes.min(METERED_FRAME_BYTES.max(self.demand.least_bytes));
        }
        let least_copy_bytes = self.demand.least_bytes.min(most_bytes);
        let least_bytes = if pacing.fixed_bitrate {
            most_bytes
        } else {
            least_copy_bytes
        };
        let most_copies = if self.carrier.loses_packets && self.loss.share > 0.0 {
            MAX_COPIES
        } else {
            0
        };
        let plan = |frames, bytes, copies, copy_bytes| Plan {
            pace: Pace {
                frames,
                bitrate: bitrate(bytes),
            },
            copies,
            copy_bitrate: bitrate(copy_bytes),
        };

        let leanest = plan(*lengths.end(), least_bytes, 0, least_bytes);
        let mut best = (f64::MIN, Err(leanest));
        for frames in lengths.step_by(step) {
            for copies in 0..=most_copies {
                let keeps_delay =
                    present.is_some_and(|p| (p.pace.frames, p.copies) == (frames, copies));
                let most_copy_bytes = if copies > 0 {
                    most_bytes
                } else {
                    least_copy_bytes
                };
                for copy_bytes in least_copy_bytes..=most_copy_bytes {
                    let spare = self.spare_bytes(frames, copies) - (copies * copy_bytes) as f64;
                    let bytes = most_bytes.min(spare as usize);
                    if bytes < least_bytes.max(copy_bytes).max(wanted_bytes) {
                        break;
                    }
                    let plan = plan(frames, bytes, copies, copy_bytes);
                    let score = self.score(plan) + if keeps_delay { CHANGE_PRICE } else { 0.0 };
                    if score > best.0 {
                        best = (score, Ok(plan));
                    }
                }
            }
        }
        best.1
    }

    /// The bitrate for a backlog of so many frames.
    pub fn catch_up_bitrate(&self, frames: usize) -> Bitrate {
        let hurried = Self {
            budget_bps: CATCH_UP_LOAD * self.budget_bps,
            ..*self
        };
        bitrate((hurried.spare_bytes(frames, 0) as usize).max(self.demand.least_bytes))
    }

    /// What the budget leaves for each frame and its copies.
    fn spare_bytes(&self, frames: usize, copies: usize) -> f64 {
        let budget_bytes = self.budget_bps / 8.0 * seconds(frames);
        (budget_bytes - self.overhead_bytes(frames, copies)) / (frames * self.demand.talkers) as f64
    }

    fn overhead_bytes(&self, frames: usize, copies: usize) -> f64 {
        let runs = frames.div_ceil(Pace::MAX_FRAMES) + (frames * copies).div_ceil(Pace::MAX_FRAMES);
        let checked_frames = usize::from(self.demand.has_checks) * frames * (1 + copies);
        let each_talker = runs as f64 * RUN_BYTES
            + f64::from(copies > 0)
            + checked_frames as f64 * Check::BYTES_A_FRAME;
        (self.carrier.overhead_bytes + ENVELOPE_BYTES) as f64 - RUN_BYTES
            + self.demand.talkers as f64 * each_talker
    }

    /// The size of one of the plan's packets on the wire.
    pub fn bytes(
        &self,
        Plan {
            pace,
            copies,
            copy_bitrate,
        }: Plan,
    ) -> f64 {
        let each_frame = pace.bitrate.frame_bytes() + copies * copy_bitrate.frame_bytes();
        let speech = each_frame * pace.frames * self.demand.talkers;
        self.overhead_bytes(pace.frames, copies) + speech as f64
    }

    fn score(&self, plan: Plan) -> f64 {
        let persistence = self.loss.persistence_at(seconds(plan.pace.frames));
        let concealed = self.loss.share * persistence.powi(plan.copies as i32);
        let repaired = self.loss.share - concealed;
        let fresh = quality(plan.pace.bitrate);
        // PESQ, like the ear, dwells on the worst moments.
        let thinning_cost = (3.0 * repaired).min(1.0) * (fresh - quality(plan.copy_bitrate));
        let waiting_s = (plan.pace.frames as f64 * (1.0 + REPAIR_WAIT_WEIGHT * plan.copies as f64)
            - 1.0)
            * seconds(1);
        let sending_s = 8.0 * self.bytes(plan) / self.capacity_bps;
        let delay_s = BASE_DELAY_S + self.one_way_s + waiting_s + sending_s;
        let gap_cost =
            concealment_cost(concealed) * (1.0 + LONG_GAP_WEIGHT * seconds(plan.pace.frames));
        fresh - thinning_cost - gap_cost - DELAY_PRICE * (delay_s.ln() + delay_s)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn conditions(capacity_bps: f64, loss: f64, talkers: usize) -> Conditions {
        Conditions {
            demand: Demand {
                talkers,
                ..Demand::default()
            },
            budget_bps: 0.9 * capacity_bps,
            capacity_bps,
            carrier: Carrier {
                overhead_bytes: 28,
                loses_packets: true,
            },
            one_way_s: 0.3,
            loss: Loss {
                share: loss,
                persistence: loss,
                spacing_s: None,
            },
        }
    }

    #[test]
    fn every_plan_keeps_to_its_budget_and_more_room_never_scores_less() {
        for (loss, talkers) in [(0.0, 1), (0.05, 1), (0.2, 1), (0.0, 3), (0.1, 3)] {
            let mut score = f64::MIN;
            for capacity_bps in (0..60).map(|step| 1200.0 * talkers as f64 * 1.07_f64.powi(step)) {
                let conditions = conditions(capacity_bps, loss, talkers);
                let plan = conditions.best(Pacing::starting_at(1), None);
                let bps = 8.0 * conditions.bytes(plan) / plan.pace.length().as_secs_f64();
                assert!(bps <= conditions.budget_bps, "{plan:?} {conditions:?}");
                assert!(loss > 0.0 || plan.copies == 0);
                assert!(conditions.score(plan) >= score, "{plan:?} {conditions:?}");
                score = conditions.score(plan);
            }
        }
    }

    #[test]
    fn runs_of_loss_that_last_for_a_time_are_bridged_by_longer_packets_and_copies() {
        let mut conditions = conditions(11_000.0, 0.3, 1);
        (conditions.loss.persistence, conditions.loss.spacing_s) = (0.84, Some(0.04));
        let Plan { pace, copies, .. } = conditions.best(Pacing::starting_at(1), None);
        assert!(pace.frames * copies >= 6, "{pace:?} with {copies} copies");
    }

    #[test]
    fn a_backlog_is_thinned_only_as_far_as_a_slow_link_needs() {
        let bytes = |bps| conditions(bps, 0.0, 1).catch_up_bitrate(25).frame_bytes();
        assert_eq!([1200.0, 2400.0, 64_000.0].map(bytes), [2, 3, 16]);
    }

    #[test]
    fn what_the_user_has_fixed_stays_even_if_it_does_not_fit() {
        let mut pacing = Pacing::starting_at(5);
        (pacing.fixed_length, pacing.fixed_bitrate) = (true, true);
        for capacity_bps in [1200.0, 1e6] {
            let pace = conditions(capacity_bps, 0.1, 1).best(pacing, None).pace;
            assert_eq!((pace.frames, pace.bitrate), (5, Bitrate::MAX));
        }
    }

    #[test]
    fn checks_lengthen_the_packets_and_leave_the_bitrate_where_they_can() {
        for capacity_bps in [2000.0, 2400.0, 3000.0, 4800.0] {
            let plain = conditions(capacity_bps, 0.0, 1);
            let mut private = plain;
            private.demand.has_checks = true;
            let [plain, plan] = [plain, private].map(|it| it.best(Pacing::starting_at(1), None));
            assert!(plan.pace.bitrate >= plain.pace.bitrate, "{capacity_bps}");
            assert!(plan.pace.frames <= plain.pace.frames + 3, "{capacity_bps}");
            assert!(8.0 * private.bytes(plan) / seconds(plan.pace.frames) <= private.budget_bps);
        }
    }
}
