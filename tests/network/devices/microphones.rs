//! Speech that is played into any kind of microphone comes back from the echo room, at its level.

use std::process::Command;

use crate::support::caller::Caller;
use crate::support::process::{Process, melwire};
use crate::support::pulse::Pulse;
use crate::support::server::Server;
use crate::support::speech::{self, Found, SECOND};
use crate::support::{Folder, PATIENCE, eventually};

/// A pass of the speech that a busy machine has not broken up is so like it.
const UNBROKEN: f32 = 0.85;
const TOLERANCE_DB: f32 = 1.5;

#[derive(Clone, Copy, Debug)]
struct Kind<'a> {
    /// A null sink's arguments.
    sink: &'a str,
    /// What is on each channel: the voice (`v`), its inverse (`i`), another (`o`) or nothing (`.`).
    layout: &'a str,
    gain: f32,
    /// For `--input-channel`.
    channel: Option<&'a str>,
    through_alsa: bool,
}

fn kind<'a>(sink: &'a str, layout: &'a str) -> Kind<'a> {
    Kind {
        sink,
        layout,
        gain: 1.0,
        channel: None,
        through_alsa: false,
    }
}

/// Plugs in the sink `name`, and plays to each of its channels for as long as a test may take.
fn play(pulse: &Pulse, name: &str, kind: Kind, folder: &Folder) -> Process {
    let channels = format!("channels={}", kind.layout.len());
    pulse.plug(name, &format!("{} {channels}", kind.sink));
    let (voice, other) = (speech::recording("hts1a"), speech::recording("hts2a"));
    let frame = |(voice, other): (&f32, &f32)| {
        let (voice, other) = (voice * kind.gain, *other);
        kind.layout.chars().map(move |channel| match channel {
            'v' => voice,
            'i' => -voice,
            'o' => other,
            _ => 0.0,
        })
    };
    let once = Vec::from_iter(voice.iter().zip(other.iter().cycle()).flat_map(frame));
    let passes = PATIENCE.as_secs() as usize * SECOND / voice.len();
    let raw = folder.file("says.raw");
    std::fs::write(&raw, speech::to_pcm(&once).repeat(passes)).unwrap();
    let channels = format!("--{channels}");
    let format = ["--raw", "--rate=16000", "--format=s16le", &channels];
    let target = ["--no-remap", "--no-remix", "-d", name, &raw];
    pulse.play_with(&[&format[..], &target].concat())
}

/// A call from the microphone `name`, and what speaks into it.
fn call(server: &Server, pulse: &Pulse, name: &str, kind: Kind) -> (Caller, Process) {
    let (folder, source) = (Folder::new(), format!("{name}.monitor"));
    let player = play(pulse, name, kind, &folder);
    let mut call = melwire(&["call", &server.url("echo"), "--noise-suppression", "off"]);
    pulse.serving(&mut call);
    if let Some(channel) = kind.channel {
        call.args(["--input-channel", channel]);
    }
    match kind.through_alsa {
        true => make_alsa_default(&mut call, pulse, &source, &folder),
        false => drop(call.args(["--input-device", &source])),
    }
    (Caller::spawn(&mut call, folder), player)
}

/// Leaves the command no way to the server but ALSA's plug-in for it.
fn make_alsa_default(command: &mut Command, pulse: &Pulse, source: &str, folder: &Folder) {
    let socket = pulse.socket();
    let pcm = format!("type pulse server \"unix:{socket}\" device \"{source}\"");
    std::fs::write(folder.file("alsa.conf"), format!("pcm.default {{ {pcm} }}")).unwrap();
    command.env("ALSA_CONFIG_PATH", folder.file("alsa.conf"));
    command.env("PULSE_SERVER", folder.file("no-socket"));
}

fn assert_speech_comes_back(kinds: &[Kind]) {
    /// More would break each other up on a small machine.
    const CALLS_AT_ONCE: usize = 4;
    kinds
        .chunks(CALLS_AT_ONCE)
        .for_each(assert_of_calls_at_once);
}

fn assert_of_calls_at_once(kinds: &[Kind]) {
    let (server, pulse) = (Server::start(&[]), Pulse::start());
    let start =
        |(index, kind): (usize, &Kind)| call(&server, &pulse, &format!("mic{index}"), *kind);
    let calls: Vec<_> = kinds.iter().enumerate().map(start).collect();
    let voice = speech::recording("hts1a");
    for (kind, (caller, _player)) in kinds.iter().zip(calls) {
        let report = eventually(700, || {
            let heard = caller.heard_from(caller.position().saturating_sub(7 * SECOND));
            let Found { at_ms, likeness } = speech::find(&voice, &heard);
            let pass = heard[at_ms * SECOND / 1000..].get(..voice.len());
            let gain_db = speech::level_db(pass.unwrap_or_default()) - speech::level_db(&voice);
            let report = format!("{kind:?}: likeness {likeness:.2}, {gain_db:+.1} dB");
            match likeness > UNBROKEN && gain_db.abs() < TOLERANCE_DB {
                true => Ok(report),
                false => Err(format!("{report}\n{}", caller.process.log())),
            }
        });
        println!("{report}");
    }
}

#[test]
fn every_sample_format_and_rate_gives_the_same_speech() {
    let sinks = [
        "format=s32le rate=96000",
        "format=u8 rate=8000",
        "format=ulaw rate=8000",
        "format=alaw rate=11025",
        "format=s16le rate=16000",
        "format=s16be rate=22050",
        "format=s24le rate=48000",
        "format=s24be rate=44100",
        "format=s24-32le rate=16000",
        "format=s24-32be rate=16000",
        "format=s32be rate=16000",
        "format=float32le rate=16000",
        "format=float32be rate=16000",
        "format=s16le rate=47993",
        "format=s16le rate=384000",
    ];
    assert_speech_comes_back(&sinks.map(|sink| kind(sink, "v")));
}

#[test]
fn a_voice_on_any_channel_keeps_its_level_and_can_be_picked_from_among_others() {
    let interface = "rate=16000 channel_map=aux0,aux1,aux2,aux3";
    let surround = "rate=16000 channel_map=left,right,center,lfe,rear-left,rear-right";
    let picked = |channel, kind| Kind {
        channel: Some(channel),
        ..kind
    };
    let through_alsa = |kind| Kind {
        through_alsa: true,
        ..kind
    };
    assert_speech_comes_back(&[
        kind("", ".v"),
        kind("", "vi"),
        kind(interface, "..v."),
        kind(surround, "...v.."),
        kind("rate=16000 channel_map=mono,mono,lfe", ".v."),
        kind("rate=16000 format=s24le", ".........v"),
        picked("3", kind(interface, "oovo")),
        through_alsa(kind("", "vi")),
        through_alsa(picked("2", kind("", "ov"))),
    ]);
}

#[test]
fn a_microphone_that_is_too_quiet_is_reported() {
    let (server, pulse) = (Server::start(&[]), Pulse::start());
    let faint = Kind {
        gain: 0.03,
        ..kind("format=s24le", "v")
    };
    let (mut caller, _player) = call(&server, &pulse, "faint", faint);
    caller.process.wait_for("the microphone is too quiet");
    assert_eq!(caller.hang_up()["too_quiet"], true);
}
