//! The service `Rooms`. Each caller has a task that reads their requests, a mailbox that others
//! fill, and a task that delivers from it.

mod call;
mod directory;
mod mailbox;
mod meter;

use std::sync::Arc;

use bytes::Bytes;
use h2::RecvStream;
use h2::server::SendResponse;
use http::header::CONTENT_TYPE;
use melwire_proto::ROOM_HEADER;
use tonic::metadata::{AsciiMetadataValue, GRPC_CONTENT_TYPE};
use tonic::{Request, Status};

use self::call::Call;
use self::directory::Directory;
use self::mailbox::Mailbox;
use crate::admission::Gate;

/// Several times the largest message that a caller has reason to send.
pub(crate) const CALL_MESSAGE_BYTES: usize = 4096;

pub(crate) struct Rooms {
    gate: Gate,
    directory: Arc<Directory>,
}

impl Rooms {
    pub fn new(gate: Gate) -> Self {
        Self {
            directory: Arc::new(Directory::new(gate.context.clone())),
            gate,
        }
    }

    /// Answers at once, since a client may wait for that before it sends `join`.
    pub fn start_call(&self, request: http::Request<RecvStream>, mut respond: SendResponse<Bytes>) {
        let request = Request::from_http(request);
        let admitted = match check_encoding(&request).and_then(|()| self.gate.admit(&request)) {
            Ok(admitted) => admitted,
            Err(refusal) => return drop(respond.send_response(refusal.into_http(), true)),
        };
        let mut head = http::Response::new(());
        head.headers_mut().insert(CONTENT_TYPE, GRPC_CONTENT_TYPE);
        let Ok(responses) = respond.send_response(head, false) else {
            return;
        };
        let header = request.metadata().get(ROOM_HEADER).cloned();
        let mailbox = Mailbox::new(self.gate.context.clone());
        let call = Call::new(self, admitted, request.into_inner(), mailbox.clone());
        tokio::spawn(mailbox.deliver(responses));
        tokio::spawn(call.run(header));
    }
}

/// Refuses compression at once, since a client compresses only those messages that it shortens.
fn check_encoding<T>(request: &Request<T>) -> Result<(), Status> {
    let encoding = request.metadata().get("grpc-encoding");
    if encoding.is_none_or(|encoding| encoding == "identity") {
        return Ok(());
    }
    let mut refusal = Status::unimplemented("this server takes no compressed messages");
    let accepted = AsciiMetadataValue::from_static("identity");
    refusal
        .metadata_mut()
        .insert("grpc-accept-encoding", accepted);
    Err(refusal)
}
