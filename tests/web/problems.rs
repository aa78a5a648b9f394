//! Each thing that can go wrong for a guest gets a sentence and a next step.

use crate::guest::Guest;
use crate::support::caller::Caller;
use crate::support::process::{assert_fails, melwire, output_of};
use crate::support::server::Server;

#[track_caller]
fn assert_told(guest: &Guest, what: &str, next_step: &str) {
    guest.wait_for_text("#problem strong", what);
    guest.wait_for_text("#problem span", next_step);
}

#[test]
fn a_refused_microphone_joins_nothing() {
    let server = Server::start(&[]);
    let guest = Guest::start_with(&[
        "--use-fake-device-for-media-stream",
        "--deny-permission-prompts",
    ]);
    guest.knock(&server.link("camp"), "Ann");
    assert_told(
        &guest,
        "not allowed to use the microphone",
        "site's settings",
    );
    guest.wait_for_text("#join", "Try again");
    assert!(!server.process.log().contains("Ann"));
}

#[test]
fn a_missing_microphone_can_be_plugged_in_and_replaced_during_the_call() {
    let (server, guest) = (
        Server::start(&[]),
        Guest::start_with(&["--use-fake-ui-for-media-stream"]),
    );
    guest.knock(&server.link("camp"), "Ann");
    assert_told(&guest, "No microphone was found", "Plug in");
    guest.pulse.plug_microphone("headset", "far");
    guest.pulse.pactl(&["set-default-source", "headset"]);
    guest.wait_until(
        "navigator.mediaDevices.enumerateDevices().then((all) => all.some((it) => it.kind === 'audioinput'))",
    );
    // The page keeps its streams to itself.
    guest.eval(
        "navigator.mediaDevices.getUserMedia = ((open) => async (wanted) => window.stream = await open(wanted))
            (navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices))",
    );
    guest.click("#join");
    guest.wait_for_text("#link", "Connected");
    assert_eq!(guest.eval("$('#problem').hidden"), true);

    guest.eval(
        "[track] = stream.getTracks(), track.stop(), track.dispatchEvent(new Event('ended'))",
    );
    guest.wait_until("stream.active");
    let other = Caller::join(&server.url("camp"), "", &[]);
    let (speech, name) = (guest.folder.file("speech.wav"), "hts2a");
    melwire_audio::write_wav(&speech, &crate::support::caller::looped(name), 16_000).unwrap();
    let _playing = guest.pulse.play("far", &speech);
    other.wait_to_hear(name);
}

#[test]
fn a_link_that_is_wrong_cut_short_or_revoked_says_so() {
    let (server, guest) = (Server::start(&["--secure"]), Guest::start());
    let link = server.link("camp");
    guest.knock(&link.replace("token=", "token=0"), "Ann");
    assert_told(&guest, "The token is wrong", "new link");
    for (damaged, what) in [
        (&link[..link.len() - 9], "cut short"),
        (link.split('#').next().unwrap(), "no invite"),
        (&link.replace("v=1", "v=2"), "later version"),
    ] {
        guest.go(damaged);
        assert_told(&guest, what, "ask the host");
    }
    guest.knock(&link.replace("room=camp", "room=%3Cb%3E"), "Ann");
    assert_told(&guest, "A room's name is made of", "the link");
    assert_fails(&mut melwire(&["call", &link]), "a link for a browser");

    let state = ["--state-dir", &server.state.file("state")];
    let personal = output_of(melwire(&["invite", "camp", "--for", "Zoë B.", "--link"]).args(state));
    guest.join(personal.trim(), "Mallory");
    guest.wait_for_text("#own-name", "Zoë B.");
    output_of(melwire(&["revoke", "Zoë B."]).args(state));
    assert_told(&guest, "has been revoked", "new link");
    guest.knock(&personal.trim().replace("room=camp", "room=other"), "");
    assert_told(&guest, "does not let you in", "new link");
}

#[test]
fn a_full_room_and_an_absent_server_can_be_tried_again() {
    let (server, guest) = (Server::start(&["--max-callers", "1"]), Guest::start());
    let mut other = Caller::join(&server.url("camp"), "", &[]);
    guest.knock(&server.link("camp"), "Ann");
    assert_told(&guest, "limit of 1 callers in a room", "someone has left");
    other.hang_up();
    guest.click("#join");
    guest.wait_for_text("#alone", "No one else");

    guest.click("#hang-up");
    drop(server);
    guest.click("#join");
    assert_told(&guest, "could not be reached", "Check your connection");
}

#[test]
fn plain_http_and_an_old_browser_are_told_before_anything_is_asked() {
    let (server, guest) = (Server::start(&[]), Guest::start());
    guest.go(&server.link("camp").replace("127.0.0.1", "camp.test"));
    assert_told(&guest, "plain HTTP", "https://");
    for lack in [
        "delete window.AudioWorkletNode",
        "WebAssembly.validate = () => false",
        "delete window.WebAssembly",
    ] {
        guest.inject(&format!(
            "if (location.search === '?{}') {lack}",
            lack.len()
        ));
        guest.go(&server
            .link("camp")
            .replace('#', &format!("?{}#", lack.len())));
        assert_told(&guest, "too old", "current Chrome");
        assert_eq!(guest.eval("$('#door').hidden"), true);
    }
}
