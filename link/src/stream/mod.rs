//! Speech on the gRPC stream.
//!
//! TCP takes minutes of this speech without pushing back, so the ends exchange timestamps instead,
//! and congestion control goes by the delay that they show.

mod feedback;
mod ladder;
mod overuse;
mod rungs;

use std::time::Duration;

use melwire_codec::Bitrate;

use self::feedback::Feedback;
use self::ladder::Ladder;
use crate::outbox::Outbox;
use crate::pace::{Pace, Pacing};
use crate::packet::{Message, has_speech};
use crate::time::Time;

/// One end of a stream whose peer sends timing.
#[derive(Debug)]
pub(crate) struct PacedStream {
    feedback: Feedback,
    ladder: Ladder,
    pacing: Pacing,
}

impl PacedStream {
    pub fn new(_carrier: crate::Carrier, pacing: Pacing, now: Time) -> Self {
        Self {
            feedback: Feedback::new(now),
            ladder: Ladder::new(pacing, now),
            pacing,
        }
    }

    /// Starts afresh on a new connection, at the pace that suited the last.
    pub fn reconnect(&mut self, now: Time) {
        self.feedback = Feedback::new(now);
    }

    pub fn retreat(&mut self, now: Time) -> Option<Pace> {
        self.ladder.retreat(now)
    }

    pub fn receive(&mut self, message: &Message, now: Time) {
        let has_speech = has_speech(&message.packets);
        if let Some(timing) = &message.timing
            && let Some(sample) = self.feedback.receive(timing, has_speech, now)
        {
            self.ladder.observe(sample, now);
        }
    }

    /// A message with all that may be sent now, at the stream's own pace.
    pub fn take_paced(&mut self, outbox: &mut Outbox, now: Time) -> Message {
        if self.is_blocked(now) {
            return self.take(&mut Outbox::default(), Bitrate::MAX, now);
        }
        self.ladder.sending(outbox.bitrate(), outbox.frames(), now);
        self.take(outbox, self.pace().bitrate, now)
    }

    /// A message with all the speech, thinned to `bitrate`.
    pub fn take(&mut self, outbox: &mut Outbox, bitrate: Bitrate, now: Time) -> Message {
        let batch = outbox.take_batched(bitrate).into_iter();
        let packets: Vec<_> = batch.map(|(packet, _)| packet).collect();
        let timing = Some(self.feedback.stamp(has_speech(&packets), now));
        Message { packets, timing }
    }

    /// When speech that has come must be reported on.
    pub fn report_owed(&self) -> Option<Time> {
        self.feedback.report_owed()
    }

    /// When the next message is due.
    pub fn deadline(&self, outbox: &Outbox, now: Time) -> Time {
        // Waiting speech will carry the report, which saves a message.
        let speech = outbox.due(self.pace().frames);
        let speech = speech.filter(|_| !self.is_blocked(now));
        speech.unwrap_or_else(|| self.feedback.report_due())
    }

    /// Whether so much is in flight that more would only be delayed.
    pub fn is_blocked(&self, now: Time) -> bool {
        self.feedback.is_blocked(now)
    }

    pub fn pacing(&self) -> Pacing {
        self.pacing
    }

    pub fn pace(&self) -> Pace {
        self.ladder.pace()
    }

    pub fn rtt(&self) -> Option<Duration> {
        self.feedback.rtt()
    }
}
