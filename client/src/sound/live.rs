//! A program in place of the devices.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use tokio::sync::broadcast;
use tokio::sync::broadcast::error::RecvError;

use super::blocks::{BlockClock, Capture};
use crate::{BLOCK_SAMPLES, Block, Event, SAMPLE_RATE_HZ};

/// Samples that come after a pause wait up to 40 ms for more, so that a program which feeds in real
/// time may be that late without a gap.
const PREBUFFER_BLOCKS: usize = 4;
/// About ten seconds.
const UNTAKEN_BLOCKS: usize = 1024;

type Queue = Mutex<VecDeque<f32>>;

/// Feeds a call with samples at [`SAMPLE_RATE_HZ`]. It comes from [`Input::live`](super::Input::live).
///
/// The call speaks them in real time, and silence whenever none are queued. No method waits.
#[derive(Clone, Debug)]
pub struct SampleSender(Weak<Queue>);

impl SampleSender {
    /// Queues any number of samples, and tells whether the call is still there to take them.
    pub fn send(&self, samples: &[f32]) -> bool {
        self.with_queue(|queue| queue.extend(samples)).is_some()
    }

    /// How much has not been spoken yet. The queue has no bound, so an endless source waits on this.
    pub fn queued(&self) -> Duration {
        let samples = self.with_queue(|queue| queue.len()).unwrap_or(0);
        Duration::from_secs(samples as u64) / SAMPLE_RATE_HZ
    }

    /// Drops what has not been spoken yet, as when a caller interrupts.
    pub fn clear(&self) {
        self.with_queue(VecDeque::clear);
    }

    fn with_queue<T>(&self, act: impl FnOnce(&mut VecDeque<f32>) -> T) -> Option<T> {
        Some(act(&mut *self.0.upgrade()?.lock().ok()?))
    }
}

pub(super) struct LiveCapture {
    queue: Arc<Queue>,
    clock: BlockClock,
    /// Zero while samples flow.
    prebuffer_blocks: usize,
}

impl LiveCapture {
    pub fn new() -> (Self, SampleSender) {
        let queue = Arc::default();
        let sender = SampleSender(Arc::downgrade(&queue));
        let capture = Self {
            queue,
            clock: BlockClock::new(Instant::now()),
            prebuffer_blocks: PREBUFFER_BLOCKS,
        };
        (capture, sender)
    }
}

impl Capture for LiveCapture {
    fn is_device(&self) -> bool {
        false
    }

    fn start(&mut self, now: Instant) {
        self.clock = BlockClock::new(now);
    }

    fn read(&mut self, now: Instant, _: &mut Vec<Event>) -> Option<Block> {
        let mut block = self.clock.passed(now).then_some([0.0; BLOCK_SAMPLES])?;
        let mut queue = self.queue.lock().ok()?;
        if queue.is_empty() {
            self.prebuffer_blocks = PREBUFFER_BLOCKS;
        } else if self.prebuffer_blocks > 0 {
            self.prebuffer_blocks -= 1;
        } else {
            block.fill_with(|| queue.pop_front().unwrap_or(0.0));
        }
        Some(block)
    }
}

/// Takes what a call plays, at [`SAMPLE_RATE_HZ`]. It comes from [`Output::live`](super::Output::live).
///
/// Pieces of 10 ms come in real time, silence included. About ten seconds of them are kept for a
/// program that falls behind, and older ones are dropped.
#[derive(Debug)]
pub struct SampleReceiver(broadcast::Receiver<Block>);

impl SampleReceiver {
    pub(super) fn new() -> (broadcast::Sender<Block>, Self) {
        let (sender, receiver) = broadcast::channel(UNTAKEN_BLOCKS);
        (sender, Self(receiver))
    }

    /// The next piece, or `None` once the call has ended. Cancelling it loses nothing.
    pub async fn recv(&mut self) -> Option<Vec<f32>> {
        loop {
            match self.0.recv().await {
                Err(RecvError::Lagged(_)) => {}
                received => return received.ok().map(Vec::from),
            }
        }
    }

    /// As [`SampleReceiver::recv`], for a thread of the program's own.
    ///
    /// # Panics
    /// In asynchronous code.
    pub fn blocking_recv(&mut self) -> Option<Vec<f32>> {
        loop {
            match self.0.blocking_recv() {
                Err(RecvError::Lagged(_)) => {}
                received => return received.ok().map(Vec::from),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{BLOCK_DURATION, Input, Output};

    #[test]
    fn samples_fed_unevenly_are_spoken_whole_and_in_real_time() {
        let ((mut input, sender), start) = (Input::live(), Instant::now());
        input.0.start(start);
        let fed: Vec<f32> = (1..=6660).map(|n| n as f32).collect();
        let mut spoken = Vec::new();
        for turn in 1..=100 {
            // Every third piece is 30 ms late, and holds up the next.
            for (index, piece) in fed.chunks(333).enumerate() {
                if turn == 10 + index * 333 / BLOCK_SAMPLES + [0, 3, 1][index % 3] {
                    assert!(sender.send(piece));
                }
            }
            let now = start + BLOCK_DURATION * turn as u32;
            spoken.extend(input.0.read(now, &mut Vec::new()).unwrap());
            assert_eq!(input.0.read(now, &mut Vec::new()), None);
        }
        let first = spoken.iter().position(|x| *x != 0.0).unwrap();
        assert_eq!(spoken[first..][..fed.len()], fed);
        assert!(spoken[first + fed.len()..].iter().all(|x| *x == 0.0));
    }

    #[test]
    fn the_queue_is_measured_cleared_and_closed() {
        let (input, sender) = Input::live();
        sender.send(&[0.5; 8000]);
        assert_eq!(sender.queued(), Duration::from_millis(500));
        sender.clear();
        assert_eq!(sender.queued(), Duration::ZERO);
        drop(input);
        assert!(!sender.send(&[0.5]));
    }

    #[test]
    fn a_program_that_falls_behind_loses_the_oldest_sound() {
        let (mut output, mut receiver) = Output::live();
        for n in 0..3000 {
            output.0.write(&[n as f32; BLOCK_SAMPLES]).unwrap();
        }
        output.0.finish().unwrap();
        let taken = std::iter::from_fn(|| receiver.blocking_recv()).map(|piece| piece[0] as usize);
        assert!(taken.eq(3000 - UNTAKEN_BLOCKS..3000));
    }
}
