//! Speech in datagrams.

use std::net::UdpSocket;

use crate::support::caller::Caller;
use crate::support::nat::{Nat, udp_socket};
use crate::support::process::{assert_fails, melwire};
use crate::support::proxy::spare_address;
use crate::support::relay::Relay;
use crate::support::server::Server;
use crate::support::{Folder, eventually, pause};

/// A talker beside the server, and one behind a router, both on datagrams.
fn call_through_a_router() -> (Server, Nat, Caller, Caller) {
    let server = Server::start(&[]);
    let nat = Nat::to(&server.address);
    let near = Caller::join(&server.url("camp"), "hts1a", &[]);
    let far = Caller::join(&nat.tcp.url("camp"), "hts2a", &[]);
    server.wait_for_metric("datagram_callers", |callers| callers == 2);
    (server, nat, near, far)
}

#[test]
fn speech_needs_no_tcp_and_follows_a_new_address() {
    let (_server, nat, near, mut far) = call_through_a_router();
    far.process.wait_for("is here");
    nat.rebind();
    near.wait_to_hear("hts2a");
    nat.tcp.stall(true);
    far.wait_to_hear("hts1a");
    nat.tcp.stall(false);
    let stats = far.hang_up();
    assert!(
        stats["transport"] == "udp" && stats["datagrams_received"].as_u64() > Some(25),
        "{stats}"
    );
}

#[test]
fn speech_moves_to_the_stream_when_udp_stops_and_back_when_it_works() {
    let (server, nat, near, mut far) = call_through_a_router();
    nat.block_udp(true);
    near.wait_to_hear("hts2a");
    server.wait_for_metric("datagram_callers", |callers| callers == 1);
    nat.block_udp(false);
    server.wait_for_metric("datagram_callers", |callers| callers == 2);
    far.wait_to_hear("hts1a");
    assert_eq!(far.hang_up()["rejoins"], 0);
}

#[test]
fn changed_replayed_reflected_foreign_and_random_datagrams_get_no_answer_and_harm_no_call() {
    let (server, nat, near, mut far) = call_through_a_router();
    let (_other_server, other_nat, _other_near, _other_far) = call_through_a_router();
    near.wait_to_hear("hts2a");
    let ([replayed, reflected], [foreign, _]) = (nat.take_tapped(), other_nat.take_tapped());
    let mut random = fastrand::Rng::with_seed(1);
    // These have the id of the call, and half of them a counter that is still to come.
    let with_id = replayed
        .iter()
        .filter(|datagram| datagram[0] & 0x80 != 0)
        .cycle();
    let changed = with_id.take(400).enumerate().map(|(n, datagram)| {
        let mut changed = datagram.clone();
        let at = if n % 2 == 0 { 0 } else { changed.len() - 1 };
        changed[at] ^= random.u8(1..64);
        changed
    });
    let changed: Vec<_> = changed.collect();
    let junk = |_| (0..random.usize(1..1400)).map(|_| random.u8(..)).collect();
    let junk: Vec<Vec<u8>> = (0..500).map(junk).collect();
    let kinds = [&changed, &replayed, &reflected, &foreign, &junk];
    assert!(kinds.iter().all(|kind| kind.len() >= 4));

    let stranger = udp_socket("127.0.0.1:0").unwrap();
    let bad: Vec<_> = kinds.into_iter().flatten().collect();
    for batch in bad.chunks(50) {
        let rejected = server.metric("datagrams_rejected_total");
        for datagram in batch {
            stranger.send_to(datagram, &server.address).unwrap();
        }
        server.wait_for_metric("datagrams_rejected_total", |now| {
            now >= rejected + batch.len() as u64
        });
    }
    std::thread::scope(|scope| {
        let listening = scope.spawn(|| far.wait_to_hear("hts1a"));
        while !listening.is_finished() {
            for datagram in (0..100).map(|_| bad[random.usize(..bad.len())]) {
                stranger.send_to(datagram, &server.address).unwrap();
            }
            pause(0.02);
        }
    });
    assert!(stranger.recv(&mut [0; 1500]).is_err());
    let stats = far.hang_up();
    assert!(
        stats["transport"] == "udp" && stats["rejoins"] == 0,
        "{stats}"
    );
}

#[test]
fn each_join_has_keys_of_its_own() {
    let server = Server::start(&[]);
    let nat = Nat::to(&server.address);
    let caller = Caller::join(&nat.tcp.url("camp"), "", &[]);
    for round in 0..3 {
        server.wait_for_metric("datagram_callers", |callers| callers == 1);
        nat.tcp.cut();
        caller.process.stderr.wait_for_nth(round, "rejoined");
    }
    // Each join starts with counter 0 and a ping, so under one key these would be the same.
    let mut firsts = Vec::new();
    eventually(50, || {
        let [up, _] = nat.take_tapped();
        firsts.extend(up.into_iter().filter(|d| d[0] == 0x80 && d.len() == 12));
        (firsts.len() >= 4)
            .then_some(())
            .ok_or(format!("{firsts:?}"))
    });
    let stranger = udp_socket("127.0.0.1:0").unwrap();
    let rejected = server.metric("datagrams_rejected_total");
    stranger.send_to(&firsts[0], &server.address).unwrap();
    server.wait_for_metric("datagrams_rejected_total", |now| now > rejected);
    let ciphertexts: std::collections::HashSet<_> = firsts.iter().map(|first| first[3]).collect();
    assert!(ciphertexts.len() > 1, "{firsts:?}");
}

#[test]
fn behind_a_proxy_datagrams_go_to_the_address_that_the_server_gives() {
    let address = spare_address();
    let server = Server::start_at(&[], &address, Folder::new(), &["--advertise-udp", &address]);
    let proxy = Relay::to(&address);
    let mut caller = Caller::join(&proxy.url("echo"), "hts1a", &["--transport", "udp"]);
    caller.wait_to_hear("hts1a");
    assert_eq!(caller.hang_up()["transport"], "udp");
    assert!(server.metric("datagrams_sent_total") > 25);
}

#[test]
fn a_server_without_udp_keeps_calls_on_the_stream_and_says_so_to_one_that_insists() {
    let address = spare_address();
    let _squatter = UdpSocket::bind(&address).unwrap();
    let crowded_out = Server::start_at(&[], &address, Folder::new(), &[]);
    crowded_out.process.wait_for("cannot take the UDP port");
    let folder = Folder::new();
    melwire_audio::write_wav(folder.file("in.wav"), &[0.0; 800], 8000).unwrap();
    for server in [crowded_out, Server::start(&["--no-udp"])] {
        let mut caller = Caller::join(&server.url("echo"), "", &[]);
        assert_eq!(caller.hang_up()["transport"], "grpc");
        let mut insists = melwire(&["call", &server.url("echo"), "--transport", "udp"]);
        insists.args([
            "--input",
            &folder.file("in.wav"),
            "--output",
            &folder.file("out.wav"),
        ]);
        assert_fails(&mut insists, "the server takes none");
    }
}

#[test]
fn a_cap_thins_the_speech_in_both_directions_and_one_on_the_stream_hears_it() {
    let server = Server::start(&[]);
    let mut on_stream = Caller::join(&server.url("camp"), "hts1a", &["--transport", "grpc"]);
    let mut capped = Caller::join(&server.url("camp"), "hts2a", &["--max-wire-rate", "3000"]);
    on_stream.wait_to_hear("hts2a");
    let stats = capped.hang_up();
    let heard_bps = stats["callers"][0]["codec_bps"].as_u64().unwrap();
    assert!(
        stats["codec_bps"].as_u64() < Some(2000) && (400..2000).contains(&heard_bps),
        "{stats}"
    );
    assert_eq!(on_stream.hang_up()["datagrams_received"], 0);
}

#[test]
fn the_debug_log_shows_the_controllers_and_the_jitter_buffers_decisions() {
    let server = Server::start(&[]);
    let listener = Caller::join(&server.url("camp"), "hts1a", &["--log-level", "debug"]);
    listener.process.wait_for("new capacity");
    listener.process.wait_for("new plan");
    let talker = Caller::join(&server.url("camp"), "hts2a", &[]);
    listener.wait_to_hear("hts2a");
    // A talker who freezes leaves a gap, which the jitter buffer conceals.
    talker.process.signal("STOP");
    pause(1.0);
    talker.process.signal("CONT");
    listener.process.wait_for("voice{caller=1}");
    assert!(!talker.process.log().contains("new capacity"));
}
