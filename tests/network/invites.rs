//! Personal invites, their revocation, and `melwire who`.

use std::process::Command;

use serde_json::Value;

use crate::support::caller::Caller;
use crate::support::process::{assert_fails, melwire, output_of};
use crate::support::proxy::{Kind, Proxy};
use crate::support::server::Server;
use crate::support::{Folder, eventually, pause, speech};

const TRANSPORTS: [&str; 2] = ["udp", "grpc"];

fn operator(server: &Server, words: &[&str]) -> Command {
    let mut command = melwire(words);
    command.args(["--state-dir", &server.state.file("state")]);
    command
}

fn invite(server: &Server, name: &str, flags: &[&str]) -> String {
    let text = output_of(operator(server, &["invite", "camp", "--for", name]).args(flags));
    text.trim().to_owned()
}

fn who(server: &Server) -> Vec<Value> {
    serde_json::from_str(&output_of(&mut operator(server, &["who", "--json"]))).unwrap()
}

#[track_caller]
fn assert_refused(invite: &str, cause: &str) {
    let (folder, speech) = (Folder::new(), speech::path("hts1a"));
    for transport in TRANSPORTS {
        let mut call = melwire(&["call", invite, "--transport", transport, "--input", &speech]);
        assert_fails(call.args(["--output", &folder.file("out.wav")]), cause);
    }
}

#[test]
fn an_invite_opens_its_room_under_its_name_and_no_edited_one_opens_anything() {
    let (server, folder) = (Server::start(&["--secure"]), Folder::new());
    let (zoe, brief) = (
        invite(&server, "Zoë B.", &["--expires", "7d"]),
        invite(&server, "Bob", &["--expires", "1s"]),
    );
    // The name that the invite gives must also be the one that the key is offered under.
    std::fs::write(folder.file("key"), output_of(&mut melwire(&["keygen"]))).unwrap();
    let keyed = ["--key-file", &folder.file("key")];
    let old = Caller::join(&server.invite("camp"), "", &keyed);
    for (nth, transport) in TRANSPORTS.into_iter().enumerate() {
        let flags = [&keyed[..], &["--name", "Mallory", "--transport", transport]].concat();
        let mut caller = Caller::join(&zoe, "hts1a", &flags);
        old.wait_to_hear("hts1a");
        caller.hang_up();
        let left: Value =
            serde_json::from_str(&server.process.stderr.wait_for_nth(nth, "\"left\"")).unwrap();
        let [seconds, received, sent] =
            ["duration_s", "received_bytes", "sent_bytes"].map(|it| left[it].as_f64().unwrap());
        assert_eq!(left["name"], "Zoë B.");
        assert!(
            seconds > 2.0 && received > 500.0 && sent > 100.0 && received > sent,
            "{left}"
        );
    }
    assert!(old.process.log().contains("Zoë B. is here") && !old.process.log().contains("Mallory"));

    let expiry = zoe.split('.').nth(3).unwrap();
    assert_refused(&zoe.replace("/camp", "/other"), "opens only the room");
    assert_refused(&zoe.replace("/camp", "/echo"), "opens only the room");
    for edited in [
        zoe.replace("camp", "other"),
        zoe.replace(".Zo_", ".Jo_"),
        zoe.replace(expiry, "0"),
    ] {
        assert_refused(&edited, "has been changed");
    }
    assert_refused(&brief, "has expired");
    // Each refusal by datagram came from the handshake, with no connection.
    assert_eq!(server.metric("refusals_total{reason=\"invite\"}"), 12);
}

#[test]
fn a_revocation_ends_only_that_persons_calls_and_outlasts_a_crash() {
    let mut server = Server::start(&["--secure"]);
    let (ann, bob) = (invite(&server, "Ann", &[]), invite(&server, "Bob", &[]));
    let _talker = Caller::join(&server.invite("camp"), "hts1a", &["--name", "Ann"]);
    let mut listener = Caller::join(&bob, "", &[]);
    let mut anns = TRANSPORTS.map(|transport| Caller::join(&ann, "", &["--transport", transport]));
    assert_fails(
        &mut operator(&server, &["revoke", "ann"]),
        "no invite was made for ann, but for Ann, Bob",
    );
    output_of(&mut operator(&server, &["revoke", "Ann"]));
    for caller in &mut anns {
        assert!(!caller.process.wait().success());
        assert!(caller.process.log().contains("the invite has been revoked"));
    }
    listener.wait_to_hear("hts1a");
    assert_eq!(listener.hang_up()["rejoins"], 0);
    assert_refused(&ann, "has been revoked");

    server.process.signal("KILL");
    server.process.wait();
    let server = Server::start_at(&[], &server.address, server.state, &["--secure"]);
    assert_refused(&ann, "has been revoked");
    Caller::join(&bob, "", &[]);
    Caller::join(&invite(&server, "Ann", &[]), "", &[]);

    // A ledger that cannot be read might hold a revocation.
    std::fs::write(server.state.file("state/invites"), "damaged\n").unwrap();
    server.process.wait_for("cannot read the revocations");
    assert_refused(&bob, "cannot read its list");
    Caller::join(&server.invite("camp"), "", &[]);
}

#[test]
fn servers_that_share_a_state_folder_honour_the_same_invites_and_revocations() {
    let folder = Folder::new();
    std::fs::write(folder.file("token"), "secret").unwrap();
    let flags = [
        "--token-file",
        &folder.file("token"),
        "--trusted-proxy",
        "127.0.0.1",
    ];
    let (first, linked) = (Server::start(&flags), Folder::new());
    #[cfg(unix)]
    std::os::unix::fs::symlink(first.state.file("state"), linked.file("state")).unwrap();
    let second = Server::start_at(&[], "127.0.0.1:0", linked, &flags);
    let proxy = Proxy::start(Kind::HaProxy, &[&first.address, &second.address]);
    assert_fails(
        &mut operator(&first, &["invite", "camp", "--for", "Ann"]),
        "give --like",
    );
    let through_proxy = invite(&first, "Ann", &["--like", &proxy.url("any")]);
    let mut callers = Vec::from([Caller::join(&through_proxy, "", &[])]);
    for server in [&first, &second] {
        callers.push(Caller::join(
            &invite(&second, "Ann", &["--like", &server.url("any")]),
            "",
            &[],
        ));
    }
    assert_eq!(who(&first).len(), 3);
    output_of(&mut operator(&second, &["revoke", "Ann"]));
    for caller in &mut callers {
        caller.process.wait_for("the invite has been revoked");
    }
}

#[test]
fn one_invite_holds_only_a_few_seats() {
    let server = Server::start(&["--secure"]);
    let (ann, bob) = (invite(&server, "Ann", &[]), invite(&server, "Bob", &[]));
    let join = |transport| Caller::join(&ann, "", &["--transport", transport]);
    let mut seats = ["udp", "grpc", "udp", "grpc"].map(join);
    server.wait_for_metric("callers", |callers| callers == 4);
    assert_refused(&ann, "limit of 4 seats for one invite");
    Caller::join(&bob, "", &[]);
    seats[0].hang_up();
    server.process.wait_for("\"left\"");
    join("grpc");
}

#[tokio::test(flavor = "multi_thread")]
async fn connections_that_an_invite_leaks_are_bounded_and_it_does_not_open_the_codec() {
    use melwire_proto::v1::codec_client::CodecClient;
    let server = Server::start(&["--secure", "--no-tls"]);
    let ann: melwire_proto::Invite = invite(&server, "Ann", &[]).parse().unwrap();
    let (mut leaked, mut causes) = (Vec::new(), Vec::new());
    for _ in 0..9 {
        let endpoint = tonic::transport::Endpoint::new(format!("http://{}", server.address));
        let mut client = CodecClient::new(endpoint.unwrap().connect().await.unwrap());
        let mut request = tonic::Request::new(tokio_stream::empty());
        ann.token.as_ref().unwrap().attach(request.metadata_mut());
        causes.push(
            client
                .encode(request)
                .await
                .unwrap_err()
                .message()
                .to_owned(),
        );
        leaked.push(client);
    }
    assert!(
        causes[..8]
            .iter()
            .all(|it| it.contains("opens only the room")),
        "{causes:?}"
    );
    assert!(
        causes[8].contains("limit of 8 connections for one invite"),
        "{causes:?}"
    );
}

#[test]
fn who_lists_the_callers_and_leaves_nothing_behind() {
    let mut server = Server::start(&["--secure"]);
    assert_eq!(
        output_of(&mut operator(&server, &["who"])),
        "nobody is in a room\n"
    );
    let _ann = Caller::join(&invite(&server, "李 Ann", &[]), "hts1a", &[]);
    let _bob = Caller::join(
        &server.invite("base"),
        "hts1a",
        &["--name", "Bob", "--transport", "grpc"],
    );
    pause(1.0);
    let callers = eventually(50, || {
        let callers = who(&server);
        let is_measured = callers.iter().all(|it| it["round_trip_ms"].is_u64());
        is_measured.then_some(callers).ok_or("no round trip".into())
    });
    let fields = [
        "room",
        "name",
        "transport",
        "personal_invite",
        "loss_in_percent",
    ];
    let rows = Vec::from_iter(
        callers
            .iter()
            .map(|it| fields.map(|name| it[name].to_string()).join(" ")),
    );
    assert_eq!(
        rows,
        [
            r#""base" "Bob" "grpc" false null"#,
            r#""camp" "李 Ann" "udp" true 0.0"#
        ]
    );
    assert!(
        callers
            .iter()
            .all(|it| it["duration_s"].as_u64() >= Some(1))
    );
    let table = output_of(&mut operator(&server, &["who"]));
    assert!(
        table.starts_with("ROOM  NAME    FOR") && table.contains("\ncamp  李 Ann  "),
        "{table}"
    );

    server.process.signal("TERM");
    server.process.wait();
    assert_fails(&mut operator(&server, &["who"]), "no server is running");
    let listing = output_of(Command::new("ls").args(["-A", &server.state.file("state")]));
    assert_eq!(
        Vec::from_iter(listing.lines()),
        [
            "cert.pem", "invite", "invites", "issuer", "key.pem", "token"
        ]
    );
}

#[test]
fn what_cannot_be_invited_is_refused_with_its_cause() {
    let (server, open) = (Server::start(&["--secure"]), Server::start(&[]));
    let (long, wide) = ("n".repeat(65), "李".repeat(30));
    for (words, cause) in [
        (
            &["invite", "a b", "--for", "Ann"][..],
            "a room's name is made of",
        ),
        (&["invite", &long, "--for", "Ann"], "64 characters at most"),
        (&["invite", "camp", "--for", " "], "1 to 64 characters"),
        (
            &["invite", "camp", "--for", "a\tb"],
            "no control characters",
        ),
        (
            &["invite", "camp", "--for", &wide],
            "too long for an invite",
        ),
        (
            &["invite", "camp", "--for", "Ann", "--expires", "7"],
            "such as 90m",
        ),
        (
            &["invite", "camp", "--for", "Ann", "--expires", "-1d"],
            "such as 90m",
        ),
        (
            &["invite", "camp", "--for", "Ann", "--like", "nowhere"],
            "cannot use --like",
        ),
        (&["revoke", "Ann"], "no personal invite has been made"),
    ] {
        assert_fails(&mut operator(&server, words), cause);
    }
    assert_fails(
        &mut operator(&open, &["invite", "camp", "--for", "Ann"]),
        "no server with a token",
    );
}

#[test]
fn like_takes_the_address_and_leaves_the_key() {
    let server = Server::start(&["--secure"]);
    let key = output_of(&mut melwire(&["keygen"]));
    let keyed = format!("{}+{}", server.invite("camp"), key.trim());
    let made = invite(&server, "Ann", &["--like", &keyed]);
    assert!(made.contains(&server.address) && !made.contains("mwkey"));
}

#[test]
fn an_operators_token_may_start_as_a_personal_invite_does() {
    let (server, folder) = (Server::start(&["--secure"]), Folder::new());
    let own = std::fs::read_to_string(server.state.file("state/token")).unwrap();
    let (address, invite) = (server.address.clone(), server.invite("camp"));
    drop(server.process);
    std::fs::write(folder.file("token"), "i1.secret").unwrap();
    let flags = ["--secure", "--token-file", &folder.file("token")];
    let _server = Server::start_at(&[], &address, server.state, &flags);
    let invite = invite.replace(own.trim(), "i1.secret");
    for transport in TRANSPORTS {
        Caller::join(&invite, "", &["--transport", transport]);
    }
}
