//! The service `Codec`. Its work runs in short steps on threads of its own, beside the relay.

mod jobs;

use std::sync::Arc;

use melwire_proto::v1::codec_server::Codec;
use melwire_proto::v1::{DecodeRequest, DecodeResponse, EncodeRequest, EncodeResponse};
use tokio::sync::{Semaphore, mpsc};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};
use tracing::Instrument;

use self::jobs::{Decoding, Encoding, Job};
use crate::admission::Gate;
use crate::metrics::Counted;

/// A response in the making, and the place that is kept for the stream's last status.
const QUEUED_RESPONSES: usize = 2;

type Responses<T> = ReceiverStream<Result<T, Status>>;

#[derive(Clone)]
pub(crate) struct CodecService {
    gate: Gate,
    streams: Arc<Semaphore>,
    /// One fewer than the cores, where there are two or more, so that the relay always has one.
    workers: Arc<Semaphore>,
}

#[tonic::async_trait]
impl Codec for CodecService {
    type EncodeStream = Responses<EncodeResponse>;
    type DecodeStream = Responses<DecodeResponse>;

    async fn encode(
        &self,
        request: Request<Streaming<EncodeRequest>>,
    ) -> Result<Response<Self::EncodeStream>, Status> {
        self.start::<Encoding>(request)
    }

    async fn decode(
        &self,
        request: Request<Streaming<DecodeRequest>>,
    ) -> Result<Response<Self::DecodeStream>, Status> {
        self.start::<Decoding>(request)
    }
}

impl CodecService {
    pub fn new(gate: Gate) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let streams = gate
            .context
            .limits
            .codec_streams
            .min(Semaphore::MAX_PERMITS);
        Self {
            gate,
            streams: Arc::new(Semaphore::new(streams)),
            workers: Arc::new(Semaphore::new((cores - 1).max(1))),
        }
    }

    fn start<J: Job>(
        &self,
        request: Request<Streaming<J::Request>>,
    ) -> Result<Response<Responses<J::Response>>, Status> {
        let context = &self.gate.context;
        let admitted = self.gate.admit(&request)?;
        let span = tracing::warn_span!("codec", peer = %admitted.caller);
        if admitted.pass.is_some() {
            return Err(span.in_scope(|| context.deny(melwire_proto::internal::Denial::OtherRoom)));
        }
        let place = self.streams.clone().try_acquire_owned().map_err(|_| {
            let limit = context.limits.codec_streams;
            span.in_scope(|| context.exhausted("codec_streams", limit, "codec streams"))
        })?;
        let held = (
            admitted,
            place,
            Counted::new(&context.metrics.codec_streams),
        );

        let (sender, receiver) = mpsc::channel(QUEUED_RESPONSES);
        let last_word = sender
            .clone()
            .try_reserve_owned()
            .expect("the queue is new");
        let service = self.clone();
        let stream = async move {
            let work = service.run::<J>(request.into_inner(), &sender);
            let outcome = service.gate.context.until_stopped(work).await;
            drop(held);
            if let Err(status) = outcome {
                last_word.send(Err(status));
            }
        };
        tokio::spawn(stream.instrument(span));
        Ok(Response::new(ReceiverStream::new(receiver)))
    }

    async fn run<J: Job>(
        &self,
        mut requests: Streaming<J::Request>,
        responses: &mpsc::Sender<Result<J::Response, Status>>,
    ) -> Result<(), Status> {
        let context = &*self.gate.context;
        let malformed = |fault| context.malformed(fault);
        let Some(first) = self.next(&mut requests).await? else {
            return Ok(());
        };
        let mut job = self
            .work(move || J::start(first))
            .await?
            .map_err(malformed)?;
        loop {
            while job.has_work() {
                let response;
                (response, job) = self.work(move || (job.step(), job)).await?;
                self.send(response, responses).await?;
            }
            match self.next(&mut requests).await? {
                Some(request) => job.accept(request).map_err(malformed)?,
                None => break,
            }
        }
        let last = self.work(move || job.finish()).await?.map_err(malformed)?;
        self.send(last, responses).await
    }

    /// The next request, if it comes within the idle limit.
    async fn next<T>(&self, requests: &mut Streaming<T>) -> Result<Option<T>, Status> {
        let context = &self.gate.context;
        let next = context.in_time(requests.message()).await?;
        next.map_err(|status| context.unreadable(status))
    }

    async fn work<T: Send + 'static>(
        &self,
        step: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Status> {
        let _worker = self.workers.acquire().await;
        let done = tokio::task::spawn_blocking(step).await;
        done.map_err(|_| Status::internal("the codec failed"))
    }

    /// Waits for a reader, but no longer than the idle limit.
    async fn send<T>(
        &self,
        response: Option<T>,
        responses: &mpsc::Sender<Result<T, Status>>,
    ) -> Result<(), Status> {
        let Some(response) = response else {
            return Ok(());
        };
        let sent = self.gate.context.in_time(responses.send(Ok(response)));
        sent.await?
            .map_err(|_| Status::cancelled("the client has gone"))
    }
}
