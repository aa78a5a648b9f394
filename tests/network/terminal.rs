//! The live view and its keys, in a private tmux.
#![cfg(unix)]

use std::process::Command;

use crate::support::caller::{Caller, looped};
use crate::support::process::{MELWIRE, output_of};
use crate::support::relay::Relay;
use crate::support::server::Server;
use crate::support::{Folder, eventually, speech};

/// Space, as a terminal with kitty's keyboard protocol reports it.
const PRESS: &str = "\x1b[32u";
const REPEAT: &str = "\x1b[32;1:2u";
const RELEASE: &str = "\x1b[32;1:3u";
const FOCUS_LOST: &str = "\x1b[O";

struct Terminal(Folder);

impl Terminal {
    /// Shows a command that speaks and records to `heard.wav`, and then its exit status.
    fn running(columns: u16, arguments: &str) -> Self {
        let terminal = Self(Folder::new());
        let call = terminal.call(arguments);
        let script = format!("{call} --duration 200; echo exit $?; sleep 100");
        terminal.open(columns, &["sh", "-c", &script]);
        terminal.wait_for("you are alone");
        terminal
    }

    /// An interactive shell. Dash leaves the terminal's modes as a stopped job has left them.
    fn shell(name: &str) -> Self {
        let terminal = Self(Folder::new());
        let home = format!("HOME={}", terminal.0.file(""));
        terminal.open(80, &["env", &home, name, "-i"]);
        terminal.answers();
        terminal
    }

    /// A command line that speaks, and records to `heard.wav`.
    fn call(&self, arguments: &str) -> String {
        let [says, heard] = ["says.wav", "heard.wav"].map(|name| self.0.file(name));
        melwire_audio::write_wav(&says, &looped("hts1a"), speech::RATE_HZ).unwrap();
        format!("'{MELWIRE}' {arguments} --input '{says}' --output '{heard}'")
    }

    fn open(&self, columns: u16, command: &[&str]) {
        let columns = columns.to_string();
        let mut session = self.tmux(&["new-session", "-d", "-x", &columns, "-y", "24"]);
        assert!(
            session
                .args(command)
                .status()
                .expect("tmux is needed")
                .success()
        );
    }

    fn enter(&self, line: &str) {
        output_of(&mut self.tmux(&["send-keys", "-l", &format!("{line}\r")]));
    }

    /// Checks that the shell reads a line, which it cannot in raw mode, and shows its answer.
    fn answers(&self) {
        let number = fastrand::u32(..);
        self.enter(&format!("echo $(({number}))."));
        self.wait_for(&format!("{number}."));
    }

    fn tmux(&self, args: &[&str]) -> Command {
        let mut command = Command::new("tmux");
        command
            .args(["-u", "-f", "/dev/null", "-S", &self.0.file("socket")])
            .args(args);
        command
    }

    /// Takes tmux's names of keys, or the bytes that a terminal would send.
    fn press(&self, keys: &str) {
        output_of(self.tmux(&["send-keys", "--"]).args(keys.split(' ')));
    }

    /// Waits until the screen shows `text`, or no longer does if a `!` leads it.
    fn wait_for(&self, text: &str) -> String {
        eventually(50, || {
            let screen = output_of(&mut self.tmux(&["capture-pane", "-p"]));
            match screen.contains(text.trim_start_matches('!')) != text.starts_with('!') {
                true => Ok(screen),
                false => Err(format!("no {text:?} in:\n{screen}")),
            }
        })
    }

    fn obeys(&self, steps: &[(&str, &str)]) {
        for (keys, shown) in steps {
            self.press(keys);
            self.wait_for(shown);
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.tmux(&["kill-server"]).output();
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_stations_view_shows_the_channel_and_what_waits() {
    use crate::support::modem::Channel;
    use crate::support::process::melwire;
    let (channel, terminal) = (Channel::new(2), Terminal(Folder::new()));
    let radio = terminal.call(&format!(
        "radio --kiss {} --name Ann --lora 7/500 --push-to-talk",
        channel.path(0)
    ));
    terminal.open(
        80,
        &[
            "sh",
            "-c",
            &format!("{radio} --duration 200; echo exit $?; sleep 100"),
        ],
    );
    terminal.wait_for("none heard yet");
    let other = [
        "radio",
        "--kiss",
        &channel.path(1),
        "--name",
        "Zoë",
        "--lora",
        "7/500",
    ];
    let mut zoe = Caller::start(&mut melwire(&other), &looped("hts2a"));
    for text in ["BUSY", "busy with Zoë", "● Zoë speaking"] {
        terminal.wait_for(text);
    }
    terminal.obeys(&[("Space", "WAITING"), ("Right", "Zoë 140%")]);
    terminal.wait_for("to send    2.");
    zoe.hang_up();
    terminal.wait_for("ON THE AIR");
    terminal.obeys(&[("Space", "listening"), ("r", "replaying Zoë")]);
    channel.unplug(0);
    terminal.wait_for("NO MODEM");
    terminal.obeys(&[("q", "exit 0")]);
}

#[test]
fn the_view_shows_that_a_call_is_private_and_who_lacks_the_key() {
    let (server, key) = (Server::start(&[]), format!("mwkey1-{:064}", 7));
    let terminal = Terminal::running(80, &format!("call {}+{key}", server.url("camp")));
    terminal.wait_for("connected PRIVATE");
    let _bob = Caller::join(&server.url("camp"), "", &["--name", "Bob"]);
    terminal.wait_for("Bob no key");
}

#[test]
fn an_invite_is_shown_as_a_qr_code() {
    let (server, terminal) = (Server::start(&["--secure"]), Terminal::shell("sh"));
    let state = server.state.file("state");
    terminal.enter(&format!(
        "'{MELWIRE}' invite camp --for Ann --qr --state-dir '{state}'"
    ));
    // A row of the square in the lower left corner.
    assert!(
        terminal
            .wait_for("melwire://i1.camp.Ann.0.0.")
            .contains("    █ ███ █ ")
    );
}

#[test]
fn the_view_shows_who_speaks_and_obeys_its_keys() {
    let server = Server::start(&[]);
    let url = server.url("camp");
    let terminal = Terminal::running(80, &format!("call {url} --bitrate 1200"));
    terminal.press("Tab Left");
    let _first = Caller::join(&url, "hts2a", &["--name", "Zoë"]);
    terminal.wait_for("● Zoë speaking");
    let _second = Caller::join(&url, "", &["--name", "Bob"]);
    terminal.wait_for(" ○ Bob");
    terminal.wait_for("UDP, loss 0 % out");
    terminal.obeys(&[
        ("m", "MUTED"),
        ("h", "MUTED half-duplex"),
        ("Space", "!MUTED"),
        ("h", "!│half-duplex"),
        ("+", "1400 bit/s in"),
        ("Up", "1600 bit/s in"),
        ("-", "1400 bit/s in"),
        ("Down", "1200 bit/s in"),
        ("Right", "Zoë 140%"),
        ("Tab", ">○ Bob"),
        ("Left Left", "Bob 50%"),
        ("BTab Left", "!140%"),
        ("q", "exit 0"),
    ]);
    assert!(std::fs::exists(terminal.0.file("heard.wav")).unwrap());
}

#[test]
fn push_to_talk_toggles_until_the_terminal_reports_a_release_and_is_then_held() {
    let server = Server::start(&[]);
    let url = server.url("camp");
    let terminal = Terminal::running(80, &format!("call {url} --bitrate 1200 --push-to-talk"));
    terminal.wait_for("MUTED");
    assert!(server.metric("frames_received_total") < 10);
    terminal.obeys(&[("Space", "OPEN sending")]);
    server.wait_for_metric("frames_received_total", |frames| frames > 25);
    terminal.obeys(&[
        ("Space", "MUTED"),
        ("m + +", "1600 bit/s in"),
        ("- -", "1200 bit/s in"),
        ("Tab", "MUTED"),
        ("Space", "OPEN"),
        ("m", "MUTED"),
        (PRESS, "OPEN"),
        (RELEASE, "MUTED"),
        (&format!("{PRESS} {REPEAT} +"), "1400 bit/s in"),
        (&format!("{REPEAT} {REPEAT}"), "OPEN"),
        (FOCUS_LOST, "MUTED"),
        ("C-c", "exit 0"),
    ]);
}

#[test]
fn at_40_columns_a_host_sees_the_whole_invite_the_figures_and_the_keys() {
    let state = Folder::new();
    let host = "host --listen 127.0.0.1:0 --secure --muted --state-dir";
    let terminal = Terminal::running(40, &format!("{host} '{}'", state.file("state")));
    let screen = terminal.wait_for("MUTED");
    let rows = screen.lines().skip(2);
    let invite: String = rows.take_while(|row| !row.contains("Microphone")).collect();
    let _guest = Caller::join(&invite, "hts2a", &["--name", &"Zoë".repeat(20)]);
    terminal.wait_for("● ZoëZoë");
    terminal.obeys(&[("Left", "… 70%")]);
    let screen = terminal.wait_for("● ZoëZoë");
    for text in ["connected", " dB", "ms packets", "q hang up", "+ - bitrate"] {
        assert!(screen.contains(text), "no {text:?} in:\n{screen}");
    }
}

#[test]
fn at_40_columns_trouble_at_either_end_is_shown() {
    let server = Server::start(&[]);
    let [near, far] = [(); 2].map(|()| Relay::to(&server.address));
    let terminal = Terminal::running(40, &format!("call {}", near.url("camp")));
    let _other = Caller::join(&far.url("camp"), "ve9qrp", &["--name", "Zoë"]);
    terminal.wait_for("● Zoë");
    far.stall(true);
    terminal.wait_for("Zoë poor link");
    far.cut();
    far.stall(false);
    terminal.wait_for("Zoë is here again");
    terminal.wait_for(" rejoined");
    terminal.obeys(&[("Right", "140% rejoined")]);

    near.stall(true);
    terminal.wait_for("NOT SENT");
    near.cut();
    near.stall(false);
    terminal.wait_for("connection lost");
    terminal.wait_for("140% rejoined");
    terminal.wait_for("!0.0 s of speech");
}

#[test]
fn the_view_shows_who_is_muted() {
    let server = Server::start(&[]);
    let url = server.url("camp");
    let terminal = Terminal::running(40, &format!("call {url}"));
    let other = Caller::join(&url, "", &["--name", "Zoë", "--muted"]);
    terminal.wait_for("Zoë muted");
    for (signal, shown) in [("USR1", "!Zoë muted"), ("USR2", "Zoë muted")] {
        other.process.signal(signal);
        terminal.wait_for(shown);
    }
}

#[test]
fn closing_the_terminal_hangs_up_and_keeps_the_recording() {
    let server = Server::start(&[]);
    let terminal = Terminal::running(80, &format!("call {}", server.url("camp")));
    crate::support::pause(1.0);
    output_of(&mut terminal.tmux(&["kill-server"]));
    server.wait_for_metric("callers", |callers| callers == 0);
    let heard = melwire_audio::read_mono(terminal.0.file("heard.wav"), speech::RATE_HZ);
    assert!(heard.unwrap().len() >= speech::SECOND / 2);
}

#[test]
fn the_view_shows_that_it_records_and_where() {
    let (server, folder) = (Server::start(&[]), Folder::new());
    let path = folder.file("call.wav");
    std::fs::write(&path, "old").unwrap();
    let terminal = Terminal::running(80, &format!("call {} --record {path}", server.url("camp")));
    terminal.wait_for("connected RECORDING");
    terminal.wait_for("call-2.wav");
    terminal.obeys(&[("q", "exit 0"), ("Enter", "recorded to")]);
}

#[test]
fn a_call_in_the_background_logs_and_ends_in_time_even_under_tostop() {
    let (server, terminal) = (Server::start(&[]), Terminal::shell("dash"));
    terminal.enter("stty tostop");
    for (status, options) in [("first", ""), ("second", "--control -")] {
        let call = terminal.call(&format!("call {} {options}", server.url("camp")));
        terminal.enter(&format!(
            "clear; {call} --duration 1 & wait $!; echo {status} $?"
        ));
        let screen = terminal.wait_for(&format!("{status} 0"));
        for text in ["joined room", "hung up after 0:01"] {
            assert!(screen.contains(text), "no {text:?} in:\n{screen}");
        }
        let unexpected = screen.replace("warning: in the room echo", "");
        assert!(!unexpected.contains("warning"), "{screen}");
    }
}

#[test]
fn the_view_leaves_with_ctrl_z_and_comes_back_with_fg() {
    for shell in ["dash", "bash"] {
        let (server, terminal) = (Server::start(&[]), Terminal::shell(shell));
        let url = server.url("camp");
        let resumes = |shown| {
            terminal.enter("fg");
            terminal.wait_for("q hang up");
            terminal.obeys(&[("m", shown)]);
        };
        let stops = || {
            terminal.obeys(&[("C-z", "!q hang up")]);
            terminal.wait_for("Stopped");
            terminal.enter("clear");
            terminal.answers();
        };
        let call = terminal.call(&format!("call {url} --duration 200"));
        terminal.enter(&format!("{call} &"));
        terminal.wait_for("joined room");
        resumes("MUTED");
        stops();
        resumes("!MUTED");
        stops();
        terminal.enter("bg");
        let _other = Caller::join(&url, "", &["--name", "Zoë"]);
        terminal.wait_for("Zoë is here");
        terminal.answers();
        resumes("MUTED");
        terminal.obeys(&[("q", "hung up after")]);
        terminal.answers();
    }
}

#[test]
fn the_view_comes_back_after_a_stop_by_a_signal() {
    for (shell, signal) in [("dash", "TSTP"), ("bash", "STOP")] {
        let (server, terminal) = (Server::start(&[]), Terminal::shell(shell));
        let call = terminal.call(&format!("call {} --duration 200", server.url("camp")));
        let id = terminal.0.file("id");
        terminal.enter(&format!("{call} & echo $! > {id}; fg"));
        terminal.wait_for("q hang up");
        output_of(Command::new("sh").args(["-c", &format!("kill -{signal} $(cat {id})")]));
        terminal.wait_for("Stopped");
        terminal.enter("clear");
        terminal.answers();
        terminal.enter("fg");
        terminal.wait_for("q hang up");
        terminal.obeys(&[("m", "MUTED"), ("q", "hung up after")]);
    }
}

#[test]
fn ctrl_z_does_not_stop_a_call_that_no_shell_could_continue() {
    let server = Server::start(&[]);
    let terminal = Terminal::running(80, &format!("call {}", server.url("camp")));
    terminal.obeys(&[("C-z m", "MUTED"), ("q", "exit 0")]);
}
