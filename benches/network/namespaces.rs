//! Two network namespaces, joined by a veth pair that `tc tbf` can slow.

use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use crate::call::Party;
use crate::support::Folder;
use crate::support::process::{melwire_under, output_of};

/// They exist only inside the two namespaces.
const ADDRESSES: [&str; 2] = ["10.77.0.1", "10.77.0.2"];

pub struct Namespaces {
    names: [String; 2],
    state: Folder,
}

fn run(line: &str) -> String {
    let mut words = line.split(' ');
    output_of(Command::new(words.next().unwrap()).args(words))
}

impl Namespaces {
    pub fn new() -> Self {
        static MADE: AtomicU32 = AtomicU32::new(0);
        let name = || {
            format!(
                "melwire-{}-{}",
                std::process::id(),
                MADE.fetch_add(1, SeqCst)
            )
        };
        let pair = Self {
            names: [name(), name()],
            state: Folder::new(),
        };
        let [a, b] = &pair.names;
        run(&format!("ip netns add {a}"));
        run(&format!("ip netns add {b}"));
        run(&format!(
            "ip -n {a} link add wire type veth peer name wire netns {b}"
        ));
        for (name, address) in pair.names.iter().zip(ADDRESSES) {
            // IPv6's own chatter would be counted as the call's.
            run(&format!("ip -n {name} link set wire addrgenmode none"));
            run(&format!("ip -n {name} address add {address}/24 dev wire"));
            run(&format!("ip -n {name} link set wire up"));
            run(&format!("ip -n {name} link set lo up"));
        }
        pair
    }

    /// Limits each direction, behind a queue of ten seconds.
    pub fn shape(&self, bits_per_second: u32) {
        let tbf = format!("tbf rate {bits_per_second}bit burst 1600 latency 10s");
        for name in &self.names {
            run(&format!("tc -n {name} qdisc replace dev wire root {tbf}"));
        }
    }

    /// Loses every packet in both directions, or stops doing so. They are misaddressed, because
    /// TCP would be told of a drop by `tc`, and would not back off as it does on a real link.
    pub fn black_out(&self, on: bool) {
        for (name, peer) in self.names.iter().zip(ADDRESSES.iter().rev()) {
            run(&match on {
                true => format!("ip -n {name} neigh replace {peer} dev wire lladdr 2:0:0:0:0:1"),
                false => format!("ip -n {name} neigh delete {peer} dev wire"),
            });
        }
    }

    /// Aborts the guest's connection.
    pub fn reset(&self) {
        let (guest, host) = (&self.names[1], ADDRESSES[0]);
        let aborted = run(&format!("ss -N {guest} --kill --tcp dst {host}"));
        assert!(aborted.contains(host), "this kernel cannot abort a socket");
    }

    /// `melwire host` in one namespace, and `melwire call` with its invite in the other.
    pub fn call(&self, args: &[&str]) -> [Party; 2] {
        let within = |side: usize, command: &[&str]| {
            melwire_under(
                &["ip", "netns", "exec", &self.names[side]],
                &[command, args].concat(),
            )
        };
        let host = Party::start(
            &mut within(0, &["host", "--state-dir", &self.state.file("state")]),
            0,
        );
        let invite = host.caller.process.wait_for("melwire://");
        [host, Party::start(&mut within(1, &["call", &invite]), 50)]
    }

    /// What the guest's side has sent, Ethernet headers and acknowledgements included.
    pub fn bytes_sent(&self) -> f64 {
        let json = run(&format!(
            "ip -n {} -json -stats link show wire",
            self.names[1]
        ));
        let links: serde_json::Value = serde_json::from_str(&json).unwrap();
        links[0]["stats64"]["tx"]["bytes"].as_f64().unwrap()
    }
}

impl Drop for Namespaces {
    fn drop(&mut self) {
        for name in &self.names {
            let _ = Command::new("ip").args(["netns", "delete", name]).output();
        }
    }
}
