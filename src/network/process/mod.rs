//! The process around a network command: its runtime, its signals and its file descriptors.

#[cfg_attr(not(unix), path = "no_job.rs")]
pub mod job;
mod restorer;

use std::io;
use std::time::Duration;

use tokio::runtime::Builder;

pub use self::restorer::terminal_restorer;

/// Threads that wait on a name server or a device must not hold up the exit.
const EXIT_PATIENCE: Duration = Duration::from_millis(200);
/// Sockets taken up at a time. With few, a message is relayed while its connection's state is still
/// in the cache, and a backlog clears sooner.
const SOCKETS_AT_ONCE: usize = 8;

/// Runs a command with one thread for the network, beside the one that draws and logs.
pub fn block_on(command: impl Future<Output = anyhow::Result<()>>) -> anyhow::Result<()> {
    job::watch_for_stops()?;
    run(Builder::new_multi_thread().worker_threads(1), command)
}

/// Runs a command that may hold thousands of connections.
pub fn block_on_all_cores(command: impl Future<Output = anyhow::Result<()>>) -> anyhow::Result<()> {
    // The usual 1024 descriptors are too few. If no more are given, `accept` says so in time.
    let _ = rlimit::increase_nofile_limit(u64::MAX);
    match std::thread::available_parallelism().map_or(1, usize::from) {
        1 => run(&mut Builder::new_current_thread(), command),
        _ => run(&mut Builder::new_multi_thread(), command),
    }
}

fn run(
    builder: &mut Builder,
    command: impl Future<Output = anyhow::Result<()>>,
) -> anyhow::Result<()> {
    job::go_on_in_background()?;
    builder.max_io_events_per_tick(SOCKETS_AT_ONCE);
    let runtime = builder.enable_all().build()?;
    let outcome = runtime.block_on(command);
    runtime.shutdown_timeout(EXIT_PATIENCE);
    outcome
}

/// Catches Ctrl-C, SIGTERM and the closing of the terminal from now on, and gives a future that
/// waits for one.
#[cfg(unix)]
pub fn interruption() -> io::Result<impl Future<Output = ()>> {
    use std::io::IsTerminal;
    use tokio::signal::unix::{SignalKind, signal};
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    // `nohup` takes the terminal away, and catching the signal would undo its work.
    let on_terminal = io::stderr().is_terminal();
    let mut hangup = on_terminal
        .then(|| signal(SignalKind::hangup()))
        .transpose()?;
    Ok(async move {
        tokio::select! {
            Some(()) = async { hangup.as_mut()?.recv().await } => {}
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Catches Ctrl-C from now on, and gives a future that waits for it.
#[cfg(windows)]
pub fn interruption() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move {
        interrupt.recv().await;
    })
}

/// Parses a length of time in seconds.
pub fn parse_seconds(text: &str) -> Result<Duration, String> {
    /// Ten years, which no clock overflows on.
    const LONGEST_S: f64 = 3.2e8;
    let seconds = text.parse().ok().filter(|s| *s > 0.0 && *s <= LONGEST_S);
    let seconds = seconds.ok_or("give a number of seconds above 0, such as 2.5")?;
    Ok(Duration::from_secs_f64(seconds))
}
