//! One connection: TCP, perhaps TLS, and HTTP/2, with a bound on every wait.

use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use hyper::body::Incoming;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tonic::service::Routes;

use crate::admission::Peer;
use crate::context::Context;
use crate::metrics::Counted;

/// Connections over the limit that may be open at once, to be told so. More are just closed.
const SURPLUS_CONNECTIONS: usize = 64;
const SURPLUS_PATIENCE: Duration = Duration::from_secs(3);
/// A TLS handshake takes about five seconds at 2400 bit/s.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(20);
/// A connection is pinged after this much silence, which `melwire call` never leaves.
const PING_AFTER: Duration = Duration::from_secs(5);
const PING_TIMEOUT: Duration = Duration::from_secs(8);
/// Time for last statuses to leave. Without a bound, a graceful end waits for ever on open streams.
pub(crate) const FAREWELL: Duration = Duration::from_millis(500);
const MAX_STREAMS: u32 = 256;
/// Small buffers keep stale speech in the queues that can drop it, and bound a caller's memory.
const STREAM_SEND_BYTES: usize = 8 << 10;
const SOCKET_SEND_BYTES: usize = 64 << 10;
const STREAM_WINDOW_BYTES: u32 = 64 << 10;
/// Out of file descriptors, `accept` fails at once every time.
const ACCEPT_PAUSE: Duration = Duration::from_millis(200);

pub(crate) async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        match listener.accept().await {
            Ok(accepted) => return accepted,
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}

/// Serves accepted sockets.
pub(crate) struct Connections {
    context: Arc<Context>,
    routes: TowerToHyperService<Routes>,
    tls: Option<TlsAcceptor>,
    places: Arc<Semaphore>,
    surplus_places: Arc<Semaphore>,
}

impl Connections {
    pub fn new(context: Arc<Context>, routes: Routes, tls: Option<TlsAcceptor>) -> Self {
        let places = context.limits.connections.min(Semaphore::MAX_PERMITS);
        Self {
            context,
            routes: TowerToHyperService::new(routes.prepare()),
            tls,
            places: Arc::new(Semaphore::new(places)),
            surplus_places: Arc::new(Semaphore::new(SURPLUS_CONNECTIONS)),
        }
    }

    pub async fn serve(self: Arc<Self>, socket: TcpStream, address: SocketAddr) {
        let Some((_place, surplus)) = self.take_place() else {
            let limit = self.context.limits.connections;
            self.context.exhausted("connections", limit, "connections");
            return;
        };
        let _counted = Counted::new(&self.context.metrics.connections);
        let peer = Peer::new(address, surplus);
        let patience = match surplus {
            true => SURPLUS_PATIENCE,
            false => self.context.limits.idle,
        };
        if let Err(error) = self.open(socket, peer, patience).await {
            tracing::debug!(peer = %address, %error, "connection failed");
        }
    }

    fn take_place(&self) -> Option<(OwnedSemaphorePermit, bool)> {
        match self.places.clone().try_acquire_owned() {
            Ok(place) => Some((place, false)),
            Err(_) => Some((self.surplus_places.clone().try_acquire_owned().ok()?, true)),
        }
    }

    async fn open(
        &self,
        socket: TcpStream,
        peer: Arc<Peer>,
        patience: Duration,
    ) -> Result<(), Box<dyn std::error::Error>> {
        socket.set_nodelay(true)?;
        socket2::SockRef::from(&socket).set_send_buffer_size(SOCKET_SEND_BYTES)?;
        // Each future is boxed, so that a connection's memory is only that of its own kind.
        let Some(tls) = &self.tls else {
            return Ok(Box::pin(self.speak_http2(socket, peer, patience)).await?);
        };
        let handshake = timeout(HANDSHAKE_TIMEOUT.min(patience), tls.accept(socket));
        let stream = Box::pin(handshake).await??;
        Ok(Box::pin(self.speak_http2(stream, peer, patience)).await?)
    }

    async fn speak_http2(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        peer: Arc<Peer>,
        patience: Duration,
    ) -> hyper::Result<()> {
        let service = service_fn(|mut request: hyper::Request<Incoming>| {
            request.extensions_mut().insert(peer.clone());
            self.routes.call(request)
        });
        let mut connection = pin!(
            hyper::server::conn::http2::Builder::new(TokioExecutor::new())
                .timer(TokioTimer::new())
                .keep_alive_interval(PING_AFTER)
                .keep_alive_timeout(PING_TIMEOUT)
                .max_concurrent_streams(MAX_STREAMS)
                .max_send_buf_size(STREAM_SEND_BYTES)
                .initial_stream_window_size(STREAM_WINDOW_BYTES)
                .auto_date_header(false)
                .serve_connection(TokioIo::new(stream), service)
        );
        tokio::select! {
            biased;
            ended = &mut connection => return ended,
            () = peer.idle_for(patience) => {}
            () = self.context.stopping.cancelled() => {}
        }
        connection.as_mut().graceful_shutdown();
        timeout(FAREWELL, connection).await.unwrap_or(Ok(()))
    }
}
