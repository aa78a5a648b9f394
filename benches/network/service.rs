//! The server under load, among bad neighbours, behind the proxy and as it stops; and echo.

use std::process::Command;
use std::time::Instant;

use serde_json::Value;

use crate::links::{around, came_back, join};
use crate::support::caller::Caller;
use crate::support::process::{Process, interpreter, melwire, melwire_under, output_of};
use crate::support::proxy::Shards;
use crate::support::room::join_from_a_live_room;
use crate::support::server::Server;
use crate::support::speech::{SECOND, level_db};
use crate::support::{Folder, pause, project_file};

const CALLS: u64 = 1000;
const LOAD_S: f64 = 20.0;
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
fn start_load(server: &Server, url: &str, calls: u64) -> Process {
    let mut command = melwire_under(&on_core("1"), &["load", url]);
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

/// Gives the generator's figures as text, and whether they meet the goal.
fn finish_load(mut load: Process) -> (String, bool) {
    assert!(load.wait().success(), "{}", load.log());
    let report: Value = serde_json::from_slice(&load.stdout.bytes()).unwrap();
    let [lost, sent, p50, p99, max] = ["frames_lost", "frames_sent", "p50_ms", "p99_ms", "max_ms"]
        .map(|name| report[name].as_f64().unwrap());
    let text = format!("{lost} of {sent} frames lost; p50 {p50} ms, p99 {p99} ms, most {max} ms");
    (text, lost == 0.0 && p99 < 20.0)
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

fn cpu_s(process: &Process) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", process.id())).unwrap();
    let user_and_system = stat.split(' ').skip(13).take(2);
    user_and_system
        .map(|ticks| ticks.parse::<f64>().unwrap())
        .sum::<f64>()
        / TICKS_PER_SECOND
}

pub fn capacity() -> bool {
    let met = [false, true].map(|tls| {
        let server = on_first_core(if tls { &["--secure"] } else { &[] });
        let url = if tls {
            server.invite("load")
        } else {
            server.url("load")
        };
        let idle_kb = memory_kb(&server.process, "VmRSS:");
        let load = start_load(&server, &url, CALLS);
        pause(2.0);
        let before_s = cpu_s(&server.process);
        pause(10.0);
        let busy = (cpu_s(&server.process) - before_s) / 10.0 * 100.0;
        let (figures, met) = finish_load(load);
        let each_kb = (memory_kb(&server.process, "VmHWM:") - idle_kb) / (2 * CALLS);
        let kind = if tls { "TLS" } else { "plain" };
        println!(
            "{CALLS} calls, {kind}: {figures}; {each_kb} KB a caller; {busy:.0} % of the core"
        );
        met && each_kb < 100
    });
    met == [true; 2]
}

pub fn bad_neighbours() -> bool {
    const NEIGHBOURLY_CALLS: u64 = 100;
    let met = ["none", "flood", "deaf", "codec"].map(|kind| {
        let server = on_first_core(&[]);
        let load = start_load(&server, &server.url("load"), NEIGHBOURLY_CALLS);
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
        // A deaf listener tests nothing unless the server has had to drop their speech.
        met && (kind != "deaf" || server.metric("frames_dropped_total") > 0)
    });
    met == [true; 4]
}

pub fn shutdown() -> bool {
    let mut server = Server::start(&[]);
    let _load = start_load(&server, &server.url("load"), 100);
    let frozen = Process::spawn(&mut melwire(&[
        "load",
        &server.url("frozen"),
        "--calls",
        "1",
    ]));
    server.wait_for_metric("callers", |callers| callers == 202);
    frozen.signal("STOP");
    let start = Instant::now();
    server.process.signal("TERM");
    let stopped = server.process.wait().success();
    println!(
        "stopped in {} ms, with 101 calls open and one of them frozen",
        start.elapsed().as_millis()
    );
    stopped && start.elapsed().as_secs() < 2
}

pub fn failover() -> bool {
    let shards = Shards::start();
    let parties = [0, 50].map(|skip_s| join(&shards.url("call"), skip_s));
    let delays = around(parties, || {
        shards.kill_the_busy_one();
    });
    came_back("behind the proxy, server killed", delays)
}

pub fn echo() -> bool {
    let server = Server::start(&[]);
    let calls = ["off", "on"].map(|setting| {
        let near = join_from_a_live_room(&server.url(setting), &["--echo-cancellation", setting]);
        (Caller::join(&server.url(setting), "all", &[]), near)
    });
    pause(30.5);
    let cut_db = |from_s: usize, to_s: usize| {
        let level = |(far, _): &(Caller, Caller)| {
            level_db(&far.heard_from(0)[from_s * SECOND..to_s * SECOND])
        };
        level(&calls[0]) - level(&calls[1])
    };
    let (early, settled) = (cut_db(0, 3), cut_db(3, 30));
    println!(
        "echo cut by {early:.0} dB in the first 3 s, and by {settled:.0} dB from then to 30 s"
    );
    settled >= 20.0
}
