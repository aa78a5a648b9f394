//! The call's edge to the server: joining, carrying messages, and joining again.

mod bare;
mod connect;
mod meter;
mod tls;

use std::sync::Arc;
use std::time::{Duration, Instant};

use melwire_proto::PacketLength;
use melwire_proto::internal::{HEARTBEAT, PEER_TIMEOUT};
use melwire_proto::v1::{CallRequest, CallResponse};
use tokio::sync::{mpsc, watch};
use tonic::Streaming;

pub(crate) use self::bare::BareStream;
pub(crate) use self::connect::{Dialler, Stream};
pub(crate) use self::meter::{Traffic, TrafficRates};
use crate::Error;

/// The wait before rejoining doubles up to the second figure, which keeps a call within seconds of
/// a link that returns. A random half of it is cut, so that callers do not come back in step.
const BACK_OFF: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(2));
/// A stay this long shows that the trouble had passed.
const SOUND_STAY: Duration = Duration::from_secs(5);
/// While anyone speaks, responses come closer together than this.
const BUSY: Duration = Duration::from_millis(1500);
/// What a heartbeat may be late by, and what the old connection may trail a new one by.
const GRACE: Duration = Duration::from_millis(250);

/// What the connection tells the call.
pub(crate) enum News {
    Response(CallResponse, Instant),
    Disconnected(String),
    Rejoined(mpsc::Sender<CallRequest>, Instant),
    /// Trying again would not help.
    Failed(Error),
}

/// Carries responses to the call, and rejoins whenever the stream ends.
pub(crate) struct Keeper {
    pub dialler: Dialler,
    pub traffic: Arc<Traffic>,
    pub news: mpsc::Sender<News>,
    pub downlink_length: watch::Receiver<PacketLength>,
}

impl Keeper {
    /// Returns once the call has ended and the server has seen it off, or rejoining is futile.
    pub async fn run(self, mut responses: Streaming<CallResponse>, mut handshake: Duration) {
        let mut back_off = BACK_OFF.0;
        loop {
            let joined = Instant::now();
            let error = self.carry(responses, handshake).await;
            if joined.elapsed() > SOUND_STAY {
                back_off = BACK_OFF.0;
            }
            let rejoined = tokio::select! {
                rejoined = self.rejoin(error, &mut back_off) => rejoined,
                () = self.news.closed() => return,
            };
            let stream = match rejoined {
                Ok(stream) => stream,
                Err(error) => return self.tell(News::Failed(error)).await,
            };
            let now = Instant::now();
            self.tell(News::Rejoined(stream.requests, now)).await;
            self.tell(News::Response(stream.welcome, now)).await;
            (responses, handshake) = (stream.responses, stream.handshake);
        }
    }

    async fn carry(&self, mut responses: Streaming<CallResponse>, handshake: Duration) -> Error {
        let mut gap = Duration::ZERO;
        loop {
            let since = Instant::now();
            let next = tokio::select! {
                biased;
                next = tokio::time::timeout(PEER_TIMEOUT, responses.message()) => next,
                Ok(()) = self.overtaken(gap < BUSY, handshake) => {
                    return self.dialler.unreachable("it is stuck, though the server answers");
                }
            };
            gap = since.elapsed();
            match next {
                Ok(Ok(Some(response))) => self.tell(News::Response(response, Instant::now())).await,
                Ok(Ok(None)) => return self.dialler.unreachable("the server ended the call"),
                Ok(Err(status)) => return self.dialler.explain(&status),
                Err(_) => {
                    let seconds = PEER_TIMEOUT.as_secs();
                    return self
                        .dialler
                        .unreachable(format!("nothing came for {seconds} s"));
                }
            }
        }
    }

    /// Succeeds if a response is overdue while a new connection gets through.
    ///
    /// TCP doubles its pauses in an outage, and so can stay silent as long again after it. On a link
    /// that is merely full, the probe queues behind the response. In a quiet call, one lost
    /// heartbeat is not worth a handshake.
    async fn overtaken(&self, is_busy: bool, handshake: Duration) -> std::io::Result<()> {
        let heartbeats = if is_busy { 1 } else { 2 };
        tokio::time::sleep(HEARTBEAT * heartbeats + GRACE).await;
        self.dialler.probe().await?;
        // Waiting is the cheaper for as long as a rejoin would take, on a link that it shares with
        // what the old connection has queued there.
        tokio::time::sleep(GRACE + 2 * handshake).await;
        Ok(())
    }

    async fn rejoin(&self, error: Error, back_off: &mut Duration) -> Result<Stream, Error> {
        self.tell(News::Disconnected(passing_cause(error)?)).await;
        loop {
            tokio::time::sleep(back_off.mul_f32(1.0 - fastrand::f32() / 2.0)).await;
            *back_off = (*back_off * 2).min(BACK_OFF.1);
            let length = *self.downlink_length.borrow();
            match self.dialler.join(&self.traffic, |_| length).await {
                Ok(stream) => return Ok(stream),
                Err(error) => drop(passing_cause(error)?),
            }
        }
    }

    /// A call that has ended needs no news.
    async fn tell(&self, news: News) {
        let _ = self.news.send(news).await;
    }
}

/// The cause of a trouble that may pass; any other error stays one.
fn passing_cause(error: Error) -> Result<String, Error> {
    match error {
        Error::Unreachable { cause, .. } | Error::Full { cause, .. } => Ok(cause),
        lasting => Err(lasting),
    }
}
