//! The sound server chooses a call's devices, and the call names those that it is really on.

use crate::support::process::{Process, melwire, output_of};
use crate::support::pulse::Pulse;
use crate::support::server::Server;

fn call(server: &Server, pulse: &Pulse) -> Process {
    let call = Process::spawn(pulse.serving(&mut melwire(&["call", &server.url("camp")])));
    call.wait_for("joined room");
    call
}

/// Moves the only `sink-input` or `source-output`, as a mixer does.
fn move_stream(pulse: &Pulse, kind: &str, device: &str) {
    let streams = pulse.pactl(&["list", "short", &format!("{kind}s")]);
    let number = streams.split('\t').next().unwrap();
    pulse.pactl(&[&format!("move-{kind}"), number, device]);
}

#[test]
fn both_streams_are_a_phone_calls() {
    let (server, pulse) = (Server::start(&[]), Pulse::start());
    let _call = call(&server, &pulse);
    for kind in ["sink-inputs", "source-outputs"] {
        let streams = pulse.pactl(&["list", kind]);
        assert!(streams.contains("media.role = \"phone\""), "{streams}");
    }
}

#[test]
fn a_headset_that_the_server_prefers_for_calls_is_named() {
    let (server, pulse) = (Server::start(&[]), Pulse::start());
    pulse.load(&["module-intended-roles"]);
    pulse.plug(
        "headset",
        "rate=8000 sink_properties=device.intended_roles=phone",
    );
    pulse.pactl(&["set-default-sink", "near"]);
    call(&server, &pulse).wait_for("the loudspeaker is headset");
    // The stream is at the rate of the headset, and not of the default.
    let _call = call(&server, &pulse);
    let streams = pulse.pactl(&["list", "short", "sink-inputs"]);
    assert!(streams.contains(" 8000Hz"), "{streams}");
}

#[test]
fn libpulses_variables_choose_the_defaults() {
    let pulse = Pulse::start();
    for sink in ["near", "far"] {
        let mut devices = melwire(&["devices"]);
        let listed = output_of(pulse.serving(&mut devices).env("PULSE_SINK", sink));
        assert!(listed.contains(&format!("* {sink} ")), "{listed}");
    }
}

/// The loudspeakers that a call names, when it is moved from `near` to `far`, which then stalls.
fn named_after_a_stall(pulse: &Pulse) -> Vec<String> {
    let server = Server::start(&[]);
    pulse.pactl(&["set-default-sink", "near"]);
    let call = call(&server, pulse);
    move_stream(pulse, "sink-input", "far");
    call.wait_for("the loudspeaker is now far");
    pulse.pactl(&["suspend-sink", "far", "1"]);
    call.wait_for("the loudspeaker failed: it has stopped");
    pulse.pactl(&["suspend-sink", "far", "0"]);
    call.wait_for("the loudspeaker works again");
    let log = call.log();
    let named = log
        .lines()
        .filter_map(|line| line.split_once("the loudspeaker is now "));
    named.map(|(_, name)| name.to_owned()).collect()
}

#[test]
fn a_moved_call_that_stalls_is_named_where_the_server_restores_it() {
    let pulse = Pulse::start();
    pulse.load(&["module-stream-restore"]);
    assert_eq!(named_after_a_stall(&pulse), ["far"]);
}

#[test]
fn a_moved_call_that_stalls_is_named_on_the_default_if_the_server_forgets() {
    assert_eq!(named_after_a_stall(&Pulse::start()), ["far", "near"]);
}

#[test]
fn the_user_may_move_the_microphone_to_a_monitor() {
    let (server, pulse) = (Server::start(&[]), Pulse::start());
    pulse.load(&["module-null-source", "source_name=built_in"]);
    pulse.pactl(&["set-default-source", "built_in"]);
    let call = call(&server, &pulse);
    move_stream(&pulse, "source-output", "far.monitor");
    call.wait_for("the microphone is now far.monitor");
    assert!(!call.log().contains("unplugged"), "{}", call.log());
}
