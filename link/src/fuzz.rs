//! Drives a link with authentic datagrams of any content, as a peer who holds the keys could, and
//! the handshake with any messages.

use std::time::Duration;

use melwire_codec::{Band, Frame};

use crate::datagram::Sealer;
use crate::handshake::{Incoming, Initiator, Responder, SecretIdentity};
use crate::time::Time;
use crate::{Carrier, DatagramSetup, Keys, Kind, Link, Pacing, Packet, Role, Trial};

/// A link that has more than this to send at one moment is spinning.
const MAX_DATAGRAMS_AT_ONCE: usize = 64;

/// Reads `script` as a list of: a pause in steps of 10 ms, a length, and a payload that long. Plays
/// it to a caller's end and to the relay's, and tells whether any payload was well formed.
///
/// # Panics
/// If a link does, or spins, or sends speech to an address that has answered no challenge.
pub fn datagrams(script: &[u8]) -> bool {
    let keys = Keys {
        id: 1,
        up: [2; 16],
        down: [3; 16],
    };
    let carrier = |overhead_bytes, loses_packets| Carrier {
        overhead_bytes,
        loses_packets,
    };
    let ends = [
        (Role::Caller(()), keys.down),
        (Role::Relay { secret: [4; 16] }, keys.up),
    ];
    let mut any_taken = false;
    for ((role, peers_key), has_stream) in
        ends.into_iter().flat_map(|end| [(end, true), (end, false)])
    {
        let (mut now, mut sealer, mut rest) = (Time::ZERO, Sealer::new(&peers_key), script);
        let mut link = Link::on_stream(carrier(190, false), Pacing::starting_at(1), now);
        let (keys, carrier) = (keys.clone(), carrier(28, true));
        let trial = Trial {
            length: Duration::from_secs(1),
            may_fall_back: true,
        };
        let setup = DatagramSetup {
            keys,
            role,
            carrier,
        };
        match has_stream {
            true => link.try_datagrams(&setup, trial, now),
            false => link = Link::after_handshake(&setup, None, Pacing::starting_at(1), now),
        }
        link.signalling()
            .into_iter()
            .for_each(|it| it.send(&[0; 300]));
        while let [pause, length, tail @ ..] = rest {
            let payload;
            (payload, rest) = tail.split_at(tail.len().min(usize::from(*length)));
            now += Duration::from_millis(10) * u32::from(*pause);
            let (datagram, _) = sealer.seal(payload, None, 0);
            let packets = link.receive_datagram(&datagram, (), now);
            any_taken |= packets.is_some();
            // What comes is sent back, as in the room `echo`.
            let own = Packet::new(0, Frame::new(&[0; 16]), Kind::Speech);
            for packet in packets.into_iter().flatten().chain([own]) {
                link.push(packet, Band::Narrow, now);
            }
            let sent = std::iter::from_fn(|| link.poll_datagram(now));
            let sent: Vec<_> = sent.take(MAX_DATAGRAMS_AT_ONCE).collect();
            if link.datagram_address().is_none() {
                assert!(sent.len() <= 1 && sent.iter().all(|datagram| datagram.frames == 0));
            }
            link.poll_message(now);
            assert!(link.deadline(now).is_none_or(|due| due > now));
        }
    }
    any_taken
}

/// Gives `bytes` to both ends of a handshake: as they are, under a valid MAC, and as the payloads of
/// a true exchange. Gives the payload that the server read.
///
/// # Panics
/// If an end does, or takes a forgery, or the ends disagree, or an answer is longer than its request.
pub fn handshake(bytes: &[u8]) -> Option<Vec<u8>> {
    let (identity, now) = (SecretIdentity::derive(b"fuzz", [1; 32]), Time::ZERO);
    let (public, mut server) = (identity.public(), Responder::new(identity, now));
    for forgery in [bytes.to_vec(), public.with_mac(bytes.to_vec())] {
        assert!(server.receive(&forgery, (), || [2; 32], now).is_none());
    }
    let mut caller = Initiator::new(&public, bytes, [3; 32], now)?;
    assert!(caller.receive(bytes).is_none());
    let sent = caller.poll(now)?.to_vec();
    let Some(Incoming::New(request)) = server.receive(&sent, (), || [4; 32], now) else {
        panic!("a true request was not read");
    };
    let payload = request.payload.clone();
    let (answer, keys) = server
        .answer(*request, 5, bytes)
        .expect("it is the shorter");
    assert!(answer.len() <= sent.len());
    assert_eq!(caller.receive(&answer), Some((keys, payload.clone())));
    Some(payload)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn random_messages_of_any_length_break_no_handshake() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in (0..100).chain([1143, 1144, 1192, 70_000]) {
            let mut bytes = vec![1; length];
            random.fill(&mut bytes[length.min(1)..]);
            assert_eq!(handshake(&bytes), (length < 1144).then_some(bytes));
        }
    }

    #[test]
    fn well_formed_items_with_random_fields_break_no_link() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..60 {
            let mut script = Vec::new();
            for turn in 0..200_u16 {
                let mut payload = Vec::new();
                for _ in 0..random.usize(..4) {
                    let [high, low] = random.u16(turn / 2..=turn).to_be_bytes();
                    let (head, free) = match random.u8(..8) {
                        0 => (vec![random.u8(0x80..0xc0), random.u8(..), 0x13], 8),
                        1 => (vec![random.u8(0x40..0x80)], 0),
                        2 => (vec![random.u8(0x10..0x20)], 0),
                        3 => (vec![2], 1),
                        4 => (vec![random.u8(3..=4)], 8),
                        5 => (vec![1], 0),
                        6 => (
                            vec![random.u8(5..=6 + u8::from(turn > 180)), 2, random.u8(..3)],
                            1,
                        ),
                        _ => (vec![random.u8(0x20..0x40), high, low], 4),
                    };
                    payload.extend(head.into_iter().chain((0..free).map(|_| random.u8(..))));
                }
                let pause = random.u8(..) >> random.u8(..8);
                script.extend([pause, payload.len() as u8].into_iter().chain(payload));
            }
            assert!(datagrams(&script));
        }
    }
}
