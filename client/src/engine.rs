//! The thread that moves sound and messages through a line, every 10 ms.

use std::time::{Duration, Instant, SystemTime};

use melwire_link::Time;
use melwire_proto::internal::clock::{self, time_of};
use tokio::sync::mpsc::error::TryRecvError;
use tokio::sync::{mpsc, watch};

use crate::{Adjustment, BLOCK_DURATION, Block, Error, Input, Notice, Output, Stats};

const PUBLISH_EVERY: Duration = Duration::from_millis(40);

/// What the sound goes through: a server, or a radio's modem. No method but `close` waits.
pub(crate) trait Line: Send + 'static {
    /// Takes what has come from the network or the modem.
    fn receive(&mut self) -> Result<(), Error>;
    /// Sends what is due. `turn` is when `receive` was called: what came after it is no silence.
    fn transmit(&mut self, turn: Instant) -> Result<(), Error>;
    fn control(&mut self, adjustment: Adjustment);
    /// Takes the microphone's next block, and gives it as it is coded.
    fn capture(&mut self, block: &Block, now: Time) -> Block;
    /// Gives the loudspeaker's block for the moment `at`.
    fn render(&mut self, at: Time) -> Block;
    /// What the user has not been told yet.
    fn events(&mut self) -> &mut Vec<Notice>;
    /// The figures, but for those of the wall clock and the recording.
    fn stats(&mut self, now: Instant) -> Stats;
    /// Whether the far end has ended the call, and its last words have been played.
    fn is_over(&self) -> bool;
    /// Hangs up, and brings the last figures up to date.
    fn close(self, stats: Option<&mut Stats>);
}

pub(crate) struct Engine<L> {
    pub line: L,
    pub input: Input,
    pub output: Output,
    pub joined: Instant,
    pub ends: Option<Instant>,
    /// Closing it hangs up.
    pub controls: mpsc::UnboundedReceiver<Adjustment>,
    pub events: mpsc::Sender<Notice>,
    pub stats: watch::Sender<Stats>,
}

impl<L: Line> Engine<L> {
    pub fn run(mut self) -> Result<Stats, Error> {
        let mut outcome = self.converse();
        // The others need not wait for a slow disk or pipe to see the call end.
        self.line.close(outcome.as_mut().ok());
        drop(self.events);
        // What was heard until now is worth keeping, however the call has ended.
        let finished = self.output.0.finish();
        let mut stats = outcome?;
        finished?;
        // A very short call may have ended before its recording had a name.
        let recording = stats.recording;
        self.output.0.fill_in(&mut stats);
        Ok(Stats { recording, ..stats })
    }

    fn converse(&mut self) -> Result<Stats, Error> {
        let started = SystemTime::now() - self.joined.elapsed();
        let started = started
            .duration_since(SystemTime::UNIX_EPOCH)
            .unwrap_or_default();
        let (mut turn, mut publish) = (self.joined, self.joined);
        self.input.0.start(self.joined);
        self.output.0.start(self.joined);
        let stats = loop {
            std::thread::sleep(turn.saturating_duration_since(Instant::now()));
            let now = Instant::now();
            while turn <= now {
                turn += BLOCK_DURATION;
            }
            self.line.receive()?;
            let is_due = self.ends.is_some_and(|end| now >= end);
            let over = !self.take_controls() || is_due || self.line.is_over();
            let until = self.ends.map_or(now, |end| end.min(now));
            self.move_sound(until)?;
            self.line.transmit(now)?;
            // Whoever is told of a caller finds them in the figures.
            if now >= publish || over || !self.line.events().is_empty() {
                publish = now + PUBLISH_EVERY;
                let mut stats = self.line.stats(now);
                stats.started_unix_s = started.as_secs_f64();
                stats.duration_s = (until - self.joined).as_secs_f64();
                self.output.0.fill_in(&mut stats);
                self.stats.send_replace(stats.clone());
                for notice in self.line.events().drain(..) {
                    let _ = self.events.try_send(notice);
                }
                if over {
                    break stats;
                }
            }
        };
        Ok(stats)
    }

    /// Tells whether the call is still wanted.
    fn take_controls(&mut self) -> bool {
        loop {
            match self.controls.try_recv() {
                Ok(adjustment) => self.line.control(adjustment),
                Err(error) => return error == TryRecvError::Empty,
            }
        }
    }

    /// Playing and capturing take turns, as the echo canceller wants, even when catching up.
    fn move_sound(&mut self, now: Instant) -> Result<(), Error> {
        let mut events = Vec::new();
        loop {
            let due = self.output.0.next_due(now, &mut events);
            if let Some(at) = due {
                self.output.0.write(&self.line.render(time_of(at)))?;
            }
            match self.input.0.read(now, &mut events) {
                Some(block) => {
                    let sent = self.line.capture(&block, clock::now());
                    self.output.0.note_sent(&sent);
                }
                None if due.is_none() => break,
                None => {}
            }
        }
        let notices = events.into_iter().map(Notice::from);
        self.line.events().extend(notices);
        Ok(())
    }
}
