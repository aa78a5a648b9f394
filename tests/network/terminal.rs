//! The live view and its keys, in a private tmux.
#![cfg(unix)]

use std::process::Command;

use crate::support::caller::Caller;
use crate::support::process::{MELWIRE, output_of};
use crate::support::server::Server;
use crate::support::{Folder, eventually, speech};

struct Terminal(Folder);

impl Terminal {
    /// Shows a call that records to `heard.wav`, and then its exit status.
    fn calling(url: &str) -> Self {
        let terminal = Self(Folder::new());
        let (says, heard) = (speech::path("hts1a"), terminal.0.file("heard.wav"));
        let call = format!("'{MELWIRE}' call {url} --input {says} --output '{heard}'");
        let script = format!("{call} --duration 200; echo exit $?; sleep 100");
        let mut session = terminal.tmux(&["new-session", "-d", "-x", "80", "-y", "24"]);
        session.args(["sh", "-c", &script]);
        assert!(session.status().expect("tmux is needed").success());
        terminal.wait_for("nobody else yet");
        terminal
    }

    fn tmux(&self, args: &[&str]) -> Command {
        let mut command = Command::new("tmux");
        command
            .args(["-u", "-f", "/dev/null", "-S", &self.0.file("socket")])
            .args(args);
        command
    }

    fn wait_for(&self, text: &str) {
        eventually(100, || {
            let screen = output_of(&mut self.tmux(&["capture-pane", "-p"]));
            screen
                .contains(text)
                .then_some(())
                .ok_or(format!("no {text:?} in:\n{screen}"))
        });
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.tmux(&["kill-server"]).output();
    }
}

#[test]
fn the_view_shows_who_speaks_and_obeys_its_keys() {
    let server = Server::start(&[]);
    let url = server.url("camp");
    let terminal = Terminal::calling(&url);
    let _other = Caller::join(&url, "hts2a", &["--name", "Zoë"]);
    terminal.wait_for("● Zoë speaking");
    for (key, shown) in [
        ("m", "MUTED"),
        ("h", "MUTED half-duplex"),
        ("+", "1400 bit/s"),
        ("q", "exit 0"),
    ] {
        output_of(&mut terminal.tmux(&["send-keys", key]));
        terminal.wait_for(shown);
    }
    assert!(std::fs::exists(terminal.0.file("heard.wav")).unwrap());
}

#[test]
fn closing_the_terminal_hangs_up_and_keeps_the_recording() {
    let server = Server::start(&[]);
    let terminal = Terminal::calling(&server.url("camp"));
    crate::support::pause(1.0);
    output_of(&mut terminal.tmux(&["kill-server"]));
    let heard = eventually(50, || {
        let heard = melwire_audio::read_mono(terminal.0.file("heard.wav"), speech::RATE_HZ);
        heard.map_err(|error| error.to_string())
    });
    assert!(heard.len() >= speech::SECOND / 2);
}
