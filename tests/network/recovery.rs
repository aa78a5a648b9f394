//! Calls outlive slow links, stalls, cuts and servers.

use crate::support::caller::Caller;
use crate::support::process::{Process, melwire};
use crate::support::proxy::{Shards, spare_address};
use crate::support::relay::Relay;
use crate::support::server::Server;
use crate::support::{Folder, eventually, pause};

/// A talker beside the server, and one who reaches it through a relay.
fn call_through_a_relay() -> (Server, Relay, Caller, Caller) {
    let server = Server::start(&[]);
    let relay = Relay::to(&server.address);
    let near = Caller::join(&server.url("camp"), "hts1a", &["--name", "Near"]);
    let far = Caller::join(&relay.url("camp"), "hts2a", &["--name", "Far"]);
    (server, relay, near, far)
}

#[test]
fn speech_comes_back_after_a_stall_and_a_cut() {
    let (_server, relay, near, mut far) = call_through_a_relay();
    far.process.wait_for("Near is here");
    relay.stall(true);
    pause(5.0);
    relay.stall(false);
    near.wait_to_hear("hts2a");
    relay.cut();
    far.process.wait_for("rejoined");
    far.wait_to_hear("hts1a");
    let stats = far.hang_up();
    assert!(
        stats["rejoins"].as_u64() >= Some(1) && stats["frames_unsent"].as_u64() > Some(0),
        "{stats}"
    );
}

#[test]
fn a_stuck_connection_is_reset_and_replaced_once_a_new_one_gets_through() {
    let (_server, relay, near, far) = call_through_a_relay();
    far.process.wait_for("Near is here");
    relay.strand();
    far.process.wait_for("connection lost: it is stuck");
    relay.wait_for_reset();
    far.process.wait_for("rejoined");
    near.process.stderr.wait_for_nth(1, "Far is here");
    far.wait_to_hear("hts1a");
}

#[test]
fn a_link_of_9600_bits_a_second_gets_longer_packets_and_carries_the_speech() {
    let (_server, relay, near, mut far) = call_through_a_relay();
    relay.limit(9600);
    pause(3.0);
    near.wait_to_hear("hts2a");
    far.wait_to_hear("hts1a");
    let stats = far.hang_up();
    assert!(stats["packet_ms"].as_u64() > Some(40), "{stats}");
}

#[test]
fn both_ends_notice_a_peer_that_has_gone_silent() {
    let (_server, relay, near, far) = call_through_a_relay();
    relay.stall(true);
    near.process.wait_for("Far left");
    far.process
        .wait_for("connection lost: nothing came for 12 s");
    relay.stall(false);
    near.process.stderr.wait_for_nth(1, "Far is here");
}

#[test]
fn a_server_stops_with_calls_open_and_its_invite_outlives_the_restart() {
    let address = spare_address();
    let mut server = Server::start_at(&[], &address, Folder::new(), &["--secure"]);
    let callers = ["hts1a", ""].map(|says| Caller::join(&server.invite("camp"), says, &[]));
    for (round, signal) in ["TERM", "INT"].into_iter().enumerate() {
        server.process.signal(signal);
        assert!(server.process.wait().success());
        server = Server::start_at(&[], &address, server.state, &["--secure"]);
        for caller in &callers {
            caller.process.stderr.wait_for_nth(round, "rejoined");
        }
    }
    callers[1].wait_to_hear("hts1a");
}

#[test]
fn behind_the_proxy_callers_meet_and_meet_again_when_their_server_is_killed() {
    let shards = Shards::start();
    let callers = ["hts1a", ""].map(|says| Caller::join(&shards.url("camp"), says, &[]));
    callers[1].wait_to_hear("hts1a");
    let killed = shards.kill_the_busy_one();
    shards.servers[1 - killed].wait_for_metric("callers", |callers| callers == 2);
    callers[1].process.wait_for("rejoined");
    callers[1].wait_to_hear("hts1a");
}

#[test]
fn the_proxy_spreads_rooms_over_both_servers() {
    let shards = Shards::start();
    let mut load = melwire(&["load", &shards.url("load")]);
    let _load =
        Process::spawn(load.args(["--calls", "12", "--packet-ms", "480", "--duration", "90"]));
    eventually(100, || {
        let [rooms, callers] =
            ["rooms", "callers"].map(|name| shards.servers.each_ref().map(|s| s.metric(name)));
        let whole = rooms[0] + rooms[1] == 12 && callers == rooms.map(|rooms| 2 * rooms);
        (whole && !rooms.contains(&0))
            .then_some(())
            .ok_or(format!("{rooms:?} {callers:?}"))
    });
}
