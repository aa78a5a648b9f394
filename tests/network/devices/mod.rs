//! Real devices: PulseAudio's null sinks, reached through libpulse and through ALSA.
#![cfg(all(feature = "devices", target_os = "linux"))]

mod fallback;
mod microphones;
mod notes;
mod oddities;
mod routing;
mod unplugging;

use crate::support::Folder;
use crate::support::caller::{Caller, looped, wait_to_find};
use crate::support::process::{Process, assert_fails, melwire, output_of};
use crate::support::pulse::Pulse;
use crate::support::server::Server;
use crate::support::speech::{self, RATE_HZ};

#[test]
fn speech_goes_from_one_sink_to_another_and_again_after_the_devices_fail() {
    let (server, mut pulse, folder) = (Server::start(&[]), Pulse::start(), Folder::new());
    let [says, silence, unused] =
        ["says.wav", "silence.wav", "unused.wav"].map(|name| folder.file(name));
    melwire_audio::write_wav(&says, &looped("hts1a"), RATE_HZ).unwrap();
    melwire_audio::write_wav(&silence, &[0.0], RATE_HZ).unwrap();
    let join = |args: [&str; 4]| {
        let caller =
            Process::spawn(pulse.serving(melwire(&["call", &server.url("camp")]).args(args)));
        caller.wait_for("joined room");
        caller
    };
    let talker = join(["--input-device", "near.monitor", "--output", &unused]);
    let listener = join(["--output-device", "far", "--input", &silence]);
    let check = |pulse: &Pulse| {
        let (_player, recorder) = (pulse.play("near", &says), pulse.record("far"));
        wait_to_find("hts1a", || speech::from_pcm(&recorder.stdout.bytes()));
    };
    check(&pulse);

    pulse.stop();
    talker.wait_for("the microphone failed");
    listener.wait_for("the loudspeaker failed");
    pulse.restart();
    talker.wait_for("the microphone works again");
    listener.wait_for("the loudspeaker works again");
    check(&pulse);
}

#[test]
fn devices_are_listed_and_a_missing_or_vague_one_is_named() {
    let (server, pulse) = (Server::start(&[]), Pulse::start());
    pulse.plug("usb_speaker", "");
    pulse.plug_microphone("built_in", "near");
    let listed = output_of(pulse.serving(&mut melwire(&["devices"])));
    let (microphones, loudspeakers) = listed.split_once("Loudspeakers").unwrap();
    assert!(
        microphones.contains(" near.monitor ") && loudspeakers.contains(" far "),
        "{listed}"
    );
    let are_monitors = microphones
        .lines()
        .map(|line| line.contains("a loudspeaker plays"));
    assert!(
        are_monitors.eq([false, false, true, true, true]),
        "{listed}"
    );
    for (args, cause) in [
        ("--input-device absent", "none is called \"absent\""),
        ("--input-device monitor", "could be any of"),
        (
            "--input-device usb",
            "usb_speaker.monitor is a loudspeaker's monitor",
        ),
        (
            "--input-device built --input-channel 3",
            "it has no channel 3, only 2",
        ),
        ("--input-channel 0", "counted from 1"),
        ("--input-channel 1 --input talk.wav", "cannot be used with"),
    ] {
        let mut call = melwire(&["call", &server.url("camp")]);
        assert_fails(pulse.serving(call.args(args.split(' '))), cause);
    }
}

#[test]
fn a_sound_server_needs_no_cookie_of_its_own_user() {
    let pulse = Pulse::start();
    // The first message races with the server's accepting it.
    for _ in 0..20 {
        let mut devices = melwire(&["devices"]);
        let listed = output_of(pulse.serving(&mut devices).env_remove("PULSE_COOKIE"));
        assert!(listed.contains(" near.monitor "), "{listed}");
    }
}

#[test]
fn alsa_plugins_and_names_without_a_device_are_not_listed() {
    let (mut pulse, folder) = (Pulse::start(), Folder::new());
    pulse.stop();
    let config = [
        ("null", "type null"),
        ("samplerate", "type null"),
        ("default", "type hw card 31"),
        ("studio", "type null"),
    ]
    .map(|(name, pcm)| format!("pcm.{name} {{ {pcm} hint {{ show on description Sound }} }}\n"));
    std::fs::write(folder.file("alsa.conf"), config.concat()).unwrap();
    let mut devices = melwire(&["devices"]);
    devices.env("ALSA_CONFIG_PATH", folder.file("alsa.conf"));
    assert_eq!(
        output_of(pulse.serving(&mut devices)),
        "Microphones (--input-device):\n  studio  Sound\n\
         Loudspeakers (--output-device):\n  studio  Sound\n"
    );
}

#[test]
fn with_no_sound_system_a_call_fails_in_one_line() {
    let (server, mut pulse, folder) = (Server::start(&[]), Pulse::start(), Folder::new());
    pulse.stop();
    std::fs::write(folder.file("alsa.conf"), "").unwrap();
    let mut call = melwire(&["call", &server.url("camp")]);
    call.env("ALSA_CONFIG_PATH", folder.file("alsa.conf"));
    assert_fails(pulse.serving(&mut call), "cannot use the microphone");
}

#[test]
fn a_microphone_without_a_clock_is_read_in_real_time_and_its_silence_is_reported() {
    let (server, mut pulse, folder) = (Server::start(&[]), Pulse::start(), Folder::new());
    pulse.stop();
    std::fs::write(folder.file("alsa.conf"), "pcm.default { type null }").unwrap();
    let mut call = melwire(&["call", &server.url("camp")]);
    call.env("ALSA_CONFIG_PATH", folder.file("alsa.conf"));
    let mut caller = Caller::spawn(pulse.serving(&mut call), folder);
    caller.process.wait_for("only digital silence");
    assert_eq!(caller.hang_up()["rejoins"], 0);
}
