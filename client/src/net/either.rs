//! Joins in datagrams or over gRPC, whichever works.
//!
//! Datagrams go first, since TCP and TLS would fill a slow link for many seconds.

use std::io;
use std::pin::pin;
use std::time::Duration;

use melwire_proto::PacketLength;
use melwire_proto::internal::carriers::MIN_WIRE_BPS;
use melwire_proto::v1::CallResponse;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::dial::{Dialler, Joined};
use super::fault::Faults;
use super::handshake::{Greeter, Greeting};
use super::stream::Stream;
use super::udp::DatagramSocket;
use crate::Error;
use crate::terms::JoinTerms;

/// How long the handshake has the link to itself. It takes 2.8 s at 1200 bit/s over a satellite.
const HEAD_START: Duration = Duration::from_secs(3);
/// The same for a call that last joined over gRPC, and so probably has no UDP.
const SHORT_HEAD_START: Duration = Duration::from_millis(500);
/// A handshake gets this long even if gRPC fails sooner, as it does where TCP is refused.
const LEAST_PATIENCE: Duration = Duration::from_secs(8);
/// Beyond this, its repeats would only slow a join over gRPC.
const MOST_PATIENCE: Duration = Duration::from_secs(18);
/// A probe pauses between its tries for so many times the last handshake, within these bounds. The
/// call's speech still fills a slow link during an outage, so frequent tries would build a queue.
const PROBE_PAUSE_HANDSHAKES: u32 = 8;
const MIN_PROBE_PAUSE: Duration = Duration::from_secs(1);
const MAX_PROBE_PAUSE: Duration = Duration::from_secs(12);
/// A try waits this long beyond its round trips, and as much longer in each round.
const PROBE_SLACK: Duration = Duration::from_millis(500);

/// A place in a room, however it was had.
pub(crate) struct Place {
    /// With its first response. Absent if the call has joined in datagrams.
    pub stream: Option<(Stream, CallResponse)>,
    pub datagrams: Option<DatagramSocket>,
    pub terms: JoinTerms,
}

impl From<Joined> for Place {
    fn from(joined: Joined) -> Self {
        Self {
            stream: Some((joined.stream, joined.welcome)),
            datagrams: joined.datagrams,
            terms: joined.terms,
        }
    }
}

/// Joins one room as one caller, as often as it is asked to.
pub(crate) struct Joiner {
    dialler: Dialler,
    greeter: Option<Greeter>,
}

impl Joiner {
    pub fn new(dialler: Dialler) -> Self {
        Self {
            greeter: dialler.greeter(),
            dialler,
        }
    }

    /// As [`Dialler::set_key_offer`].
    pub fn set_key_offer(&self, offer: Vec<u8>) {
        self.dialler.set_key_offer(offer);
    }

    pub fn faults(&self) -> Faults {
        self.dialler.faults.clone()
    }

    /// As [`Dialler::join`].
    pub async fn join(&self, length: impl Fn(bool) -> PacketLength) -> Result<Place, Error> {
        self.race(HEAD_START, length(false), self.dialler.join(&length))
            .await
    }

    /// Joins again, after a join on these terms.
    pub(super) async fn rejoin(
        &self,
        length: PacketLength,
        last: &JoinTerms,
    ) -> Result<Place, Error> {
        let head_start = if last.has_stream {
            SHORT_HEAD_START
        } else {
            HEAD_START
        };
        self.race(
            head_start,
            length,
            self.dialler.rejoin(length, last.handshake),
        )
        .await
    }

    /// If both ways fail, the error is gRPC's, since a handshake that fails is only unanswered.
    async fn race(
        &self,
        head_start: Duration,
        length: PacketLength,
        grpc: impl Future<Output = Result<Joined, Error>>,
    ) -> Result<Place, Error> {
        let Some(greeter) = &self.greeter else {
            return Ok(grpc.await?.into());
        };
        let greeter = greeter.offering(self.dialler.key_offer());
        let greeting = async { timeout(MOST_PATIENCE, greeter.greet()).await.ok()?.ok() };
        let (since, mut greeting, mut grpc) = (Instant::now(), pin!(greeting), pin!(grpc));
        let greeted = match timeout(head_start, &mut greeting).await {
            Ok(greeted) => greeted,
            Err(_) => tokio::select! {
                biased;
                outcome = &mut grpc => match outcome {
                    Err(error @ Error::Unreachable { .. }) => {
                        let greeted = timeout_at(since + LEAST_PATIENCE, greeting).await;
                        Some(greeted.ok().flatten().ok_or(error)?)
                    }
                    outcome => return Ok(outcome?.into()),
                },
                greeted = &mut greeting => greeted,
            },
        };
        match greeted {
            Some(greeting) => self.enter(greeting, length),
            None => Ok(grpc.await?.into()),
        }
    }

    fn enter(&self, greeting: Greeting, length: PacketLength) -> Result<Place, Error> {
        if let Some(refusal) = greeting.answer.refusal() {
            return Err(self.dialler.faults.status(&refusal));
        }
        let terms = JoinTerms {
            length,
            handshake: greeting.took,
            datagrams: Some((greeting.keys, greeting.socket.server())),
            max_wire_bps: greeting
                .answer
                .max_wire_bps
                .map(|bps| bps.max(MIN_WIRE_BPS)),
            has_stream: false,
        };
        Ok(Place {
            stream: None,
            datagrams: Some(greeting.socket),
            terms,
        })
    }

    /// Returns once the server answers anew, while the call that joined on these terms is silent.
    ///
    /// No reset tells a call without a stream that its server has died. So for such a call, a closed
    /// port is an answer too. TCP and the handshake are tried by turns.
    pub(super) async fn probe(&self, last: &JoinTerms) -> io::Result<()> {
        let Some(greeter) = self.greeter.as_ref().filter(|_| !last.has_stream) else {
            return self.dialler.probe().await;
        };
        let is_answer = |error: io::Error| error.kind() == io::ErrorKind::ConnectionRefused;
        let pause =
            (last.handshake * PROBE_PAUSE_HANDSHAKES).clamp(MIN_PROBE_PAUSE, MAX_PROBE_PAUSE);
        let mut slack = Duration::ZERO;
        loop {
            slack += PROBE_SLACK;
            let by_tcp = timeout(2 * last.handshake + slack, self.dialler.probe()).await;
            if by_tcp.is_ok_and(|outcome| outcome.err().is_none_or(is_answer)) {
                return Ok(());
            }
            sleep(pause).await;
            let by_udp = timeout(last.handshake + slack, greeter.greet()).await;
            if by_udp.is_ok_and(|outcome| outcome.err().is_none_or(is_answer)) {
                return Ok(());
            }
            sleep(pause).await;
        }
    }
}
