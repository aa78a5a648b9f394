//! The server's own share of gRPC: framing, flow control, resets and pings.

use bytes::Bytes;
use h2::{RecvStream, SendStream};
use melwire_proto::internal::wire::{CALL_PATH, Reader, encode};
use melwire_proto::v1::{CallRequest, CallResponse, DecodeRequest, DecodeResponse};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tonic::Code::{InvalidArgument, Unavailable, Unimplemented};
use tonic::Status;
use tonic::transport::Endpoint;

use crate::codec_service::encoding;
use crate::grpc::{RawCall, assert_status, endpoint, join, packet};
use crate::support::PATIENCE;
use crate::support::relay::Relay;
use crate::support::server::Server;

const ENCODE_PATH: &str = "/melwire.v1.Codec/Encode";
const DECODE_PATH: &str = "/melwire.v1.Codec/Decode";

/// A stream that takes any bytes.
struct Raw {
    requests: SendStream<Bytes>,
    response: http::Response<RecvStream>,
}

impl Raw {
    async fn open(server: &Server, path: &str, encoding: &str) -> Self {
        let head = http::Request::post(format!("http://{}{path}", server.address))
            .header("content-type", "application/grpc")
            .header("grpc-encoding", encoding);
        Self::with_head(server, head).await
    }

    async fn with_head(server: &Server, head: http::request::Builder) -> Self {
        let socket = TcpStream::connect(&server.address).await.unwrap();
        let (mut client, connection) = h2::client::handshake(socket).await.unwrap();
        tokio::spawn(connection);
        let (response, requests) = client.send_request(head.body(()).unwrap(), false).unwrap();
        let response = timeout(PATIENCE, response).await.unwrap().unwrap();
        Self { requests, response }
    }

    /// Sends each chunk in a frame of its own, hangs up, and reads on to the status.
    async fn finish(mut self, chunks: impl Iterator<Item = &[u8]>) -> Option<Status> {
        for chunk in chunks {
            let _ = self.requests.send_data(chunk.to_vec().into(), false);
        }
        let _ = self.requests.send_data(Bytes::new(), true);
        let mut responses = Reader::new(self.response.into_body(), usize::MAX);
        let rest = async {
            while responses.next::<CallResponse>().await.unwrap().is_some() {}
            responses.status().await
        };
        timeout(PATIENCE, rest).await.unwrap()
    }
}

fn joining() -> Vec<u8> {
    let request = CallRequest {
        join: Some(join("camp", "")),
        ..CallRequest::default()
    };
    encode(&request).to_vec()
}

fn speaking(sequence: u32) -> Vec<u8> {
    let request = CallRequest {
        packets: vec![packet(sequence, 2)],
        ..CallRequest::default()
    };
    encode(&request).to_vec()
}

#[tokio::test]
async fn messages_are_relayed_however_they_lie_in_frames() {
    let server = Server::start(&[]);
    let mut listener = RawCall::enter(&server, "camp").await.unwrap();
    let bytes = [
        joining(),
        encode(&CallRequest::default()).into(),
        speaking(7),
    ]
    .concat();
    for step in [1, 3, 20, bytes.len()] {
        let talker = Raw::open(&server, CALL_PATH, "identity").await;
        assert_status(talker.finish(bytes.chunks(step)).await, tonic::Code::Ok, "");
        let heard = listener.next_packet().await;
        assert_eq!((heard.sequence, heard.data), (7, packet(7, 2).data));
    }
}

#[tokio::test]
async fn broken_framing_is_refused_alike_by_the_rooms_and_the_codec() {
    let server = Server::start(&[]);
    let faults: [(&[u8], &str); 4] = [
        (&[1, 0, 0, 0, 0], "compress"),
        (&[7, 0, 0, 0, 0], "compress"),
        (&[0, 0, 0, 0, 1, 0xff], "decode"),
        (&[0, 0, 0, 0, 9, 0], "stream"),
    ];
    let starts = [
        (CALL_PATH, vec![]),
        (CALL_PATH, joining()),
        (ENCODE_PATH, vec![]),
    ];
    for (path, start) in &starts {
        for (fault, cause) in faults {
            let stream = Raw::open(&server, path, "identity").await;
            let bytes = [start, fault].concat();
            assert_status(
                stream.finish(bytes.chunks(64)).await,
                InvalidArgument,
                cause,
            );
        }
    }
    assert_eq!(server.metric("refusals_total{reason=\"malformed\"}"), 12);
}

#[tokio::test]
async fn compression_and_unknown_methods_are_refused_at_once() {
    let server = Server::start(&[]);
    for (path, encoding, cause) in [
        (CALL_PATH, "gzip", "compress"),
        (ENCODE_PATH, "gzip", "compress"),
        ("/melwire.v1.Rooms/Shout", "identity", ""),
    ] {
        let stream = Raw::open(&server, path, encoding).await;
        let status = Status::from_header_map(stream.response.headers());
        assert_status(status, Unimplemented, cause);
    }
}

#[tokio::test]
async fn a_request_that_is_not_grpc_gets_an_http_error() {
    let server = Server::start(&[]);
    for path in [CALL_PATH, ENCODE_PATH, "/"] {
        for (method, media_type, status) in [
            ("GET", None, 415),
            ("POST", None, 415),
            ("POST", Some("application/json"), 415),
            ("POST", Some("application/grpc-web"), 415),
            ("GET", Some("application/grpc"), 405),
            ("POST", Some("application/grpc+proto"), 200),
            ("POST", Some("application/grpc; charset=utf-8"), 200),
        ] {
            let uri = format!("http://{}{path}", server.address);
            let mut head = http::Request::builder().method(method).uri(uri);
            if let Some(media_type) = media_type {
                head = head.header("content-type", media_type);
            }
            let answer = Raw::with_head(&server, head).await.response.status();
            assert_eq!(answer, status, "{method} {path} {media_type:?}");
        }
    }
}

#[tokio::test]
async fn thousands_of_small_frames_at_once_are_all_decoded() {
    let server = Server::start(&[]);
    let message = encode(&DecodeRequest {
        frame_bytes: 6,
        data: vec![0x55; 6],
        ..DecodeRequest::default()
    });
    for (messages, step) in [(4000, message.len()), (400, 1)] {
        let mut stream = Raw::open(&server, DECODE_PATH, "identity").await;
        for chunk in message.repeat(messages).chunks(step) {
            let chunk = Bytes::copy_from_slice(chunk);
            stream.requests.send_data(chunk, false).unwrap();
        }
        stream.requests.send_data(Bytes::new(), true).unwrap();
        let mut responses = Reader::new(stream.response.into_body(), usize::MAX);
        let mut samples = 0;
        while let Some(response) = responses.next::<DecodeResponse>().await.unwrap() {
            samples += response.pcm.len() / 2;
        }
        assert_status(responses.status().await, tonic::Code::Ok, "");
        // The codec's delay is left out.
        assert!((messages - 2..=messages).contains(&(samples / 320)));
    }
}

#[tokio::test]
async fn a_call_carries_more_than_the_windows_of_both_ends() {
    let server = Server::start(&[]);
    let narrow = endpoint(&server).initial_stream_window_size(10);
    let narrow = narrow.connect().await.unwrap();
    let (mut listener, _) = RawCall::join(narrow, join("camp", "")).await.unwrap();
    // 4000 bytes in field 15, which no version reads: 1.6 MB in all.
    let mut padded = vec![0, 0, 0, 0x0f, 0xa3, 0x7a, 0xa0, 0x1f];
    padded.resize(4008, 0);
    let bytes = [joining(), padded.repeat(400), speaking(7)].concat();
    let talker = Raw::open(&server, CALL_PATH, "identity").await;
    let status = talker.finish(bytes.chunks(16_000)).await;
    assert_status(status, tonic::Code::Ok, "");
    assert_eq!(listener.next_packet().await.sequence, 7);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_reset_stream_gives_up_its_place_while_its_connection_lives() {
    let server = Server::start(&["--max-idle", "3600"]);
    for (path, start, gauge) in [
        (CALL_PATH, joining(), "callers"),
        (ENCODE_PATH, vec![0; 5], "codec_streams"),
    ] {
        let mut stream = Raw::open(&server, path, "identity").await;
        stream.requests.send_data(start.into(), false).unwrap();
        server.wait_for_metric(gauge, |open| open == 1);
        stream.requests.send_reset(h2::Reason::CANCEL);
        server.wait_for_metric(gauge, |open| open == 0);
        assert_ne!(server.metric("connections"), 0);
    }
}

#[tokio::test]
async fn pings_tell_a_dead_caller_from_a_quiet_one() {
    let server = Server::start(&["--max-idle", "3600"]);
    let mut quiet = RawCall::enter(&server, "camp").await.unwrap();
    let relay = Relay::to(&server.address);
    let far = Endpoint::from_shared(relay.url("")).unwrap();
    let far = far.connect().await.unwrap();
    let (_dead, welcome) = RawCall::join(far, join("camp", "")).await.unwrap();
    relay.stall(true);
    assert_eq!(quiet.next().await.unwrap().unwrap().arrived.len(), 1);
    let news = quiet.next().await.unwrap().unwrap();
    assert_eq!(news.left, [welcome.joined.unwrap().id]);
    quiet.finish().await.unwrap();
}

#[tokio::test]
async fn a_server_that_stops_says_so_on_each_stream() {
    let server = Server::start(&[]);
    let mut call = RawCall::enter(&server, "camp").await.unwrap();
    let mut stream = encoding(&server).await.unwrap();
    server.process.signal("TERM");
    assert_status(Some(call.failure().await), Unavailable, "shutting down");
    assert_status(Some(stream.failure().await), Unavailable, "shutting down");
}

/// `make test` builds the program as a plain `cargo install` does. tests/web has it with its pages.
#[test]
fn a_build_without_pages_tells_the_host_and_a_browser_how_to_get_them() {
    use std::io::{Read, Write};

    use crate::support::caller::Caller;
    use crate::support::process::melwire;

    let has_pages = option_env!("MELWIRE_PAGES").is_some_and(|folder| !folder.is_empty());
    let state = crate::support::Folder::new();
    let mut host = melwire(&[
        "host",
        "--listen",
        "127.0.0.1:0",
        "--state-dir",
        &state.file(""),
    ]);
    let host = Caller::start(&mut host, &[]);
    let joined = host.process.wait_for("joined room");
    let mut browser = std::net::TcpStream::connect(joined.rsplit(' ').next().unwrap()).unwrap();
    let mut page = String::new();
    browser.write_all(b"GET /web/ HTTP/1.0\r\n\r\n").unwrap();
    browser.read_to_string(&mut page).unwrap();
    for text in [host.process.log(), page] {
        assert_eq!(text.contains("`make install`"), !has_pages, "{text}");
    }
}
