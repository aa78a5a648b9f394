//! Notices that a device has failed, says so once, and opens it again; likewise if it stutters.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};
use std::time::{Duration, Instant};

use super::find::{NO_ANSWER, PATIENCE, spawn_quiet};
use super::period::Period;
use super::stream::{self, Port, Ring};
use crate::Event;

/// A device whose callbacks have stopped for this long is dead, whether or not it says so.
const STALL: Duration = Duration::from_secs(3);
const RETRY_AFTER: Duration = Duration::from_secs(1);
/// Time for a stream to close, since some devices take only one.
const CLOSING: Duration = Duration::from_millis(100);

pub(super) struct Kept<R> {
    wanted: Option<String>,
    state: State<R>,
    period: Period,
    /// Set from a failure until sound moves again, so that a flapping device is reported once.
    reported: bool,
}

enum State<R> {
    Open(Box<Open<R>>),
    Opening(Receiver<Result<Open<R>, String>>, Instant),
    Resting(Instant),
}

struct Open<R> {
    port: Port<R>,
    /// The count of callbacks, and when it was first seen.
    progress: (u64, Instant),
    /// Dropping it has the stream's thread close the stream.
    _hold: Sender<()>,
}

impl<R: Ring> Kept<R> {
    /// Waits for the first opening.
    pub fn open(wanted: Option<&str>) -> Result<Self, String> {
        let wanted = wanted.map(str::to_owned);
        let period = Period::new();
        let opened = begin_opening(wanted.clone(), period.length()).recv_timeout(PATIENCE);
        Ok(Self {
            wanted,
            state: State::Open(Box::new(opened.map_err(|_| NO_ANSWER)??)),
            period,
            reported: false,
        })
    }

    pub fn port(&mut self) -> Option<&mut Port<R>> {
        match &mut self.state {
            State::Open(open) => Some(&mut open.port),
            _ => None,
        }
    }

    /// Looks after the device, without waiting for it.
    pub fn tend(&mut self, now: Instant, events: &mut Vec<Event>) {
        let rest = State::Resting(now + RETRY_AFTER);
        match &mut self.state {
            State::Open(open) => match open.fault(now) {
                Some(cause) => {
                    if !std::mem::replace(&mut self.reported, true) {
                        events.push(Event::DeviceFailed(R::DIRECTION, cause.into()));
                    }
                    self.state = rest;
                }
                None if open.progress.0 > 0 && std::mem::take(&mut self.reported) => {
                    events.push(Event::DeviceReopened(R::DIRECTION));
                }
                None if self.period.grows(open.moved(), now) => {
                    let (which, ms) = (R::DIRECTION, self.period.length().as_millis());
                    let text = format!("the {which} stutters, so its buffers are now {ms} ms long");
                    events.push(Event::Warning(text));
                    self.state = State::Resting(now + CLOSING);
                }
                None => {}
            },
            State::Opening(opened, since) => match opened.try_recv() {
                Ok(Ok(open)) => self.state = State::Open(Box::new(open)),
                Err(TryRecvError::Empty) if now - *since < PATIENCE => {}
                _ => self.state = rest,
            },
            State::Resting(until) if now >= *until => {
                self.period.restart();
                let opened = begin_opening(self.wanted.clone(), self.period.length());
                self.state = State::Opening(opened, now);
            }
            State::Resting(_) => {}
        }
    }
}

impl<R> Open<R> {
    fn moved(&self) -> Duration {
        Duration::from_secs(self.port.health.moved.load(Relaxed)) / self.port.rate_hz
    }

    fn fault(&mut self, now: Instant) -> Option<&'static str> {
        let callbacks = self.port.health.callbacks.load(Relaxed);
        if callbacks != self.progress.0 {
            self.progress = (callbacks, now);
        }
        if self.port.health.gone.load(Relaxed) {
            Some("it is unplugged or its sound server has gone")
        } else {
            (now - self.progress.1 > STALL).then_some("it has stopped")
        }
    }
}

fn begin_opening<R: Ring>(
    wanted: Option<String>,
    period: Duration,
) -> Receiver<Result<Open<R>, String>> {
    let (sender, receiver) = mpsc::channel();
    spawn_quiet(move || match stream::open(wanted.as_deref(), period) {
        Ok((_stream, port)) => {
            let (_hold, released) = mpsc::channel();
            let progress = (0, Instant::now());
            drop(sender.send(Ok(Open {
                port,
                progress,
                _hold,
            })));
            drop(sender);
            let _ = released.recv();
        }
        Err(error) => drop(sender.send(Err(error.to_string()))),
    });
    receiver
}
