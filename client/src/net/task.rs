//! The task that holds a call's connection, and dials the next.

use std::sync::Arc;

use melwire_link::Time;
use melwire_proto::PacketLength;
use melwire_proto::internal::clock;
use melwire_proto::v1::{CallRequest, CallResponse};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::dial::{Dialler, Joined};
use super::udp::DatagramSocket;
use crate::Error;
use crate::terms::JoinTerms;

/// What the call asks of the network.
pub(crate) enum Command {
    Send(CallRequest),
    SendDatagram(Vec<u8>),
    /// See whether the server answers on a new connection.
    Probe,
    CancelProbe,
    /// Reset the connection.
    Abandon,
    /// Join again, and have the server start with packets this long.
    Dial(PacketLength),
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
    pub dialler: Arc<Dialler>,
    /// Closing it hangs up.
    pub commands: mpsc::UnboundedReceiver<Command>,
    /// With the time of each.
    pub reports: mpsc::Sender<(Report, Time)>,
}

impl NetworkTask {
    /// Returns once the call has ended and the server has seen it off.
    pub async fn run(mut self, first: Joined) {
        let (mut stream, mut datagrams) = (Some(first.stream), first.datagrams);
        let mut handshake = first.terms.handshake;
        let (mut dial, mut probe) = (JoinSet::<Result<Joined, Error>>::new(), JoinSet::new());
        loop {
            tokio::select! {
                command = self.commands.recv() => {
                    let dialler = self.dialler.clone();
                    match command {
                        Some(Command::Send(request)) => stream.iter_mut().for_each(|s| s.send(&request)),
                        Some(Command::SendDatagram(bytes)) => datagrams.iter().for_each(|d| d.send(&bytes)),
                        Some(Command::Probe) => {
                            probe = JoinSet::new();
                            probe.spawn(async move { dialler.probe().await });
                        }
                        Some(Command::CancelProbe) => probe = JoinSet::new(),
                        Some(Command::Abandon) => (stream, datagrams, probe) = (None, None, JoinSet::new()),
                        Some(Command::Dial(length)) => {
                            dial.spawn(async move { dialler.rejoin(length, handshake).await });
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
                    Ok(joined) => {
                        (stream, datagrams) = (Some(joined.stream), joined.datagrams);
                        handshake = joined.terms.handshake;
                        self.report(Report::Joined(joined.terms)).await;
                        self.report(Report::Response(joined.welcome)).await;
                    }
                    Err(error) => self.report(Report::Failed(error)).await,
                },
            }
        }
        if let Some(stream) = stream {
            stream.hang_up().await;
        }
    }

    /// A call that has ended needs no reports.
    async fn report(&self, report: Report) {
        let _ = self.reports.send((report, clock::now())).await;
    }
}
