//! Behind the shipped configurations of HAProxy and nginx, a room stays whole and callers stay known.

use serde_json::Value;

use crate::support::caller::Caller;
use crate::support::gate::Gate;
use crate::support::process::{Process, melwire};
use crate::support::proxy::{Kind, Proxy};
use crate::support::server::Server;
use crate::support::{eventually, pause};

/// So many that a changed hash all but surely moves one.
const ROOMS: u64 = 24;

/// Two callers in each of the rooms `NAME-0`, `NAME-1` and so on.
fn fill_rooms(proxy: &Proxy, name: &str) -> Process {
    let mut load = melwire(&["load", &proxy.url(name), "--calls", &ROOMS.to_string()]);
    Process::spawn(load.args(["--packet-ms", "480", "--duration", "90"]))
}

/// Waits until so many callers are on the servers, and gives the rooms of each.
fn rooms_once_there_are(callers: u64, servers: &[Server; 2]) -> [u64; 2] {
    eventually(50, || {
        match servers.each_ref().map(|it| it.metric("callers")) {
            [first, second] if first + second == callers => Ok(()),
            counts => Err(format!("{counts:?} callers")),
        }
    });
    servers.each_ref().map(|server| server.metric("rooms"))
}

#[test]
fn haproxy_keeps_rooms_in_place_through_a_reload_that_adds_a_server() {
    /// HAProxy hands over no table until it has waited this long for other peers.
    const SETTLING_S: f64 = 5.0;
    let servers = [(); 2].map(|()| Server::start(&[]));
    let [old, new] = servers.each_ref().map(|server| &*server.address);
    let mut proxy = Proxy::start(Kind::HaProxy, &[old]);
    let calls = fill_rooms(&proxy, "camp");
    let _talker = Caller::join(&proxy.url("camp-0"), "hts1a", &[]);
    rooms_once_there_are(2 * ROOMS + 1, &servers);
    pause(SETTLING_S + 1.0);

    // The new server comes first, so that the old one's number changes too.
    proxy.reload(&[new, old]);
    Caller::join(&proxy.url("camp-0"), "", &[]).wait_to_hear("hts1a");
    drop(calls);
    rooms_once_there_are(1, &servers);
    let _newcomers = fill_rooms(&proxy, "camp");
    assert_eq!(rooms_once_there_are(2 * ROOMS + 1, &servers), [ROOMS, 0]);
    let _others = fill_rooms(&proxy, "other");
    servers[1].wait_for_metric("rooms", |rooms| rooms > 0);
}

/// Reloads as soon as a call has begun, in a room that the hash then gives to the added server.
fn assert_newcomer_meets_caller_after_reload(kind: Kind) {
    let servers = [(); 2].map(|()| Server::start(&[]));
    let [old, new] = servers.each_ref().map(|server| &*server.address);
    // The hash depends only on the list, so another instance can show such a room.
    let room = {
        let proxy = Proxy::start(kind, &[old, new]);
        let _calls = fill_rooms(&proxy, "camp");
        let line: Value = serde_json::from_str(&servers[1].process.wait_for("joined")).unwrap();
        line["room"].as_str().unwrap().to_owned()
    };
    rooms_once_there_are(0, &servers);

    let mut proxy = Proxy::start(kind, &[old]);
    let _talker = Caller::join(&proxy.url(&room), "hts1a", &[]);
    proxy.reload(&[old, new]);
    Caller::join(&proxy.url(&room), "", &[]).wait_to_hear("hts1a");
}

#[test]
fn a_room_stays_whole_when_haproxy_is_reloaded_too_soon_to_hand_over_its_table() {
    assert_newcomer_meets_caller_after_reload(Kind::HaProxy);
}

#[test]
fn a_room_stays_whole_when_nginx_is_reloaded_with_another_server() {
    assert_newcomer_meets_caller_after_reload(Kind::Nginx);
}

#[test]
fn lost_syns_send_no_caller_to_another_server() {
    for kind in [Kind::HaProxy, Kind::Nginx] {
        let servers = [(); 2].map(|()| Server::start(&[]));
        let gates = servers.each_ref().map(|server| Gate::to(&server.address));
        let proxy = Proxy::start(kind, &[&gates[0].address, &gates[1].address]);
        let _first = Caller::join(&proxy.url("camp"), "", &[]);
        let before = rooms_once_there_are(1, &servers);
        let second = gates[before[1] as usize].while_losing_syns(|| {
            let second = Caller::start(&mut melwire(&["call", &proxy.url("camp")]), &[]);
            // Its first line comes when it has waited for a second.
            second.process.wait_for("");
            pause(0.3);
            second
        });
        second.process.wait_for("joined room");
        assert_eq!(rooms_once_there_are(2, &servers), before, "{kind:?}");
    }
}

#[test]
fn nginx_sends_no_caller_of_a_stopped_server_to_another() {
    let mut servers = [(); 2].map(|()| Server::start(&[]));
    let proxy = Proxy::start(Kind::Nginx, &[&servers[0].address, &servers[1].address]);
    let _first = Caller::join(&proxy.url("camp"), "", &[]);
    let busy = rooms_once_there_are(1, &servers)[1] as usize;
    servers[busy].process.signal("TERM");
    servers[busy].process.wait();
    let second = Caller::start(&mut melwire(&["call", &proxy.url("camp")]), &[]);
    second.process.wait_for("the server behind it is down");
    assert_eq!(servers[1 - busy].metric("callers"), 0);
}

#[test]
fn both_proxies_tell_a_server_that_trusts_them_who_calls() {
    for kind in [Kind::HaProxy, Kind::Nginx] {
        let server = Server::start(&["--trusted-proxy", "127.0.0.1"]);
        let proxy = Proxy::start(kind, &[&server.address]);
        let _caller = Caller::join(&proxy.url("camp"), "", &[]);
        // A forwarded address has no port.
        let line = server.process.wait_for("joined");
        assert!(line.contains("\"127.0.0.1:0\""), "{kind:?}: {line}");
    }
}
