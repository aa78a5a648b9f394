//! What a call without a stream must get across besides speech: signals, and its end.

use std::collections::VecDeque;
use std::time::Duration;

use super::wire::{Item, Part};
use crate::time::Time;

/// A longer part would hold up speech for over a second at 1200 bit/s.
const PART_BYTES: usize = 120;
/// A part this short goes with each answer to a ping, since a peer who pings is missing datagrams.
const CHEAP_BYTES: usize = 40;
/// Bounds on memory, at a caller and at the relay. A longer signal is dropped, and so is one that
/// finds so many bytes unread.
const MAX_BYTES_AT_CALLER: usize = 1 << 20;
const MAX_BYTES_AT_RELAY: usize = 4096;
/// The acknowledgement of a signal's last part waits this long to share a datagram.
const ACK_WAIT: Duration = Duration::from_millis(300);
/// A part is repeated after this long and a round trip. The peer may hold its acknowledgement for
/// [`ACK_WAIT`], and then until its speech leaves.
const REPEAT_AFTER: Duration = Duration::from_millis(1100);
/// Taken for the round trip until one has been measured.
const FIRST_RTT: Duration = Duration::from_secs(1);
/// The first wait for the answer to a close. It doubles, and is short since the program is ending.
const CLOSE_REPEAT: Duration = Duration::from_millis(150);

/// Carries signals, which are messages that arrive once and in order, and tells the peer that the call
/// has ended. One part of a signal is in flight at a time, so speech keeps most of the link. The next
/// signal may start behind a signal's last part, which saves a round trip when keys are exchanged.
#[derive(Debug)]
pub struct Signalling {
    /// The parts that are not yet acknowledged. One that has been sent has the time of its repeat.
    outgoing: VecDeque<(Part, Option<Time>)>,
    started: Time,
    next_number: u8,
    max_bytes: usize,
    expected_number: u8,
    incoming: Vec<u8>,
    received: VecDeque<Vec<u8>>,
    ack: Option<(u8, Time)>,
    close: Option<Close>,
    peers_reason: Option<Vec<u8>>,
}

#[derive(Debug)]
struct Close {
    reason: Vec<u8>,
    due: Option<Time>,
    /// Until it is repeated. An answer to the peer's close is not.
    wait: Option<Duration>,
}

impl Signalling {
    pub(super) fn new(is_caller: bool, now: Time) -> Self {
        Self {
            outgoing: VecDeque::new(),
            started: now,
            next_number: 0,
            max_bytes: if is_caller {
                MAX_BYTES_AT_CALLER
            } else {
                MAX_BYTES_AT_RELAY
            },
            expected_number: 0,
            incoming: Vec::new(),
            received: VecDeque::new(),
            ack: None,
            close: None,
            peers_reason: None,
        }
    }

    pub(crate) fn unacknowledged_parts(&self) -> usize {
        self.outgoing.len()
    }

    /// Queues a signal for the peer, unless it is empty.
    pub fn send(&mut self, signal: &[u8]) {
        let mut parts = signal.chunks(PART_BYTES);
        while let Some(bytes) = parts.next() {
            let part = Part {
                number: self.next_number,
                has_more: parts.len() > 0,
                bytes: bytes.to_vec(),
            };
            self.outgoing.push_back((part, None));
            self.next_number = (self.next_number + 1) % Part::NUMBERS;
        }
    }

    /// The next signal that has come from the peer.
    pub fn next_received(&mut self) -> Option<Vec<u8>> {
        self.received.pop_front()
    }

    /// Ends the call, unless it has ended. The link sends the speech that still waits, and then only
    /// the first 255 bytes of `reason`, until the peer closes too.
    pub fn close(&mut self, reason: &[u8], now: Time) {
        self.close.get_or_insert_with(|| Close {
            reason: reason[..reason.len().min(u8::MAX.into())].to_vec(),
            due: Some(now),
            wait: Some(CLOSE_REPEAT),
        });
    }

    /// The peer's reason, once it has closed. It is empty for hanging up, and in answer to a close.
    pub fn peers_reason(&self) -> Option<&[u8]> {
        self.peers_reason.as_deref()
    }

    pub(super) fn receive(&mut self, item: Item, now: Time) {
        match item {
            Item::Signal(part) => self.receive_part(part, now),
            Item::SignalAck(number) => {
                let mut in_flight = self.outgoing.iter().take(2);
                if let Some(last) = in_flight.position(|(part, _)| part.number == number) {
                    self.outgoing.drain(..=last);
                }
            }
            Item::Close(reason) => {
                self.peers_reason.get_or_insert(reason);
                let is_answer = self.close.as_ref().is_some_and(|own| own.wait.is_some());
                let close = self.close.get_or_insert(Close {
                    reason: Vec::new(),
                    due: None,
                    wait: None,
                });
                close.due = (!is_answer).then_some(now);
            }
            _ => {}
        }
    }

    fn receive_part(&mut self, part: Part, now: Time) {
        let is_new = part.number == self.expected_number;
        if is_new {
            self.expected_number = (part.number + 1) % Part::NUMBERS;
            if self.incoming.len() <= self.max_bytes {
                self.incoming.extend(part.bytes);
            }
            if !part.has_more {
                let signal = Some(std::mem::take(&mut self.incoming));
                let unread: usize = self.received.iter().map(|it| it.len() + 1).sum();
                self.received
                    .extend(signal.filter(|it| unread + it.len() <= self.max_bytes));
            }
        }
        let last = (self.expected_number + Part::NUMBERS - 1) % Part::NUMBERS;
        let due = if part.has_more { now } else { now + ACK_WAIT };
        self.ack = Some((last, self.ack.map_or(due, |(_, earlier)| earlier.min(due))));
    }

    /// The place in `outgoing` of the part to send next, and when it is due.
    fn next_part(&self) -> Option<(usize, Time)> {
        let (first, repeat) = self.outgoing.front()?;
        let is_second_new = matches!(self.outgoing.get(1), Some((_, None)));
        Some(match repeat {
            None => (0, self.started),
            Some(_) if is_second_new && !first.has_more => (1, self.started),
            Some(repeat) => (0, *repeat),
        })
    }

    /// When there is next a part or an acknowledgement to send.
    pub(super) fn due(&self) -> Option<Time> {
        let part = self.next_part().map(|(_, due)| due);
        part.into_iter().chain(self.ack.map(|(_, due)| due)).min()
    }

    /// Adds what should go with a datagram that leaves now.
    pub(super) fn add_to(
        &mut self,
        items: &mut Vec<Item>,
        is_pinged: bool,
        rtt: Option<Duration>,
        now: Time,
    ) {
        items.extend(self.ack.take().map(|(number, _)| Item::SignalAck(number)));
        let Some((place, due)) = self.next_part() else {
            return;
        };
        let (part, repeat) = &mut self.outgoing[place];
        if now >= due || (is_pinged && part.bytes.len() <= CHEAP_BYTES) {
            items.push(Item::Signal(part.clone()));
            *repeat = Some(now + REPEAT_AFTER + rtt.unwrap_or(FIRST_RTT));
        }
    }

    pub(super) fn is_closed(&self) -> bool {
        self.close.is_some()
    }

    pub(super) fn close_due(&self) -> Option<Time> {
        self.close.as_ref()?.due
    }

    /// The close, if it is to be sent now.
    pub(super) fn take_close(&mut self, now: Time) -> Option<Item> {
        let close = self.close.as_mut()?;
        close.due.take_if(|due| *due <= now)?;
        close.due = close.wait.map(|wait| now + wait);
        close.wait = close.wait.map(|wait| wait.saturating_mul(2));
        Some(Item::Close(close.reason.clone()))
    }
}

#[cfg(test)]
mod tests {
    use melwire_codec::{Band, Frame};

    use super::*;
    use crate::{Carrier, DatagramSetup, Keys, Kind, Link, Pacing, Packet, Role};

    const CALLER: usize = 0;
    const RELAY: usize = 1;

    struct Pair {
        links: [Link<()>; 2],
        now: Time,
        random: fastrand::Rng,
        frames_heard: usize,
    }

    impl Pair {
        fn new(seed: u64) -> Self {
            let link = |role| {
                let carrier = Carrier {
                    overhead_bytes: 28,
                    loses_packets: true,
                };
                let setup = DatagramSetup {
                    keys: Keys::from_bytes(&[1; 34]).unwrap(),
                    role,
                    carrier,
                };
                Link::after_handshake(&setup, Some(()), Pacing::starting_at(1), Time::ZERO)
            };
            Self {
                links: [Role::Caller(()), Role::Relay { secret: [2; 16] }].map(link),
                now: Time::ZERO,
                random: fastrand::Rng::with_seed(seed),
                frames_heard: 0,
            }
        }

        fn end(&mut self, end: usize) -> &mut Signalling {
            self.links[end].signalling().unwrap()
        }

        /// Gives the number of datagrams that were sent.
        fn run(&mut self, seconds: usize, loss: f32) -> usize {
            let mut sent = 0;
            for from in [CALLER, RELAY].repeat(50 * seconds) {
                while let Some(datagram) = self.links[from].poll_datagram(self.now) {
                    sent += 1;
                    if self.random.f32() >= loss {
                        let packets =
                            self.links[1 - from].receive_datagram(&datagram.bytes, (), self.now);
                        self.frames_heard += packets.unwrap().len();
                    }
                }
                assert!(
                    self.links[from]
                        .deadline(self.now)
                        .is_none_or(|due| due > self.now)
                );
                self.now += Duration::from_millis(10);
            }
            sent
        }
    }

    #[test]
    fn signals_arrive_once_and_in_order_through_heavy_loss_and_past_the_last_number() {
        let (mut pair, signals) = (
            Pair::new(1),
            Vec::from_iter((1..90).map(|n| vec![n as u8; 4 * n])),
        );
        signals
            .iter()
            .for_each(|signal| pair.end(RELAY).send(signal));
        pair.run(600, 0.4);
        assert_eq!(pair.end(RELAY).unacknowledged_parts(), 0);
        assert!(std::iter::from_fn(|| pair.end(CALLER).next_received()).eq(signals));
    }

    #[test]
    fn one_more_signal_leaves_before_an_acknowledgement_but_no_more_of_the_same_signal() {
        for (lengths, sent) in [(&[9, 9, 9][..], 2), (&[PART_BYTES + 1, 9], 1)] {
            let mut signalling = Signalling::new(true, Time::ZERO);
            (lengths.iter()).for_each(|&length| signalling.send(&vec![0; length]));
            let mut items = Vec::new();
            (0..5).for_each(|_| signalling.add_to(&mut items, false, None, Time::ZERO));
            assert_eq!(items.len(), sent);
        }
    }

    #[test]
    fn the_relay_keeps_only_so_much_of_a_callers_signals() {
        let mut pair = Pair::new(1);
        for length in [4097, 3000, 3000, 7] {
            pair.end(CALLER).send(&vec![0; length]);
        }
        pair.run(200, 0.0);
        let kept = std::iter::from_fn(|| pair.end(RELAY).next_received());
        assert_eq!(Vec::from_iter(kept.map(|it| it.len())), [3000, 7]);
    }

    #[test]
    fn a_close_takes_the_last_speech_along_is_repeated_until_answered_and_ends_all_traffic() {
        for (end, reason) in [(CALLER, &b""[..]), (RELAY, b"full")] {
            let mut pair = Pair::new(1);
            pair.run(2, 0.0);
            let now = pair.now;
            pair.links[end].push(
                Packet::new(0, Frame::new(&[0; 6]), Kind::Speech),
                Band::Narrow,
                now,
            );
            pair.end(end).close(reason, now);
            assert_eq!((pair.run(100, 0.0), pair.frames_heard), (2, 1));

            let mut pair = Pair::new(1);
            pair.end(end).close(reason, Time::ZERO);
            pair.run(1, 1.0);
            pair.run(1, 0.0);
            assert_eq!(pair.end(1 - end).peers_reason(), Some(reason));
            assert_eq!(pair.end(end).peers_reason(), Some(&[][..]));
        }
    }
}
