//! Calls that join in datagrams.

use std::net::{TcpListener, UdpSocket};
use std::process::Command;

use melwire_link::handshake::{Initiator, PublicIdentity};
use melwire_link::{DatagramSetup, Link, Pacing, Role};
use melwire_proto::internal::signals::{self, JoinRequest};
use melwire_proto::internal::{carriers, clock, random_bytes};
use melwire_proto::{Invite, Trust};

use crate::grpc::join;
use crate::support::caller::{Caller, looped};
use crate::support::nat::{Nat, udp_socket};
use crate::support::process::{assert_fails, melwire};
use crate::support::proxy::spare_address;
use crate::support::server::Server;
use crate::support::{Folder, eventually, speech};

fn secure_server(args: &[&str]) -> Server {
    Server::start(&[&["--secure"], args].concat())
}

/// A router in front of the server, and the invite that leads through it.
fn router(server: &Server) -> (Nat, String) {
    let nat = Nat::to(&server.address);
    let invite = server
        .invite("camp")
        .replace(&server.address, &nat.tcp.address);
    (nat, invite)
}

fn call(invite: &str, args: &[&str], folder: &Folder) -> Command {
    let mut call = melwire(&["call", invite, "--input", &speech::path("hts1a")]);
    call.args(["--output", &folder.file("heard.wav")])
        .args(args);
    call
}

/// A caller whose every datagram is the test's to send.
struct RawCaller {
    socket: UdpSocket,
    initiator: Initiator,
    request: Vec<u8>,
}

impl RawCaller {
    fn new(invite: &str) -> Self {
        let invite: Invite = invite.parse().unwrap();
        let Trust::Pinned(fingerprint) = invite.trust else {
            panic!("{invite:?}")
        };
        let server = PublicIdentity {
            key: invite.datagrams.as_ref().unwrap().key,
            context: fingerprint.to_bytes(),
        };
        let payload = signals::encode(&JoinRequest {
            join: join(&invite.room, ""),
            token: invite.token.as_ref().unwrap().digest(),
            ..JoinRequest::default()
        });
        let mut initiator =
            Initiator::new(&server, &payload, random_bytes(), clock::now()).unwrap();
        let request = initiator.poll(clock::now()).unwrap().to_vec();
        let socket = udp_socket("127.0.0.1:0").unwrap();
        socket.connect(invite.server()).unwrap();
        socket.send(&request).unwrap();
        Self {
            socket,
            initiator,
            request,
        }
    }

    /// The link that the server's answer leads to. It has sent nothing.
    fn link(&mut self) -> Link<()> {
        let answer = next(&self.socket);
        assert!(answer.len() <= self.request.len());
        let (keys, _) = self.initiator.receive(&answer).unwrap();
        let carrier = carriers::udp(self.socket.peer_addr().unwrap());
        let setup = DatagramSetup {
            keys,
            role: Role::Caller(()),
            carrier,
        };
        Link::after_handshake(&setup, None, Pacing::starting_at(1), clock::now())
    }

    fn ping(&self, link: &mut Link<()>) {
        self.socket
            .send(&link.poll_datagram(clock::now()).unwrap().bytes)
            .unwrap();
    }
}

fn next(socket: &UdpSocket) -> Vec<u8> {
    let mut buffer = [0; 1500];
    let length = eventually(1, || {
        socket.recv(&mut buffer).map_err(|error| error.to_string())
    });
    buffer[..length].to_vec()
}

#[test]
fn speech_the_roster_and_hanging_up_need_no_connection_and_follow_a_new_address() {
    let server = secure_server(&[]);
    let (nat, invite) = router(&server);
    let mut ann = Caller::join(&server.invite("camp"), "hts1a", &["--name", "Ann"]);
    let long_name = "李".repeat(64);
    let mut bob = Caller::join(&invite, "hts2a", &["--name", &long_name]);
    bob.process.wait_for("Ann is here");
    ann.process.wait_for(&format!("{long_name} is here"));
    nat.rebind();
    ann.wait_to_hear("hts2a");
    bob.wait_to_hear("hts1a");
    assert_eq!(
        ["connections", "datagram_callers"].map(|name| server.metric(name)),
        [0, 2]
    );
    let stats = bob.hang_up();
    assert!(
        stats["transport"] == "udp" && stats["rejoins"] == 0,
        "{stats}"
    );
    ann.process.wait_for(&format!("{long_name} left"));
    ann.hang_up();
    server.wait_for_metric("rooms", |rooms| rooms == 0);
    assert!(server.process.wait_for("joined").contains("127.0.0.1:"));
}

#[test]
fn a_recorded_call_shows_no_token_and_its_replay_takes_no_seat_and_gets_no_more_than_it_sent() {
    let server = secure_server(&[]);
    let (nat, invite) = router(&server);
    let mut caller = Caller::join(&invite, "hts1a", &[]);
    server.wait_for_metric("frames_received_total", |frames| frames > 0);
    caller.hang_up();
    server.wait_for_metric("callers", |callers| callers == 0);
    let ([recorded, _], token) = (
        nat.take_tapped(),
        invite.parse::<Invite>().unwrap().token.unwrap(),
    );
    for secret in [token.expose().as_bytes(), &token.digest()] {
        assert!(
            !recorded
                .concat()
                .windows(8)
                .any(|seen| seen == &secret[..8])
        );
    }

    let handled =
        || server.metric("datagrams_received_total") + server.metric("datagrams_rejected_total");
    let (replayer, before) = (udp_socket("127.0.0.1:0").unwrap(), handled());
    for datagram in &recorded {
        replayer.send_to(datagram, &server.address).unwrap();
    }
    eventually(20, || {
        (handled() >= before + recorded.len() as u64)
            .then_some(())
            .ok_or("unread".into())
    });
    for request in recorded.iter().filter(|it| **it == recorded[0]) {
        assert!(next(&replayer).len() <= request.len());
    }
    assert!(replayer.recv(&mut [0; 1500]).is_err());
    assert_eq!(server.process.log().matches("\"joined\"").count(), 1);
    assert_eq!(server.metric("callers"), 0);
}

#[test]
fn a_wrong_token_key_or_fingerprint_gets_no_answer() {
    let (server, other) = (secure_server(&[]), secure_server(&[]));
    let (invite, foreign) = (server.invite("camp"), other.invite("camp"));
    let part = |invite: &str, from, to| invite.split([from, to]).nth(1).unwrap().to_owned();
    let mixed = |from, to| invite.replace(&part(&invite, from, to), &part(&foreign, from, to));
    let strangers = [
        invite.replace("//", "//x"),
        mixed('?', '#'),
        mixed('#', '#'),
    ]
    .map(|it| RawCaller::new(&it));
    server.wait_for_metric("datagrams_rejected_total", |rejected| rejected == 3);
    assert_eq!(server.metric("refusals_total{reason=\"token\"}"), 1);
    assert_eq!(server.metric("datagrams_sent_total"), 0);
    assert!(
        strangers
            .iter()
            .all(|it| it.socket.recv(&mut [0; 1500]).is_err())
    );
    RawCaller::new(&invite).link();
}

#[test]
fn the_last_seat_goes_to_whoever_uses_their_keys_first_and_the_other_is_told() {
    let server = secure_server(&["--max-callers", "1"]);
    let [mut slow, mut quick] = [(); 2].map(|()| RawCaller::new(&server.invite("camp")));
    let (mut slow_link, mut quick_link) = (slow.link(), quick.link());
    assert_eq!(server.metric("rooms"), 0);
    quick.ping(&mut quick_link);
    server.wait_for_metric("callers", |callers| callers == 1);
    slow.ping(&mut slow_link);
    slow_link.receive_datagram(&next(&slow.socket), (), clock::now());
    let status = signals::read_reason(slow_link.signalling().unwrap().peers_reason().unwrap());
    assert!(status.message().contains("1 callers in a room"), "{status}");
}

#[test]
fn each_limit_has_its_refusal_and_a_caller_can_wait_for_a_place() {
    let folder = Folder::new();
    for (limit, value, room, name, cause) in [
        ("--max-callers", "1", "camp", "", "1 callers in a room"),
        ("--max-rooms", "1", "echo", "", "1 rooms"),
        ("--max-connections", "1", "camp", "", "1 connections"),
        (
            "--max-name-length",
            "4",
            "camp",
            "Zelda",
            "caller's name may have 4",
        ),
    ] {
        let server = secure_server(&[limit, value]);
        let mut first = Caller::join(&server.invite("camp"), "", &["--name", "Ann"]);
        server.wait_for_metric("callers", |callers| callers == 1);
        assert_fails(
            &mut call(&server.invite(room), &["--name", name], &folder),
            cause,
        );
        if limit == "--max-callers" {
            let waiting =
                Caller::start(&mut melwire(&["call", &server.invite(room), "--wait"]), &[]);
            server.wait_for_metric("refusals_total{reason=\"callers\"}", |count| count > 1);
            first.hang_up();
            waiting.process.wait_for("joined room");
        }
        assert_eq!(server.metric("connections"), 0);
    }
}

#[test]
fn without_a_token_calls_count_against_their_address() {
    let (folder, args) = (
        Folder::new(),
        ["--no-token", "--max-connections-per-address", "2"],
    );
    let mut command = melwire(&["host", "--listen", "127.0.0.1:0", "--secure"]);
    let host = Caller::start(
        command
            .args(args)
            .args(["--state-dir", &folder.file("state")]),
        &[],
    );
    let invite = host.process.wait_for("melwire://");
    let guest = Caller::join(&invite, "", &[]);
    guest.process.wait_for("is here");
    assert_fails(
        &mut call(&invite, &[], &folder),
        "2 connections from one address",
    );
}

#[test]
fn the_servers_cap_holds_for_a_caller_behind_a_router_and_not_for_one_beside_it() {
    let server = secure_server(&["--max-wire-rate", "3000"]);
    let (_nat, invite) = router(&server);
    let mut near = Caller::join(&server.invite("camp"), "hts1a", &[]);
    let mut far = Caller::join(&invite, "hts2a", &[]);
    near.wait_to_hear("hts2a");
    let (far, near) = (far.hang_up(), near.hang_up());
    let slowest =
        [&far["codec_bps"], &far["callers"][0]["codec_bps"]].map(|it| it.as_u64().unwrap());
    assert!(slowest.iter().all(|bps| (400..2000).contains(bps)), "{far}");
    assert!(near["codec_bps"].as_u64() > Some(2000), "{near}");
}

#[test]
fn a_caller_joins_over_grpc_where_udp_is_blocked_and_rejoins_so_when_it_stops_either_way() {
    let server = secure_server(&[]);
    let [blocked, cut, one_way] = [(); 3].map(|()| router(&server));
    let failing = [&cut, &one_way].map(|(_, invite)| Caller::join(invite, "", &[]));
    server.wait_for_metric("datagram_callers", |callers| callers == 2);
    blocked.0.block_udp(true);
    cut.0.block_udp(true);
    one_way.0.block_udp_to_server();
    let mut talker = Caller::join(&blocked.1, "hts1a", &[]);
    for caller in &failing {
        caller.process.wait_for("rejoined");
    }
    failing[0].wait_to_hear("hts1a");
    assert_eq!(
        ["callers", "connections"].map(|it| server.metric(it)),
        [3, 3]
    );
    assert_eq!(talker.hang_up()["transport"], "grpc");
}

#[test]
fn a_caller_rejoins_a_server_that_was_stopped_or_killed_whichever_way_it_then_offers() {
    let mut server = Server::start_at(&[], &spare_address(), Folder::new(), &["--secure"]);
    let caller = Caller::join(&server.invite("echo"), "hts1a", &[]);
    for (round, (signal, flags, connections)) in [
        ("KILL", &["--secure"][..], 0),
        ("TERM", &["--secure", "--no-udp"], 1),
        ("TERM", &["--secure"], 0),
    ]
    .into_iter()
    .enumerate()
    {
        server.wait_for_metric("callers", |callers| callers == 1);
        server.process.signal(signal);
        server.process.wait();
        server = Server::start_at(&[], &server.address, server.state, flags);
        caller.process.stderr.wait_for_nth(round, "rejoined");
        assert_eq!(server.metric("connections"), connections, "round {round}");
    }
    caller.wait_to_hear("hts1a");
    assert_eq!(caller.process.log().matches("shutting down").count(), 2);
}

#[test]
fn a_guest_is_told_when_the_host_hangs_up() {
    let folder = Folder::new();
    let mut command = melwire(&["host", "--listen", "127.0.0.1:0", "--secure"]);
    let mut host = Caller::start(
        command.args(["--state-dir", &folder.file("state")]),
        &looped("hts1a"),
    );
    let mut guest = Caller::join(&host.process.wait_for("melwire://"), "", &[]);
    guest.process.wait_for("is here");
    host.hang_up();
    guest.process.wait_for("the host has hung up");
    assert!(guest.process.wait().success());
}

#[test]
fn the_invite_tells_where_datagrams_go_and_offers_none_where_they_would_not_do() {
    let (udp, silent) = (spare_address(), TcpListener::bind("127.0.0.1:0").unwrap());
    let server = secure_server(&["--listen-udp", &udp]);
    let elsewhere = silent.local_addr().unwrap().to_string();
    let invite = server.invite("echo").replace(&server.address, &elsewhere);
    Caller::join(&invite, "hts1a", &[]).wait_to_hear("hts1a");
    let _on_stream = Caller::join(&server.invite("echo"), "", &["--transport", "grpc"]);
    assert_eq!(server.metric("connections"), 1);
    for args in [
        &["--no-udp"][..],
        &["--no-tls"],
        &["--trusted-proxy", "127.0.0.1"],
    ] {
        assert!(
            !secure_server(args).invite("echo").contains('?'),
            "{args:?}"
        );
    }
}
