//! The thread that moves sound and messages through the session, every 10 ms.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use melwire_proto::PacketLength;
use melwire_proto::v1::CallRequest;
use tokio::sync::mpsc::error::TryRecvError;
use tokio::sync::{mpsc, watch};

use crate::net::{News, Traffic, TrafficRates};
use crate::session::Session;
use crate::{BLOCK_DURATION, Control, Error, Event, Input, Output, Stats};

const PUBLISH_EVERY: Duration = Duration::from_millis(40);

pub(crate) struct Engine {
    pub session: Session,
    pub input: Input,
    pub output: Output,
    pub joined: Instant,
    pub ends: Option<Instant>,
    /// Absent while the connection is lost.
    pub requests: Option<mpsc::Sender<CallRequest>>,
    pub news: mpsc::Receiver<News>,
    /// Closing it hangs up.
    pub controls: mpsc::UnboundedReceiver<Control>,
    pub events: mpsc::Sender<Event>,
    pub stats: watch::Sender<Stats>,
    pub downlink_length: watch::Sender<PacketLength>,
    pub traffic: Arc<Traffic>,
}

impl Engine {
    pub fn run(mut self) -> Result<Stats, Error> {
        let started = SystemTime::now() - self.joined.elapsed();
        let started = started
            .duration_since(SystemTime::UNIX_EPOCH)
            .unwrap_or_default();
        let mut rates = TrafficRates::default();
        let (mut turn, mut publish) = (self.joined, self.joined);
        self.input.0.start(self.joined);
        self.output.0.start(self.joined);
        let stats = loop {
            std::thread::sleep(turn.saturating_duration_since(Instant::now()));
            let now = Instant::now();
            while turn <= now {
                turn += BLOCK_DURATION;
            }
            self.take_news()?;
            let over = !self.take_controls() || self.ends.is_some_and(|end| now >= end);
            let until = self.ends.map_or(now, |end| end.min(now));
            self.move_sound(until)?;
            if let Some(request) = self.session.poll(Instant::now()) {
                self.send(request);
            }
            for event in self.session.events().drain(..) {
                let _ = self.events.try_send(event);
            }
            if now >= publish || over {
                publish = now + PUBLISH_EVERY;
                let mut stats = self.session.stats();
                stats.started_unix_s = started.as_secs_f64();
                stats.duration_s = (until - self.joined).as_secs_f64();
                rates.fill_in(&mut stats, &self.traffic, now);
                if over {
                    break stats;
                }
                self.stats.send_replace(stats);
                self.downlink_length
                    .send_replace(self.session.downlink_length());
            }
        };
        let last = self.session.flush(Instant::now());
        self.send(last);
        self.output.0.finish()?;
        Ok(stats)
    }

    fn take_news(&mut self) -> Result<(), Error> {
        // A server that never stops sending must not stop the sound.
        for _ in 0..self.news.len() {
            match self.news.try_recv() {
                Ok(News::Response(response, arrived)) => self.session.receive(&response, arrived),
                Ok(News::Disconnected(cause)) => {
                    self.requests = None;
                    self.session.disconnect(cause, Instant::now());
                }
                Ok(News::Rejoined(requests, at)) => {
                    self.requests = Some(requests);
                    self.session.rejoin(at);
                }
                Ok(News::Failed(error)) => {
                    // What was heard until now is whole, and worth keeping.
                    self.output.0.finish()?;
                    return Err(error);
                }
                Err(_) => break,
            }
        }
        Ok(())
    }

    /// Tells whether the call is still wanted.
    fn take_controls(&mut self) -> bool {
        loop {
            match self.controls.try_recv() {
                Ok(control) => self.session.control(control),
                Err(error) => return error == TryRecvError::Empty,
            }
        }
    }

    /// Playing and capturing take turns, as the echo canceller wants, even when catching up.
    fn move_sound(&mut self, now: Instant) -> Result<(), Error> {
        loop {
            let due = self.output.0.next_due(now, self.session.events());
            if let Some(at) = due {
                self.output.0.write(&self.session.render(at))?;
            }
            match self.input.0.read(now, self.session.events()) {
                Some(block) => self.session.capture(&block, Instant::now()),
                None if due.is_none() => return Ok(()),
                None => {}
            }
        }
    }

    /// A request that finds no room is as good as lost on the way, which the far end conceals.
    fn send(&self, request: CallRequest) {
        if let Some(requests) = &self.requests {
            let _ = requests.try_send(request);
        }
    }
}
