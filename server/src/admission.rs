//! Who is let in, and what keeps a connection from being idle.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use melwire_proto::Token;
use melwire_proto::internal::{Denial, Pass, bearer};
use parking_lot::Mutex;
use tokio::time::Instant;
use tonic::{Request, Status};

use crate::context::{Context, Surplus};
use crate::forwarded::is_direct;
use crate::liveness::LastHeard;
use crate::newcomers::Newcomer;
use crate::quota::Share;

/// How long a slow link may take for what waits in a socket's buffer. A ping would wait behind that.
const DOWNLOAD_BACKLOG: Duration = Duration::from_secs(45);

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
    /// Counts against the personal invite that it first showed, unless it is a proxy's.
    invite_share: Mutex<Option<Share<Pass>>>,
    /// May be closed to make room, until a stream is admitted.
    newcomer: Mutex<Option<Newcomer>>,
    /// Open streams, and when one last ended or a download last moved.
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
            invite_share: Mutex::default(),
            newcomer: Mutex::new(newcomer),
            activity: Mutex::new((0, Instant::now())),
        })
    }

    /// Whether the connection is over a limit, and is kept only to be told so.
    pub fn is_surplus(&self) -> bool {
        self.surplus.is_some()
    }

    /// A piece of a page has left, so the connection is neither idle nor dead.
    pub fn note_download(&self) {
        let now = Instant::now();
        self.activity.lock().1 = now;
        self.last_heard.note(now.into_std() + DOWNLOAD_BACKLOG);
    }

    /// Returns once the connection has had no admitted stream and no download for `limit`.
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
    /// What the caller's personal invite allows, if they came with one.
    pub pass: Option<Pass>,
    _seat: Option<Share<Pass>>,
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
        let (mut share, mut personal) = (None, None);
        if let Some(token) = &self.token {
            if let Err(status) = token.verify(request.metadata()) {
                let offered = bearer(request.metadata()).filter(|it| Pass::is_marked(it));
                let offered = offered.ok_or_else(|| context.refuse("token", status))?;
                let admitted = self.admit_pass(offered, peer);
                personal = Some(admitted.map_err(|denial| context.deny(denial))?);
            }
            peer.share.lock().take();
        } else if let Some(ip) = forwarded {
            share = context.share(ip).map_err(|over| context.surplus(over))?;
        }
        peer.newcomer.lock().take();
        peer.activity.lock().0 += 1;
        let (pass, seat) = personal.unzip();
        Ok(Admitted {
            pass,
            _seat: seat,
            peer: peer.clone(),
            caller,
            is_local: peer.local_end.is_some_and(|own| is_direct(request, own)),
            _share: share,
        })
    }

    fn admit_pass(&self, token: &str, peer: &Peer) -> Result<(Pass, Share<Pass>), Denial> {
        let (context, mut connection) = (&self.context, peer.invite_share.lock());
        let pass = context.pass(token)?;
        let seat = context.passes.seat(&pass)?;
        if connection.is_none() && !context.proxies.contains(peer.address.ip()) {
            *connection = Some(context.passes.connection(&pass)?);
        }
        Ok((pass, seat))
    }
}
