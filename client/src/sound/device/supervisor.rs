//! Notices that a device has failed, says so once, and opens it again; likewise after xruns.

use std::num::NonZeroU16;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use melwire_proto::internal::printable;

use super::backend::{Opened, spawn_stream};
use super::pending::Pending;
use super::period::Period;
use super::port::{Incident, Port, Ring};
use super::request::Request;
use super::select::Selector;
use crate::Event;

/// A device whose callbacks have stopped for this long is dead, whether or not it says so.
const STALL: Duration = Duration::from_secs(3);
const RETRY_AFTER: Duration = Duration::from_secs(1);
/// A Bluetooth device chooses its own name.
const MAX_ID_CHARS: usize = 200;

pub(super) struct Supervisor<R> {
    request: Request,
    state: State<R>,
    /// The last stream's thread. No other starts while it runs, so a sound system that hangs costs
    /// one thread, and a device that takes only one stream is free when it is reopened.
    thread: JoinHandle<()>,
    period: Period,
    /// The id of the device that was last in use.
    id: String,
    /// Set from a failure until sound moves again, so that a flapping device is reported once.
    reported: bool,
    /// What the user has not been told yet.
    events: Vec<Event>,
}

enum State<R> {
    Running(Box<Running<R>>),
    Opening(Pending<Opened<R>>),
    /// Until then.
    Backoff(Instant),
}

struct Running<R> {
    stream: Opened<R>,
    opened: Instant,
    /// The count of callbacks, and when it was first seen.
    watchdog: (u64, Instant),
}

impl<R: Ring> Supervisor<R> {
    /// Waits for the first opening, and for the device to start.
    pub fn open(wanted: Option<&str>, channel: Option<NonZeroU16>) -> Result<Self, String> {
        let period = Period::new();
        let request = Request {
            backend: None,
            selector: Selector::new(wanted),
            channel,
            period: period.length(),
        };
        let (thread, opening) = spawn_stream::<R>(request);
        let stream = opening.wait()?;
        // One that was asleep takes a while, and speech would be lost to it.
        let opened = Instant::now();
        while stream.port.counters.callbacks.load(Relaxed) == 0 && opened.elapsed() < STALL {
            std::thread::sleep(period.length() / 4);
        }
        let id = printable(&stream.device.id, MAX_ID_CHARS);
        let mut events = Vec::from_iter(stream.warning.clone().map(Event::Warning));
        if wanted.is_none() && !stream.device.is_default {
            let which = R::DIRECTION;
            let text = format!("the {which} is {id}, which the sound server prefers for calls");
            events.push(Event::Warning(text));
        }
        if wanted.is_none() && stream.device.is_monitor {
            let text = format!("the default microphone, {id}, is a loudspeaker's monitor");
            events.push(Event::Warning(text));
        }
        Ok(Self {
            request: stream.request.clone(),
            state: State::running(stream, Instant::now()),
            thread,
            period,
            id,
            reported: false,
            events,
        })
    }

    /// The stream, while sound moves through it.
    pub fn port(&mut self) -> Option<&mut Port<R>> {
        match &mut self.state {
            State::Running(running) => Some(&mut running.stream.port)
                .filter(|port| port.counters.callbacks.load(Relaxed) > 0),
            _ => None,
        }
    }

    /// How often the stream's callbacks were asked to come.
    pub fn period(&self) -> Duration {
        self.request.period
    }

    /// Looks after the device, without waiting for it.
    pub fn poll(&mut self, now: Instant, events: &mut Vec<Event>) {
        match &mut self.state {
            State::Running(running) => match running.check(now) {
                Some(Incident::Unplugged) if self.request.selector.is_default() => {
                    self.fail(format!("{} is unplugged", self.id), now);
                }
                Some(Incident::Unplugged) => {
                    let cause = format!("{} is unplugged, and no other will be used", self.id);
                    self.fail(cause, now);
                }
                Some(Incident::Failed(cause)) => self.fail(cause, now),
                Some(Incident::Moved(id)) => self.note_device(&id),
                Some(Incident::Superseded) if running.watchdog.0 == 0 => {
                    self.fail("the system has closed it".into(), now);
                }
                // Reopens at once, but no more than once in `RETRY_AFTER`.
                Some(Incident::Superseded) => {
                    self.state = State::Backoff(running.opened + RETRY_AFTER);
                }
                None if running.watchdog.0 == 0 => {}
                None if std::mem::take(&mut self.reported) => {
                    self.events.push(Event::DeviceReopened(R::DIRECTION));
                }
                None if self.period.grows(running.stream.port.moved(), now) => {
                    let (which, ms) = (R::DIRECTION, self.period.length().as_millis());
                    let text = format!("the {which} stutters, so its buffers are now {ms} ms long");
                    self.events.push(Event::Warning(text));
                    self.state = State::Backoff(now);
                }
                None => {}
            },
            State::Opening(opening) => match opening.poll() {
                Some(Ok(stream)) => {
                    self.note_device(&stream.device.id);
                    self.request = stream.request.clone();
                    self.state = State::running(stream, now);
                }
                Some(Err(cause)) => self.fail(cause, now),
                None => {}
            },
            State::Backoff(until) if now >= *until && self.thread.is_finished() => {
                self.period.restart();
                self.request.period = self.period.length();
                let (thread, opening) = spawn_stream(self.request.clone());
                (self.thread, self.state) = (thread, State::Opening(opening));
            }
            State::Backoff(_) => {}
        }
        events.append(&mut self.events);
    }

    fn fail(&mut self, cause: String, now: Instant) {
        if !std::mem::replace(&mut self.reported, true) {
            self.events.push(Event::DeviceFailed(R::DIRECTION, cause));
        }
        self.state = State::Backoff(now + RETRY_AFTER);
    }

    fn note_device(&mut self, id: &str) {
        let id = printable(id, MAX_ID_CHARS);
        if id != self.id {
            let text = format!("the {} is now {id}", R::DIRECTION);
            self.events.push(Event::Warning(text));
            self.id = id;
        }
    }
}

impl<R> State<R> {
    fn running(stream: Opened<R>, now: Instant) -> Self {
        Self::Running(Box::new(Running {
            stream,
            opened: now,
            watchdog: (0, now),
        }))
    }
}

impl<R> Running<R> {
    fn check(&mut self, now: Instant) -> Option<Incident> {
        let port = &self.stream.port;
        let callbacks = port.counters.callbacks.load(Relaxed);
        if callbacks != self.watchdog.0 {
            self.watchdog = (callbacks, now);
        }
        let stall =
            (now - self.watchdog.1 > STALL).then(|| Incident::Failed("it has stopped".into()));
        port.incidents.try_recv().ok().or(stall)
    }
}
