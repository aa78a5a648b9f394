//! The thread that moves sound and messages through the session, every 10 ms.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use melwire_link::Time;
use melwire_link::reconnect::Action;
use melwire_proto::internal::clock::{self, time_of};
use tokio::sync::mpsc::error::TryRecvError;
use tokio::sync::{mpsc, watch};

use crate::net::{Command, Faults, Report, Traffic, TrafficRates};
use crate::session::Session;
use crate::{Adjustment, BLOCK_DURATION, Error, Input, Notice, Output, Stats};

const PUBLISH_EVERY: Duration = Duration::from_millis(40);

pub(crate) struct Engine {
    pub session: Session,
    pub input: Input,
    pub output: Output,
    pub joined: Instant,
    pub ends: Option<Instant>,
    pub commands: mpsc::UnboundedSender<Command>,
    pub reports: mpsc::Receiver<(Report, Time)>,
    /// Closing it hangs up.
    pub controls: mpsc::UnboundedReceiver<Adjustment>,
    pub events: mpsc::Sender<Notice>,
    pub stats: watch::Sender<Stats>,
    pub traffic: Arc<Traffic>,
    pub faults: Faults,
}

impl Engine {
    pub fn run(mut self) -> Result<Stats, Error> {
        let outcome = self.converse();
        let farewell = match self.session.close(clock::now()) {
            Some(link) => Command::HangUp(Box::new(link)),
            None => Command::Send(self.session.flush(clock::now())),
        };
        self.send(farewell);
        // The others need not wait for a slow disk or pipe to see the call end.
        drop((self.commands, self.reports, self.events));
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
            self.take_reports()?;
            let is_due = self.ends.is_some_and(|end| now >= end);
            let over = !self.take_controls() || is_due || self.session.is_over();
            let until = self.ends.map_or(now, |end| end.min(now));
            self.move_sound(until)?;
            self.give_commands(now)?;
            // Whoever is told of a caller finds them in the figures.
            if now >= publish || over || !self.session.events().is_empty() {
                publish = now + PUBLISH_EVERY;
                let mut stats = self.session.stats();
                stats.started_unix_s = started.as_secs_f64();
                stats.duration_s = (until - self.joined).as_secs_f64();
                rates.fill_in(&mut stats, &self.traffic, now);
                self.output.0.fill_in(&mut stats);
                self.stats.send_replace(stats.clone());
                for notice in self.session.events().drain(..) {
                    let _ = self.events.try_send(notice);
                }
                if over {
                    break stats;
                }
            }
        };
        Ok(stats)
    }

    fn take_reports(&mut self) -> Result<(), Error> {
        // A server that never stops sending must not stop the sound.
        for _ in 0..self.reports.len() {
            let Ok((report, at)) = self.reports.try_recv() else {
                break;
            };
            match report {
                Report::Response(response) => self.session.receive(&response, at),
                Report::Datagram(bytes) => self.session.receive_datagram(&bytes, at),
                Report::ProbeAnswered => self.session.probe_answered(at),
                Report::Joined(terms) => self.session.rejoin(&terms, at),
                Report::Failed(error) => self.session.fail(error, at)?,
            }
        }
        Ok(())
    }

    /// `turn` is when the reports were taken: what came after it is no silence of the server's.
    fn give_commands(&mut self, turn: Instant) -> Result<(), Error> {
        while let Some(datagram) = self.session.poll_datagram(clock::now()) {
            self.send(Command::SendDatagram(datagram));
        }
        if let Some(status) = self.session.closed_by_server() {
            self.send(Command::Abandon);
            self.session
                .fail(self.faults.status(&status), time_of(turn))?;
        }
        if let Some(request) = self.session.poll(clock::now()) {
            self.send(Command::Send(request));
        }
        match self.session.supervise(time_of(turn))? {
            Some(Action::Probe) => self.send(Command::Probe),
            Some(Action::CancelProbe) => self.send(Command::CancelProbe),
            Some(Action::Abandon(_)) => self.send(Command::Abandon),
            Some(Action::Dial) => self.send(Command::Dial(self.session.downlink_length())),
            None => {}
        }
        Ok(())
    }

    /// Tells whether the call is still wanted.
    fn take_controls(&mut self) -> bool {
        loop {
            match self.controls.try_recv() {
                Ok(adjustment) => self.session.control(adjustment),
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
                self.output.0.write(&self.session.render(time_of(at)))?;
            }
            match self.input.0.read(now, &mut events) {
                Some(block) => {
                    let sent = self.session.capture(&block, clock::now());
                    self.output.0.note_sent(&sent);
                }
                None if due.is_none() => break,
                None => {}
            }
        }
        let notices = events.into_iter().map(Notice::from);
        self.session.events().extend(notices);
        Ok(())
    }

    fn send(&self, command: Command) {
        // The connection's task outlives this thread, unless the call has been dropped.
        let _ = self.commands.send(command);
    }
}
