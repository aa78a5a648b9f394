//! The shell's job control: running in the background, Ctrl-Z, `bg` and `fg`.
//!
//! A thread inherits its blocked signals, so they must be blocked before any thread is started.

use std::io::{self, Read};
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use nix::errno::Errno;
use nix::sys::signal::Signal::{SIGCONT, SIGTSTP, SIGTTIN, SIGTTOU, SIGXFSZ};
use nix::sys::signal::{SigSet, killpg, raise};
use nix::unistd::{getpgrp, tcgetpgrp};

use super::restorer::terminal_restorer;

/// How often a reader in the background tries the terminal again.
const RETRY_EVERY: Duration = Duration::from_millis(200);

/// Keeps the kernel from stopping the process when it uses its terminal from the background: a
/// write goes through, even under `stty tostop`, and a read fails. Likewise a file that outgrows
/// `ulimit -f` gives an error, and does not kill the process.
pub fn go_on_in_background() -> io::Result<()> {
    Ok(SigSet::from_iter([SIGTTIN, SIGTTOU, SIGXFSZ]).thread_block()?)
}

/// Gives the terminal back before the process stops, and when it is continued: after SIGSTOP,
/// which cannot be caught, the shell has changed the terminal's modes.
pub fn watch_for_stops() -> io::Result<()> {
    go_on_in_background()?;
    let (signals, stop) = (SIGTSTP | SIGCONT, SigSet::from(SIGTSTP));
    signals.thread_block()?;
    std::thread::spawn(move || -> nix::Result<()> {
        loop {
            let signal = signals.wait()?;
            let mut restorer = terminal_restorer();
            if let Some(restore) = restorer.take() {
                restore();
            }
            if signal == SIGTSTP {
                // Unlike SIGSTOP, SIGTSTP does nothing where no shell could continue the process.
                raise(SIGTSTP)?;
                stop.thread_unblock()?;
                stop.thread_block()?;
            }
        }
    });
    Ok(())
}

/// Stops the whole job, as Ctrl-Z does on a terminal that is not in raw mode.
pub fn suspend() {
    // A process may always signal its own group.
    let _ = killpg(getpgrp(), SIGTSTP);
}

/// Whether the terminal on standard input is this job's to use. One with no job control always
/// is, and one that has been closed keeps its last answer.
pub fn is_in_foreground() -> bool {
    static LAST_ANSWER: AtomicBool = AtomicBool::new(true);
    if let Ok(foreground) = tcgetpgrp(io::stdin()) {
        LAST_ANSWER.store(foreground == getpgrp(), Relaxed);
    }
    LAST_ANSWER.load(Relaxed)
}

/// Reads any file. If it is the terminal, a read from the background waits for `fg`.
pub fn reader(file: impl Read + AsFd) -> impl Read {
    ForegroundReader(file)
}

struct ForegroundReader<R>(R);

impl<R: Read + AsFd> Read for ForegroundReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let is_refusal = |error: &io::Error| error.raw_os_error() == Some(Errno::EIO as i32);
        loop {
            match self.0.read(buffer) {
                Err(error) if is_refusal(&error) && tcgetpgrp(&self.0).is_ok() => {
                    std::thread::sleep(RETRY_EVERY);
                }
                outcome => return outcome,
            }
        }
    }
}
