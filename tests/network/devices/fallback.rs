//! The sound server is found wherever libpulse looks, and ALSA is used where the server fails.

use std::process::Command;

use crate::support::Folder;
use crate::support::process::{Process, assert_fails, melwire, output_of};
use crate::support::pulse::Pulse;
use crate::support::server::Server;

/// A sound server, and an ALSA with one device.
struct Machine {
    pulse: Pulse,
    folder: Folder,
}

impl Machine {
    fn new() -> Self {
        let (pulse, folder) = (Pulse::start(), Folder::new());
        let machine = Self { pulse, folder };
        machine.configure_alsa("pcm.default { type null }");
        machine
    }

    fn configure_alsa(&self, text: &str) {
        std::fs::write(self.folder.file("alsa.conf"), text).unwrap();
    }

    fn melwire(&self, args: &[&str], variables: &[(&str, &str)]) -> Command {
        let mut command = melwire(args);
        self.pulse.serving(&mut command);
        command.env("ALSA_CONFIG_PATH", self.folder.file("alsa.conf"));
        command.envs(variables.iter().copied());
        command
    }

    fn assert_alsa_is_used(&self, variables: &[(&str, &str)], cause: &str) {
        let server = Server::start(&[]);
        let call = Process::spawn(&mut self.melwire(&["call", &server.url("camp")], variables));
        let listed = output_of(&mut self.melwire(&["devices"], variables));
        assert_eq!(listed.matches("* default ").count(), 2, "{listed}");
        call.wait_for("joined room");
        for which in ["microphone", "loudspeaker"] {
            let warning = call.wait_for(&format!("so the {which} is opened through ALSA"));
            assert!(warning.contains(cause), "{warning}");
        }
    }
}

#[test]
fn the_server_is_found_by_a_path_a_tcp_address_or_a_list() {
    let (machine, server) = (Machine::new(), Server::start(&[]));
    let (socket, tcp) = (machine.pulse.socket(), machine.pulse.listen_on_tcp());
    let absent = machine.folder.file("absent");
    let lists = [&socket, &tcp].map(|second| format!("unix:{absent} {second}"));
    for address in [&socket, &tcp, &lists[0], &lists[1]] {
        let variables = [("PULSE_SERVER", &**address)];
        let listed = output_of(&mut machine.melwire(&["devices"], &variables));
        assert!(listed.contains(" near.monitor "), "{address}: {listed}");
        let call = ["call", &server.url("camp"), "--output-device", "far"];
        Process::spawn(&mut machine.melwire(&call, &variables)).wait_for("joined room");
    }
}

#[test]
fn the_server_is_found_in_the_runtime_path() {
    let machine = Machine::new();
    std::os::unix::fs::symlink(machine.pulse.socket(), machine.folder.file("native")).unwrap();
    let path = machine.folder.file("");
    let mut devices = machine.melwire(&["devices"], &[("PULSE_RUNTIME_PATH", &path)]);
    let listed = output_of(devices.env_remove("PULSE_SERVER"));
    assert!(listed.contains(" near.monitor "), "{listed}");
}

#[test]
fn alsa_is_used_without_libpulse() {
    let machine = Machine::new();
    // The loader gives up at the first file of this name.
    std::fs::write(machine.folder.file("libpulse.so.0"), "").unwrap();
    let variables = [("LD_LIBRARY_PATH", &*machine.folder.file(""))];
    machine.assert_alsa_is_used(&variables, "libpulse.so.0");
}

#[test]
fn alsa_is_used_if_the_server_is_absent_or_refuses_or_has_no_device() {
    let mut machine = Machine::new();
    let (tcp, cookie) = (machine.pulse.listen_on_tcp(), machine.folder.file("cookie"));
    std::fs::write(&cookie, [1; 256]).unwrap();
    let stranger = [
        ("PULSE_SERVER", &*tcp),
        ("PULSE_COOKIE", &cookie),
        ("LC_ALL", "C"),
    ];
    machine.assert_alsa_is_used(&stranger, "Access denied");
    machine.pulse.unplug("module-null-sink");
    machine.assert_alsa_is_used(&[], "has no device");
    machine.pulse.stop();
    machine.assert_alsa_is_used(&[], "no sound server can be reached");
}

#[test]
fn alsa_is_used_if_the_server_hangs() {
    let machine = Machine::new();
    machine.pulse.signal("STOP");
    machine.assert_alsa_is_used(&[], "the sound server does not answer");
}

#[test]
fn a_hung_server_is_named_if_alsa_waits_for_it_too() {
    let (machine, server) = (Machine::new(), Server::start(&[]));
    machine.configure_alsa("pcm.default { type pulse }");
    machine.pulse.signal("STOP");
    let mut call = machine.melwire(&["call", &server.url("camp")], &[]);
    assert_fails(&mut call, "the sound server does not answer, nor does ALSA");
}

#[test]
fn a_mistake_in_alsas_configuration_matters_only_without_a_server() {
    let mut machine = Machine::new();
    machine.configure_alsa("pcm.default { type");
    assert!(output_of(&mut machine.melwire(&["devices"], &[])).contains(" far "));
    machine.pulse.stop();
    assert_fails(
        &mut machine.melwire(&["devices"], &[]),
        "ALSA is not available",
    );
}
