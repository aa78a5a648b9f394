//! The opening of a WebSocket, and which pages may open one.

use http::header::{HOST, ORIGIN, SEC_WEBSOCKET_PROTOCOL};
use http::uri::Authority;
use http::{HeaderMap, HeaderValue, Request, Response, StatusCode};
use melwire_proto::internal::websocket::SUBPROTOCOL;
use melwire_proto::internal::{Scope, host};
use tokio_tungstenite::tungstenite::handshake::server::create_response_with_body;
use tonic::Status;

use super::body::{FileBody, plain};
use crate::context::Context;

/// Agrees to the WebSocket, or says why not.
pub(crate) fn accept_call<T>(request: &Request<T>, context: &Context) -> Response<FileBody> {
    let headers = request.headers();
    if !is_own_page(headers) {
        let detail = "a WebSocket's Origin is not its Host; a proxy must pass Host on unchanged";
        context.refuse("origin", Status::permission_denied(detail));
        return plain(
            StatusCode::FORBIDDEN,
            "Only this server's own page may call.\n",
        );
    }
    let offered = headers.get_all(SEC_WEBSOCKET_PROTOCOL).iter();
    let mut offered = offered.flat_map(|list| list.to_str().unwrap_or_default().split(','));
    match create_response_with_body(request, FileBody::default) {
        Ok(mut response) if offered.any(|name| name.trim() == SUBPROTOCOL) => {
            let chosen = HeaderValue::from_static(SUBPROTOCOL);
            response
                .headers_mut()
                .insert(SEC_WEBSOCKET_PROTOCOL, chosen);
            response
        }
        _ => {
            let text = "Open a WebSocket here, with the subprotocol melwire.v1.\n";
            plain(StatusCode::BAD_REQUEST, text)
        }
    }
}

/// A browser always names the page's origin, so a request without one is a program's.
///
/// Without TLS, the page must be of the browser's own machine. Any other site could point its name at
/// this server (DNS rebinding), and so pass for its page.
fn is_own_page(headers: &HeaderMap) -> bool {
    let Some(origin) = headers.get(ORIGIN) else {
        return true;
    };
    let is_own = || {
        let (scheme, place) = origin.to_str().ok()?.split_once("://")?;
        let place: Authority = place.parse().ok()?;
        let is_local = host::parse(place.host()).is_ok_and(|it| Scope::of(&it) == Scope::Machine);
        let is_secure = scheme == "https" || scheme == "http" && is_local;
        Some(is_secure && place == headers.get(HOST)?.to_str().ok()?)
    };
    is_own() == Some(true)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_secure_page_of_the_same_host_and_port_may_call() {
        for (origin, host, is_own) in [
            ("https://camp.example", "Camp.example", true),
            ("https://192.0.2.1:7878", "192.0.2.1:7878", true),
            ("http://localhost:7878", "localhost:7878", true),
            ("http://[::1]:7878", "[::1]:7878", true),
            ("https://other.example", "camp.example", false),
            ("https://camp.example:8443", "camp.example", false),
            ("http://localhost:3000", "localhost:7878", false),
            ("http://rebound.example:7878", "rebound.example:7878", false),
            ("http://127.0.0.1.example:80", "127.0.0.1.example:80", false),
            ("null", "null", false),
        ] {
            let headers = [(ORIGIN, origin), (HOST, host)];
            let headers = headers.map(|(name, value)| (name, HeaderValue::from_static(value)));
            assert_eq!(
                is_own_page(&HeaderMap::from_iter(headers)),
                is_own,
                "{origin}"
            );
        }
    }
}
