//! Who is let in, and what keeps a connection from being idle.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use melwire_proto::Token;
use parking_lot::Mutex;
use tokio::time::Instant;
use tonic::{Request, Status};

use crate::context::{Context, Surplus};
use crate::forwarded::is_direct;
use crate::liveness::LastHeard;
use crate::newcomers::Newcomer;
use crate::quota::Share;

/// A connection, as its requests see it.
pub(crate) struct Peer {
    pub address: SocketAddr,
    /// The server's end of it, if it comes from this machine and not from a trusted proxy.
    local_end: Option<SocketAddr>,
    /// When any stream last brought something.
    pub last_heard: LastHeard,
    /// Set if the connection is over the limit, and is kept only to be told so.
    surplus: Option<Surplus>,
    /// Counts against its address until it shows the token.
    share: Mutex<Option<Share>>,
    /// May be closed to make room, until a stream is admitted.
    newcomer: Mutex<Option<Newcomer>>,
    /// Open streams, and when one last ended.
    activity: Mutex<(usize, Instant)>,
}

impl Peer {
    pub fn new(
        address: SocketAddr,
        local_end: Option<SocketAddr>,
        surplus: Option<Surplus>,
        share: Option<Share>,
        newcomer: Option<Newcomer>,
    ) -> Arc<Self> {
        Arc::new(Self {
            address,
            last_heard: LastHeard::new(),
            local_end,
            surplus,
            share: Mutex::new(share),
            newcomer: Mutex::new(newcomer),
            activity: Mutex::new((0, Instant::now())),
        })
    }

    /// Returns once the connection has had no admitted stream for `limit`.
    pub async fn idle_for(&self, limit: Duration) {
        loop {
            let idle = match *self.activity.lock() {
                (0, since) => since.elapsed(),
                _ => Duration::ZERO,
            };
            if idle >= limit {
                return;
            }
            tokio::time::sleep(limit - idle).await;
        }
    }
}

/// An admitted stream. While it lives, its connection is not idle.
pub(crate) struct Admitted {
    pub peer: Arc<Peer>,
    /// The peer's address, or with port 0 the one that a trusted proxy has given.
    pub caller: SocketAddr,
    /// Whether the caller is on this machine, and came through no proxy or tunnel.
    pub is_local: bool,
    /// A proxy's connections serve many callers, so there each stream counts against its caller.
    _share: Option<Share>,
}

impl Drop for Admitted {
    fn drop(&mut self) {
        let mut activity = self.peer.activity.lock();
        *activity = (activity.0 - 1, Instant::now());
    }
}

/// Stands before the rooms and the codec. Health and reflection are open to all.
#[derive(Clone)]
pub(crate) struct Gate {
    pub context: Arc<Context>,
    pub token: Option<Token>,
}

impl Gate {
    pub fn admit<T>(&self, request: &Request<T>) -> Result<Admitted, Status> {
        let peer: &Arc<Peer> = request.extensions().get().expect("each connection adds it");
        let context = &self.context;
        let forwarded = context
            .proxies
            .caller(peer.address.ip(), request.metadata());
        let caller = forwarded.map_or(peer.address, |ip| SocketAddr::new(ip, 0));
        let _span = tracing::warn_span!("request", peer = %caller).entered();
        if let Some(surplus) = peer.surplus {
            return Err(context.surplus(surplus));
        }
        let mut share = None;
        if let Some(token) = &self.token {
            let verdict = token.verify(request.metadata());
            verdict.map_err(|status| context.refuse("token", status))?;
            peer.share.lock().take();
        } else if let Some(ip) = forwarded {
            share = context.share(ip).map_err(|over| context.surplus(over))?;
        }
        peer.newcomer.lock().take();
        peer.activity.lock().0 += 1;
        Ok(Admitted {
            peer: peer.clone(),
            caller,
            is_local: peer.local_end.is_some_and(|own| is_direct(request, own)),
            _share: share,
        })
    }
}
