//! The handshake's properties.

use std::time::Duration;

use super::responder::{ADDRESSES_PER_REQUEST, HANDSHAKES_PER_SECOND};
use super::*;
use crate::{Keys, Time};

const NOW: Time = Time::ZERO;
const TOKEN: &[u8] = b"a secret token";

fn identity() -> SecretIdentity {
    SecretIdentity::derive(b"server", [3; 32])
}

fn responder() -> Responder<u16> {
    Responder::new(identity(), NOW)
}

fn call(server: PublicIdentity, payload: &[u8], random: u8) -> (Initiator, Vec<u8>) {
    let mut initiator = Initiator::new(&server, payload, [random; 32], NOW).unwrap();
    let request = initiator.poll(NOW).unwrap().to_vec();
    (initiator, request)
}

/// Answers a new request from this address, which also seeds the server's ephemeral key.
fn answer(
    server: &mut Responder<u16>,
    request: &[u8],
    from: u16,
    payload: &[u8],
) -> Option<(Vec<u8>, Keys)> {
    match server.receive(request, from, || [from as u8; 32], NOW)? {
        Incoming::New(request) => server.answer(*request, 0x0102, payload),
        Incoming::Repeat(_) => panic!("the request is not new"),
    }
}

fn no_work() -> [u8; 32] {
    panic!("a Diffie-Hellman was begun")
}

#[test]
fn the_ends_agree_on_fresh_keys_and_the_payloads_stay_secret() {
    let mut keys = Vec::new();
    for (callers_random, servers_random) in [(1, 1), (2, 1), (1, 2)] {
        let (mut caller, request) = call(identity().public(), TOKEN, callers_random);
        let (answer, agreed) = answer(&mut responder(), &request, servers_random, TOKEN).unwrap();
        assert_eq!(
            caller.receive(&answer),
            Some((agreed.clone(), TOKEN.to_vec()))
        );
        let wire = [request, answer].concat();
        assert!(
            !wire
                .windows(4)
                .any(|seen| TOKEN.windows(4).any(|it| it == seen))
        );
        keys.extend([agreed.up, agreed.down]);
    }
    assert_eq!(std::collections::HashSet::<_>::from_iter(keys).len(), 6);
}

#[test]
fn junk_and_changed_requests_get_no_answer_and_cost_no_more_than_the_mac() {
    let (mut server, (_, request)) = (responder(), call(identity().public(), TOKEN, 1));
    let stranger = SecretIdentity::derive(b"another", [3; 32]).public();
    let mut junk = vec![
        call(stranger, TOKEN, 1).1,
        [&request[..], &[0]].concat(),
        vec![1; 1500],
    ];
    for bit in 0..8 * request.len() {
        let mut changed = request.clone();
        changed[bit / 8] ^= 1 << (bit % 8);
        junk.extend([changed, request[..bit / 8].to_vec()]);
    }
    assert!(
        junk.iter()
            .all(|it| server.receive(it, 1, no_work, NOW).is_none())
    );
    assert_eq!(server.remembered(), 0);
    assert!(answer(&mut server, &request, 1, &[]).is_some());
}

#[test]
fn only_the_invites_server_can_read_the_request_or_answer_it() {
    let (mut caller, request) = call(identity().public(), TOKEN, 1);
    // Each impostor knows the invite, and so can put the request's MAC right for itself.
    for (secret, context) in [(b"server", [4; 32]), (b"forger", [3; 32])] {
        let impostor = SecretIdentity::derive(secret, context);
        let (public, mut impostor) = (impostor.public(), Responder::new(impostor, NOW));
        let passed_on = public.with_mac(request[..request.len() - 8].to_vec());
        assert!(answer(&mut impostor, &passed_on, 1, &[]).is_none());
        assert_eq!(impostor.remembered(), 1);
        let (forged, _) = answer(&mut impostor, &call(public, b"other", 1).1, 1, &[]).unwrap();
        assert!(caller.receive(&forged).is_none());
    }
    let (answer, _) = answer(&mut responder(), &request, 1, &[]).unwrap();
    for at in 0..answer.len() {
        let mut changed = answer.clone();
        changed[at] ^= 1;
        assert!(caller.receive(&changed).is_none() && caller.receive(&answer[..at]).is_none());
    }
    assert!(caller.receive(&request).is_none() && caller.receive(&answer).is_some());
}

#[test]
fn no_answer_is_longer_than_its_request() {
    let (_, request) = call(identity().public(), &[], 1);
    let length = |bytes| {
        Some(
            answer(&mut responder(), &request, 1, &vec![0; bytes])?
                .0
                .len(),
        )
    };
    assert_eq!([6, 7].map(length), [Some(request.len()), None]);
    assert!(Initiator::new(&identity().public(), &[0; 1144], [1; 32], NOW).is_none());
}

#[test]
fn a_repeat_gets_the_same_answer_and_a_replay_gets_keys_that_fit_no_recorded_datagram() {
    let (mut server, (_, request)) = (responder(), call(identity().public(), TOKEN, 1));
    let (first, keys) = answer(&mut server, &request, 1, &[]).unwrap();
    let repeat = server.receive(&request, 1, no_work, NOW);
    assert!(matches!(repeat, Some(Incoming::Repeat(again)) if again == first));
    let (recorded, _) = crate::datagram::Sealer::new(&keys.up).seal(&[1], Some(keys.id), 0);
    assert!(keys.is_from_caller(&recorded));
    for from in 2..=ADDRESSES_PER_REQUEST as u16 {
        let (_, keys) = answer(&mut server, &request, from, &[]).unwrap();
        assert!(!keys.is_from_caller(&recorded));
    }
    assert!(server.receive(&request, 9, no_work, NOW).is_none());
}

#[test]
fn a_flood_of_requests_meets_a_bound_on_work_and_is_forgotten() {
    let (mut server, public, mut work) = (responder(), identity().public(), 0);
    let request = |n: u32| call(public, &n.to_be_bytes(), 1).1;
    for n in 0..HANDSHAKES_PER_SECOND + 20 {
        work += u32::from(server.receive(&request(n), 1, || [1; 32], NOW).is_some());
    }
    assert_eq!(
        (work, server.remembered() as u32),
        (HANDSHAKES_PER_SECOND, work)
    );
    let later = NOW + Responder::<u16>::MEMORY;
    assert!(server.receive(&request(0), 1, || [1; 32], later).is_some());
    assert_eq!(server.remembered(), 1);
}

#[test]
fn the_request_is_repeated_no_faster_than_the_slowest_link_answers() {
    let (mut caller, _) = call(identity().public(), TOKEN, 1);
    let is_sent = |ms: &u64| caller.poll(NOW + Duration::from_millis(*ms)).is_some();
    assert!(
        (0..12_000)
            .filter(is_sent)
            .eq([1600, 3200, 4800, 6400, 8000, 11_200])
    );
}

#[test]
fn the_manuals_example_is_what_the_ends_send() {
    let hex = |bytes: &[u8]| String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")));
    let manual =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/datagrams.md"));
    let manual: String = manual.unwrap().split_whitespace().collect();
    let (_, request) = call(identity().public(), b"\x0a\x06\x0a\x04echo", 1);
    let (answer, keys) = answer(&mut responder(), &request, 2, &[]).unwrap();
    let parts = [
        &identity().public().key[..],
        &request,
        &answer,
        &keys.up,
        &keys.down,
    ]
    .map(hex);
    assert!(parts.iter().all(|part| manual.contains(part)), "{parts:#?}");
}
