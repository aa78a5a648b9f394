//! Serves an HTTP/2 stream with tonic, or with a file.

use std::future::poll_fn;

use bytes::Bytes;
use h2::SendStream;
use h2::server::SendResponse;
use http::{Request, Response};
use http_body::{Body, Frame};
use melwire_proto::internal::wire;
use tonic::codegen::Service;
use tonic::service::Routes;

use crate::inbox::Inbox;
use crate::web::FileBody;

/// Returns once the response has ended or the client has given up on it.
pub(crate) async fn serve(
    mut routes: Routes,
    request: Request<Inbox>,
    respond: SendResponse<Bytes>,
) -> Result<(), h2::Error> {
    // A unary method waits for its request, which a reset ends.
    let Ok(response) = routes.call(request).await;
    send(response, respond).await
}

pub(crate) async fn send_file(
    response: Response<FileBody>,
    respond: SendResponse<Bytes>,
) -> Result<(), h2::Error> {
    send(response.map(tonic::body::Body::new), respond).await
}

async fn send(
    response: Response<tonic::body::Body>,
    mut respond: SendResponse<Bytes>,
) -> Result<(), h2::Error> {
    let (head, body) = response.into_parts();
    let is_whole = body.is_end_stream();
    let stream = respond.send_response(Response::from_parts(head, ()), is_whole)?;
    if is_whole {
        return Ok(());
    }
    send_body(body, stream).await
}

async fn send_body(
    mut body: tonic::body::Body,
    mut stream: SendStream<Bytes>,
) -> Result<(), h2::Error> {
    loop {
        let frame = tokio::select! {
            frame = poll_fn(|cx| std::pin::Pin::new(&mut body).poll_frame(cx)) => frame,
            reset = poll_fn(|cx| stream.poll_reset(cx)) => return Err(reset?.into()),
        };
        // Dropping a stream that has not ended resets it.
        let frame = frame.transpose().map_err(|_| h2::Reason::INTERNAL_ERROR)?;
        match frame.map(Frame::into_data) {
            Some(Ok(data)) => wire::send(&mut stream, data).await?,
            Some(Err(last)) => {
                return stream.send_trailers(last.into_trailers().unwrap_or_default());
            }
            None => return stream.send_data(Bytes::new(), true),
        }
    }
}
