//! Threads on which ALSA does not print its own complaints over the terminal.

use std::thread::JoinHandle;

pub(super) fn spawn_quiet(work: impl FnOnce() + Send + 'static) -> JoinHandle<()> {
    std::thread::spawn(|| {
        #[cfg(target_os = "linux")]
        let _complaints = alsa::Output::local_error_handler();
        work();
    })
}
