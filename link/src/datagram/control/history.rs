//! The datagrams that were sent, and what the peer's reports tell of them.

use std::collections::VecDeque;
use std::time::Duration;

use crate::datagram::wire::Report;
use crate::time::Time;

/// Twenty seconds at the highest rate.
const MAX_UNREPORTED: usize = 512;
/// A report's count of arrivals wraps around beyond this, and says nothing.
const MAX_COUNTED: u64 = u8::MAX as u64;

/// How one datagram fared, and those since the last sample.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    pub sent: Time,
    pub bytes: usize,
    /// All that had been sent, this datagram included.
    pub total_bytes: u64,
    /// One way, plus the unknown offset between the clocks.
    pub delay_ms: u32,
    pub tally: Tally,
}

/// Counts of datagrams.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    pub sent: f64,
    pub lost: f64,
    /// Runs of lost ones.
    pub gaps: f64,
    /// Over which they were sent.
    pub seconds: f64,
}

#[derive(Clone, Copy, Debug)]
struct Sent {
    counter: u64,
    at: Time,
    bytes: usize,
    total_bytes: u64,
    /// When the peer should have reported it, were the round trip nothing.
    report_by: Time,
}

#[derive(Debug)]
pub(super) struct History {
    epoch: Time,
    unreported: VecDeque<Sent>,
    /// The earliest `report_by` among them.
    report_by: Option<Time>,
    total_bytes: u64,
    last: Option<(Report, Sample)>,
    /// One more than the highest counter reported.
    expected: u64,
    rtt: Option<Duration>,
    min_rtt: Option<Duration>,
}

impl History {
    pub fn new(epoch: Time) -> Self {
        Self {
            epoch,
            unreported: VecDeque::new(),
            report_by: None,
            total_bytes: 0,
            last: None,
            expected: 0,
            rtt: None,
            min_rtt: None,
        }
    }

    pub fn note(&mut self, counter: u64, bytes: usize, report_by: Time, now: Time) {
        if self.unreported.len() == MAX_UNREPORTED {
            self.unreported.pop_front();
        }
        self.total_bytes += bytes as u64;
        self.report_by = Some(self.report_by.map_or(report_by, |by| by.min(report_by)));
        self.unreported.push_back(Sent {
            counter,
            at: now,
            bytes,
            total_bytes: self.total_bytes,
            report_by,
        });
    }

    /// Gives a sample if the report is of a later datagram than any before.
    pub fn take_report(&mut self, report: Report, now: Time) -> Option<Sample> {
        let is_reported = |sent: &Sent| sent.counter as u16 == report.counter;
        let index = self.unreported.iter().position(is_reported)?;
        let sent = self.unreported.drain(..=index).next_back()?;
        self.report_by = self.unreported.iter().map(|sent| sent.report_by).min();
        if report.ack_delay < u8::MAX {
            let ack_delay =
                Duration::from_millis(u64::from(report.ack_delay) * Report::ACK_DELAY_STEP_MS);
            self.note_rtt((now - sent.at).saturating_sub(ack_delay));
        }

        let short_delay_ms = report
            .arrived_ms
            .wrapping_sub((sent.at - self.epoch).as_millis() as u16);
        let count = sent.counter + 1 - std::mem::replace(&mut self.expected, sent.counter + 1);
        let (delay_ms, tally) = match self.last {
            // What was sent before the path first worked says nothing of its loss.
            None => (short_delay_ms.into(), Tally::default()),
            Some((before, last)) => {
                let change_ms = short_delay_ms.wrapping_sub(last.delay_ms as u16) as i16;
                let received = report.received.wrapping_sub(before.received);
                let tally = Tally {
                    sent: count as f64,
                    lost: count as f64 - f64::from(received),
                    gaps: (report.gaps.wrapping_sub(before.gaps) % Report::GAPS).into(),
                    seconds: (sent.at - last.sent).as_secs_f64(),
                };
                let tally = Some(tally).filter(|_| count <= MAX_COUNTED);
                let delay_ms = last.delay_ms.wrapping_add_signed(change_ms.into());
                (delay_ms, tally.unwrap_or_default())
            }
        };
        let sample = Sample {
            sent: sent.at,
            bytes: sent.bytes,
            total_bytes: sent.total_bytes,
            delay_ms,
            tally,
        };
        self.last = Some((report, sample));
        Some(sample)
    }

    fn note_rtt(&mut self, rtt: Duration) {
        self.min_rtt = Some(self.min_rtt.map_or(rtt, |least| least.min(rtt)));
        let smooth = |old: Duration| old.min(rtt * 4).mul_f32(0.75) + rtt / 4;
        self.rtt = Some(self.rtt.map_or(rtt, smooth));
    }

    /// The peer expects this counter or a later one.
    pub fn expected(&self) -> u64 {
        self.expected
    }

    pub fn unreported(&self) -> usize {
        self.unreported.len()
    }

    /// How many unreported datagrams left at least `age` before the last one.
    pub fn unreported_for(&self, age: Duration) -> usize {
        let last = self.unreported.back().map(|sent| sent.at);
        self.unreported
            .partition_point(|sent| Some(sent.at + age) <= last)
    }

    pub fn report_by(&self) -> Option<Time> {
        self.report_by
    }

    pub fn total_bytes(&self) -> u64 {
        self.total_bytes
    }

    pub fn rtt(&self) -> Option<Duration> {
        self.rtt
    }

    pub fn min_rtt(&self) -> Option<Duration> {
        self.min_rtt
    }
}
