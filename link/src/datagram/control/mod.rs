//! Congestion control for datagrams. It learns the link's capacity, loss and delay from the peer's
//! reports, plans the speech to suit them, and paces it.

mod capacity;
mod history;
mod loss;
mod plan;
mod probing;
mod queue;

use std::time::Duration;

use self::capacity::Capacity;
use self::history::{History, Sample};
use self::loss::{Loss, LossMonitor, Verdict};
use self::plan::Conditions;
pub(crate) use self::plan::{Demand, Plan};
use self::probing::{Chance, Probing};
use self::queue::QueueMonitor;
use super::arrivals::REPORT_EVERY;
use super::wire::Report;
use crate::pace::Pacing;
use crate::time::Time;

/// The share of the capacity to fill: the rest drains the queue, and covers errors.
const TARGET_LOAD: f64 = 0.9;
/// What is sent into a path that has stopped reporting: a circuit breaker.
const THROTTLED_BPS: f64 = 2400.0;
/// So many reports may be missing before that: on a clean link, and on one that loses datagrams.
const MISSING_REPORTS: (usize, usize) = (3, 8);
/// So many datagrams without a report mean that several have been missed.
const MANY_UNREPORTED: usize = 4 * REPORT_EVERY as usize;
/// Speech may join a queue this long, and wait as long again for its turn.
const TOLERATED_QUEUE: Duration = Duration::from_millis(200);
/// Sending stops for no longer than this to let a queue drain.
const MAX_DRAIN: Duration = Duration::from_secs(4);
/// A probe's header, item and tag.
const PROBE_BYTES: usize = 10;
/// A link with this many times what the plan takes is not probed.
const AMPLE: f64 = 3.0;

#[derive(Debug)]
pub(super) struct Controller {
    pacing: Pacing,
    history: History,
    capacity: Capacity,
    queue: QueueMonitor,
    loss: LossMonitor,
    probing: Probing,
    conditions: Conditions,
    plan: Plan,
    is_throttled: bool,
    /// A datagram has come sooner than the capacity allows, and no probe has looked into it.
    was_early: bool,
    /// When the bottleneck will have passed on all that was sent, as far as can be told.
    clear: Time,
    /// Speech is to wait until then, so that it starts again on time.
    drains: bool,
    /// What was sent before this met the queue of an earlier plan.
    settled: Time,
    /// When the last probes left and what had been sent before them, until their rate is told.
    probed: Option<(Time, u64)>,
    last_sample: Option<Sample>,
}

impl Controller {
    /// `header_bytes` is what IP and UDP add to each datagram.
    pub fn new(pacing: Pacing, header_bytes: usize, now: Time) -> Self {
        let capacity = Capacity::default();
        let conditions = Conditions {
            demand: Demand::default(),
            budget_bps: budget_bps(capacity.bps(), pacing),
            capacity_bps: capacity.bps(),
            header_bytes,
            one_way_s: 0.0,
            loss: Loss::default(),
        };
        Self {
            pacing,
            history: History::new(now),
            capacity,
            queue: QueueMonitor::default(),
            loss: LossMonitor::default(),
            probing: Probing::default(),
            conditions,
            plan: conditions.best(pacing, None),
            is_throttled: false,
            was_early: false,
            clear: now,
            drains: true,
            settled: now,
            probed: None,
            last_sample: None,
        }
    }

    /// Takes note of a datagram that leaves now, which the peer should report by `report_by`.
    pub fn sending(&mut self, counter: u64, length: usize, report_by: Time, now: Time) {
        let bytes = self.wire_bytes(length);
        self.history.note(counter, bytes, report_by, now);
        self.clear = self.clear.max(now) + self.time_for(bytes as u64);
        if self.is_beyond_window() {
            self.throttle();
        }
    }

    /// The congestion window. When both directions are overloaded, the reports that would tell so
    /// wait in a queue themselves.
    fn is_beyond_window(&self) -> bool {
        let Some(min_rtt) = self.history.min_rtt() else {
            return false;
        };
        let reports = match self.conditions.loss.share > 0.0 {
            false => MISSING_REPORTS.0,
            true => MISSING_REPORTS.1,
        };
        let window = reports * REPORT_EVERY as usize;
        // This runs for every datagram, and the count alone nearly always settles it.
        self.history.unreported() > window && {
            let in_flight = min_rtt + self.queue.usual_spread() * 2;
            self.history.unreported_for(in_flight) > window
        }
    }

    /// Takes a report, and tells whether it shows that a further datagram has arrived.
    pub fn take_report(&mut self, report: Report, now: Time) -> bool {
        let Some(sample) = self.history.take_report(report, now) else {
            return false;
        };
        if let Some((rtt, least)) = self.rtt().zip(self.history.min_rtt()) {
            self.capacity.note_rtt(rtt, least, now);
        }
        let reading = self.queue.read(
            sample,
            self.capacity.bps(),
            self.planned_bps(),
            self.rtt().unwrap_or_default(),
        );
        let last = self.last_sample.replace(sample).unwrap_or(sample);
        self.was_early |= reading.is_early && self.capacity.is_measured();
        self.is_throttled &= self.is_beyond_window();
        if last.sent < self.settled {
            self.queue.restart();
        } else {
            let verdict = self.loss.note(sample.tally, reading.is_queued);
            let arrived = 1.0 - sample.tally.lost / sample.tally.sent.max(1.0);
            let full_bps = match (reading.overloaded_bps, verdict) {
                (Some(bps), _) => {
                    Some(bps * (arrived + self.conditions.loss.share).clamp(0.3, 1.0))
                }
                (None, Some(Verdict::Congested { share })) => Some(self.planned_bps() * share),
                (None, Some(Verdict::LinksOwn)) => {
                    self.capacity.restore();
                    None
                }
                (None, None) => None,
            };
            if let Some(bps) = full_bps.filter(|_| self.capacity.is_measured()) {
                self.capacity.congested(bps, now);
                if reading.overloaded_bps.is_some() {
                    self.capacity.confirm();
                }
                self.loss.restart();
                self.drain(sample.sent + reading.queued, sample.total_bytes, now);
            }
        }
        self.replan(self.conditions.demand);
        true
    }

    /// Takes the rate that the last probes met.
    pub fn take_rate(&mut self, bps: f64, now: Time) {
        let Some((left, total_bytes)) = self.probed.take() else {
            return;
        };
        let guess_bps = Some(self.capacity.bps()).filter(|_| !self.capacity.is_measured());
        self.capacity.probed(bps, now);
        if let Some(guess_bps) = guess_bps {
            let settled = self.settled;
            self.drain(left, total_bytes, now);
            if bps >= guess_bps {
                self.settled = settled;
            }
        }
        self.replan(self.conditions.demand);
    }

    /// Takes the rate that the peer's probes met on their way here.
    pub fn take_inward_rate(&mut self, bps: f64) {
        if !self.capacity.is_measured() {
            self.capacity.guess(bps);
            self.replan(self.conditions.demand);
        }
    }

    /// Works out the queue afresh, given that the link had passed on `total_bytes` at `then`.
    fn drain(&mut self, then: Time, total_bytes: u64, now: Time) {
        let clear = then + self.time_for(self.history.total_bytes() - total_bytes);
        self.clear = clear.clamp(now, now + MAX_DRAIN);
        (self.settled, self.drains) = (now, true);
        self.queue.restart();
    }

    /// How many probes should follow the datagram that is about to leave.
    pub fn take_probes(&mut self, is_pause: bool, now: Time) -> u8 {
        let (capacity_bps, planned_bps) = (self.capacity.bps(), self.planned_bps());
        let is_capped = self.conditions.budget_bps < capacity_bps * TARGET_LOAD;
        let is_needless =
            capacity_bps > AMPLE * planned_bps || is_capped || self.capacity.is_held(now);
        if self.capacity.is_measured() && is_needless {
            return 0;
        }
        let probe = self.time_for(self.wire_bytes(PROBE_BYTES) as u64);
        let idle = self
            .plan
            .pace
            .length()
            .mul_f64((1.0 - planned_bps / capacity_bps).max(0.0));
        let chance = Chance {
            is_measured: self.capacity.is_measured(),
            is_hopeful: self.was_early || self.capacity.is_hopeful(),
            is_free: is_pause || probe < idle.max(self.queue.usual_spread()),
            rtt: self.history.rtt().unwrap_or_default(),
        };
        let probes = self.probing.take(chance, now);
        if probes > 0 {
            (self.was_early, self.probed) = (false, Some((now, self.history.total_bytes())));
        }
        probes
    }

    /// Sends little until the next report.
    pub fn throttle(&mut self) {
        if !std::mem::replace(&mut self.is_throttled, true) {
            self.replan(self.conditions.demand);
        }
    }

    pub fn set_demand(&mut self, demand: Demand) {
        if demand != self.conditions.demand {
            self.replan(demand);
        }
    }

    /// Planning takes microseconds, so conditions are rounded, and only a change brings a new plan.
    fn replan(&mut self, demand: Demand) {
        let round = |value: f64, step: f64| (value / step).round() * step;
        let (loss, capacity_bps) = (self.loss.loss(), self.capacity.bps());
        let usable_bps = match self.is_throttled {
            true => capacity_bps.min(THROTTLED_BPS),
            false => capacity_bps,
        };
        let conditions = Conditions {
            demand,
            budget_bps: budget_bps(usable_bps, self.pacing),
            capacity_bps,
            one_way_s: round(
                self.history.min_rtt().unwrap_or_default().as_secs_f64() / 2.0,
                0.02,
            ),
            loss: Loss {
                share: round(loss.share, 0.004),
                persistence: round(loss.persistence, 0.02),
            },
            ..self.conditions
        };
        if conditions != self.conditions {
            // A plan made for other speech or another link deserves no loyalty.
            let is_alike = (conditions.demand, conditions.budget_bps)
                == (self.conditions.demand, self.conditions.budget_bps);
            self.plan = conditions.best(self.pacing, is_alike.then_some(self.plan));
            self.conditions = conditions;
        }
    }

    fn planned_bps(&self) -> f64 {
        8.0 * self.conditions.bytes(self.plan) / self.plan.pace.length().as_secs_f64()
    }

    fn time_for(&self, bytes: u64) -> Duration {
        let cap_bps = self.pacing.max_wire_bps.map_or(f64::MAX, f64::from);
        Duration::from_secs_f64(8.0 * bytes as f64 / self.capacity.bps().min(cap_bps))
    }

    /// A datagram's size with its IP and UDP headers.
    pub fn wire_bytes(&self, length: usize) -> usize {
        length + self.conditions.header_bytes
    }

    /// From when speech may leave.
    pub fn open_at(&self) -> Time {
        let tolerated = if self.drains {
            Duration::ZERO
        } else {
            TOLERATED_QUEUE
        };
        self.clear - tolerated
    }

    /// Speech that has waited longer is dropped.
    pub fn longest_wait(&self) -> Duration {
        self.plan.pace.length()
            + if self.drains {
                Duration::ZERO
            } else {
                TOLERATED_QUEUE
            }
    }

    /// When the link will be idle.
    pub fn clear_at(&self) -> Time {
        self.clear
    }

    pub fn note_speech(&mut self) {
        self.drains = false;
    }

    pub fn plan(&self) -> Plan {
        self.plan
    }

    pub fn demand(&self) -> Demand {
        self.conditions.demand
    }

    pub fn is_measured(&self) -> bool {
        self.capacity.is_measured()
    }

    /// The share of our datagrams that have lately been lost.
    pub fn loss(&self) -> f64 {
        self.loss.loss().share
    }

    /// The peer expects this counter or a later one.
    pub fn expected(&self) -> u64 {
        self.history.expected()
    }

    /// Whether so much has gone unreported that the next report is due at once.
    pub fn has_missed_reports(&self) -> bool {
        self.is_throttled || self.history.unreported() >= MANY_UNREPORTED
    }

    /// When a report will be overdue, if one is awaited.
    pub fn overdue_at(&self) -> Option<Time> {
        let round_trip = self.rtt().unwrap_or_default() + self.queue.jitter() * 2;
        Some(self.history.report_by()? + round_trip)
    }

    pub fn rtt(&self) -> Option<Duration> {
        self.history.rtt()
    }
}

fn budget_bps(capacity_bps: f64, pacing: Pacing) -> f64 {
    let cap_bps = pacing.max_wire_bps.map_or(f64::MAX, f64::from);
    capacity_bps.min(cap_bps) * TARGET_LOAD
}
