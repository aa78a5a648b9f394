//! Congestion control, the same for datagrams and for a stream.
//!
//! The controller estimates the path's capacity, loss and delay from the peer's feedback, plans the
//! speech to suit them, and paces it. docs/congestion.md names the published design behind each part.

mod breaker;
mod capacity;
mod demand;
mod history;
mod loss;
mod plan;
mod queue;
mod sharing;

use std::time::Duration;

use melwire_codec::{Band, Bitrate, Frame};
use tracing::debug;

use self::breaker::Breaker;
pub(crate) use self::breaker::Slowdown;
use self::capacity::{Capacity, MAX_TRUSTED_BPS, SLOWEST_BPS};
use self::demand::{Demand, Talkers};
pub(crate) use self::history::Feedback;
use self::history::{History, Sample};
use self::loss::{Loss, LossMonitor};
use self::plan::Conditions;
pub(crate) use self::plan::{ENVELOPE_BYTES, Plan};
use self::queue::{QueueMonitor, Reading};
use self::sharing::Sharing;
use crate::carrier::Carrier;
use crate::pace::{HEARTBEAT, Pacing};
use crate::packet::Packet;
use crate::time::Time;

/// The share of the capacity to fill. The rest drains the queue, and covers errors in the estimate.
const TARGET_LOAD: f64 = 0.9;
/// The capacity is not raised beyond this many times the rate being sent, which could not test it.
const MAX_HEADROOM: f64 = 3.0;
/// Speech may join a queue this long.
const TOLERATED_QUEUE: Duration = Duration::from_millis(200);
/// A full packet waits this long for a datagram. Later speech would hold up the conversation.
const MAX_WAIT: Duration = Duration::from_secs(1);
/// On a shared path, only a queue longer than this makes the call pause.
const MAX_SHARED_QUEUE: Duration = Duration::from_secs(2);
/// In a recovery period, the estimate is cut again only if the path delivers less than this share of it.
const FAR_BELOW: f64 = 0.7;
/// A path that cannot be probed starts at a rate that gives each packet this much speech.
const FIRST_PAYLOAD_BYTES: usize = 48;

#[derive(Debug)]
pub(crate) struct Controller {
    pacing: Pacing,
    history: History,
    capacity: Capacity,
    queue: QueueMonitor,
    loss: LossMonitor,
    sharing: Sharing,
    talkers: Talkers,
    conditions: Conditions,
    plan: Plan,
    breaker: Breaker,
    /// When the bottleneck will have forwarded all that was sent, by the capacity estimate.
    idle_at: Time,
    /// When the rate was last cut. Feedback on earlier packets describes the rate before the cut.
    recovery_start: Time,
    /// When the unanswered probes left, and the bytes that had been sent before them.
    probe: Option<(Time, u64)>,
    last_probed: Time,
}

impl Controller {
    /// For a path whose capacity will be measured by probes.
    pub fn with_probes(carrier: Carrier, pacing: Pacing, now: Time) -> Self {
        Self::new(carrier, pacing, Capacity::with_probes(now), now)
    }

    /// For a path without probes. Unless its rate is capped, it starts with packets of `pacing.frames`.
    pub fn without_probes(carrier: Carrier, pacing: Pacing, now: Time) -> Self {
        let payload_bytes = FIRST_PAYLOAD_BYTES.min(Bitrate::MAX.frame_bytes() * pacing.frames);
        // One byte more, so that rounding cannot make this plan exceed its own budget.
        let packet_bytes = carrier.overhead_bytes + ENVELOPE_BYTES + payload_bytes + 1;
        let bps = 8.0 * packet_bytes as f64 / plan::seconds(pacing.frames) / TARGET_LOAD;
        Self::new(carrier, pacing, Capacity::without_probes(bps, now), now)
    }

    fn new(carrier: Carrier, pacing: Pacing, capacity: Capacity, now: Time) -> Self {
        let conditions = Conditions {
            demand: Demand::default(),
            budget_bps: TARGET_LOAD * capped(capacity.bps(), pacing),
            capacity_bps: capacity.bps(),
            carrier,
            one_way_s: 0.0,
            loss: Loss::default(),
        };
        Self {
            pacing,
            history: History::new(now),
            capacity,
            queue: QueueMonitor::default(),
            loss: LossMonitor::default(),
            sharing: Sharing::default(),
            talkers: Talkers::default(),
            conditions,
            plan: conditions.best(limits(pacing, &capacity, &conditions), None),
            breaker: Breaker::default(),
            idle_at: now,
            recovery_start: now,
            probe: None,
            last_probed: now,
        }
    }

    /// Forgets all but the capacity, because the peer's clock and counts start again.
    pub fn reconnect(&mut self, now: Time) {
        *self = Self::new(self.conditions.carrier, self.pacing, self.capacity, now);
    }

    /// Takes note of speech that has been queued for sending.
    pub fn note_queued(&mut self, packet: &Packet, band: Band, now: Time) {
        let demand = self.talkers.note(packet, band, now);
        if let Some(demand) = demand.filter(|demand| *demand != self.conditions.demand) {
            self.replan(demand, now);
        }
    }

    /// Takes note of a packet that leaves now. The peer's feedback will name it by `tag`, and should
    /// be sent by `feedback_due`.
    pub fn note_sent(&mut self, tag: u32, length: usize, feedback_due: Time, now: Time) {
        let bytes = self.wire_bytes(length);
        self.history.note(tag, bytes, feedback_due, now);
        self.idle_at = self.idle_at.max(now) + self.sending_time(bytes as u64);
    }

    /// Takes the peer's feedback, and tells whether it acknowledges a new packet.
    pub fn take_feedback(&mut self, feedback: Feedback, now: Time) -> bool {
        let Some(sample) = self.history.acknowledge(feedback, now) else {
            return false;
        };
        let in_recovery = sample.previous_sent < self.recovery_start;
        let reading = self.queue.read(sample, self.capacity.bps(), in_recovery);
        if let Some(bps) = self.sharing.take_report(reading, in_recovery, now) {
            self.capacity.set(bps, now);
        }
        let slowed_bps = self.breaker.take_sample(sample, reading.is_queued);
        if self.capacity.is_known() {
            match slowed_bps.or_else(|| self.congestion(sample, reading, in_recovery, now)) {
                Some(bps) => self.back_off(bps, sample, reading, now),
                None if in_recovery => {}
                None if reading.is_early => self.capacity.note_early_packet(),
                None if reading.is_queued || !self.is_tested_by(sample) => {}
                None => self.capacity.note_empty_queue(now),
            }
        }
        self.keep_to_share(now);
        true
    }

    /// The rate that the path delivers, if the sample shows congestion.
    fn congestion(
        &mut self,
        sample: Sample,
        reading: Reading,
        in_recovery: bool,
        now: Time,
    ) -> Option<f64> {
        // On a stream, a surge is most often a retransmission.
        let is_stream = !self.conditions.carrier.loses_packets;
        // A probe always waits behind the packet that it follows.
        let may_surge = !is_stream && sample.sent != self.last_probed;
        let surge_bps = reading.surge_bps.filter(|_| may_surge);
        let (signal, bps) = if in_recovery {
            // Older packets count only if they show that the estimate is still far too high. An
            // estimate that is too high to trust comes with jitter that may not be known yet.
            let estimate = Some(self.capacity.bps()).filter(|bps| *bps <= MAX_TRUSTED_BPS)?;
            (
                "surge",
                surge_bps.filter(|bps| *bps < FAR_BELOW * estimate)?,
            )
        } else {
            let by_loss = self.loss.note(sample.tally, reading.is_queued);
            // The plan may be the circuit breaker's by now.
            let sent_bps = 8.0 * sample.tally.bytes / sample.tally.seconds.max(plan::seconds(1));
            let sent_bps = sent_bps.max(self.planned_bps()).min(self.capacity.bps());
            let fallback = self.capacity.fallback_bps(now);
            // A stream's window keeps a queue from growing, so there a standing one counts too.
            let signals = [
                ("delay", reading.overuse_bps),
                ("loss", by_loss.map(|share| share * sent_bps)),
                ("standing queue", reading.standing_bps.filter(|_| is_stream)),
                ("failed rise", fallback.filter(|_| reading.is_queued)),
                ("surge", surge_bps),
            ];
            let mut signals = signals.into_iter();
            signals.find_map(|(signal, bps)| Some((signal, bps?)))?
        };
        debug!(signal, queued_ms = reading.queued.as_millis(), "congestion");
        Some(bps)
    }

    /// Cuts the rate and lets the queue drain, unless that would only leave more to others on the path.
    fn back_off(&mut self, bps: f64, sample: Sample, reading: Reading, now: Time) {
        self.sharing.note_congestion(bps, reading.queued, now);
        if self.sharing.share_bps(now).is_some() && reading.queued < MAX_SHARED_QUEUE {
            self.recovery_start = now;
            return;
        }
        self.capacity.congested(bps, now);
        self.loss.restart();
        self.drain(sample.sent + reading.queued, sample.total_bytes, now);
    }

    fn keep_to_share(&mut self, now: Time) {
        if let Some(bps) = self.sharing.share_bps(now) {
            self.capacity.set(bps, now);
        }
        self.replan(self.conditions.demand, now);
    }

    /// The peer has sent speech, which on a half-duplex link takes from our share.
    pub fn note_peer_speech(&mut self, now: Time) {
        self.sharing.note_peer_speech(now);
    }

    /// Whether enough was being sent for an empty queue to say anything about the capacity.
    fn is_tested_by(&self, sample: Sample) -> bool {
        let is_below_cap = capped(f64::MAX, self.pacing) > self.capacity.bps();
        is_below_cap
            && 8.0 * sample.tally.bytes * MAX_HEADROOM > self.capacity.bps() * sample.tally.seconds
    }

    /// Starts a recovery period, given that the bottleneck had forwarded `total_bytes` by `then`.
    fn drain(&mut self, then: Time, total_bytes: u64, now: Time) {
        let idle_at = then + self.sending_time(self.history.total_bytes() - total_bytes);
        (self.idle_at, self.recovery_start) = (idle_at.clamp(now, now + HEARTBEAT), now);
    }

    /// When a packet should leave for a probe to follow it, even with no speech.
    pub fn probe_due(&self) -> Option<Time> {
        self.sharing.probe_due()
    }

    /// How many probes should follow the packet that is about to leave.
    pub fn take_probes(&mut self, now: Time) -> u8 {
        let probes = match self.probe_due() {
            Some(_) => 1,
            None => self.take_probes_for_more(now),
        };
        if probes > 0 {
            self.sharing.note_probes();
            (self.probe, self.last_probed) = (Some((now, self.history.total_bytes())), now);
        }
        probes
    }

    fn take_probes_for_more(&mut self, now: Time) -> u8 {
        let (capacity_bps, planned_bps) = (self.capacity.bps(), self.planned_bps());
        let wants_more = capped(MAX_HEADROOM * planned_bps, self.pacing) > capacity_bps
            && self.sharing.share_bps(now).is_none();
        if self.capacity.is_known() && !wants_more {
            return 0;
        }
        let idle_s = plan::seconds(self.plan.pace.frames) * (1.0 - planned_bps / capacity_bps);
        let probe = self.sending_time(self.wire_bytes(ENVELOPE_BYTES) as u64);
        let rtt = self.rtt().unwrap_or_default();
        self.capacity
            .take_probes(probe.as_secs_f64() > idle_s, rtt, now)
    }

    /// Takes the rate at which the last probes arrived.
    pub fn take_probe_rate(&mut self, bps: f64, now: Time) {
        let Some((sent, total_bytes)) = self.probe.take() else {
            return;
        };
        let (was_known, before_bps) = (self.capacity.is_known(), self.capacity.bps());
        if !self.sharing.take_probe_rate(bps) {
            self.capacity.probed(bps, now);
            if !was_known || self.capacity.bps() > before_bps {
                self.sharing.note_bottleneck(bps);
            }
        }
        if !was_known {
            self.drain(sent, total_bytes, now);
        }
        self.keep_to_share(now);
    }

    /// Takes the rate at which the peer's probes arrived here.
    pub fn take_reverse_rate(&mut self, bps: f64, now: Time) {
        let before_bps = self.capacity.bps();
        self.capacity.guess(bps);
        // What was sent at the lower guess has left sooner than was thought.
        let sooner = (before_bps / self.capacity.bps()).min(1.0);
        self.idle_at = self.idle_at.min(now + (self.idle_at - now).mul_f64(sooner));
        self.replan(self.conditions.demand, now);
    }

    /// Trips the circuit breaker until the next feedback.
    pub fn throttle(&mut self, now: Time) {
        // Before the first feedback, the path may only be long.
        if self.rtt().is_some() && self.breaker.note_overdue(now) {
            debug!("feedback is overdue");
            self.replan(self.conditions.demand, now);
        }
    }

    /// Keeps to the rate of the peer's speech until feedback shows whether this direction has slowed
    /// too. A slowdown is no news on a shared path, or while a queue is known to be draining.
    pub fn note_slowdown(&mut self, Slowdown { bps, since }: Slowdown, now: Time) {
        let is_news = self.sharing.share_bps(now).is_none()
            && self.recovery_start < since
            && self.open_at() < now + TOLERATED_QUEUE;
        let bps = bps.max(SLOWEST_BPS);
        if is_news && bps < self.planned_bps() {
            debug!(bps = bps.round(), "the peer's speech has slowed");
            self.breaker.note_slowdown(Slowdown { bps, since });
            self.replan(self.conditions.demand, now);
        }
    }

    /// How many windows may go unacknowledged before the breaker trips. While our packets meet no
    /// queue, feedback is more likely held up than missing.
    pub fn patience(&self) -> usize {
        match self.queue.is_queued() {
            true => 1,
            false if self.breaker.has_tripped_needlessly() => 4,
            false => 2,
        }
    }

    /// Gives up any rise since the last congestion. Tells whether there has ever been congestion.
    pub fn retreat(&mut self, now: Time) -> bool {
        let was_congested = self.capacity.retreat(now);
        self.replan(self.conditions.demand, now);
        was_congested
    }

    /// Planning takes microseconds, so conditions are rounded, and only a change brings a new plan.
    fn replan(&mut self, demand: Demand, now: Time) {
        let round = |value: f64, step: f64| (value / step).round() * step;
        let one_way_s = |rtt: Option<Duration>| rtt.unwrap_or_default().as_secs_f64() / 2.0;
        let (loss, capacity_bps) = (self.loss.loss(), self.capacity.bps());
        // The others' queue is part of a shared path's delay, and its overflows last for a time.
        let (one_way_s, spacing_s) = match self.sharing.share_bps(now) {
            Some(_) => (
                round(one_way_s(self.rtt()), 0.2),
                loss.spacing_s.map(|s| round(s, 0.02)),
            ),
            None => (round(one_way_s(self.min_rtt()), 0.02), None),
        };
        let conditions = Conditions {
            demand,
            budget_bps: TARGET_LOAD * capped(self.breaker.limit(capacity_bps), self.pacing),
            capacity_bps,
            one_way_s,
            loss: Loss {
                share: round(loss.share, 0.004),
                persistence: round(loss.persistence, 0.02),
                spacing_s,
            },
            ..self.conditions
        };
        let before = std::mem::replace(&mut self.conditions, conditions);
        if conditions != before {
            let plan = conditions.best(
                limits(self.pacing, &self.capacity, &conditions),
                Some(self.plan),
            );
            if std::mem::replace(&mut self.plan, plan) != plan {
                debug!(
                    packet = ?plan.pace.length(),
                    codec_bps = plan.pace.bitrate.bits_per_second(),
                    copies = plan.copies,
                    budget_bps = conditions.budget_bps.round(),
                    loss = conditions.loss.share as f32,
                    "new plan"
                );
            }
        }
    }

    fn planned_bps(&self) -> f64 {
        8.0 * self.conditions.bytes(self.plan) / plan::seconds(self.plan.pace.frames)
    }

    fn sending_time(&self, bytes: u64) -> Duration {
        Duration::from_secs_f64(8.0 * bytes as f64 / capped(self.capacity.bps(), self.pacing))
    }

    /// A packet's size with the carrier's overhead.
    pub fn wire_bytes(&self, length: usize) -> usize {
        length + self.conditions.carrier.overhead_bytes
    }

    /// From when speech may leave.
    pub fn open_at(&self) -> Time {
        self.idle_at - TOLERATED_QUEUE
    }

    /// Speech that has waited longer is dropped. On a stream, it may wait again for a retransmission.
    pub fn longest_wait(&self) -> Duration {
        match self.conditions.carrier.loses_packets {
            true => self.plan.pace.length() + MAX_WAIT,
            false => self.plan.pace.length() + TOLERATED_QUEUE,
        }
    }

    /// The bitrate for a packet of so many frames. If they have had to wait, it is below the plan's.
    pub fn bitrate_for(&self, frames: usize) -> Bitrate {
        let bitrate = self.plan.pace.bitrate;
        let has_waited =
            Frame::DURATION * frames as u32 > self.plan.pace.length() + TOLERATED_QUEUE;
        match has_waited && !self.pacing.fixed_bitrate {
            true => self.conditions.catch_up_bitrate(frames).min(bitrate),
            false => bitrate,
        }
    }

    pub fn idle_at(&self) -> Time {
        self.idle_at
    }

    pub fn plan(&self) -> Plan {
        self.plan
    }

    pub fn pacing(&self) -> Pacing {
        self.pacing
    }

    pub fn talkers(&self) -> usize {
        self.conditions.demand.talkers
    }

    pub fn knows_capacity(&self) -> bool {
        self.capacity.is_known()
    }

    /// The share of our packets that have lately been lost.
    pub fn loss(&self) -> f64 {
        self.loss.loss().share
    }

    /// How many packets the peer has acknowledged or skipped.
    pub fn acknowledged(&self) -> u64 {
        self.history.acknowledged()
    }

    /// How many of the latest packets no feedback has covered yet.
    pub fn in_flight(&self) -> usize {
        self.history.in_flight()
    }

    /// When the first of those left.
    pub fn oldest_in_flight(&self) -> Option<Time> {
        self.history.oldest_in_flight()
    }

    /// How many packets have gone unacknowledged for longer than the path's least round trip. While
    /// our packets meet no queue, the time that feedback waits in the other direction's is excused.
    pub fn unacknowledged(&self, now: Time) -> usize {
        let least = self.min_rtt().map(|rtt| rtt + 2 * self.queue.jitter());
        let usual = self.rtt().filter(|_| !self.queue.is_queued());
        let round_trip = least.max(usual);
        round_trip.map_or(0, |rtt| self.history.unacknowledged_before(now - rtt))
    }

    /// When feedback will be overdue, if any is awaited.
    pub fn overdue_at(&self) -> Option<Time> {
        let round_trip = self.rtt().unwrap_or_default() + 2 * self.queue.jitter();
        Some(self.feedback_due()? + round_trip)
    }

    /// When the peer should have sent the oldest feedback that is awaited.
    pub fn feedback_due(&self) -> Option<Time> {
        self.history.feedback_due()
    }

    pub fn min_rtt(&self) -> Option<Duration> {
        self.history.min_rtt()
    }

    pub fn rtt(&self) -> Option<Duration> {
        self.history.rtt()
    }
}

/// At the rate that was assumed from the packet length asked for, one talker gets that length.
fn limits(mut pacing: Pacing, capacity: &Capacity, conditions: &Conditions) -> Pacing {
    let is_as_assumed =
        capacity.is_as_assumed() && pacing.max_wire_bps.is_none() && !pacing.is_metered;
    pacing.fixed_length |= is_as_assumed && conditions.demand.talkers == 1;
    pacing
}

/// The lesser of `bps` and the user's cap.
fn capped(bps: f64, pacing: Pacing) -> f64 {
    pacing.max_wire_bps.map_or(bps, |cap| bps.min(cap.into()))
}
