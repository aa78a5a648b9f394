//! One connection: its place among the others, TCP, and perhaps TLS, with a bound on every wait.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use tokio::io::AsyncBufReadExt;
use tokio::net::TcpStream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;

use crate::admission::Peer;
use crate::context::Surplus;
use crate::http1;
use crate::metrics::Counted;
use crate::services::{Failure, Services, Socket};

/// How long a connection over a limit has to ask, and be told so.
const SURPLUS_PATIENCE: Duration = Duration::from_secs(3);
/// An evicted connection frees its place as soon as its task runs. This bounds the wait if the
/// connection had ended already.
const EVICTION_TIMEOUT: Duration = Duration::from_millis(200);
/// A TLS handshake takes about 15 s at 1200 bit/s, and longer with loss.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(45);
/// A small buffer keeps stale speech in the queues that can drop it.
const SOCKET_SEND_BYTES: usize = 64 << 10;

/// Serves accepted sockets.
pub(crate) struct Connections {
    services: Services,
    tls: Option<TlsAcceptor>,
    surplus_places: Arc<Semaphore>,
}

impl Connections {
    pub fn new(services: Services, tls: Option<TlsAcceptor>) -> Self {
        let surplus = services.context.limits.surplus_connections;
        Self {
            surplus_places: Arc::new(Semaphore::new(surplus.min(Semaphore::MAX_PERMITS))),
            services,
            tls,
        }
    }

    /// Finds the socket a place and gives the work of serving it, or else closes it. If each socket
    /// passes here before the next is accepted, no burst can use more descriptors than there are places.
    pub async fn seat(
        self: Arc<Self>,
        socket: TcpStream,
        address: SocketAddr,
    ) -> Option<impl Future<Output = ()>> {
        let context = &self.services.context;
        let is_proxy = context.proxies.contains(address.ip());
        let share = match is_proxy {
            true => Ok(None),
            false => context.share(address.ip()),
        };
        let place = match share {
            Ok(_) => self.free_place().await.ok_or(Surplus::Connections),
            Err(surplus) => Err(surplus),
        };
        let (place, surplus, patience) = match place {
            Ok(place) => (place, None, context.limits.idle),
            Err(surplus) => match take(&self.surplus_places) {
                Some(place) => (place, Some(surplus), SURPLUS_PATIENCE),
                None => {
                    context.surplus(surplus);
                    return None;
                }
            },
        };
        let evicted = CancellationToken::new();
        let newcomer = || context.newcomers.add(evicted.clone(), Instant::now());
        let newcomer = surplus.is_none().then(newcomer);
        let is_here = |own: &SocketAddr| {
            address.ip().is_loopback() || own.ip().to_canonical() == address.ip()
        };
        let local_end = socket
            .local_addr()
            .ok()
            .filter(|own| is_here(own) && !is_proxy);
        let peer = Peer::new(address, local_end, surplus, share.ok().flatten(), newcomer);
        Some(async move {
            let _place = place;
            let _counted = Counted::new(&self.services.context.metrics.connections);
            let served = evicted.run_until_cancelled(self.open(socket, peer, patience));
            if let Some(Err(error)) = served.await {
                tracing::debug!(peer = %address, %error, "connection failed");
            }
        })
    }

    async fn free_place(&self) -> Option<OwnedSemaphorePermit> {
        let context = &self.services.context;
        if let Some(place) = take(&context.places) {
            return Some(place);
        }
        if !context.evict_newcomer() {
            return None;
        }
        let freed = timeout(EVICTION_TIMEOUT, context.places.clone().acquire_owned());
        freed.await.ok()?.ok()
    }

    async fn open(
        &self,
        socket: TcpStream,
        peer: Arc<Peer>,
        patience: Duration,
    ) -> Result<(), Failure> {
        socket.set_nodelay(true)?;
        socket2::SockRef::from(&socket).set_send_buffer_size(SOCKET_SEND_BYTES)?;
        let Some(tls) = &self.tls else {
            let mut first = [0];
            timeout(patience, socket.peek(&mut first)).await??;
            return self
                .serve(socket, http1::is_start(&first), peer, patience)
                .await;
        };
        let since = Instant::now();
        let handshake = timeout(HANDSHAKE_TIMEOUT.min(patience), tls.accept(socket));
        let mut stream = Box::pin(handshake).await??;
        // On a link that slow, a ping would only hold up the request that is on its way.
        peer.last_heard.note(Instant::now() + since.elapsed());
        let is_http1 = stream.get_ref().1.alpn_protocol() != Some(b"h2")
            && http1::is_start(timeout(patience, stream.fill_buf()).await??);
        self.serve(stream, is_http1, peer, patience).await
    }

    /// Boxes the future, so that a connection's memory is only that of its own kind.
    fn serve(
        &self,
        socket: impl Socket,
        is_http1: bool,
        peer: Arc<Peer>,
        patience: Duration,
    ) -> BoxFuture<'_, Result<(), Failure>> {
        match is_http1 {
            true => Box::pin(self.services.serve_http1(socket, peer, patience)),
            false => Box::pin(self.services.serve_http2(socket, peer, patience)),
        }
    }
}

fn take(places: &Arc<Semaphore>) -> Option<OwnedSemaphorePermit> {
    places.clone().try_acquire_owned().ok()
}
