//! A private PulseAudio with two null sinks, of different rates, formats and channels, and any more
//! that a test plugs in.

use std::net::TcpListener;
use std::process::Command;

use super::process::{Process, output_of};
use super::{Folder, eventually};

const SINKS: [&str; 2] = [
    "sink_name=near rate=48000 channels=2 format=s16le",
    "sink_name=far rate=44100 channels=1 format=float32le",
];

/// What libpulse would take from the desktop on which the tests run.
const USERS_SETTINGS: [&str; 4] = [
    "DISPLAY",
    "PULSE_RUNTIME_PATH",
    "PULSE_SINK",
    "PULSE_SOURCE",
];

pub struct Pulse {
    daemon: Option<Process>,
    folder: Folder,
}

impl Pulse {
    pub fn start() -> Self {
        let mut pulse = Self {
            daemon: None,
            folder: Folder::new(),
        };
        std::fs::write(pulse.folder.file("cookie"), [7; 256]).unwrap();
        pulse.restart();
        pulse
    }

    pub fn stop(&mut self) {
        self.daemon = None;
    }

    pub fn restart(&mut self) {
        let [socket, cookie] = ["socket", "cookie"].map(|name| self.folder.file(name));
        let mut command = Command::new("pulseaudio");
        command.args([
            "-n",
            "--exit-idle-time=-1",
            "--use-pid-file=no",
            "--daemonize=no",
            // Run by root, it would otherwise starve its own clients on a busy machine.
            "--high-priority=no",
            "--realtime=no",
        ]);
        for sink in SINKS {
            command.args(["-L", &format!("module-null-sink norewinds=1 {sink}")]);
        }
        command.args([
            "-L",
            &format!("module-native-protocol-unix auth-cookie={cookie} socket={socket}"),
        ]);
        self.daemon = Some(Process::spawn(self.serving(&mut command)));
        eventually(100, || {
            let answers = Process::spawn(self.serving(Command::new("pactl").arg("info"))).wait();
            answers
                .success()
                .then_some(())
                .ok_or_else(|| self.daemon.as_ref().unwrap().log())
        });
    }

    /// Points a command at this sound server, and away from the user's.
    pub fn serving<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        let home = self.folder.file("");
        for variable in USERS_SETTINGS {
            command.env_remove(variable);
        }
        command.env("PULSE_COOKIE", self.folder.file("cookie"));
        command.envs(["HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"].map(|name| (name, &home)));
        command.env(
            "PULSE_SERVER",
            format!("unix:{}", self.folder.file("socket")),
        )
    }

    pub fn pactl(&self, args: &[&str]) -> String {
        output_of(self.serving(Command::new("pactl").env("LC_ALL", "C").args(args)))
    }

    /// Adds a null sink, and gives its module's number.
    pub fn plug(&self, name: &str, arguments: &str) -> String {
        let name = format!("sink_name={name}");
        self.load(&["module-null-sink", "norewinds=1", &name, arguments])
    }

    /// Adds a source that is no monitor, and hears what `sink` plays.
    pub fn plug_microphone(&self, name: &str, sink: &str) -> String {
        let arguments = format!("source_name={name} master={sink}.monitor");
        let description = "source_properties=device.description=Microphone";
        self.load(&["module-remap-source", &arguments, description])
    }

    pub fn load(&self, module: &[&str]) -> String {
        let number = self.pactl(&[&["load-module"], module].concat());
        number.trim().to_owned()
    }

    pub fn unplug(&self, module: &str) {
        self.pactl(&["unload-module", module]);
    }

    /// Listens on a TCP port of the loopback too, and gives its address for `PULSE_SERVER`.
    pub fn listen_on_tcp(&self) -> String {
        let free = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = free.local_addr().unwrap().port();
        drop(free);
        let cookie = self.folder.file("cookie");
        let arguments = format!("listen=127.0.0.1 port={port} auth-cookie={cookie}");
        self.load(&["module-native-protocol-tcp", &arguments]);
        format!("tcp:127.0.0.1:{port}")
    }

    pub fn signal(&self, name: &str) {
        self.daemon.as_ref().unwrap().signal(name);
    }

    pub fn socket(&self) -> String {
        self.folder.file("socket")
    }

    pub fn play(&self, sink: &str, wav: &str) -> Process {
        self.play_with(&["-d", sink, wav])
    }

    pub fn play_with(&self, args: &[&str]) -> Process {
        Process::spawn(self.serving(Command::new("paplay").args(args)))
    }

    /// Its standard output is 16-bit mono at 16 kHz.
    pub fn record(&self, sink: &str) -> Process {
        let mut command = Command::new("parec");
        command.args([
            "--rate=16000",
            "--channels=1",
            "--format=s16le",
            "--latency-msec=100",
        ]);
        Process::spawn(self.serving(command.args(["-d", &format!("{sink}.monitor")])))
    }
}

/// A process's descriptors, threads, and memory in kB that is not a file's.
pub fn resources(process: u32) -> [usize; 3] {
    let path = |name| format!("/proc/{process}/{name}");
    let count = |folder| std::fs::read_dir(path(folder)).unwrap().count();
    let status = std::fs::read_to_string(path("status")).unwrap();
    let memory = status.split_once("RssAnon:").unwrap().1;
    let memory_kb = memory.split_whitespace().next().unwrap().parse().unwrap();
    [count("fd"), count("task"), memory_kb]
}
