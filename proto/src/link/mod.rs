//! One end of a call's stream: what to send and when, given the delay that was measured.
//!
//! TCP takes minutes of this speech without pushing back, so the ends exchange timestamps instead.
//! The client's uplink and the server's downlink to each listener follow the same rules.

mod feedback;
mod ladder;
mod outbox;

use std::time::{Duration, Instant};

use melwire_codec::Band;

use self::feedback::Feedback;
pub use self::feedback::{HEARTBEAT, PEER_TIMEOUT};
use self::ladder::Ladder;
pub use self::ladder::{Pace, Pacing};
use self::outbox::{Outbox, STALE};
use crate::v1::{Packet, Timing, packet::Kind};

/// The contents of one message.
#[derive(Debug, Default)]
pub struct Outgoing {
    /// Speech, in order for each caller.
    pub packets: Vec<Packet>,
    /// Absent on an unpaced link.
    pub timing: Option<Timing>,
}

/// Batches, thins and drops outgoing speech to suit a link. It is handed the time, and does no I/O.
#[derive(Debug)]
pub struct Link {
    outbox: Outbox,
    control: Option<Control>,
}

#[derive(Debug)]
struct Control {
    feedback: Feedback,
    ladder: Ladder,
}

impl Link {
    /// A link to a peer that keeps to the rules of [`Timing`].
    pub fn paced(pacing: Pacing, now: Instant) -> Self {
        Self {
            outbox: Outbox::default(),
            control: Some(Control {
                feedback: Feedback::new(now),
                ladder: Ladder::new(pacing, now),
            }),
        }
    }

    /// A link that sends each packet at once and unchanged, but still drops those that go stale.
    pub fn unpaced() -> Self {
        Self {
            outbox: Outbox::default(),
            control: None,
        }
    }

    /// Leaves room for the handshake of a new connection. Gives the pace, if the link is known to
    /// be slow.
    pub fn retreat(&mut self, now: Instant) -> Option<Pace> {
        self.control.as_mut()?.ladder.retreat(now)
    }

    /// Starts afresh on a new connection, at the pace that suited the last.
    pub fn reconnect(&mut self, now: Instant) {
        self.outbox.clear();
        if let Some(control) = &mut self.control {
            control.feedback = Feedback::new(now);
        }
    }

    /// Queues a well-formed packet from a caller of `band`.
    pub fn push(&mut self, packet: Packet, band: Band, now: Instant) {
        self.drop_stale(now);
        self.outbox.push(packet, band, now);
    }

    /// Takes note of a message from the peer.
    pub fn receive(&mut self, timing: Option<&Timing>, packets: &[Packet], now: Instant) {
        let (Some(control), Some(timing)) = (&mut self.control, timing) else {
            return;
        };
        if let Some(sample) = control.feedback.receive(timing, has_speech(packets), now) {
            control.ladder.observe(sample, now);
        }
    }

    /// The message to send now, if one is due.
    pub fn poll(&mut self, now: Instant) -> Option<Outgoing> {
        self.drop_stale(now);
        let due = self.deadline(now).is_some_and(|deadline| deadline <= now);
        due.then(|| self.flush(now))
    }

    /// A message with all that may be sent now, due or not.
    pub fn flush(&mut self, now: Instant) -> Outgoing {
        self.drop_stale(now);
        let Some(Control { feedback, ladder }) = &mut self.control else {
            return Outgoing {
                packets: self.outbox.take(),
                timing: None,
            };
        };
        let mut packets = Vec::new();
        if !feedback.is_blocked(now) {
            ladder.sending(self.outbox.bitrate(), self.outbox.frames(), now);
            packets = self.outbox.take_batched(ladder.pace().bitrate);
        }
        let timing = Some(feedback.stamp(has_speech(&packets), now));
        Outgoing { packets, timing }
    }

    /// When [`Link::poll`] will next have a message, if nothing happens before.
    pub fn deadline(&self, now: Instant) -> Option<Instant> {
        let Some(Control { feedback, ladder }) = &self.control else {
            return self.outbox.due(crate::PacketLength::MIN);
        };
        let speech = self.outbox.due(ladder.pace().length);
        // Waiting speech will carry the report, which saves a message.
        let speech = speech.filter(|_| !feedback.is_blocked(now));
        Some(speech.unwrap_or_else(|| feedback.report_due()))
    }

    /// While the link is stuck, only one packet's worth is kept, so that it starts again on time.
    fn drop_stale(&mut self, now: Instant) {
        let stuck = self
            .control
            .as_ref()
            .filter(|control| control.feedback.is_blocked(now));
        let age = stuck.map_or(STALE, |control| control.ladder.pace().length.duration());
        self.outbox.drop_older(age, now);
    }

    /// The packet length and the bitrate in use, on a paced link.
    pub fn pace(&self) -> Option<Pace> {
        self.control.as_ref().map(|control| control.ladder.pace())
    }

    /// The smoothed round-trip time, once one has been measured.
    pub fn round_trip(&self) -> Option<Duration> {
        self.control.as_ref()?.feedback.round_trip()
    }

    /// How many frames were dropped as stale since this was last asked.
    pub fn take_dropped(&mut self) -> u64 {
        self.outbox.take_dropped()
    }
}

fn has_speech(packets: &[Packet]) -> bool {
    packets.iter().any(|packet| packet.kind() != Kind::Noise)
}
