//! Reaching the other end, and parting from it.

use std::io::Write;
use std::net::TcpStream;
use std::process::Command;

use crate::support::caller::{Caller, looped};
use crate::support::process::{MELWIRE, Process, assert_fails, melwire};
use crate::support::proxy::spare_address;
use crate::support::relay::Relay;
use crate::support::server::Server;
use crate::support::{Folder, socks};

/// Gives a call that is to fail its files.
pub fn with_files(folder: &Folder, mut call: Command) -> Command {
    melwire_audio::write_wav(folder.file("in.wav"), &[0.0; 800], 8000).unwrap();
    call.args([
        "--input",
        &folder.file("in.wav"),
        "--output",
        &folder.file("out.wav"),
    ]);
    call
}

fn doomed(folder: &Folder, url: &str) -> Command {
    with_files(folder, melwire(&["call", url]))
}

#[test]
fn a_call_through_a_socks_proxy_leaves_it_the_name_and_sends_no_datagram() {
    let server = Server::start(&["--secure"]);
    let proxy = socks::start(&server.address, Some("p@ss"));
    let invite = server.invite("echo").replace("127.0.0.1", socks::NAME);
    let mut call = melwire(&["call", &invite]);
    call.env("ALL_PROXY", format!("socks5://ann:p%40ss@{proxy}"));
    let mut caller = Caller::start(&mut call, &looped("hts1a"));
    caller.wait_to_hear("hts1a");
    assert_eq!(caller.hang_up()["transport"], "grpc");
    let datagrams =
        ["received", "rejected"].map(|what| server.metric(&format!("datagrams_{what}_total")));
    assert_eq!(datagrams, [0, 0]);

    let (folder, right) = (Folder::new(), format!("ann:p%40ss@{proxy}"));
    let elsewhere = invite.replace(socks::NAME, "other.invalid");
    for (url, words, cause) in [
        (&invite, &["--proxy", &proxy][..], "wants a login"),
        (
            &invite,
            &["--proxy", &format!("ann:secret@{proxy}"), "--wait"],
            "refused the login",
        ),
        (&elsewhere, &["--proxy", &right], "host unreachable"),
        (&invite, &["--proxy", &spare_address()], "cannot be reached"),
        (
            &invite,
            &["--proxy", "http://ann:secret@127.0.0.1"],
            "only a SOCKS5 proxy",
        ),
        (
            &invite,
            &["--proxy", &right, "--transport", "udp"],
            "a proxy carries none",
        ),
    ] {
        assert!(!assert_fails(doomed(&folder, url).args(words), cause).contains("secret"));
    }
}

#[test]
fn an_onion_name_is_left_to_the_proxy_which_is_not_blamed_for_a_server_that_is_down() {
    let (server, folder) = (Server::start(&[]), Folder::new());
    let url = format!("http://{}/camp", socks::ONION);
    Caller::join(&url, "", &["--proxy", &socks::start(&server.address, None)]);
    let proxy = socks::start(&spare_address(), None);
    assert_fails(
        doomed(&folder, &url).args(["--proxy", &proxy]),
        "it seems to be down",
    );
}

#[test]
fn the_echo_room_is_explained_wherever_its_invite_is_given_or_used() {
    const NOTICE: &str = "each caller hears only their own voice";
    let server = Server::start(&["--secure"]);
    server.process.wait_for(NOTICE);
    Caller::join(&server.invite("echo"), "", &[])
        .process
        .wait_for(NOTICE);
    let mut host = melwire(&["host", "--listen", "127.0.0.1:0", "--room", "echo"]);
    Caller::start(&mut host, &[]).process.wait_for(NOTICE);
    let serve = format!("exec timeout --foreground 60 '{MELWIRE}' serve --listen 127.0.0.1:0");
    let mut terminal = Process::spawn(Command::new("script").args(["-qc", &serve, "/dev/null"]));
    terminal.stdout.wait_for_nth(0, NOTICE);
    terminal.stdin().write_all(b"\x03").unwrap();
    terminal.wait();
}

#[test]
fn a_caller_waits_for_the_host_and_ends_when_the_host_hangs_up() {
    let address = spare_address();
    let mut call = melwire(&["call", &format!("http://{address}/call."), "--wait"]);
    let mut guest = Caller::start(&mut call, &[]);
    guest.process.wait_for("127.0.0.1 is a loopback address");
    guest.process.wait_for("waiting for");
    let mut host = Caller::start(
        &mut melwire(&["host", "--listen", &address]),
        &looped("hts1a"),
    );
    guest.wait_to_hear("hts1a");
    host.hang_up();
    assert!(guest.process.wait().success());
    let log = guest.process.log();
    assert!(
        log.contains("the host has hung up") && !log.contains("rejoining"),
        "{log}"
    );
}

#[test]
fn a_local_port_that_leads_over_a_slow_link_starts_with_long_packets() {
    let server = Server::start(&[]);
    let tunnel = Relay::to(&server.address);
    tunnel.limit(9600);
    let mut caller = Caller::join(&tunnel.url("camp"), "", &["--transport", "grpc"]);
    assert_eq!(caller.hang_up()["packet_ms"], 240);
}

#[test]
fn a_certificate_that_is_not_trusted_is_explained() {
    let server = Server::start(&["--secure"]);
    let url = server.url("echo").replace("http", "https");
    assert_fails(&mut doomed(&Folder::new(), &url), "self-signed");
}

#[test]
fn one_address_cannot_take_all_connections_unless_it_shows_the_token() {
    let server = Server::start(&["--secure", "--max-connections-per-address", "2"]);
    let on_stream = ["--transport", "grpc"];
    let _callers = [(); 3].map(|()| Caller::join(&server.invite("camp"), "", &on_stream));
    let strangers = [(); 2].map(|()| TcpStream::connect(&server.address).unwrap());
    server.wait_for_metric("connections", |connections| connections == 5);
    assert_fails(
        doomed(&Folder::new(), &server.invite("camp")).args(on_stream),
        "2 connections from one address",
    );
    // A handshake shows the token at once.
    Caller::join(&server.invite("camp"), "", &[]);
    drop(strangers);
    server.wait_for_metric("connections", |connections| connections == 3);
    Caller::join(&server.invite("camp"), "", &on_stream);
}
