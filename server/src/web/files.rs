//! The files of the pages, which anyone who reaches the port may fetch.

use std::sync::Arc;

use http::header::{
    ACCEPT, CACHE_CONTROL, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_SECURITY_POLICY, CONTENT_TYPE,
    ETAG, HeaderName, IF_NONE_MATCH, LOCATION, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use http::{Method, Request, Response, StatusCode};
use melwire_proto::internal::websocket::PAGE_PATH;

use super::body::{FileBody, plain};
use crate::admission::Peer;

/// A page loads nothing from elsewhere, runs no inline script, and cannot be framed.
const POLICY: &str = "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; style-src 'self'; \
    img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
const NO_PAGES: &str = "This Melwire server has no page for browsers. Join with `melwire call`, or ask \
    its operator to build it with `make install`, and to run it without --no-page.\n";
const BUSY: &str = "This Melwire server has too many connections. Try again in a minute.\n";

/// A file that is served under `/web/`.
#[derive(Debug)]
pub struct PageFile {
    /// Its path from there. If `.gz` follows that, the bytes are compressed, and are sent as they are.
    pub name: &'static str,
    /// Its entity tag, with the quotes. It changes whenever the bytes do.
    pub tag: &'static str,
    /// What it holds.
    pub bytes: &'static [u8],
}

/// Whether a request is a browser's, and not a stray one or a proxy's check.
pub(crate) fn is_for_page<T>(request: &Request<T>) -> bool {
    let is_read = matches!(*request.method(), Method::GET | Method::HEAD);
    is_read && (request.uri().path().starts_with(PAGE_PATH) || lists(request, ACCEPT, "text/html"))
}

pub(crate) fn answer<T>(
    files: &'static [PageFile],
    request: &Request<T>,
    peer: &Arc<Peer>,
) -> Response<FileBody> {
    let path = request.uri().path();
    let name = path
        .strip_prefix(PAGE_PATH)
        .filter(|_| is_for_page(request));
    let response = match name.and_then(|name| find(files, name)) {
        _ if files.is_empty() => plain(StatusCode::NOT_FOUND, NO_PAGES),
        _ if peer.is_surplus() => plain(StatusCode::SERVICE_UNAVAILABLE, BUSY),
        Some(file) => send(file, request, peer),
        None if path == "/" => redirect(PAGE_PATH),
        None if is_folder(files, path) => redirect(&format!("{path}/")),
        None => plain(StatusCode::NOT_FOUND, "There is no such page.\n"),
    };
    match *request.method() {
        Method::HEAD => response.map(|_| FileBody::default()),
        _ => response,
    }
}

fn find(files: &'static [PageFile], name: &str) -> Option<&'static PageFile> {
    let name = match name.is_empty() || name.ends_with('/') {
        true => &format!("{name}index.html"),
        false => name,
    };
    files.iter().find(|file| file.served_name() == name)
}

/// Whether the path lacks only the slash at its end.
fn is_folder(files: &'static [PageFile], path: &str) -> bool {
    let path = format!("{path}/");
    let name = path.strip_prefix(PAGE_PATH);
    name.is_some_and(|name| find(files, name).is_some())
}

/// The browser may keep the file, and asks each time whether it has changed.
fn send<T>(file: &PageFile, request: &Request<T>, peer: &Arc<Peer>) -> Response<FileBody> {
    let mut response = Response::builder()
        .header(ETAG, file.tag)
        .header(CACHE_CONTROL, "no-cache")
        .header(CONTENT_SECURITY_POLICY, POLICY)
        .header(REFERRER_POLICY, "no-referrer")
        .header(X_CONTENT_TYPE_OPTIONS, "nosniff");
    let response = if lists(request, IF_NONE_MATCH, file.tag) {
        let unchanged = response.status(StatusCode::NOT_MODIFIED);
        unchanged.body(FileBody::default())
    } else {
        if file.served_name() != file.name {
            response = response.header(CONTENT_ENCODING, "gzip");
        }
        response
            .header(CONTENT_TYPE, file.media_type())
            .header(CONTENT_LENGTH, file.bytes.len())
            .body(FileBody::new(file.bytes, peer.clone()))
    };
    response.expect("the headers are valid")
}

fn redirect(path: &str) -> Response<FileBody> {
    let response = Response::builder()
        .status(StatusCode::FOUND)
        .header(LOCATION, path)
        .body(FileBody::default());
    response.expect("the path is that of a page")
}

fn lists<T>(request: &Request<T>, header: HeaderName, wanted: &str) -> bool {
    let mut values = request.headers().get_all(header).iter();
    values.any(|value| value.to_str().is_ok_and(|value| value.contains(wanted)))
}

impl PageFile {
    fn served_name(&self) -> &'static str {
        self.name.strip_suffix(".gz").unwrap_or(self.name)
    }

    fn media_type(&self) -> &'static str {
        match self.served_name().rsplit('.').next() {
            Some("html") => "text/html; charset=utf-8",
            Some("css") => "text/css; charset=utf-8",
            Some("js") => "text/javascript; charset=utf-8",
            Some("svg") => "image/svg+xml",
            Some("wasm") => "application/wasm",
            _ => "application/octet-stream",
        }
    }
}
