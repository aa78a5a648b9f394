//! Each limit has its refusal, and a bad caller harms nobody else.

use std::io::Read;
use std::net::TcpStream;
use std::time::Duration;

use melwire_proto::v1::EncodeRequest;
use tonic::Code::{DeadlineExceeded, InvalidArgument, ResourceExhausted};

use crate::codec_service::encoding;
use crate::grpc::{RawCall, assert_status, connect, endpoint, join, packet};
use crate::support::server::Server;
use crate::support::{Folder, PATIENCE};

#[tokio::test]
async fn rooms_callers_names_and_codec_streams_are_limited() {
    let limits = "--max-rooms 1 --max-callers 2 --max-name-length 4 --max-codec-streams 1";
    let server = Server::start(&limits.split(' ').collect::<Vec<_>>());
    let first = RawCall::enter(&server, "camp").await.unwrap();
    let _second = RawCall::enter(&server, "camp").await.unwrap();
    assert_status(
        RawCall::enter(&server, "camp").await.err(),
        ResourceExhausted,
        "2 callers",
    );
    assert_status(
        RawCall::enter(&server, "echo").await.err(),
        ResourceExhausted,
        "1 rooms",
    );
    assert_status(
        RawCall::enter(&server, "camps").await.err(),
        InvalidArgument,
        "4 characters",
    );
    first.finish().await.unwrap();
    RawCall::join(connect(&server).await, join("camp", "Zoë李"))
        .await
        .unwrap();

    let stream = encoding(&server).await.unwrap();
    assert_status(
        encoding(&server).await.err(),
        ResourceExhausted,
        "1 codec streams",
    );
    stream.finish().await.unwrap();
    encoding(&server).await.unwrap();
    assert_eq!(server.metric("refusals_total{reason=\"rooms\"}"), 1);
}

#[tokio::test]
async fn connections_and_message_sizes_are_limited() {
    let server = Server::start(&["--max-connections", "2", "--max-message-bytes", "500"]);
    let mut call = RawCall::enter(&server, "camp").await.unwrap();
    let mut stream = encoding(&server).await.unwrap();
    assert_status(
        RawCall::enter(&server, "camp").await.err(),
        ResourceExhausted,
        "2 connections",
    );
    call.speak(packet(0, 40));
    assert_status(Some(call.failure().await), ResourceExhausted, "500 bytes");
    stream.send(EncodeRequest {
        pcm: vec![0; 600],
        ..EncodeRequest::default()
    });
    assert_status(Some(stream.failure().await), ResourceExhausted, "500 bytes");
}

#[tokio::test]
async fn idle_sockets_lock_nobody_out_of_a_server_with_few_descriptors() {
    let few = ["prlimit", "--nofile=256:256"];
    let server = Server::start_at(&few, "127.0.0.1:0", Folder::new(), &["--max-idle", "600"]);
    server.process.wait_for("only 256 file descriptors");
    let mut early = RawCall::enter(&server, "camp").await.unwrap();
    let _idle = [(); 300].map(|()| TcpStream::connect(&server.address).unwrap());
    let late = RawCall::enter(&server, "camp").await.unwrap();
    late.speak(packet(7, 1));
    assert_eq!(early.next_packet().await.sequence, 7);
    assert!(server.metric("connections") < 256);
    assert!(!server.process.log().contains("cannot accept"));
}

#[tokio::test]
async fn idle_streams_and_connections_are_closed() {
    let server = Server::start(&["--max-idle", "3"]);
    let mut bare = TcpStream::connect(&server.address).unwrap();
    let mut call = RawCall::enter(&server, "camp").await.unwrap();
    let mut stream = encoding(&server).await.unwrap();
    assert_status(Some(call.failure().await), DeadlineExceeded, "idle for 3 s");
    assert_status(
        Some(stream.failure().await),
        DeadlineExceeded,
        "idle for 3 s",
    );
    bare.set_read_timeout(Some(PATIENCE)).unwrap();
    bare.read_to_end(&mut Vec::new()).unwrap();
}

#[tokio::test]
async fn a_flood_of_messages_or_of_speech_is_cut_off() {
    let server = Server::start(&["--max-message-rate", "5"]);
    for (frames, cause) in [(1, "5 messages a second"), (50, "real time")] {
        let mut flooder = RawCall::enter(&server, "camp").await.unwrap();
        (0..1000).for_each(|n| flooder.speak(packet(n, frames)));
        assert_status(Some(flooder.failure().await), ResourceExhausted, cause);
    }
}

#[tokio::test]
async fn a_listener_who_never_reads_holds_up_nobody() {
    let server = Server::start(&[]);
    let narrow = endpoint(&server)
        .initial_stream_window_size(100)
        .connect()
        .await
        .unwrap();
    let _deaf = RawCall::join(narrow, join("camp", "deaf")).await.unwrap();
    let mut listener = RawCall::enter(&server, "camp").await.unwrap();
    // Each talker sends the burst that it is allowed, until the deaf one's buffers overflow.
    for round in 0.. {
        let talker = RawCall::enter(&server, "camp").await.unwrap();
        for sequence in (0..350).step_by(50) {
            talker.speak(packet(sequence, 50));
            assert_eq!(listener.next_packet().await.sequence, sequence);
        }
        if server.metric("frames_dropped_total") > 0 {
            break;
        }
        assert!(round < 200, "the deaf listener's queue has no bound");
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}
