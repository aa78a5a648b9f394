//! The task that holds a call's connection, and dials the next.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use melwire_link::{Link, Time};
use melwire_proto::PacketLength;
use melwire_proto::internal::clock;
use melwire_proto::v1::{CallRequest, CallResponse};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{timeout, timeout_at};

use super::either::{Joiner, Place};
use super::udp::DatagramSocket;
use crate::Error;
use crate::terms::JoinTerms;

/// How long the last speech may take to leave.
const FAREWELL: Duration = Duration::from_millis(500);

/// What the call asks of the network.
pub(crate) enum Command {
    Send(CallRequest),
    SendDatagram(Vec<u8>),
    /// See whether the server answers on a new connection.
    Probe,
    CancelProbe,
    /// Reset the connection.
    Abandon,
    /// Join again, and have the server start with packets this long. A private call has a new offer.
    Dial(PacketLength, Vec<u8>),
    /// Send what this link, which has been closed, still has for the server.
    HangUp(Box<Link<SocketAddr>>),
}

/// What the network tells the call.
pub(crate) enum Report {
    Response(CallResponse),
    /// It comes from the server's address, and is yet to be authenticated.
    Datagram(Vec<u8>),
    ProbeAnswered,
    /// The connection has ended, or a dial has failed.
    Failed(Error),
    /// A dial has succeeded.
    Joined(JoinTerms),
}

pub(crate) struct NetworkTask {
    pub joiner: Arc<Joiner>,
    /// Closing it hangs up.
    pub commands: mpsc::UnboundedReceiver<Command>,
    /// With the time of each.
    pub reports: mpsc::Sender<(Report, Time)>,
}

impl NetworkTask {
    /// Returns once the call has ended and the server has seen it off, or has had its time to.
    pub async fn run(mut self, first: Place) {
        let (mut stream, mut datagrams) = (first.stream.map(|(stream, _)| stream), first.datagrams);
        let mut terms = first.terms;
        let (mut dial, mut probe) = (JoinSet::<Result<Place, Error>>::new(), JoinSet::new());
        loop {
            tokio::select! {
                command = self.commands.recv() => {
                    match command {
                        Some(Command::Send(request)) => stream.iter_mut().for_each(|s| s.send(&request)),
                        Some(Command::SendDatagram(bytes)) => datagrams.iter().for_each(|d| d.send(&bytes)),
                        Some(Command::Probe) => {
                            probe = JoinSet::new();
                            let (joiner, last) = (self.joiner.clone(), terms.clone());
                            probe.spawn(async move { joiner.probe(&last).await });
                        }
                        Some(Command::CancelProbe) => probe = JoinSet::new(),
                        Some(Command::Abandon) => (stream, datagrams, probe) = (None, None, JoinSet::new()),
                        Some(Command::Dial(length, key_offer)) => {
                            self.joiner.set_key_offer(key_offer);
                            let (joiner, last) = (self.joiner.clone(), terms.clone());
                            dial.spawn(async move { joiner.rejoin(length, &last).await });
                        }
                        Some(Command::HangUp(link)) => {
                            if let Some(socket) = &datagrams {
                                let _ = timeout(FAREWELL, see_off(*link, socket)).await;
                            }
                        }
                        None => break,
                    }
                }
                Some(bytes) = async { Some(DatagramSocket::next(datagrams.as_ref()?).await) } => {
                    self.report(Report::Datagram(bytes)).await;
                }
                Some(next) = async { Some(stream.as_mut()?.next().await) } => match next {
                    Ok(response) => self.report(Report::Response(response)).await,
                    Err(error) => {
                        (stream, datagrams) = (None, None);
                        self.report(Report::Failed(error)).await;
                    }
                },
                Some(answer) = probe.join_next() => {
                    if let Ok(Ok(())) = answer {
                        self.report(Report::ProbeAnswered).await;
                    }
                }
                Some(Ok(dialled)) = dial.join_next() => match dialled {
                    Ok(place) => {
                        let welcome;
                        (stream, welcome) = place.stream.unzip();
                        (datagrams, terms) = (place.datagrams, place.terms);
                        self.report(Report::Joined(terms.clone())).await;
                        if let Some(welcome) = welcome {
                            self.report(Report::Response(welcome)).await;
                        }
                    }
                    Err(error) => self.report(Report::Failed(error)).await,
                },
            }
        }
        if let Some(stream) = stream {
            let _ = timeout(FAREWELL, stream.hang_up()).await;
        }
    }

    /// A call that has ended needs no reports.
    async fn report(&self, report: Report) {
        let _ = self.reports.send((report, clock::now())).await;
    }
}

/// Returns once the server has answered the link's close.
async fn see_off(mut link: Link<SocketAddr>, socket: &DatagramSocket) {
    while link
        .signalling()
        .is_some_and(|it| it.peers_reason().is_none())
    {
        let now = clock::now();
        while let Some(datagram) = link.poll_datagram(now) {
            socket.send(&datagram.bytes);
        }
        let due = clock::instant_of(link.deadline(now).unwrap_or(now + FAREWELL));
        if let Ok(datagram) = timeout_at(due.into(), socket.next()).await {
            link.receive_datagram(&datagram, socket.server(), clock::now());
        }
    }
}
