//! HTTP/1.1 on one connection: the pages' files, and then perhaps a call over a WebSocket.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use http::{Request, StatusCode};
use hyper::body::Incoming;
use hyper_util::rt::TokioIo;
use melwire_proto::internal::websocket::CALL_PATH;
use parking_lot::Mutex;
use tokio::time::timeout;

use crate::admission::Peer;
use crate::services::{FAREWELL, Failure, MAX_HEADER_BYTES, Services, Socket};
use crate::web;

/// Whether a connection that starts with these bytes speaks HTTP/1. A browser sends only `GET` and
/// `HEAD` here, and HTTP/2 starts with `PRI`.
pub(crate) fn is_start(bytes: &[u8]) -> bool {
    matches!(bytes.first(), Some(b'G' | b'H'))
}

impl Services {
    /// Serves a connection until it ends or dies, has been idle for `patience`, or the server stops.
    pub async fn serve_http1(
        &self,
        socket: impl Socket,
        peer: Arc<Peer>,
        patience: Duration,
    ) -> Result<(), Failure> {
        let mut serving = pin!(self.answer_requests(socket, &peer));
        tokio::select! {
            served = &mut serving => served,
            () = self.unwanted(&peer, patience) => timeout(FAREWELL, serving).await.unwrap_or(Ok(())),
        }
    }

    async fn answer_requests(&self, socket: impl Socket, peer: &Arc<Peer>) -> Result<(), Failure> {
        let upgraded = Mutex::new(None);
        let answer = hyper::service::service_fn(|request: Request<Incoming>| {
            let is_call = request.uri().path() == CALL_PATH && !self.pages.is_empty();
            let response = match is_call {
                true => web::accept_call(&request, &self.context),
                false => web::answer(self.pages, &request, peer),
            };
            if response.status() == StatusCode::SWITCHING_PROTOCOLS {
                *upgraded.lock() = Some(request);
            }
            std::future::ready(Ok::<_, Infallible>(response))
        });
        hyper::server::conn::http1::Builder::new()
            .max_buf_size(MAX_HEADER_BYTES as usize)
            .serve_connection(TokioIo::new(socket), answer)
            .with_upgrades()
            .await?;
        let Some(mut request) = upgraded.into_inner() else {
            return Ok(());
        };
        let socket = TokioIo::new(hyper::upgrade::on(&mut request).await?);
        let headers = request.into_parts().0.headers;
        Ok(web::carry_call(socket, headers, peer.clone(), &self.rooms).await?)
    }
}
