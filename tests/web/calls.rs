//! Calls between the guest's page and the program.

use serde_json::{Value, json};

use crate::guest::{Guest, SAYS};
use crate::support::caller::{Caller, looped};
use crate::support::process::{melwire, output_of};
use crate::support::proxy::{Kind, Proxy};
use crate::support::relay::Relay;
use crate::support::server::Server;
use crate::support::speech::{self, SECOND};
use crate::support::{Folder, eventually};

/// What the program's caller says.
const OTHER: &str = "hts2a";
const SILENT_DB: f32 = -70.0;

/// `melwire host` with TLS and a token, and the link that it prints.
fn host(folder: &Folder, flags: &[&str]) -> (Caller, String) {
    let mut command = melwire(&[
        "host",
        "--listen",
        "127.0.0.1:0",
        "--secure",
        "--name",
        "Camp",
    ]);
    command
        .args(["--state-dir", &folder.file("state")])
        .args(flags);
    let host = Caller::start(&mut command, &looped(OTHER));
    let line = host.process.wait_for("in a browser: ");
    (host, line.rsplit(' ').next().unwrap().to_owned())
}

/// Waits for a sound to stay silent for longer than any pause in the recordings.
fn wait_for_silence(heard: impl Fn() -> Vec<f32>) {
    eventually(200, || {
        let heard = heard();
        let last = heard
            .rchunks_exact(3 * SECOND / 2)
            .next()
            .ok_or("too short")?;
        let level_db = speech::level_db(last);
        (level_db < SILENT_DB)
            .then_some(())
            .ok_or(format!("{level_db} dB"))
    });
}

#[test]
fn a_guest_and_the_host_hear_each_other_until_the_host_hangs_up() {
    let (folder, guest) = (Folder::new(), Guest::start());
    let (mut host, link) = host(&folder, &[]);
    assert!(host.process.wait_for("self-signed").contains("--cert"));
    guest.join(&link, "Ann");
    host.process.wait_for("Ann is here");
    host.wait_to_hear(SAYS);
    guest.wait_to_hear(OTHER);
    guest.wait_for_text("#callers .speaking", "Camp");
    guest.wait_until("$('#level').ariaValueNow > 30 && $('#private').hidden");
    let who = output_of(&mut melwire(&[
        "who",
        "--json",
        "--state-dir",
        &folder.file("state"),
    ]));
    let who: Vec<Value> = serde_json::from_str(&who).unwrap();
    assert!(
        who.iter()
            .any(|it| it["name"] == "Ann" && it["transport"] == "websocket")
    );

    guest.click("#hang-up");
    host.process.wait_for("Ann left");
    guest.wait_for_text("h1", "You have left");
    guest.click("#join");
    host.process.wait_for("Ann is here again");
    guest.wait_for_text("#link", "Connected");
    guest.assert_no_errors();
    host.hang_up();
    guest.wait_for_text("h1", "The host has ended the call");
}

#[test]
fn a_private_room_is_joined_with_the_key_in_the_link_or_typed_and_not_without() {
    let (folder, guest) = (Folder::new(), Guest::start());
    let key = output_of(&mut melwire(&["keygen"]));
    std::fs::write(folder.file("key"), &key).unwrap();
    let (host, link) = host(&folder, &["--key-file", &folder.file("key"), "--share-key"]);
    guest.join(&link, "Ann");
    host.wait_to_hear(SAYS);
    guest.wait_to_hear(OTHER);
    guest.wait_for_text("#private", "Encrypted");

    guest.join(&link.replace(&format!("key={}&", key.trim()), ""), "Bob");
    host.process.wait_for("Bob has no key");
    guest.wait_for_text("#callers", "join again with the room's key");
    guest.click("#hang-up");
    guest.click("#key-field summary");
    guest.press("#key", &key[..30]);
    guest.click("#join");
    guest.wait_for_text("#problem", "The key is damaged");
    guest.press("#key", key[30..].trim());
    guest.click("#join");
    guest.wait_to_hear(OTHER);
}

#[test]
fn mute_silences_the_guest_and_a_slider_silences_one_caller() {
    let (server, guest) = (Server::start(&[]), Guest::start());
    let other = Caller::join(&server.url("camp"), OTHER, &[]);
    guest.join(&server.link("camp"), "Ann");
    other.wait_to_hear(SAYS);
    guest.click("#talk");
    guest.wait_for_text("#own-state", "Muted");
    wait_for_silence(|| other.heard_from(0));
    guest.keys(&[("m", true), ("m", false)]);
    other.wait_to_hear(SAYS);

    guest.wait_to_hear(OTHER);
    guest.press("#callers input", "\u{e011}");
    wait_for_silence(|| guest.heard_from(0));
    guest.wait_for_text("#callers .state", "Speaking");
    guest.slide("#callers input", 100);
    guest.wait_to_hear(OTHER);
}

#[test]
fn hold_to_talk_is_open_only_while_a_finger_or_the_space_bar_is_down() {
    let (server, guest) = (Server::start(&[]), Guest::start());
    let other = Caller::join(&server.url("camp"), "", &[]);
    guest.be_a_phone(360, 720);
    guest.join(&server.link("camp"), "Ann");
    guest.click("#hold");
    let is_closed = || {
        guest.wait_for_text("#talk", "Hold to talk");
        wait_for_silence(|| other.heard_from(0));
    };
    is_closed();
    let button = guest.centre("#talk");
    guest.touch("touchStart", button);
    other.wait_to_hear(SAYS);
    // The finger has slid off the button when it is lifted.
    guest.touch("touchMove", [button[0], 100.0]);
    guest.touch("touchEnd", button);
    is_closed();

    guest.keys(&[(" ", true)]);
    other.wait_to_hear(SAYS);
    guest.keys(&[(" ", false)]);
    is_closed();

    // A tap must not latch it open, and a window that loses the focus never sees the release.
    guest.touch("touchStart", button);
    guest.touch("touchEnd", button);
    is_closed();
    guest.keys(&[(" ", true)]);
    guest.wait_for_text("#talk", "Talking");
    guest.eval("dispatchEvent(new Event('blur'))");
    is_closed();

    // A screen reader only clicks.
    for label in ["Talking", "Hold to talk"] {
        guest.eval("$('#talk').click()");
        assert_eq!(guest.texts("#talk"), [label]);
    }
}

#[test]
fn a_private_call_rejoins_a_server_that_has_restarted_and_stays_muted() {
    let (mut server, guest) = (Server::start(&["--secure"]), Guest::start());
    let key = output_of(&mut melwire(&["keygen"])).trim().to_owned();
    let other = Caller::join(&format!("{}+{key}", server.invite("camp")), OTHER, &[]);
    guest.join(&format!("{}&key={key}", server.link("camp")), "Ann");
    for signal in ["TERM", "KILL"] {
        guest.click("#talk");
        server.process.signal(signal);
        server.process.wait();
        guest.wait_for_text("#link", "Rejoining");
        server = Server::start_at(&[], &server.address, server.state, &["--secure"]);
        guest.wait_to_hear(OTHER);
        assert_eq!(guest.texts("#link, #own-state"), ["Connected", "Muted"]);
        guest.click("#talk");
        other.wait_to_hear(SAYS);
    }
}

#[test]
fn names_that_are_html_stay_text_and_the_page_fits_a_phone() {
    let (server, guest) = (Server::start(&[]), Guest::start());
    let (markup, long) = ("<img src=x onerror=alert(1)><b>Eve</b>", "W".repeat(64));
    let others =
        [markup, &long].map(|name| Caller::join(&server.url("camp"), "", &["--name", name]));
    guest.be_a_phone(360, 720);
    guest.join(&server.link("camp"), "<i>Ann</i> &amp;");
    others[0].process.wait_for("<i>Ann</i> &amp; is here");
    guest.wait_for_text("#news", markup);
    assert_eq!(
        guest.texts(".name, #own-name"),
        [markup, &long, "<i>Ann</i> &amp;"]
    );
    assert_eq!(guest.eval("$$('main img, main b, main i').length"), 0);
    guest.assert_fits_and_is_labelled();
    guest.assert_no_errors();

    let background = |scheme: &str| {
        let features = json!([{ "name": "prefers-color-scheme", "value": scheme }]);
        guest.devtools(
            "Emulation.setEmulatedMedia",
            json!({ "features": features }),
        );
        guest
            .eval("parseInt(getComputedStyle(document.body).backgroundColor.slice(4))")
            .as_u64()
    };
    assert!(background("dark") < Some(50) && background("light") > Some(200));
}

#[test]
fn a_guest_meets_the_programs_callers_behind_either_proxy() {
    let (servers, guest) = ([Server::start(&[]), Server::start(&[])], Guest::start());
    for kind in [Kind::HaProxy, Kind::Nginx] {
        let proxy = Proxy::start_with_tls(kind, &[&servers[0].address, &servers[1].address]);
        // The rooms are spread over both servers.
        for room in ["a", "b", "c", "d", "e", "f"] {
            let invite = proxy.invite(room);
            let other = Caller::join(&invite, "", &["--transport", "grpc"]);
            guest.join(
                &invite
                    .parse::<melwire_proto::Invite>()
                    .unwrap()
                    .expose_link(),
                "Ann",
            );
            other.process.wait_for("Ann is here");
        }
    }
}

#[test]
fn a_guest_whose_connection_hangs_makes_a_new_one() {
    let (server, guest) = (Server::start(&[]), Guest::start());
    let relay = Relay::to(&server.address);
    let other = Caller::join(&server.url("camp"), "", &[]);
    guest.join(
        &server.link("camp").replace(&server.address, &relay.address),
        "Ann",
    );
    other.process.wait_for("Ann is here");
    relay.strand();
    other.process.wait_for("Ann is here again");
    other.wait_to_hear(SAYS);
}
