//! HTTP/2 on one connection: handing out its streams, and knowing when to end it.
//!
//! tonic serves every stream, but the connection runs on h2 and not on hyper, for two reasons.
//! hyper reopens the flow-control window for each DATA frame that is taken from it, so it cannot
//! keep a window's worth of small frames as [`crate::inbox`] does. And hyper pings every silent
//! connection, where a caller who sends timing must be exempt.

use std::future::poll_fn;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use h2::{Ping, PingPong};
use http::header::{ALLOW, CONTENT_TYPE};
use http::{Method, Request, Response, StatusCode};
use tokio::time::timeout;

use crate::admission::Peer;
use crate::inbox::{Inboxes, Yielding};
use crate::services::{FAREWELL, Failure, MAX_HEADER_BYTES, Services, Socket};
use crate::{bridge, web};

/// A connection is pinged after this much silence, which `melwire call` never leaves.
const PING_AFTER: Duration = Duration::from_secs(5);
const PING_TIMEOUT: Duration = Duration::from_secs(8);
const MAX_STREAMS: u32 = 256;
/// Small buffers keep stale speech in the queues that can drop it, and bound a caller's memory.
const STREAM_SEND_BYTES: usize = 8 << 10;
const STREAM_WINDOW_BYTES: u32 = 64 << 10;
/// Wider than a stream's, so that a codec stream that waits does not hold up a call beside it.
const CONNECTION_WINDOW_BYTES: u32 = 1 << 20;

impl Services {
    /// Serves a connection until it ends or dies, has been idle for `patience`, or the server stops.
    pub async fn serve_http2(
        &self,
        socket: impl Socket,
        peer: Arc<Peer>,
        patience: Duration,
    ) -> Result<(), Failure> {
        let unwanted = || self.unwanted(&peer, patience);
        let handshake = h2::server::Builder::new()
            .max_concurrent_streams(MAX_STREAMS)
            .max_header_list_size(MAX_HEADER_BYTES)
            .max_send_buffer_size(STREAM_SEND_BYTES)
            .initial_window_size(STREAM_WINDOW_BYTES)
            .initial_connection_window_size(CONNECTION_WINDOW_BYTES)
            .handshake(Yielding::new(socket));
        let mut connection = tokio::select! {
            connection = Box::pin(handshake) => connection?,
            _ = Box::pin(unwanted()) => return Ok(()),
        };
        let pings = connection.ping_pong().expect("it is taken once");
        let watch = async {
            tokio::select! {
                _ = unwanted() => Ok(()),
                cause = keepalive(&peer, pings) => Err(cause),
            }
        };
        let mut inboxes = Inboxes::default();
        tokio::select! {
            biased;
            ended = self.hand_out(&mut connection, &mut inboxes, &peer) => return Ok(ended?),
            watched = watch => watched?,
        }
        connection.graceful_shutdown();
        let last = timeout(
            FAREWELL,
            self.hand_out(&mut connection, &mut inboxes, &peer),
        );
        Ok(last.await.unwrap_or(Ok(()))?)
    }

    /// Starts on each new stream. Waiting for one is also what moves the bytes of the others.
    async fn hand_out(
        &self,
        connection: &mut h2::server::Connection<impl Socket, Bytes>,
        inboxes: &mut Inboxes,
        peer: &Arc<Peer>,
    ) -> Result<(), h2::Error> {
        loop {
            let accepted = poll_fn(|cx| {
                let accepted = connection.poll_accept(cx);
                if inboxes.gather() {
                    peer.last_heard.note(Instant::now());
                }
                accepted
            });
            let Some((mut request, mut respond)) = accepted.await.transpose()? else {
                return Ok(());
            };
            peer.last_heard.note(Instant::now());
            // tonic hands a service the request's extensions, but not its URI.
            let uri = request.uri().clone();
            request.extensions_mut().insert(uri);
            request.extensions_mut().insert(peer.clone());
            if web::is_for_page(&request) {
                let page = web::answer(self.pages, &request, peer);
                tokio::spawn(bridge::send_file(page, respond));
            } else if let Some(refusal) = refuse_unless_grpc(&request) {
                // It fails only if the client has given up.
                let _ = respond.send_response(refusal, true);
            } else {
                let request = request.map(|stream| inboxes.add(stream));
                tokio::spawn(bridge::serve(self.routes.clone(), request, respond));
            }
        }
    }
}

/// gRPC's own errors come with status 200, which any other client would take for success.
fn refuse_unless_grpc<T>(request: &Request<T>) -> Option<Response<()>> {
    const GRPC: &[u8] = b"application/grpc";
    let media_type = request.headers().get(CONTENT_TYPE);
    let parts = media_type.and_then(|value| value.as_bytes().split_at_checked(GRPC.len()));
    let is_grpc = parts.is_some_and(|(start, rest)| {
        start.eq_ignore_ascii_case(GRPC) && matches!(rest, [] | [b'+' | b';' | b' ', ..])
    });
    let refusal = match (is_grpc, request.method()) {
        (true, &Method::POST) => return None,
        (true, _) => Response::builder()
            .status(StatusCode::METHOD_NOT_ALLOWED)
            .header(ALLOW, "POST"),
        (false, _) => Response::builder().status(StatusCode::UNSUPPORTED_MEDIA_TYPE),
    };
    Some(refusal.body(()).expect("the header is valid"))
}

/// Returns once a silent peer has not answered a ping.
async fn keepalive(peer: &Peer, mut pings: PingPong) -> io::Error {
    loop {
        peer.last_heard.silent_for(PING_AFTER).await;
        match timeout(PING_TIMEOUT, pings.ping(Ping::opaque())).await {
            Ok(Ok(_)) => peer.last_heard.note(Instant::now()),
            _ => return io::Error::new(io::ErrorKind::TimedOut, "a ping was not answered"),
        }
    }
}
