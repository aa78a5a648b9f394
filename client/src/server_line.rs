//! Joins a session to the task that holds its sockets.

use std::sync::Arc;
use std::time::Instant;

use melwire_link::Time;
use melwire_link::reconnect::Action;
use melwire_proto::internal::clock::{self, time_of};
use melwire_proto::internal::signals::read_reason;
use tokio::sync::mpsc;

use crate::engine::Line;
use crate::net::{Command, Faults, Report, Traffic, TrafficRates};
use crate::session::Session;
use crate::{Adjustment, Block, Error, Notice, Stats};

pub(crate) struct ServerLine {
    pub session: Session,
    pub commands: mpsc::UnboundedSender<Command>,
    pub reports: mpsc::Receiver<(Report, Time)>,
    pub traffic: Arc<Traffic>,
    pub rates: TrafficRates,
    pub faults: Faults,
}

impl ServerLine {
    fn send(&self, command: Command) {
        // The connection's task outlives this thread, unless the call has been dropped.
        let _ = self.commands.send(command);
    }
}

impl Line for ServerLine {
    fn receive(&mut self) -> Result<(), Error> {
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

    fn transmit(&mut self, turn: Instant) -> Result<(), Error> {
        while let Some(datagram) = self.session.poll_datagram(clock::now()) {
            self.send(Command::SendDatagram(datagram));
        }
        if let Some(status) = self.session.closed_by_server().map(read_reason) {
            self.send(Command::Abandon);
            self.session
                .fail(self.faults.status(&status), time_of(turn))?;
        }
        while let Some(request) = self.session.poll_grants(clock::now()) {
            self.send(Command::Send(request));
        }
        if let Some(request) = self.session.poll(clock::now()) {
            self.send(Command::Send(request));
        }
        match self.session.supervise(time_of(turn))? {
            Some(Action::Probe) => self.send(Command::Probe),
            Some(Action::CancelProbe) => self.send(Command::CancelProbe),
            Some(Action::Abandon(_)) => self.send(Command::Abandon),
            Some(Action::Dial) => self.send(Command::Dial(
                self.session.downlink_length(),
                self.session.key_offer(),
            )),
            None => {}
        }
        Ok(())
    }

    fn control(&mut self, adjustment: Adjustment) {
        self.session.control(adjustment);
    }

    fn capture(&mut self, block: &Block, now: Time) -> Block {
        self.session.capture(block, now)
    }

    fn render(&mut self, at: Time) -> Block {
        self.session.render(at)
    }

    fn events(&mut self) -> &mut Vec<Notice> {
        self.session.events()
    }

    fn stats(&mut self, now: Instant) -> Stats {
        let mut stats = self.session.stats();
        self.rates.fill_in(&mut stats, &self.traffic, now);
        stats
    }

    fn is_over(&self) -> bool {
        self.session.is_over()
    }

    fn close(mut self, _: Option<&mut Stats>) {
        let farewell = match self.session.close(clock::now()) {
            Some(link) => Command::HangUp(Box::new(link)),
            None => Command::Send(self.session.flush(clock::now())),
        };
        self.send(farewell);
    }
}
