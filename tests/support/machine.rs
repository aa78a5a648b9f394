//! Machines on a network of their own, for addresses that loopback does not have.

use std::process::Command;

use super::PATIENCE;
use super::process::{Process, melwire_under, output_of};

/// A network namespace, which needs no root since it lies in a user namespace.
pub struct Machine(Process);

impl Machine {
    fn start(wrapper: &[&str]) -> Self {
        let hold = format!("echo ready >&2; exec sleep {}", 2 * PATIENCE.as_secs());
        let holder = Process::spawn(
            Command::new(wrapper[0])
                .args(&wrapper[1..])
                .args(["sh", "-c", &hold]),
        );
        holder.wait_for("ready");
        Self(holder)
    }

    /// One with loopback alone.
    pub fn alone() -> Self {
        let machine = Self::start(&["unshare", "--map-root-user", "--net"]);
        machine.ip(&["link set lo up"]);
        machine
    }

    /// The words that run a command there.
    pub fn entry(&self) -> String {
        format!(
            "nsenter --target {} --user --net --preserve-credentials",
            self.0.id()
        )
    }

    pub fn ip(&self, lines: &[&str]) {
        for line in lines {
            let script = format!("PATH=$PATH:/usr/sbin:/sbin {} ip {line}", self.entry());
            output_of(Command::new("sh").args(["-c", &script]));
        }
    }

    /// The bytes of IP packets that the machine has sent and received. ARP and Ethernet are left out.
    pub fn ip_bytes(&self) -> [u64; 2] {
        let read = |name| std::fs::read_to_string(format!("/proc/{}/net/{name}", self.0.id()));
        let (ipv4, ipv6) = (read("netstat").unwrap(), read("snmp6").unwrap());
        let mut rows = ipv4.lines().filter(|line| line.starts_with("IpExt:"));
        let [names, values] = [(); 2].map(|()| rows.next().unwrap().split(' '));
        let ipv6 = ipv6.lines().filter_map(|line| line.split_once('\t'));
        let counters = Vec::from_iter(names.zip(values).chain(ipv6));
        ["OutOctets", "InOctets"].map(|wanted| {
            let is_wanted = |name: &str| name.trim().trim_start_matches("Ip6") == wanted;
            let found = counters.iter().filter(|(name, _)| is_wanted(name));
            found.map(|(_, value)| value.parse::<u64>().unwrap()).sum()
        })
    }

    pub fn melwire(&self, args: &[&str]) -> Command {
        melwire_under(&Vec::from_iter(self.entry().split(' ')), args)
    }
}

/// Two machines, joined by a wire with these addresses and no others.
pub fn machines(addresses: [&[&str]; 2]) -> [Machine; 2] {
    let first = Machine::alone();
    let second = Machine::start(&Vec::from_iter(
        format!("{} unshare --net", first.entry()).split(' '),
    ));
    // An interface that leads nowhere comes before the wire.
    first.ip(&[
        "link add idle type veth peer name stub",
        "link set idle addrgenmode none",
        "link set stub addrgenmode none",
        "link set idle up",
        "link set stub up",
    ]);
    first.ip(&[&format!(
        "link add wire type veth peer name wire netns {}",
        second.0.id()
    )]);
    for (machine, addresses) in [&first, &second].into_iter().zip(addresses) {
        machine.ip(&[
            "link set lo up",
            "link set wire addrgenmode none",
            "link set wire up",
        ]);
        for address in addresses {
            let at_once = if address.contains(':') { " nodad" } else { "" };
            machine.ip(&[&format!("address add {address} dev wire{at_once}")]);
        }
    }
    [first, second]
}
