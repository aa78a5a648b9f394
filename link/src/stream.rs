//! Speech on a reliable stream.
//!
//! TCP buffers minutes of this speech without pushing back. So the ends exchange timestamps, which
//! give the congestion controller the same feedback as a datagram's report.

use std::time::Duration;

use melwire_codec::Bitrate;

use crate::carrier::Carrier;
use crate::control::{Controller, ENVELOPE_BYTES, Feedback};
use crate::outbox::Outbox;
use crate::pace::{HEARTBEAT, Pacing};
use crate::packet::{Message, Packet, Timing};
use crate::time::Time;

/// How often a silent listener reports on the speech that it receives.
const REPORT_INTERVAL: Duration = Duration::from_secs(1);
/// The congestion window: no speech is sent while some is unacknowledged this long beyond a round trip.
const WINDOW: Duration = Duration::from_millis(1600);

/// One end of a stream whose peer sends timing.
#[derive(Debug)]
pub(crate) struct PacedStream {
    pub control: Controller,
    epoch: Time,
    last_sent: Time,
    /// The peer's last `sent_ms`, and when it came.
    heard: Option<(u32, Time)>,
    /// Whether speech has come since the last message left.
    owes_report: bool,
}

impl PacedStream {
    pub fn new(carrier: Carrier, pacing: Pacing, now: Time) -> Self {
        Self {
            control: Controller::without_probes(carrier, pacing, now),
            epoch: now,
            last_sent: now,
            heard: None,
            owes_report: false,
        }
    }

    /// Starts afresh on a new connection, at the rate that suited the last.
    pub fn reconnect(&mut self, now: Time) {
        self.control.reconnect(now);
        (self.last_sent, self.heard, self.owes_report) = (now, None, false);
    }

    pub fn receive(&mut self, message: &Message, now: Time) {
        let Some(timing) = message.timing else {
            return;
        };
        self.heard = Some((timing.sent_ms, now));
        self.owes_report |= has_speech(&message.packets);
        let feedback = Feedback {
            tag: timing.echo_ms,
            arrived_ms: timing.sent_ms.wrapping_sub(timing.ack_delay_ms) as u16,
            ack_delay: Some(Duration::from_millis(timing.ack_delay_ms.into())),
            counts: None,
        };
        self.control.take_feedback(feedback, now);
    }

    /// A message with all that may be sent now, at the stream's own pace.
    pub fn take_paced(&mut self, outbox: &mut Outbox, now: Time) -> Message {
        let bitrate = self.control.plan().pace.bitrate;
        match self.is_blocked(now) {
            true => self.take(&mut Outbox::default(), bitrate, now),
            false => self.take(outbox, bitrate, now),
        }
    }

    /// A message with all the speech, thinned to `bitrate`.
    pub fn take(&mut self, outbox: &mut Outbox, bitrate: Bitrate, now: Time) -> Message {
        let batch = outbox.take_batched(bitrate).into_iter();
        let packets: Vec<_> = batch.map(|(packet, _)| packet).collect();
        let (echo_ms, heard_at) = self.heard.unwrap_or((0, now));
        let timing = Timing {
            sent_ms: ((now - self.epoch).as_millis() as u32).max(1),
            echo_ms,
            ack_delay_ms: (now - heard_at).as_millis() as u32,
        };
        let bytes = |packet: &Packet| packet.frames().len() * packet.bitrate().frame_bytes();
        let length = ENVELOPE_BYTES + packets.iter().map(bytes).sum::<usize>();
        // The peer owes prompt feedback only on speech.
        let feedback_due = now
            + if has_speech(&packets) {
                WINDOW
            } else {
                Duration::MAX
            };
        self.control
            .note_sent(timing.sent_ms, length, feedback_due, now);
        (self.last_sent, self.owes_report) = (now, false);
        let timing = Some(timing);
        Message { packets, timing }
    }

    /// When the speech that has come must be reported on.
    pub fn report_due(&self) -> Option<Time> {
        self.owes_report.then(|| self.last_sent + REPORT_INTERVAL)
    }

    /// When the next message is due.
    pub fn deadline(&self, outbox: &Outbox, now: Time) -> Time {
        // Waiting speech will carry the report, which saves a message.
        let speech = outbox.due(self.control.plan().pace.frames);
        let speech = speech.filter(|_| !self.is_blocked(now));
        speech
            .or(self.report_due())
            .unwrap_or(self.last_sent + HEARTBEAT)
    }

    /// Whether so much is in flight that more would only be delayed.
    pub fn is_blocked(&self, now: Time) -> bool {
        let round_trip = self.control.min_rtt().unwrap_or(REPORT_INTERVAL);
        self.control
            .feedback_due()
            .is_some_and(|due| now > due + round_trip)
    }
}

fn has_speech(packets: &[Packet]) -> bool {
    packets.iter().any(|packet| !packet.kind.is_background())
}

#[cfg(test)]
mod tests {
    use melwire_codec::{Band, Frame};

    use super::*;
    use crate::Kind;

    const CARRIER: Carrier = Carrier {
        overhead_bytes: 176,
        loses_packets: false,
    };

    #[test]
    fn a_stream_starts_with_the_packet_length_that_was_asked_for() {
        for frames in 1..=12 {
            let stream = PacedStream::new(CARRIER, Pacing::starting_at(frames), Time::ZERO);
            assert_eq!(stream.control.plan().pace.frames, frames);
        }
    }

    #[test]
    fn only_unacknowledged_speech_blocks_the_stream() {
        let at = |s| Time::ZERO + Duration::from_secs(s);
        let (mut stream, mut outbox) = (
            PacedStream::new(CARRIER, Pacing::starting_at(6), at(0)),
            Outbox::default(),
        );
        (0..30).for_each(|_| drop(stream.take_paced(&mut outbox, at(0))));
        assert!(!stream.is_blocked(at(4)));
        outbox.push(
            Packet::new(0, Frame::new(&[0; 6]), Kind::Speech),
            Band::Narrow,
            at(4),
        );
        stream.take_paced(&mut outbox, at(4));
        assert_eq!([6, 7].map(|s| stream.is_blocked(at(s))), [false, true]);
    }

    #[test]
    fn the_round_trip_leaves_out_the_peers_wait_whatever_the_clocks_read() {
        // The peer's clock wraps around during the exchange.
        let at = |ms| Time::ZERO + Duration::from_millis(u64::from(u32::MAX) - 50 + ms);
        let [mut ours, mut theirs] =
            [at(0), Time::ZERO].map(|now| PacedStream::new(CARRIER, Pacing::starting_at(1), now));
        theirs.receive(&ours.take_paced(&mut Outbox::default(), at(10)), at(40));
        ours.receive(&theirs.take_paced(&mut Outbox::default(), at(110)), at(130));
        assert_eq!(ours.control.rtt(), Some(Duration::from_millis(50)));
    }
}
