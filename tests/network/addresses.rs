//! Private, link-local and public addresses, between machines on a network of their own.

use std::process::Command;

use crate::reach::with_files;
use crate::support::caller::{Caller, looped};
use crate::support::machine::{Machine, machines};
use crate::support::process::{Process, assert_fails, interpreter, melwire_under};
use crate::support::{Folder, eventually};

/// Starts `melwire host` and gives its invite too.
pub fn host_on(machine: &Machine, args: &[&str]) -> (Caller, String) {
    let state = Folder::new();
    let mut command = machine.melwire(&["host", "--state-dir", &state.file("state")]);
    let host = Caller::start(command.args(args), &looped("hts1a"));
    let invite = host.process.wait_for("melwire://");
    (host, invite)
}

#[test]
fn machines_that_have_only_ipv6_hold_a_call() {
    let [first, second] = machines([&["2001:db8::1/64"], &["2001:db8::2/64"]]);
    for machine in [&first, &second] {
        machine.ip(&["address delete 127.0.0.1/8 dev lo"]);
    }
    let (_host, invite) = host_on(&first, &[]);
    assert!(invite.contains("@[2001:db8::1]:7878/"), "{invite}");
    let mut guest = Caller::start(
        &mut second.melwire(&["call", &invite, "--transport", "udp"]),
        &[],
    );
    guest.wait_to_hear("hts1a");
    assert_eq!(guest.hang_up()["transport"], "udp");
}

#[test]
fn a_host_gives_its_default_routes_address_and_answers_on_each_address_of_both_families() {
    let own: &[&str] = &["192.0.2.1/24", "192.0.2.7/24", "2001:db8::1/64"];
    let [first, second] = machines([own, &["192.0.2.2/24", "2001:db8::2/64"]]);
    first.ip(&[
        "address add 198.51.100.1/24 dev idle",
        "route add default via 192.0.2.2",
    ]);
    let (_host, invite) = host_on(&first, &[]);
    assert!(invite.contains("@192.0.2.1:7878/"), "{invite}");
    for address in ["192.0.2.7", "[2001:db8::1]"] {
        assert_hears_datagrams(&second, &invite.replace("192.0.2.1", address));
    }
}

/// Joins with datagrams only, and waits to hear any speech.
fn assert_hears_datagrams(machine: &Machine, url: &str) {
    let mut call = machine.melwire(&["call", url, "--transport", "udp"]);
    let guest = Caller::start(&mut call, &looped("hts2a"));
    eventually(100, || {
        let is_loud = guest.heard_from(0).iter().any(|sample| sample.abs() > 0.05);
        is_loud
            .then_some(())
            .ok_or(format!("{url}: {}", guest.process.log()))
    });
}

fn assert_call_fails(machine: &Machine, url: &str, cause: &str) -> String {
    assert_fails(
        &mut with_files(&Folder::new(), machine.melwire(&["call", url])),
        cause,
    )
}

#[test]
fn both_ends_explain_a_private_or_loopback_address() {
    let [home, friend] = machines([&["192.168.1.9/24"], &["198.51.100.2/24"]]);
    let (host, invite) = host_on(&home, &[]);
    let warning = host
        .process
        .wait_for("warning: the invite's address 192.168.1.9 is private");
    assert!(
        warning.contains("forward TCP and UDP port 7878"),
        "{warning}"
    );
    assert_call_fails(&friend, &invite, "192.168.1.9 is private");

    // A router that drops what it cannot deliver gives silence, not an error.
    friend.ip(&[
        "neighbour add 198.51.100.1 lladdr 02:00:00:00:00:01 dev wire",
        "route add default via 198.51.100.1",
    ]);
    let error = assert_call_fails(
        &friend,
        &invite,
        "no answer in 15 s. 192.168.1.9 is private",
    );
    assert!(error.contains("--advertise"), "{error}");

    let (host, invite) = host_on(&Machine::alone(), &[]);
    host.process
        .wait_for("warning: the invite's address 127.0.0.1 is a loopback address");
    assert_call_fails(&friend, &invite, "127.0.0.1 is a loopback address");

    let (mut host, _) = host_on(&friend, &[]);
    host.hang_up();
    assert!(!host.process.log().contains("the invite's address"));
}

#[test]
fn machines_that_have_only_link_local_addresses_hold_a_call() {
    let [first, second] = machines([&["fe80::1/64"], &["fe80::2/64"]]);
    for args in [
        &[][..],
        &["--advertise", "fe80::1%wire"],
        &["--listen", "[fe80::1%wire]:7878"],
        &[
            "--advertise",
            "[fe80::1%25wire]:7878",
            "--advertise-udp",
            "fe80::1%wire",
        ],
    ] {
        let (_host, invite) = host_on(&first, args);
        assert!(invite.contains("@[fe80::1%25wire]:7878/"), "{invite}");
        assert_hears_datagrams(&second, &invite);
    }
    // The guest's interface seldom has the name that the host's has.
    let (_host, invite) = host_on(&first, &[]);
    for zone in ["%wire", "%25eth9", ""] {
        assert_hears_datagrams(&second, &invite.replace("%25wire", zone));
    }
    let unpinned = "http://[fe80::1%eth9]/call";
    assert_call_fails(&second, unpinned, "as in [fe80::1%wire]");
}

/// `melwire serve` with no TLS and no token, whose resolver has these lines for `/etc/hosts`, and
/// otherwise asks port 53 of the machine's loopback.
fn serve_with_hosts(machine: &Machine, folder: &Folder, hosts: &str, args: &str) -> Command {
    let args = format!("serve --no-tls --no-token {args}");
    with_hosts(machine, folder, hosts, &Vec::from_iter(args.split(' ')))
}

fn with_hosts(machine: &Machine, folder: &Folder, hosts: &str, args: &[&str]) -> Command {
    let mut script = String::new();
    for (name, text) in [
        ("hosts", hosts),
        ("host.conf", "multi on"),
        ("resolv.conf", "nameserver 127.0.0.1"),
        ("nsswitch.conf", "hosts: files dns"),
    ] {
        std::fs::write(folder.file(name), format!("{text}\n")).unwrap();
        script += &format!("mount --bind '{}' /etc/{name} && ", folder.file(name));
    }
    let (entry, script) = (machine.entry(), script + "exec \"$@\"");
    let wrapper = entry
        .split(' ')
        .chain(["unshare", "--mount", "sh", "-c", &script, "sh"]);
    melwire_under(&Vec::from_iter(wrapper), args)
}

#[test]
fn grpc_on_a_private_address_goes_with_datagrams_on_a_public_one() {
    let [server, caller] = machines([
        &["10.0.0.1/24", "192.0.2.1/24"],
        &["10.0.0.2/24", "192.0.2.2/24"],
    ]);
    let (folder, hosts) = (
        Folder::new(),
        "127.0.1.1 camp own\n2001:db8::1 camp\n192.0.2.1 camp",
    );
    let serve = |args| {
        serve_with_hosts(
            &server,
            &folder,
            hosts,
            &format!("--listen 10.0.0.1:7881 {args}"),
        )
    };
    for args in [
        "--listen-udp 192.0.2.1",
        "--listen-udp 192.0.2.1:7999 --advertise-udp 192.0.2.1",
        "--listen-udp 192.0.2.1 --advertise-udp camp",
        "--listen-udp 0.0.0.0:7999",
        "--advertise-udp 10.0.0.1",
    ] {
        let process = Process::spawn(&mut serve(args));
        process.wait_for("listening");
        assert_hears_datagrams(&caller, "http://10.0.0.1:7881/echo");
        assert!(!process.log().contains("datagrams"), "{}", process.log());
    }
    Process::spawn(&mut serve("--advertise-udp 192.0.2.1")).wait_for("give --listen-udp");
    assert_fails(
        &mut serve("--advertise-udp own"),
        "resolves here to 127.0.1.1",
    );
    assert_fails(
        &mut serve("--listen-udp 192.0.2.9"),
        "cannot listen on 192.0.2.9:7881",
    );
}

#[test]
fn each_caller_is_given_the_advertised_names_address_of_their_own_family() {
    let [server, caller] = machines([&["192.0.2.1/24", "2001:db8::1/64"], &["2001:db8::2/64"]]);
    let (folder, hosts) = (Folder::new(), "192.0.2.1 camp\n2001:db8::1 camp");
    let args = "--listen [::]:7881 --advertise-udp camp";
    let process = Process::spawn(&mut serve_with_hosts(&server, &folder, hosts, args));
    process.wait_for("listening");
    assert_hears_datagrams(&caller, "http://[2001:db8::1]:7881/echo");
    caller.ip(&[
        "address delete 2001:db8::2/64 dev wire",
        "address add 192.0.2.2/24 dev wire",
    ]);
    assert_hears_datagrams(&caller, "http://192.0.2.1:7881/echo");
}

/// Logs each query, and answers that there is no such name.
const NAME_SERVER: &str = "
import socket, sys
port = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
port.bind(('127.0.0.1', 53))
port.settimeout(180)
print('ready', file=sys.stderr)
while True:
    query, asker = port.recvfrom(512)
    print(query.lower(), file=sys.stderr)
    port.sendto(query[:2] + bytes([0x81, 0x83]) + query[4:], asker)
";

#[test]
fn no_onion_name_reaches_dns() {
    let (machine, folder) = (Machine::alone(), Folder::new());
    let mut command = Command::new("env");
    command.args(machine.entry().split(' '));
    let name_server = Process::spawn(command.args([&interpreter(), "-c", NAME_SERVER]));
    name_server.wait_for("ready");
    let call = |args: &[&str]| {
        with_files(
            &folder,
            with_hosts(&machine, &folder, "", &[&["call"], args].concat()),
        )
    };
    assert_fails(&mut call(&["http://camp.onion/a"]), "only through Tor");
    assert_fails(
        &mut call(&["https://a.Camp.ONION./a", "--wait"]),
        "only through Tor",
    );
    assert_fails(
        &mut call(&["http://camp.test/a", "--proxy", "tor.onion"]),
        "never looked up",
    );
    for args in ["--listen camp.onion:9", "--advertise-udp camp.onion"] {
        let mut serve = Process::spawn(&mut serve_with_hosts(&machine, &folder, "", args));
        assert!(!serve.wait().success());
        serve.wait_for("never looked up");
    }
    assert_fails(&mut call(&["http://ordinary.test/a"]), "cannot reach");
    name_server.wait_for("ordinary");
    assert!(
        !name_server.log().contains("onion"),
        "{}",
        name_server.log()
    );
}
