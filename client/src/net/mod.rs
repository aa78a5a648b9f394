//! The call's edge to the server: joining, carrying messages, and joining again.

mod connect;
mod meter;
mod tls;

use std::sync::Arc;
use std::time::{Duration, Instant};

use melwire_proto::PacketLength;
use melwire_proto::internal::PEER_TIMEOUT;
use melwire_proto::v1::{CallRequest, CallResponse};
use tokio::sync::{mpsc, watch};
use tonic::Streaming;

pub(crate) use self::connect::{Dialler, Stream};
pub(crate) use self::meter::{Traffic, TrafficRates};
use crate::Error;

/// The wait before rejoining doubles up to the second figure, which keeps a call within seconds of
/// a link that returns. A random half of it is cut, so that callers do not come back in step.
const BACK_OFF: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(2));
/// A stay this long shows that the trouble had passed.
const SOUND_STAY: Duration = Duration::from_secs(5);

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
    pub async fn run(self, mut responses: Streaming<CallResponse>) {
        let mut back_off = BACK_OFF.0;
        loop {
            let joined = Instant::now();
            let error = self.carry(responses).await;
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
            responses = stream.responses;
        }
    }

    async fn carry(&self, mut responses: Streaming<CallResponse>) -> Error {
        loop {
            match tokio::time::timeout(PEER_TIMEOUT, responses.message()).await {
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
