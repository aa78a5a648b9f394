//! A stay in a room without tonic, so that one core can play thousands of callers.

use std::sync::Arc;

use bytes::Bytes;
use h2::SendStream;
use http::header::{CONTENT_TYPE, HeaderValue, TE};
use melwire_proto::PacketLength;
use melwire_proto::internal::wire::{self, CALL_PATH, Reader};
use melwire_proto::v1::{CallRequest, CallResponse};
use tonic::Status;
use tonic::metadata::GRPC_CONTENT_TYPE;

use super::connect::{Dialler, Line, MAX_RESPONSE_BYTES};
use super::meter::Traffic;
use crate::Error;

/// Dropping it closes the connection.
pub(crate) struct BareStream {
    requests: SendStream<Bytes>,
    responses: Reader,
    dialler: Dialler,
}

impl BareStream {
    pub async fn join(
        dialler: Dialler,
        traffic: &Arc<Traffic>,
        length: PacketLength,
    ) -> Result<Self, Error> {
        let entry = dialler.dial(traffic, |line| enter(&dialler, line, length));
        let (requests, responses) = entry.await?;
        Ok(Self {
            requests,
            responses,
            dialler,
        })
    }

    /// It never waits: a link sends little more once its messages go unanswered.
    pub fn send(&mut self, request: &CallRequest) {
        // If the stream has ended, reading it tells why.
        let _ = self.requests.send_data(wire::encode(request), false);
    }

    /// Cancelling the wait loses nothing.
    pub async fn next(&mut self) -> Result<CallResponse, Error> {
        let response = read(&self.dialler, &mut self.responses).await?;
        response.ok_or_else(|| self.dialler.unreachable("it hung up"))
    }
}

async fn enter(
    dialler: &Dialler,
    line: Line,
    length: PacketLength,
) -> Result<(SendStream<Bytes>, Reader), Error> {
    let (metadata, _, first) = dialler.first_request(length).into_parts();
    let head = http::Request::post(format!("{}{CALL_PATH}", line.origin)).body(());
    let mut head = head.map_err(|cause| dialler.unreachable(cause))?;
    let headers = head.headers_mut();
    *headers = metadata.into_headers();
    headers.insert(CONTENT_TYPE, GRPC_CONTENT_TYPE);
    headers.insert(TE, HeaderValue::from_static("trailers"));

    let exchange = async {
        let (client, connection) = h2::client::handshake(line.socket).await?;
        tokio::spawn(connection);
        let (answer, mut requests) = client.ready().await?.send_request(head, false)?;
        // A refusal may have ended the stream already, and the answer then tells why.
        let _ = requests.send_data(wire::encode(&first), false);
        Ok((requests, answer.await?))
    };
    let broken = |cause: h2::Error| dialler.explain_first(&Status::from_error(cause.into()));
    let (requests, answer) = exchange.await.map_err(broken)?;
    if let Some(refusal) = Status::from_header_map(answer.headers()) {
        return Err(dialler.explain(&refusal));
    }
    if !answer.status().is_success() {
        return Err(dialler.unreachable(format!("it answered HTTP {}", answer.status())));
    }
    let mut responses = Reader::new(answer.into_body(), MAX_RESPONSE_BYTES);
    dialler.check_welcome(read(dialler, &mut responses).await?)?;
    Ok((requests, responses))
}

async fn read(dialler: &Dialler, responses: &mut Reader) -> Result<Option<CallResponse>, Error> {
    let next = responses.next().await;
    if let Some(response) = next.map_err(|fault| dialler.unreachable(fault))? {
        return Ok(Some(response));
    }
    match responses.status().await {
        Some(status) if status.code() != tonic::Code::Ok => Err(dialler.explain(&status)),
        _ => Ok(None),
    }
}
