//! A file or a pipe in place of the microphone, paced by the system's clock.

mod backlog;
mod pace;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use melwire_audio::{Reader, Resampler};

use self::backlog::Backlog;
use super::blocks::{BlockClock, Capture};
use crate::{Block, Event};

/// How often the reading thread looks for room in a full backlog.
const RETRY_EVERY: Duration = Duration::from_millis(200);

pub(super) struct Player {
    /// Filled by a thread of its own, since a pipe may keep a reader waiting.
    backlog: Arc<Mutex<Backlog>>,
    clock: BlockClock,
}

impl Player {
    pub fn of_file(reader: Reader, resampler: Resampler) -> Self {
        let player = Self::new(Backlog::new(Instant::now()));
        let backlog = Arc::downgrade(&player.backlog);
        std::thread::spawn(move || read_ahead(reader, resampler, &backlog));
        player
    }

    pub fn of_samples(samples: &[f32]) -> Self {
        let mut backlog = Backlog::new(Instant::now());
        backlog.end(samples, Vec::new());
        Self::new(backlog)
    }

    fn new(backlog: Backlog) -> Self {
        Self {
            backlog: Arc::new(Mutex::new(backlog)),
            clock: BlockClock::new(Instant::now()),
        }
    }
}

/// Reads sound as soon as it comes, so that its pace can be told. Stops if the player is dropped.
fn read_ahead(
    mut reader: Reader,
    mut resampler: Resampler,
    backlog: &Weak<Mutex<Backlog>>,
) -> Option<()> {
    let (mut read, mut resampled) = (Vec::new(), Vec::new());
    let warnings = loop {
        while !lock(&*backlog.upgrade()?).wants_more() {
            std::thread::sleep(RETRY_EVERY);
        }
        match reader.read(&mut read) {
            Ok(0) => {
                let named = |warning| format!("{}: {warning}", reader.name());
                break reader.warnings().into_iter().map(named).collect();
            }
            Ok(_) => resampler.push(&read, &mut resampled),
            Err(error) => break vec![error.to_string()],
        }
        lock(&*backlog.upgrade()?).push(&resampled, Instant::now());
        read.clear();
        resampled.clear();
    };
    resampler.finish(&mut resampled);
    lock(&*backlog.upgrade()?).end(&resampled, warnings);
    Some(())
}

fn lock(backlog: &Mutex<Backlog>) -> MutexGuard<'_, Backlog> {
    backlog.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Capture for Player {
    fn is_device(&self) -> bool {
        false
    }

    fn start(&mut self, now: Instant) {
        self.clock = BlockClock::new(now);
    }

    fn read(&mut self, now: Instant, events: &mut Vec<Event>) -> Option<Block> {
        let mut backlog = lock(&self.backlog);
        events.extend(backlog.take_warnings().into_iter().map(Event::Warning));
        let is_due = backlog.try_start(now - self.clock.next) && self.clock.passed(now);
        is_due.then(|| backlog.take())
    }
}
