//! Calls over fast, slow and broken links.

use crate::call::{Delays, Party, Record, delay_ms, unix_s};
use crate::namespaces::Namespaces;
use crate::parallel::each_at_once;
use crate::support::pause;
use crate::support::process::melwire;
use crate::support::relay::Relay;
use crate::support::server::Server;

/// Time for a call on a slow link to find its pace, and then the time that is measured.
const SETTLING_S: f64 = 10.0;
const SLOW_CALL_S: f64 = 80.0;

pub fn join(url: &str, skip_s: usize) -> Party {
    Party::start(&mut melwire(&["call", url]), skip_s)
}

fn concealed_percent(records: &[Record; 2]) -> f64 {
    records
        .iter()
        .map(|record| record.figure("concealed_percent"))
        .fold(0.0, f64::max)
}

pub fn loopback() -> bool {
    let server = Server::start(&[]);
    let parties = [0, 50].map(|skip_s| join(&server.url("call"), skip_s));
    let start = unix_s();
    pause(21.5);
    let records = parties.map(Party::hang_up);
    let delays = Delays::of(&records, start + 1.0, 20.0);
    let concealed = concealed_percent(&records);
    println!("mouth to ear: {delays}; {concealed:.2} % concealed");
    delays.worst_ms().is_some_and(|ms| ms <= 200)
}

/// Prints a row for each rate, and gives its delays and its share concealed.
fn shaped_calls(rates: &[u32]) -> Vec<(Delays, f64)> {
    let calls = each_at_once(rates, |rate| {
        let link = Namespaces::new();
        link.shape(*rate);
        let parties = link.call(&[]);
        let start = unix_s();
        pause(SETTLING_S + SLOW_CALL_S + 0.5);
        (start, parties.map(Party::hang_up))
    });
    println!("| link, bit/s | delay | concealed | ends at |\n| --- | --- | --- | --- |");
    let row = |(rate, (start, records)): (&u32, (f64, [Record; 2]))| {
        let delays = Delays::of(&records, start + SETTLING_S, SLOW_CALL_S);
        let (concealed, [_, guest]) = (concealed_percent(&records), &records);
        let (ms, bps) = (guest.figure("packet_ms"), guest.figure("codec_bps"));
        println!("| {rate} | {delays} | {concealed:.2} % | {ms} ms, {bps} bit/s |");
        (delays, concealed)
    };
    rates.iter().zip(calls).map(row).collect()
}

/// A shaper's burst deceives the probes, so the call has to find the rate by congestion.
pub fn shapers() -> bool {
    let holds = |(delays, concealed): &(Delays, f64)| {
        delays.median_ms().is_some_and(|ms| ms < 1000) && *concealed < 10.0
    };
    shaped_calls(&[64_000, 9600, 4800, 3000]).iter().all(holds)
}

/// Datagrams must cost under half of what gRPC does, at the shortest packets.
pub fn wire_rate() -> bool {
    const MEASURED_S: f64 = 24.0;
    let lengths = [40, 80, 160, 320, 480];
    println!("| packet | datagrams | gRPC |\n| --- | --- | --- |");
    let [datagrams, grpc] = ["udp", "grpc"].map(|transport| {
        each_at_once(lengths, |ms| {
            let (link, ms) = (Namespaces::new(), ms.to_string());
            let parties = link.call(&[
                "--packet-ms",
                &ms,
                "--bitrate",
                "1200",
                "--transport",
                transport,
            ]);
            pause(2.0);
            let (before, start) = (link.bytes_sent(), unix_s());
            pause(MEASURED_S);
            let rate = (link.bytes_sent() - before) * 8.0 / (unix_s() - start);
            drop(parties);
            rate / 1000.0
        })
    });
    for (row, ms) in lengths.iter().enumerate() {
        println!("| {ms} ms | {:.1} | {:.1} |", datagrams[row], grpc[row]);
    }
    datagrams[0] < 0.5 * grpc[0]
}

/// Gives the delay before a mishap, and over the two seconds from 3 s after its end.
pub fn around(parties: [Party; 2], mishap: impl FnOnce()) -> [Option<usize>; 2] {
    // By then a call on a slow link has tried for more, and fallen back.
    pause(24.0);
    let start = unix_s();
    mishap();
    let end = unix_s();
    pause(5.5);
    let records = parties.map(Party::hang_up);
    // Speech is not recognised across a change of pace, so the stretch before may have to serve.
    let before = |ago_s| delay_ms(&records, start - ago_s, 3.0);
    [
        before(3.0).or_else(|| before(6.0)),
        delay_ms(&records, end + 3.0, 2.0),
    ]
}

/// Prints the delays around a mishap, and tells whether the delay came back.
pub fn came_back(mishap: &str, delays: [Option<usize>; 2]) -> bool {
    let [before, after] = delays.map(|ms| ms.map_or("not heard".into(), |ms| format!("{ms} ms")));
    println!("| {mishap} | {before} | {after} |");
    matches!(delays, [Some(before), Some(after)] if after <= before + 100)
}

pub fn recovery() -> bool {
    let through_relay = |mishap: fn(&Relay)| {
        let server = Server::start(&[]);
        let relay = Relay::to(&server.address);
        around(
            [join(&server.url("call"), 0), join(&relay.url("call"), 50)],
            || mishap(&relay),
        )
    };
    let blacked_out = |rate| {
        let link = Namespaces::new();
        link.shape(rate);
        around(link.call(&[]), || {
            link.black_out(true);
            pause(5.0);
            link.black_out(false);
        })
    };
    let reset = |rate| {
        let link = Namespaces::new();
        link.shape(rate);
        // A call that joins in datagrams has no connection to reset.
        around(link.call(&["--transport", "grpc"]), || link.reset())
    };
    let stall = |relay: &Relay| {
        relay.stall(true);
        pause(5.0);
        relay.stall(false);
    };
    type Case<'a> = &'a (dyn Fn() -> [Option<usize>; 2] + Sync);
    let cases: [(&str, Case); 5] = [
        ("loopback, all bytes held for 5 s", &|| through_relay(stall)),
        ("loopback, connection cut", &|| through_relay(Relay::cut)),
        ("1 Mbit/s, all packets lost for 5 s", &|| {
            blacked_out(1_000_000)
        }),
        ("9.6 kbit/s, all packets lost for 5 s", &|| {
            blacked_out(9600)
        }),
        ("9.6 kbit/s on gRPC, connection reset", &|| reset(9600)),
    ];
    let outcomes = each_at_once(cases, |(name, case)| (name, case()));
    println!("| mishap | delay before | 3 s after |\n| --- | --- | --- |");
    let missed = outcomes
        .into_iter()
        .filter(|(name, delays)| !came_back(name, *delays));
    missed.count() == 0
}

/// On the stream, since datagrams sit out a minute.
pub fn dead_peer() -> bool {
    let link = Namespaces::new();
    let [host, guest] = link.call(&["--transport", "grpc"]);
    pause(3.0);
    link.black_out(true);
    let start = unix_s();
    let waits = [(&host, " left"), (&guest, "connection lost")];
    let seconds = each_at_once(waits, |(party, line)| {
        party.caller.process.wait_for(line);
        unix_s() - start
    });
    let (server, client) = (seconds[0], seconds[1]);
    println!("a dead link was noticed in {server:.1} s by the server, {client:.1} s by the caller");
    server.max(client) <= 15.0
}
