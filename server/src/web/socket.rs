//! A call over a WebSocket. Its messages are handed to the rooms as if they had come over gRPC, so
//! the same invites and limits hold.

use std::pin::pin;
use std::sync::Arc;

use futures_util::stream::SplitSink;
use futures_util::{SinkExt, Stream, StreamExt, stream};
use http::header::HOST;
use http::{Extensions, HeaderMap, Uri};
use melwire_proto::Token;
use melwire_proto::internal::metadata::{has_ended, write_key_offer};
use melwire_proto::internal::websocket::{Closing, Hello};
use melwire_proto::v1::CallRequest;
use prost::Message as _;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::protocol::{CloseFrame, Role, WebSocketConfig};
use tokio_tungstenite::tungstenite::{Error, Message};
use tonic::metadata::MetadataMap;
use tonic::{Code, Request, Status};

use crate::admission::Peer;
use crate::rooms::{Responses, Rooms, StreamKind};
use crate::services::{FAREWELL, Socket};

/// What RFC 6455 leaves for the reason in a close frame.
const MAX_REASON_BYTES: usize = 123;

type Received = Result<CallRequest, Status>;

/// Returns once the call has ended. `headers` are those of the request that opened the WebSocket.
pub(crate) async fn carry_call(
    socket: impl Socket,
    headers: HeaderMap,
    peer: Arc<Peer>,
    rooms: &Rooms,
) -> Result<(), Error> {
    let limit = rooms.message_bytes();
    let config = WebSocketConfig::default()
        .read_buffer_size(limit)
        .max_frame_size(Some(limit))
        .max_message_size(Some(limit));
    let socket = WebSocketStream::from_raw_socket(socket, Role::Server, Some(config)).await;
    let (mut sink, mut source) = socket.split();
    let hello = match source.next().await {
        None | Some(Ok(Message::Close(_))) => return Ok(()),
        Some(first) => decode::<Hello>(first),
    };

    let (sender, mut received) = mpsc::channel(1);
    let requests = stream::poll_fn(move |cx| received.poll_recv(cx));
    let answering = async {
        let request = hello.map(|hello| as_grpc(hello, headers, peer, requests));
        let status = match request.and_then(|it| rooms.start(it, StreamKind::WebSocket)) {
            Ok(responses) => forward(responses.into_inner(), &mut sink).await?,
            Err(refusal) => refusal,
        };
        sink.send(Message::Close(Some(close_frame(&status)))).await
    };
    let mut reading = pin!(read(source, sender));
    tokio::select! {
        answered = answering => answered?,
        () = &mut reading => return Ok(()),
    }
    // Closing a socket with unread bytes resets it, and the browser would never see the reason.
    let _ = timeout(FAREWELL, reading).await;
    Ok(())
}

/// The request that a gRPC client would have made.
fn as_grpc(
    hello: Hello,
    headers: HeaderMap,
    peer: Arc<Peer>,
    rest: impl Stream<Item = Received>,
) -> Request<impl Stream<Item = Received>> {
    let mut extensions = Extensions::new();
    extensions.insert(peer);
    let host = headers.get(HOST).map(|host| Uri::try_from(host.as_bytes()));
    extensions.insert(host.and_then(Result::ok).unwrap_or_default());
    let mut metadata = MetadataMap::from_headers(headers);
    if let Ok(token) = hello.token.parse::<Token>() {
        token.attach(&mut metadata);
    }
    write_key_offer(&mut metadata, &hello.key_offer);
    let first = CallRequest {
        join: Some(hello.join),
        ..CallRequest::default()
    };
    Request::from_parts(metadata, extensions, stream::iter([Ok(first)]).chain(rest))
}

/// Passes the caller's messages on, and returns once the caller has closed the WebSocket.
async fn read(
    mut source: impl Stream<Item = Result<Message, Error>> + Unpin,
    sender: mpsc::Sender<Received>,
) {
    while let Some(message) = source.next().await {
        let request = match message {
            Ok(Message::Close(_)) => continue,
            Err(Error::Io(_) | Error::Protocol(_)) => return,
            // As empty requests, they count against the limit on messages.
            Ok(Message::Ping(_) | Message::Pong(_)) => Ok(CallRequest::default()),
            message => decode(message),
        };
        let is_fault = request.is_err();
        // It fails once the call has ended.
        let _ = sender.send(request).await;
        if is_fault {
            // The close frame that names the fault has yet to leave.
            return std::future::pending().await;
        }
    }
}

/// Sends the call's responses, and gives the status that ends them.
async fn forward<S: Socket>(
    mut responses: Responses,
    sink: &mut SplitSink<WebSocketStream<S>, Message>,
) -> Result<Status, Error> {
    loop {
        match responses.next().await {
            Some(Ok(response)) => sink.send(response.encode_to_vec().into()).await?,
            Some(Err(status)) => return Ok(status),
            None => return Ok(Status::ok("")),
        }
    }
}

fn decode<T: prost::Message + Default>(message: Result<Message, Error>) -> Result<T, Status> {
    match message {
        Ok(Message::Binary(bytes)) => {
            T::decode(bytes).map_err(|fault| Status::invalid_argument(fault.to_string()))
        }
        Err(Error::Capacity(fault)) => Err(Status::out_of_range(fault.to_string())),
        Ok(_) | Err(_) => Err(Status::invalid_argument("messages must be binary")),
    }
}

fn close_frame(status: &Status) -> CloseFrame {
    let closing = match status.code() {
        _ if has_ended(status) => Closing::Ended,
        Code::Unauthenticated | Code::PermissionDenied => Closing::Uninvited,
        Code::InvalidArgument | Code::OutOfRange => Closing::Invalid,
        Code::ResourceExhausted => Closing::Full,
        _ => Closing::Interrupted,
    };
    let reason = status.message();
    CloseFrame {
        code: (closing as u16).into(),
        reason: reason[..reason.floor_char_boundary(MAX_REASON_BYTES)].into(),
    }
}
