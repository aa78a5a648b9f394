//! The WebSocket, as a program that follows docs/grpc.md sees it.

use std::net::TcpStream;

use melwire_proto::internal::signals::{decode, encode};
use melwire_proto::internal::websocket::Hello;
use melwire_proto::v1::{CallRequest, CallResponse, Join, Packet};
use tokio_tungstenite::tungstenite::{
    self, ClientRequestBuilder, Error, HandshakeError, Message, WebSocket,
};

use crate::support::PATIENCE;
use crate::support::server::Server;

type Socket = WebSocket<TcpStream>;

/// Gives HTTP's status if the server refuses.
fn open_as(server: &Server, subprotocol: &str, origin: Option<&str>) -> Result<Socket, u16> {
    let url = format!("ws://{}/web/call", server.address).parse().unwrap();
    let mut request = ClientRequestBuilder::new(url).with_sub_protocol(subprotocol);
    if let Some(origin) = origin {
        request = request.with_header("Origin", origin);
    }
    let stream = TcpStream::connect(&server.address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    match tungstenite::client(request, stream) {
        Ok((socket, _)) => Ok(socket),
        Err(HandshakeError::Failure(Error::Http(response))) => Err(response.status().as_u16()),
        Err(other) => panic!("{other}"),
    }
}

fn hello(name: &str) -> Message {
    let join = Join {
        room: "echo".into(),
        name: name.into(),
        ..Join::default()
    };
    encode(&Hello {
        join,
        ..Hello::default()
    })
    .into()
}

/// Sends the messages, and gives the code and the reason of the close.
fn closing(server: &Server, messages: Vec<Message>) -> (u16, String) {
    let mut socket = open_as(server, "melwire.v1", None).unwrap();
    messages
        .into_iter()
        .for_each(|message| socket.write(message).unwrap());
    socket.flush().unwrap();
    loop {
        if let Message::Close(Some(frame)) = socket.read().unwrap() {
            return (frame.code.into(), frame.reason.to_string());
        }
    }
}

#[test]
fn only_the_servers_own_page_or_a_program_may_open_one() {
    let server = Server::start(&[]);
    let own = format!("http://{}", server.address);
    for (subprotocol, origin, status) in [
        ("melwire.v1", Some(&*own), None),
        ("melwire.v1", None, None),
        ("melwire.v1", Some("https://camp.test"), Some(403)),
        ("melwire.v1", Some("null"), Some(403)),
        ("melwire.v2", None, Some(400)),
    ] {
        assert_eq!(
            open_as(&server, subprotocol, origin).err(),
            status,
            "{origin:?}"
        );
    }
    assert_eq!(server.metric("refusals_total{reason=\"origin\"}"), 2);
    assert_eq!(
        open_as(&Server::start(&["--no-page"]), "melwire.v1", None).err(),
        Some(404)
    );
}

#[test]
fn speech_comes_back_from_the_echo_room_and_closing_hangs_up() {
    let server = Server::start(&[]);
    let mut socket = open_as(&server, "melwire.v1", None).unwrap();
    let packets = vec![Packet {
        frame_bytes: 2,
        data: vec![1, 2, 3, 4],
        ..Packet::default()
    }];
    socket.send(hello("Ann")).unwrap();
    socket
        .send(
            encode(&CallRequest {
                packets,
                ..CallRequest::default()
            })
            .into(),
        )
        .unwrap();
    let mut responses = std::iter::repeat_with(|| {
        decode::<CallResponse>(&socket.read().unwrap().into_data()).unwrap()
    });
    assert_eq!(
        responses.find_map(|mut it| it.packets.pop()).unwrap().data,
        [1, 2, 3, 4]
    );
    socket.close(None).unwrap();
    assert!(socket.read().unwrap().is_close());
    server.wait_for_metric("callers", |callers| callers == 0);
}

#[test]
fn the_limits_of_a_grpc_caller_hold_and_the_close_names_the_cause() {
    let (server, guarded) = (
        Server::start(&["--max-idle", "1"]),
        Server::start(&["--secure", "--no-tls"]),
    );
    let flood = |message: Message| [vec![hello("Ann")], vec![message; 700]].concat();
    for (server, messages, code, cause) in [
        (&guarded, vec![hello("Ann")], 4002, "needs a token"),
        (&server, vec![hello(&"n".repeat(65))], 4003, "64 characters"),
        (&server, vec![hello("a\u{1b}")], 4003, "control characters"),
        (&server, vec!["hello".into()], 4003, "must be binary"),
        (&server, vec![vec![0xff].into()], 4003, "failed to decode"),
        (
            &server,
            vec![hello("Ann"), vec![0xff].into()],
            4003,
            "failed to decode",
        ),
        (
            &server,
            vec![hello("Ann"), vec![0; 4097].into()],
            4004,
            "4096",
        ),
        (&server, flood(Vec::new().into()), 4004, "messages a second"),
        (
            &server,
            flood(Message::Ping(Vec::new().into())),
            4004,
            "messages a second",
        ),
        (&server, vec![hello("Ann")], 4000, "idle"),
    ] {
        let closed = closing(server, messages);
        assert!(
            closed.0 == code && closed.1.contains(cause),
            "{cause}: {closed:?}"
        );
    }
    // One that never says hello is closed too.
    let mut silent = open_as(&server, "melwire.v1", None).unwrap();
    assert!(matches!(silent.read(), Err(Error::Protocol(_))));
    server.wait_for_metric("connections", |connections| connections == 0);
}
