//! Clients in Python: the example, which needs grpcio and grpcio-tools, and one for datagrams, which
//! needs cryptography.

use std::fs;
use std::process::Command;

use crate::support::caller::{Caller, RECOGNISABLE};
use crate::support::process::{assert_fails, interpreter, melwire, output_of};
use crate::support::server::Server;
use crate::support::speech::{self, RATE_HZ, SAME};
use crate::support::{Folder, eventually, project_file};

fn python(args: [&str; 4]) -> Command {
    let mut command = Command::new(interpreter());
    command
        .arg(project_file("examples/python/client.py"))
        .args(args);
    command.env("no_grpc_proxy", "127.0.0.1");
    command
}

fn likeness(name: &str, wav: &str) -> f32 {
    let heard = melwire_audio::read_mono(wav, RATE_HZ).unwrap();
    speech::find(&speech::recording(name), &heard).likeness
}

#[test]
fn stock_grpcio_encodes_decodes_and_joins_a_room_over_tls() {
    let (server, folder) = (Server::start(&["--secure"]), Folder::new());
    let (invite, says) = (server.invite("camp"), speech::path("hts1a"));
    let [frames, mw, heard] = ["talk.frames", "talk.mw", "heard.wav"].map(|name| folder.file(name));
    output_of(&mut python(["encode", &invite, &says, &frames]));
    output_of(&mut melwire(&["encode", &says, &mw]));
    assert!(
        fs::read(&mw)
            .unwrap()
            .ends_with(&fs::read(&frames).unwrap())
    );
    output_of(&mut python(["decode", &invite, &frames, &heard]));
    assert!(likeness("hts1a", &heard) > SAME);

    let native = Caller::join(&invite, "ve9qrp", &[]);
    let other = speech::recording("ve9qrp");
    output_of(&mut python(["join", &invite, &says, &heard]));
    eventually(100, || match native.likeness("hts1a") {
        likeness if likeness > RECOGNISABLE => Ok(()),
        likeness => Err(format!("the Python caller's likeness is {likeness}")),
    });
    let heard = melwire_audio::read_mono(&heard, RATE_HZ).unwrap();
    let middle = &heard[speech::SECOND / 2..2 * speech::SECOND];
    let back = speech::find(middle, &other[..native.position().min(other.len())]);
    assert!(back.likeness > SAME, "{back:?}");
    native.process.wait_for("python is here");

    let wrong = invite.replace("melwire://", "melwire://x");
    assert_fails(
        &mut python(["encode", &wrong, &says, &frames]),
        "UNAUTHENTICATED: 'the token is wrong'",
    );
}

#[test]
fn a_client_that_follows_the_manual_joins_speaks_and_hangs_up_in_datagrams() {
    let server = Server::start(&["--secure"]);
    let mut client = Command::new(interpreter());
    client.arg(project_file("tests/network/datagram_client.py"));
    assert_eq!(output_of(client.arg(server.invite("echo"))), "echo\n");
    server.wait_for_metric("callers", |callers| callers == 0);
}
