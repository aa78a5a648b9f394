//! What a connection's requests are handed to, whichever version of HTTP it speaks.

use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tonic::service::Routes;

use crate::admission::Peer;
use crate::context::Context;
use crate::rooms::Rooms;
use crate::web::PageFile;

/// Time for last statuses to leave. Without a bound, a graceful end waits for ever on open streams.
pub(crate) const FAREWELL: Duration = Duration::from_millis(500);
pub(crate) const MAX_HEADER_BYTES: u32 = 16 << 10;

/// A connection, with TLS or without.
pub(crate) trait Socket: AsyncRead + AsyncWrite + Unpin + Send + 'static {}

impl<S: AsyncRead + AsyncWrite + Unpin + Send + 'static> Socket for S {}

pub(crate) type Failure = Box<dyn std::error::Error + Send + Sync>;

pub(crate) struct Services {
    pub context: Arc<Context>,
    pub routes: Routes,
    pub rooms: Arc<Rooms>,
    pub pages: &'static [PageFile],
}

impl Services {
    /// Returns once the connection has been idle for `patience`, or the server stops.
    pub async fn unwanted(&self, peer: &Peer, patience: Duration) {
        let stopping = &self.context.stopping;
        stopping.run_until_cancelled(peer.idle_for(patience)).await;
    }
}
