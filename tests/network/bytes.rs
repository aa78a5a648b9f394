//! What a call costs in bytes, and what it says that it costs.

use serde_json::Value;

use crate::addresses::host_on;
use crate::reach::with_files;
use crate::support::Folder;
use crate::support::caller::{Caller, looped};
use crate::support::machine::{Machine, machines};
use crate::support::process::{assert_fails, melwire};
use crate::support::server::Server;

/// Holds a call, and its byte counts to within 5 % of the kernel's.
fn assert_counts(guest: &Machine, invite: &str, says: &str, transport: &str) {
    let before = guest.ip_bytes();
    let mut command = guest.melwire(&["call", invite, "--transport", transport]);
    let mut caller = Caller::start(&mut command, &looped(says));
    caller.wait_to_hear("hts1a");
    let (stats, after) = (caller.hang_up(), guest.ip_bytes());
    for (index, field) in ["wire_sent_bytes", "wire_received_bytes"]
        .into_iter()
        .enumerate()
    {
        let carried = (after[index] - before[index]) as f64;
        let ratio = stats[field].as_f64().unwrap() / carried;
        assert!(
            (0.95..=1.05).contains(&ratio),
            "{field} is not {carried}: {stats}"
        );
    }
}

#[test]
fn byte_counts_are_the_interfaces_however_the_call_joins_and_in_both_families() {
    for addresses in [
        ["192.0.2.1/24", "192.0.2.2/24"],
        ["2001:db8::1/64", "2001:db8::2/64"],
    ] {
        let [home, away] = machines([&addresses[..1], &addresses[1..]]);
        let (_host, invite) = host_on(&home, &[]);
        assert_counts(&away, &invite, "hts2a", "auto");
        assert_counts(&away, &without_key(&invite), "hts2a", "auto");
        // Most of what a listener sends on TCP is bare acknowledgements.
        assert_counts(&away, &invite, "", "grpc");
    }
}

/// An invite that leads over gRPC alone.
fn without_key(invite: &str) -> String {
    invite.replace("?k1=", "?unknown=")
}

#[test]
fn a_metered_call_has_long_thin_packets_both_ways_however_it_joins_and_spares_the_others() {
    let server = Server::start(&["--secure"]);
    let invite = server.invite("camp");
    let mut other = Caller::join(&invite, "hts1a", &[]);
    for (invite, transport) in [
        (&invite, "udp"),
        (&without_key(&invite), "udp"),
        (&invite, "grpc"),
    ] {
        let mut metered = Caller::join(invite, "hts2a", &["--metered", "--transport", transport]);
        metered.wait_to_hear("hts1a");
        other.wait_to_hear("hts2a");
        let stats = metered.hang_up();
        let number = |value: &Value| value.as_f64().unwrap();
        let plan = [
            &stats["packet_ms"],
            &stats["codec_bps"],
            &stats["callers"][0]["codec_bps"],
        ];
        assert_eq!(plan.map(number), [640.0, 800.0, 800.0], "{stats}");
        // Packets of 640 ms are 1.6 a second, and those of 40 ms are 25.
        let datagrams = number(&stats["datagrams_received"]);
        assert!(
            datagrams < 10.0 + 3.0 * number(&stats["duration_s"]),
            "{stats}"
        );
    }
    assert!(other.hang_up()["codec_bps"].as_u64() > Some(800));
}

#[test]
fn a_host_is_told_that_metering_is_the_guests_choice() {
    let host = melwire(&["host", "--listen", "127.0.0.1:0", "--metered"]);
    assert_fails(&mut with_files(&Folder::new(), host), "Ask your guests");
}
