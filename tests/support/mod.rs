//! Helpers that drive the real binary, for the network tests and benchmarks.
#![allow(dead_code, reason = "the tests and the benchmarks each use a part")]

pub mod browser;
pub mod caller;
pub mod gate;
pub mod machine;
#[cfg(target_os = "linux")]
pub mod modem;
pub mod nat;
pub mod process;
pub mod proxy;
pub mod pulse;
pub mod relay;
pub mod room;
pub mod server;
pub mod socks;
pub mod speech;

use std::time::{Duration, Instant};

/// Generous, because a busy machine must not fail a test. A passing test never waits this long.
pub const PATIENCE: Duration = Duration::from_secs(90);

/// Asks until there is an answer, and panics with the last complaint if none comes in time.
pub fn eventually<T>(every_ms: u64, mut ask: impl FnMut() -> Result<T, String>) -> T {
    let start = Instant::now();
    loop {
        match ask() {
            Ok(answer) => return answer,
            Err(complaint) => assert!(start.elapsed() < PATIENCE, "{complaint}"),
        }
        std::thread::sleep(Duration::from_millis(every_ms));
    }
}

pub fn pause(seconds: f64) {
    std::thread::sleep(Duration::from_secs_f64(seconds));
}

/// A file of the project.
pub fn project_file(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// A scratch folder whose files are named by strings, as arguments want.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn file(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().to_owned()
    }
}
