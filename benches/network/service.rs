//! The server as it stops and behind the proxy; and echo.

use std::time::Instant;

use crate::capacity::start_load;
use crate::links::{around, came_back, join};
use crate::support::caller::Caller;
use crate::support::pause;
use crate::support::process::{Process, melwire};
use crate::support::proxy::Shards;
use crate::support::room::join_from_a_live_room;
use crate::support::server::Server;
use crate::support::speech::{SECOND, level_db};

pub fn shutdown() -> bool {
    let mut server = Server::start(&[]);
    let _load = start_load(&server, &server.url("load"), 100, "auto");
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
    assert!(server.process.wait().success(), "{}", server.process.log());
    println!(
        "stopped in {} ms, with 101 calls open and one of them frozen",
        start.elapsed().as_millis()
    );
    start.elapsed().as_secs() < 2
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
