//! The body of a response to a browser.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{Response, StatusCode};
use http_body::{Body, Frame, SizeHint};

use crate::admission::Peer;

/// About 3 s of a link of 20 kbit/s.
const PIECE_BYTES: usize = 8 << 10;

/// Gives its bytes in pieces. Each piece that is taken shows that the download moves, so that a slow
/// one is not closed as idle.
#[derive(Default)]
pub(crate) struct FileBody {
    unsent: &'static [u8],
    peer: Option<Arc<Peer>>,
}

impl FileBody {
    pub fn new(unsent: &'static [u8], peer: Arc<Peer>) -> Self {
        let peer = Some(peer);
        Self { unsent, peer }
    }
}

/// A response that is a line for people to read.
pub(super) fn plain(status: StatusCode, text: &'static str) -> Response<FileBody> {
    let (unsent, peer) = (text.as_bytes(), None);
    let response = Response::builder()
        .status(status)
        .header(CONTENT_TYPE, "text/plain; charset=utf-8")
        .body(FileBody { unsent, peer });
    response.expect("the header is valid")
}

impl Body for FileBody {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        let (piece, rest) = self.unsent.split_at(self.unsent.len().min(PIECE_BYTES));
        self.unsent = rest;
        self.peer.iter().for_each(|peer| peer.note_download());
        Poll::Ready((!piece.is_empty()).then(|| Ok(Frame::data(Bytes::from_static(piece)))))
    }

    fn is_end_stream(&self) -> bool {
        self.unsent.is_empty()
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.unsent.len() as u64)
    }
}
