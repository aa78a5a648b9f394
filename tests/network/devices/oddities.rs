//! No device's oddity hides the others.

use std::process::Command;

use crate::support::Folder;
use crate::support::process::{Process, melwire, output_of};
use crate::support::pulse::Pulse;
use crate::support::server::Server;

#[test]
fn odd_sinks_are_listed_and_can_be_called_through() {
    let (server, pulse) = (Server::start(&[]), Pulse::start());
    let described = |value| format!("sink_properties=device.description={value}");
    let sinks = [
        ("truehd", "formats='pcm;truehd-iec61937'".into()),
        ("dtshd", "formats='pcm;dtshd-iec61937'".into()),
        ("slow", "rate=1000".into()),
        ("wide", "rate=8000 channels=32".into()),
        ("latin1", described("hex:e9ff00")),
        ("escape", described("hex:1b5b324a0a00")),
    ];
    for (name, arguments) in &sinks {
        pulse.plug(name, arguments);
    }
    let listed = output_of(pulse.serving(&mut melwire(&["devices"])));
    // Two headings, and each sink with its monitor.
    assert_eq!(
        listed.lines().count(),
        2 + 2 * (2 + sinks.len()),
        "{listed}"
    );
    assert!(!listed.contains('\x1b'), "{listed}");
    for name in sinks.map(|(name, _)| name).into_iter().chain(["far"]) {
        let mut call = melwire(&["call", &server.url("camp"), "--output-device", name]);
        call.args(["--input-device", &format!("{name}.monitor")]);
        let call = Process::spawn(pulse.serving(&mut call));
        call.wait_for("joined room");
        assert!(!call.log().contains("ALSA"), "{}", call.log());
    }
}

#[test]
fn odd_alsa_devices_hide_no_other() {
    let (mut pulse, folder) = (Pulse::start(), Folder::new());
    pulse.stop();
    // Opening it waits for a writer, who never comes.
    let fifo = folder.file("fifo");
    output_of(Command::new("mkfifo").arg(&fifo));
    let hangs = format!("type file slave.pcm studio file /dev/null infile \"{fifo}\"");
    let config = [
        ("unknown", "type no_such_plugin", "Sound"),
        ("orphan", "type plug slave.pcm nowhere", "Sound"),
        ("hangs", &hangs, "Sound"),
        ("latin1", "type null", "\"\\351\\377\""),
        ("studio", "type null", "Sound"),
    ]
    .map(|(name, pcm, text)| {
        format!("pcm.{name} {{ {pcm} hint {{ show on description {text} }} }}\n")
    });
    std::fs::write(folder.file("alsa.conf"), config.concat()).unwrap();
    let mut devices = melwire(&["devices"]);
    devices.env("ALSA_CONFIG_PATH", folder.file("alsa.conf"));
    let listed = output_of(pulse.serving(&mut devices));
    for name in ["  studio ", "  latin1 "] {
        let lines = listed.lines().filter(|line| line.starts_with(name));
        assert_eq!(lines.count(), 2, "{listed}");
    }
}
