//! The relay's end against a caller who is written out by hand.

use std::ops::Range;
use std::time::Duration;

use melwire_codec::{Band, Frame};

use super::wire::{Item, Opener, Sealer, Token};
use crate::time::Time;
use crate::{Carrier, DatagramSetup, Keys, Kind, Link, Pacing, Packet, Role};

const KEYS: Keys = Keys {
    id: 0x0102,
    up: [1; 16],
    down: [2; 16],
};

const CARRIER: Carrier = Carrier {
    overhead_bytes: 28,
    loses_packets: true,
};

struct Rig {
    /// Addresses are port numbers.
    relay: Link<u16>,
    sealer: Sealer,
    opener: Opener,
    now: Time,
}

impl Rig {
    fn new() -> Self {
        let setup = DatagramSetup {
            keys: KEYS,
            role: Role::Relay { secret: [3; 16] },
            carrier: CARRIER,
        };
        let now = Time::ZERO;
        let relay = Link::on_datagrams(&setup, Pacing::starting_at(1), now);
        Self {
            relay,
            sealer: Sealer::new(&KEYS.up),
            opener: Opener::new(&KEYS.down),
            now,
        }
    }

    /// Sends these bytes from a port, while others talk for two seconds. Gives what each port gets.
    fn exchange(&mut self, port: u16, payload: &[u8]) -> Vec<(u16, Vec<Item>)> {
        let (datagram, _) = self.sealer.seal(payload, None, 0);
        self.relay
            .receive_datagram(&datagram, port, self.now)
            .unwrap();
        let mut sent = Vec::new();
        for sequence in 0..50 {
            let packet = Packet::new(sequence, Frame::new(&[0; 6]), Kind::Speech);
            self.relay.push(packet, Band::Narrow, self.now);
            while let Some(datagram) = self.relay.poll_datagram(self.now) {
                let (payload, _) = self.opener.open(&datagram.bytes).unwrap();
                sent.push((datagram.to, Item::read_all(&payload).unwrap()));
            }
            self.now += Frame::DURATION;
        }
        sent
    }
}

/// The token of the one datagram that went to the port.
fn challenge_to(port: u16, sent: &[(u16, Vec<Item>)]) -> Token {
    let theirs: Vec<_> = sent.iter().filter(|(to, _)| *to == port).collect();
    match &theirs[..] {
        [(_, items)] if let [Item::Challenge(token), Item::Report(_)] = items[..] => token,
        _ => panic!("{theirs:?}"),
    }
}

fn response(token: Token) -> Vec<u8> {
    let report_of_counter_0 = [0x20, 0, 0, 0, 0, 0, 1];
    [&[4][..], &token, &report_of_counter_0].concat()
}

fn speech_goes_to(sent: &[(u16, Vec<Item>)]) -> Vec<u16> {
    let has_speech = |items: &[Item]| items.iter().any(|item| matches!(item, Item::Speech(_)));
    let mut ports: Vec<_> = sent
        .iter()
        .filter(|(_, items)| has_speech(items))
        .map(|(to, _)| *to)
        .collect();
    ports.dedup();
    ports
}

#[test]
fn speech_goes_only_to_an_address_that_has_answered_its_own_challenge() {
    let (mut rig, ping) = (Rig::new(), [1]);
    challenge_to(1, &rig.exchange(1, &ping));
    let own = challenge_to(1, &rig.exchange(1, &response([0; 8])[..9]));
    assert_eq!(speech_goes_to(&rig.exchange(1, &response(own))), [1]);

    let claimed = rig.exchange(2, &response(own));
    let other = challenge_to(2, &claimed);
    assert_eq!(speech_goes_to(&claimed), [1]);
    assert_eq!(speech_goes_to(&rig.exchange(2, &response(other))), [2]);
}

#[test]
fn a_datagram_reflected_to_its_sender_is_dropped() {
    let mut rig = Rig::new();
    let (ping, _) = rig.sealer.seal(&[1], None, 0);
    rig.relay.receive_datagram(&ping, 1, rig.now).unwrap();
    let answer = rig.relay.poll_datagram(rig.now).unwrap().bytes;
    for unwanted in [answer, ping] {
        assert_eq!(rig.relay.receive_datagram(&unwanted, 1, rig.now), None);
    }
    assert_eq!(
        rig.relay.poll_datagram(rig.now + Duration::from_secs(10)),
        None
    );
}

#[test]
fn the_example_in_the_format_is_what_is_sent() {
    let payload = [0x80, 0x07, 0x01, 0xaa, 0xbb, 0x01];
    let (datagram, _) = Sealer::new(&KEYS.up).seal(&payload, Some(KEYS.id), 0);
    // By another implementation of the cipher, that of OpenSSL.
    assert_eq!(
        datagram,
        [
            0x80, 0x01, 0x02, 0x8f, 0xb5, 0x66, 0xff, 0x39, 0x2f, 0xdf, 0xff, 0x4b, 0xb5, 0x0e,
            0x13, 0x7f, 0x12
        ]
    );
}

#[test]
fn a_talking_callers_response_confirms_the_path_and_brings_no_old_speech() {
    let mut relay = Rig::new().relay;
    let setup = DatagramSetup {
        keys: KEYS,
        role: Role::Caller(0),
        carrier: CARRIER,
    };
    let mut caller = Link::on_datagrams(&setup, Pacing::starting_at(1), Time::ZERO);
    let carry = |from: &mut Link<u16>, to: &mut Link<u16>, now| {
        let mut speech = Vec::new();
        while let Some(datagram) = from.poll_datagram(now) {
            speech.extend(to.receive_datagram(&datagram.bytes, 0, now).unwrap());
        }
        speech
    };
    carry(&mut caller, &mut relay, Time::ZERO);
    let mut now = Time::ZERO;
    for sequence in 0..10 {
        now += Frame::DURATION;
        let packet = Packet::new(sequence, Frame::new(&[0; 6]), Kind::Speech);
        caller.push(packet, Band::Narrow, now);
    }
    carry(&mut relay, &mut caller, now);
    let speech = carry(&mut caller, &mut relay, now);
    assert_eq!((speech[0].sequence, speech[0].frames().len()), (6, 4));
    assert!(relay.uses_datagrams());
}

/// The IP bytes of both directions in a metered call that has joined in datagrams. Each end talks in
/// its span of seconds, and otherwise sends what a silent talker does.
fn metered_bytes(seconds: u32, spans: [Range<u32>; 2]) -> usize {
    let pacing = Pacing {
        is_metered: true,
        ..Pacing::starting_at(1)
    };
    let mut ends = [Role::Caller(0), Role::Relay { secret: [3; 16] }].map(|role| {
        let setup = DatagramSetup {
            keys: KEYS,
            role,
            carrier: CARRIER,
        };
        Link::<u16>::after_handshake(&setup, Some(0), pacing, Time::ZERO)
    });
    let (mut bytes, mut heard) = (0, 0);
    for number in 0..25 * seconds {
        let now = Time::ZERO + Frame::DURATION * number;
        for (side, span) in spans.iter().enumerate() {
            let kind = match (span.contains(&(number / 25)), number + 1 == 25 * span.end) {
                (true, false) => Some(Kind::Speech),
                (true, true) => Some(Kind::Last),
                (false, _) => (number % 97 == 0).then_some(Kind::Noise),
            };
            if let Some(kind) = kind {
                ends[side].push(
                    Packet::new(number, Frame::new(&[0; 16]), kind),
                    Band::Narrow,
                    now,
                );
            }
            while let Some(datagram) = ends[side].poll_datagram(now) {
                bytes += datagram.bytes.len() + CARRIER.overhead_bytes;
                let packets = ends[1 - side]
                    .receive_datagram(&datagram.bytes, 0, now)
                    .unwrap();
                let speech = packets.iter().filter(|packet| !packet.kind.is_background());
                heard += speech.map(|packet| packet.frames().len()).sum::<usize>();
            }
            let is_suspect = ends[side].unconfirmed_since().is_some();
            assert!(number < 25 || !is_suspect, "end {side} at frame {number}");
        }
    }
    assert_eq!(heard, 25 * (spans[0].len() + spans[1].len()));
    bytes
}

#[test]
fn a_metered_minute_costs_under_6_kb_and_an_idle_hour_under_25() {
    let (minute, hour) = (
        metered_bytes(60, [10..15, 20..35]),
        metered_bytes(3600, [0..0, 0..0]),
    );
    println!("{minute} and {hour} bytes");
    assert!(minute < 6000 && hour < 25_000, "{minute}, {hour}");
}
