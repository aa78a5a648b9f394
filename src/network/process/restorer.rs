//! What the live view shares with the thread that stops the process.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// The function that gives the terminal back, while the live view has it. The process does not
/// stop for SIGTSTP while this is locked.
pub fn terminal_restorer() -> MutexGuard<'static, Option<fn()>> {
    static RESTORER: Mutex<Option<fn()>> = Mutex::new(None);
    RESTORER.lock().unwrap_or_else(PoisonError::into_inner)
}
