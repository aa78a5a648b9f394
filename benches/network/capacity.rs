//! One core of the server under load, alone and among bad neighbours.

use std::process::Command;

use serde_json::Value;

use crate::bare::{self, CALLS, LOAD_S};
use crate::support::process::{Process, interpreter, melwire_under, output_of};
use crate::support::server::Server;
use crate::support::{Folder, pause, project_file};

/// The part of a run over which CPU time is counted, and the wait before it.
const COUNTED_S: f64 = 15.0;
const SETTLING_S: f64 = 2.0;
/// What Linux counts CPU time in.
const TICKS_PER_SECOND: f64 = 100.0;
/// As in deploy/melwire.service.
const HUGE_PAGES: &str = "GLIBC_TUNABLES=glibc.malloc.hugetlb=1";

fn on_core(core: &str) -> [&str; 5] {
    ["env", HUGE_PAGES, "taskset", "-c", core]
}

fn on_first_core(args: &[&str]) -> Server {
    Server::start_at(&on_core("0"), "127.0.0.1:0", Folder::new(), args)
}

/// Starts the load generator on the second core, and waits until all have joined.
pub fn start_load(server: &Server, url: &str, calls: u64, transport: &str) -> Process {
    let mut command = melwire_under(&on_core("1"), &["load", url, "--transport", transport]);
    command.args([
        "--calls",
        &calls.to_string(),
        "--duration",
        &LOAD_S.to_string(),
    ]);
    let load = Process::spawn(&mut command);
    server.wait_for_metric("callers", |callers| callers >= 2 * calls);
    load
}

fn report_of(mut load: Process) -> Value {
    assert!(load.wait().success(), "{}", load.log());
    serde_json::from_slice(&load.stdout.bytes()).unwrap()
}

fn latencies(report: &Value) -> String {
    let [p50, p99, max] = ["p50_ms", "p99_ms", "max_ms"].map(|name| report[name].as_f64().unwrap());
    format!("p50 {p50:.2} ms, p99 {p99:.2} ms, most {max:.2} ms")
}

/// Gives the generator's figures as text, and whether nothing was lost.
fn finish_load(load: Process) -> (String, bool) {
    let report = report_of(load);
    let [lost, sent] = ["frames_lost", "frames_sent"].map(|name| report[name].as_f64().unwrap());
    let text = format!("{lost} of {sent} frames lost; {}", latencies(&report));
    (text, lost == 0.0)
}

fn memory_kb(process: &Process, field: &str) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.id())).unwrap();
    let value = status.lines().find_map(|line| line.strip_prefix(field));
    value
        .unwrap()
        .trim_matches([' ', '\t', 'k', 'B'])
        .parse()
        .unwrap()
}

pub fn cpu_s(process: &Process) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", process.id())).unwrap();
    let user_and_system = stat.split(' ').skip(13).take(2);
    user_and_system
        .map(|ticks| ticks.parse::<f64>().unwrap())
        .sum::<f64>()
        / TICKS_PER_SECOND
}

/// The time that a virtual machine's host has kept from the two cores, on average.
fn stolen_s() -> f64 {
    let stat = std::fs::read_to_string("/proc/stat").unwrap();
    let stolen = |line: &str| line.split(' ').nth(8).unwrap().parse::<f64>().unwrap();
    stat.lines().skip(1).take(2).map(stolen).sum::<f64>() / 2.0 / TICKS_PER_SECOND
}

/// The percentages of its core that a relay under load takes, and that the host takes.
fn shares(relay: &Process) -> (f64, f64) {
    pause(SETTLING_S);
    let (cpu_before_s, stolen_before_s) = (cpu_s(relay), stolen_s());
    pause(COUNTED_S);
    let percent = |seconds: f64| seconds / COUNTED_S * 100.0;
    (
        percent(cpu_s(relay) - cpu_before_s),
        percent(stolen_s() - stolen_before_s),
    )
}

/// Gives the percentage of its core that the bare relay takes.
fn bare_capacity() -> f64 {
    let start = |core, args: &[&str]| {
        let [program, wrapper @ ..] = on_core(core);
        let own = std::env::current_exe().unwrap();
        Process::spawn(Command::new(program).args(wrapper).arg(own).args(args))
    };
    let relay = start("0", &[bare::RELAY]);
    let load = start("1", &[bare::LOAD, &relay.wait_for("127.0.0.1")]);
    load.wait_for("joined");
    let (busy, stolen) = shares(&relay);
    let figures = latencies(&report_of(load));
    println!("{CALLS} calls, bare TCP: {figures}; {busy:.0} % of the core; {stolen:.0} % stolen");
    busy
}

/// How the server bore one kind of load.
struct ServerCost {
    core_percent: f64,
    /// No frame was lost, and a caller took under 100 KB.
    meets_goals: bool,
}

fn server_capacity(kind: &str, is_secure: bool, transport: &str, bare_busy: f64) -> ServerCost {
    let server = on_first_core(if is_secure { &["--secure"] } else { &[] });
    let url = match is_secure {
        true => server.invite("load"),
        false => server.url("load"),
    };
    let idle_kb = memory_kb(&server.process, "VmRSS:");
    let load = start_load(&server, &url, CALLS, transport);
    let (busy, stolen) = shares(&server.process);
    let (figures, is_whole) = finish_load(load);
    let each_kb = (memory_kb(&server.process, "VmHWM:") - idle_kb) / (2 * CALLS);
    println!(
        "{CALLS} calls, {kind}: {figures}; {each_kb} KB a caller; \
         {busy:.0} % of the core, {:.2} times bare TCP; {stolen:.0} % stolen",
        busy / bare_busy
    );
    ServerCost {
        core_percent: busy,
        meets_goals: is_whole && each_kb < 100,
    }
}

pub fn capacity() -> bool {
    let bare_busy = bare_capacity();
    let [plain, tls, datagrams] = [
        ("plain gRPC", false, "grpc"),
        ("gRPC with TLS", true, "grpc"),
        ("datagrams", true, "udp"),
    ]
    .map(|(kind, is_secure, transport)| server_capacity(kind, is_secure, transport, bare_busy));
    let ratio = datagrams.core_percent / tls.core_percent;
    let calls = 100.0 * CALLS as f64 / datagrams.core_percent;
    println!(
        "datagrams take {ratio:.2} of the time of gRPC with TLS, and would fill the core at {calls:.0} calls"
    );
    plain.meets_goals && tls.meets_goals && datagrams.meets_goals && ratio <= 0.5
}

pub fn bad_neighbours() -> bool {
    const NEIGHBOURLY_CALLS: u64 = 100;
    let met = ["none", "flood", "deaf", "codec"].map(|kind| {
        let server = on_first_core(&[]);
        let load = start_load(&server, &server.url("load"), NEIGHBOURLY_CALLS, "auto");
        let mut script = Command::new("nice");
        script.args([
            "taskset",
            "-c",
            "1",
            &interpreter(),
            &project_file("benches/network/neighbour.py"),
        ]);
        let did =
            output_of(script.args([kind, &server.url("load-0"), &(LOAD_S - 2.0).to_string()]));
        let (figures, met) = finish_load(load);
        println!("{NEIGHBOURLY_CALLS} calls beside {}: {figures}", did.trim());
        assert!(
            kind != "deaf" || server.metric("frames_dropped_total") > 0,
            "the deaf listener's buffers never filled, so this run measured nothing"
        );
        met
    });
    met == [true; 4]
}
