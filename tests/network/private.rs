//! Calls that are encrypted from end to end, through the real binary. The server's lies are in the
//! client's scenarios, in virtual time.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use melwire_codec::{Band, Decoder};
use melwire_proto::internal::{holds_keys, read_packet, signals};
use melwire_proto::v1::CallResponse;
use serde_json::Value;

use crate::support::Folder;
use crate::support::caller::{Caller, looped};
use crate::support::process::{assert_fails, melwire, output_of};
use crate::support::server::Server;
use crate::support::speech::{self, RATE_HZ};

fn keygen(folder: &Folder, name: &str) -> (String, String) {
    let (path, text) = (folder.file(name), output_of(&mut melwire(&["keygen"])));
    std::fs::write(&path, &text).unwrap();
    (path, text.trim().to_owned())
}

fn standing(stats: &Value, name: &str) -> Value {
    let mut callers = stats["callers"].as_array().unwrap().iter();
    callers.find(|it| it["name"] == name).unwrap()["encryption"].clone()
}

#[test]
fn those_with_the_key_hear_each_other_by_any_transport_and_again_after_a_restart() {
    let (mut server, folder) = (Server::start(&["--secure"]), Folder::new());
    let ((file, key), (other, _)) = (keygen(&folder, "key"), keygen(&folder, "other"));
    let invite = server.invite("camp");
    let mut ann = Caller::join(&invite, "hts1a", &["--name", "Ann", "--key-file", &file]);
    let mut bob = Caller::join(
        &format!("{invite}+{key}"),
        "",
        &["--name", "Bob", "--transport", "grpc"],
    );
    // Without the query, the call joins over gRPC and moves its speech to datagrams.
    let (start, end) = (invite.find('?').unwrap(), invite.find('#').unwrap());
    let by_grpc = [&invite[..start], &invite[end..]].concat();
    let mut cat = Caller::start(
        melwire(&["call", &by_grpc, "--name", "Cat"]).env("MELWIRE_KEY", &key),
        &[],
    );
    let mut dan = Caller::join(&invite, "hts2a", &["--name", "Dan"]);
    let mut eve = Caller::join(&invite, "hts2a", &["--name", "Eve", "--key-file", &other]);
    ann.process.wait_for("encrypted from end to end");
    bob.wait_to_hear("hts1a");
    cat.wait_to_hear("hts1a");
    dan.process.wait_for("Ann is in a private call");
    eve.process.wait_for("Ann has the wrong key");
    for outsider in [&mut dan, &mut eve] {
        assert!(outsider.heard_from(0).iter().all(|x| *x == 0.0));
        ann.process.wait_for("Dan has no key");
        assert_eq!(outsider.hang_up()["frames_played"], 0);
    }

    server.process.signal("TERM");
    server.process.wait();
    let log = server.process.log();
    let _server = Server::start_at(&[], &server.address, server.state, &["--secure"]);
    for caller in [&bob, &cat] {
        caller.process.wait_for("rejoined");
        caller.wait_to_hear("hts1a");
    }
    let stats = [bob.hang_up(), cat.hang_up(), ann.hang_up()];
    assert_eq!(
        [standing(&stats[0], "Ann"), standing(&stats[1], "Ann")],
        ["private"; 2]
    );
    assert_eq!(
        (&stats[2]["private"], &stats[2]["frames_played"]),
        (&true.into(), &0.into())
    );
    assert!(!(log + &bob.process.log()).contains(&key[7..]));
    assert!(!bob.process.log().contains("altered"));
}

#[test]
fn a_host_shares_its_key_only_when_asked_and_the_echo_room_is_private_too() {
    let folder = Folder::new();
    let (file, key) = keygen(&folder, "key");
    for share in [&[][..], &["--share-key"]] {
        let words = [
            "host",
            "--listen",
            "127.0.0.1:0",
            "--key-file",
            &file,
            "--state-dir",
            &folder.file("state"),
        ];
        let host = Caller::start(melwire(&words).args(share), &looped("hts1a"));
        let invite = host.process.wait_for("http://");
        assert_eq!(invite.ends_with(&format!("#+{key}")), !share.is_empty());
        if !share.is_empty() {
            Caller::join(&invite, "", &[]).wait_to_hear("hts1a");
            Caller::join(&invite.replace("/call", "/echo"), "hts2a", &[]).wait_to_hear("hts2a");
        }
    }
}

/// Passes one connection on to the server, and keeps all that goes up and all that comes down.
fn tap(server: &str) -> (String, [Arc<Mutex<Vec<u8>>>; 2]) {
    let (listener, server) = (TcpListener::bind("127.0.0.1:0").unwrap(), server.to_owned());
    let (address, records) = (
        listener.local_addr().unwrap(),
        [(); 2].map(|()| Arc::default()),
    );
    let kept: [Arc<Mutex<Vec<u8>>>; 2] = records.clone();
    std::thread::spawn(move || {
        let (near, far) = (
            listener.accept().unwrap().0,
            TcpStream::connect(server).unwrap(),
        );
        for ((from, to), kept) in [(&near, &far), (&far, &near)].into_iter().zip(kept) {
            let (mut from, mut to, mut bytes) = (
                from.try_clone().unwrap(),
                to.try_clone().unwrap(),
                [0; 4096],
            );
            to.set_nodelay(true).unwrap();
            std::thread::spawn(move || {
                while let Ok(count @ 1..) = from.read(&mut bytes) {
                    kept.lock().unwrap().extend(&bytes[..count]);
                    let _ = to.write_all(&bytes[..count]);
                }
            });
        }
    });
    (address.to_string(), records)
}

/// The frames in a server's side of an HTTP/2 connection, decoded in their places as if they were plain.
fn overheard(mut http2: &[u8]) -> Vec<f32> {
    let (mut body, mut sound, mut decoder) = (Vec::new(), Vec::new(), Decoder::new(Band::Narrow));
    while let Some([a, b, c, kind, ..]) = http2.split_off(..9) {
        let payload = http2.split_off(..u32::from_be_bytes([0, *a, *b, *c]) as usize);
        body.extend(payload.filter(|_| *kind == 0).unwrap_or_default());
    }
    let mut body = &body[..];
    while let Some([_, length @ ..]) = body.split_off(..5)
        && let Some(message) =
            body.split_off(..u32::from_be_bytes(length.try_into().unwrap()) as usize)
    {
        let response: CallResponse = signals::decode(message).unwrap();
        for wire in response.packets.iter().filter(|it| !holds_keys(it)) {
            let packet = read_packet(wire, Band::Narrow).unwrap();
            for (number, frame) in (packet.sequence as usize..).zip(packet.frames()) {
                sound.resize(sound.len().max(320 * (number + 1)), 0.0);
                decoder
                    .decode(Some(frame), &mut sound[320 * number..][..320])
                    .unwrap();
            }
        }
    }
    sound
}

#[test]
fn what_the_server_relays_says_nothing_of_the_speech_and_never_holds_the_key() {
    let (server, folder) = (Server::start(&[]), Folder::new());
    let (file, key) = keygen(&folder, "key");
    let said = speech::recording("vk5qi");
    let [said_wav, heard_wav] = ["said.wav", "overheard.wav"].map(|name| folder.file(name));
    melwire_audio::write_wav(&said_wav, &said, RATE_HZ).unwrap();
    let estoi_with = |flags: &[&str]| {
        let (address, records) = tap(&server.address);
        let flags = [flags, &["--transport", "grpc"]].concat();
        let _listener = Caller::join(&format!("http://{address}/camp"), "", &flags);
        let mut talker = melwire(&["call", &server.url("camp"), "--duration", "14"]);
        assert!(
            Caller::start(talker.args(flags), &said)
                .process
                .wait()
                .success()
        );
        let [up, down] = records.map(|record| record.lock().unwrap().clone());
        let secret = Vec::from_iter(
            (7..71)
                .step_by(2)
                .map(|at| u8::from_str_radix(&key[at..at + 2], 16).unwrap()),
        );
        for form in [&secret[..8], &key.as_bytes()[7..23]] {
            assert!(!up.windows(form.len()).any(|bytes| bytes == form));
        }
        let sound = overheard(&down);
        assert!(speech::level_db(&sound) > -50.0 && sound.len() > 12 * 8000);
        // The codec and the resampler delay the frames by 52 ms.
        melwire_audio::write_wav(&heard_wav, &sound[416..], 8000).unwrap();
        let scores = output_of(&mut melwire(&[
            "compare",
            &said_wav,
            &heard_wav,
            "--json",
            "--no-align",
        ]));
        serde_json::from_str::<Value>(&scores).unwrap()["estoi"]
            .as_f64()
            .unwrap()
    };
    let (plain, private) = (estoi_with(&[]), estoi_with(&["--key-file", &file]));
    println!("ESTOI {plain:.3} in the clear, and {private:.3} with a key");
    assert!(plain > 0.6 && private < 0.1);
}

#[test]
fn a_key_that_cannot_be_used_stops_the_call_before_it_starts() {
    let (server, folder) = (Server::start(&[]), Folder::new());
    let ((file, _), (_, other)) = (keygen(&folder, "key"), keygen(&folder, "other"));
    let (url, out) = (server.url("camp"), folder.file("out.wav"));
    let sound = ["--input", &speech::path("hts1a"), "--output", &out];
    let call = |url: &str| {
        let mut command = melwire(&["call", url]);
        command.args(sound);
        command
    };
    assert_fails(call(&url).env("MELWIRE_KEY", ""), "cannot use MELWIRE_KEY");
    assert_fails(
        call(&url).args(["--key-file", &out]),
        "cannot use the key in",
    );
    assert_fails(
        call(&format!("{url}+{other}")).args(["--key-file", &file]),
        "another is given",
    );
    let log = assert_fails(
        &mut call(&format!("{url}+{}", &other[..40])),
        "the key is damaged",
    );
    assert!(!log.contains(&other[7..40]));
    assert_fails(melwire(&["host", "--share-key"]).args(sound), "needs a key");
    assert!(!server.process.log().contains("joined"));
}
