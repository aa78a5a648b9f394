//! `melwire radio`: through Direwolf, and through modems on pseudo-terminals and sockets.
#![cfg(target_os = "linux")]

use std::io::{Read, Write};
use std::net::TcpListener;
use std::process::Command;

use melwire_link::radio::kiss;

use crate::support::caller::{Caller, looped};
use crate::support::modem::Channel;
use crate::support::process::{
    Process, assert_fails, interpreter, melwire, melwire_under, output_of,
};
use crate::support::speech::{self, RATE_HZ, SAME, SECOND, recording};
use crate::support::{Folder, PATIENCE, eventually, project_file};

fn join(command: &mut Command, says: &[f32]) -> Caller {
    let station = Caller::start(command, says);
    station.process.wait_for("joined the channel");
    station
}

fn lora(channel: &Channel, index: usize, name: &str) -> Command {
    let port = channel.path(index);
    melwire(&["radio", "--kiss", &port, "--name", name, "--lora", "7/500"])
}

/// Waits until the saved note is whole, and checks that it says the named recording.
fn assert_saved(note: &str, name: &str) {
    eventually(200, || {
        let facts = melwire(&["info", note]).output().unwrap().stdout;
        let facts = String::from_utf8(facts).unwrap();
        facts.contains("nothing").then_some(()).ok_or(facts)
    });
    let wav = format!("{note}.wav");
    output_of(&mut melwire(&["unpack", note, &wav]));
    let saved = melwire_audio::read_mono(wav, RATE_HZ).unwrap();
    let padded = [vec![0.0; SECOND], saved, vec![0.0; SECOND]].concat();
    assert!(speech::find(&recording(name), &padded).likeness > SAME);
}

#[test]
fn two_amateurs_talk_through_direwolf_under_their_call_signs() {
    let folder = Folder::new();
    let hold = format!("echo ready >&2; exec sleep {}", 2 * PATIENCE.as_secs());
    let air = Process::spawn(
        Command::new(interpreter())
            .arg(project_file("benches/codec/air.py"))
            .args(["--logs", &folder.file(""), "--", "sh", "-c", &hold]),
    );
    air.wait_for("ready");
    let entry = format!(
        "nsenter --target {} --user --net --preserve-credentials",
        air.id()
    );
    let station = |port: &str, call_sign: &str, says: &[f32]| {
        let words = [
            "radio",
            "--kiss",
            port,
            "--callsign",
            call_sign,
            "--save",
            &folder.file(call_sign),
        ];
        join(
            &mut melwire_under(&Vec::from_iter(entry.split(' ')), &words),
            says,
        )
    };
    let mut listener = station("127.0.0.1:8002", "N0CALL-2", &[]);
    let mut first = station("127.0.0.1", "n0call", &recording("hts1a"));
    assert_saved(&folder.file("N0CALL-2/0001-N0CALL.txt"), "hts1a");
    assert_eq!(listener.hang_up()["callers"][0]["name"], "N0CALL");
    let mut second = station("127.0.0.1:8002", "N0CALL-2", &recording("hts2a"));
    assert_saved(&folder.file("n0call/0001-N0CALL-2.txt"), "hts2a");
    let (first, second) = (first.hang_up(), second.hang_up());
    assert_eq!(
        first["radio"]["packets_received"],
        second["radio"]["packets_sent"]
    );

    for (port, sender, stats) in [(8002, "N0CALL", first), (8001, "N0CALL-2", second)] {
        // Direwolf marks what it has received with its channel, and what it has sent with an L.
        let log = std::fs::read(folder.file(&format!("{port}.log"))).unwrap();
        let log = String::from_utf8_lossy(&log);
        let is_received = |line: &&str| line.starts_with("[0") && !line.starts_with("[0L");
        let header = format!("] {sender}>MELWIR:");
        let received = Vec::from_iter(log.lines().filter(is_received));
        assert!(received.iter().all(|line| line.contains(&header)), "{log}");
        assert!(
            received.len() as u64 >= stats["radio"]["packets_sent"].as_u64().unwrap(),
            "{log}"
        );
    }
}

#[test]
fn a_station_outlasts_noise_on_its_port_and_a_modem_that_is_unplugged() {
    let channel = Channel::new(2);
    let mut bob = join(&mut lora(&channel, 1, "Bob"), &[]);
    let mut rng = fastrand::Rng::with_seed(1);
    let noise = Vec::from_iter((0..2000).map(|_| rng.u8(..)));
    let (command, half) = ([0xC0, 0x23, 0x40, 0xC0], [0xC0, 0, 0x12, b'A']);
    channel.inject(1, &[&noise[..], &command, &half].concat());
    let mut ann = join(&mut lora(&channel, 0, "Ann"), &looped("hts1a"));
    bob.wait_to_hear("hts1a");
    for (index, station) in [(1, &bob), (0, &ann)] {
        channel.unplug(index);
        station.process.wait_for("the modem is gone");
        channel.plug_in(index);
        station.process.wait_for("the modem is back");
        bob.wait_to_hear("hts1a");
    }
    let (ann, bob) = (ann.hang_up(), bob.hang_up());
    assert_eq!([&ann["rejoins"], &bob["rejoins"]], [1, 1]);
    assert!(bob["radio"]["packets_lost"].as_u64() > Some(0), "{bob}");
    assert_eq!(
        [&bob["wire_sent_bytes"], &bob["radio"]["doublings"]],
        [0, 0]
    );
}

#[test]
fn a_station_sends_its_tnc_only_data_and_outlasts_its_restart() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let words = [
        "radio",
        "--kiss",
        &address,
        "--name",
        "A",
        "--link-rate",
        "9600",
    ];
    let mut station = join(&mut melwire(&words), &looped("hts1a"));
    for _ in 0..2 {
        let (mut tnc, mut bytes) = (listener.accept().unwrap().0, [0; 500]);
        tnc.write_all(&kiss::encode(b"not for Melwire")).unwrap();
        tnc.read_exact(&mut bytes).unwrap();
        let frames = bytes.split(|byte| *byte == 0xC0).filter(|it| it.len() > 2);
        assert_eq!(
            Vec::from_iter(frames.take(4).map(|it| &it[..3])),
            [b"\0\x10A"; 4]
        );
    }
    station.process.wait_for("the modem is back");
    assert_eq!(station.hang_up()["transport"], "kiss");
}

#[test]
fn a_script_keys_the_station_and_a_note_goes_out_under_a_key() {
    let (channel, folder) = (Channel::new(3), Folder::new());
    let [key, note, saved, both] = ["key", "note", "saved", "both.wav"].map(|it| folder.file(it));
    std::fs::write(&key, output_of(&mut melwire(&["keygen"]))).unwrap();
    output_of(&mut melwire(&[
        "pack",
        &speech::path("hts2a"),
        &note,
        "--packet-bytes",
        "80",
    ]));
    let keyed = ["--key-file", &key, "--control", "-"];
    let mut bob = join(
        lora(&channel, 1, "Bob")
            .args(keyed)
            .args(["--save", &saved]),
        &[],
    );
    let mut eve = join(&mut lora(&channel, 2, "Eve"), &[]);
    let flags = ["--send", &note, "--push-to-talk", "--record", &both];
    let mut ann = join(
        lora(&channel, 0, "Ann").args(keyed).args(flags),
        &looped("hts1a"),
    );
    assert_saved(&format!("{saved}/0001-Ann.txt"), "hts2a");
    let mut bobs_script = bob.process.stdin();
    bobs_script.write_all(b"replay\n").unwrap();
    bob.process.wait_for("replaying Ann");

    let mut anns_script = ann.process.stdin();
    anns_script.write_all(b"talk\n").unwrap();
    bob.wait_to_hear("hts1a");
    // Hanging up with the key held still gives the transmission its last packet.
    let stats = ann.hang_up();
    assert_eq!(stats["frames_unsent"], 0);
    assert_saved(&format!("{saved}/0002-Ann.txt"), "hts1a");
    assert!(std::fs::metadata(both).unwrap().len() > 3 * 4 * SECOND as u64);
    eve.process.wait_for("look encrypted");
    assert!(eve.heard_from(0).iter().all(|x| *x == 0.0));
    let (bobs, eves) = (bob.hang_up(), eve.hang_up());
    assert_eq!([&bobs["private"], &eves["private"]], [true, false]);
    assert_eq!(bobs["callers"][0]["encryption"], "private");
}

#[test]
fn what_cannot_work_is_refused_with_its_cause() {
    let (channel, folder) = (Channel::new(1), Folder::new());
    let [key, note, out] = ["key", "note", "out.wav"].map(|name| folder.file(name));
    std::fs::write(&key, output_of(&mut melwire(&["keygen"]))).unwrap();
    let speech = speech::path("hts1a");
    output_of(&mut melwire(&["pack", &speech, &note]));
    // The port is held, and nothing listens on it.
    let socket = socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None).unwrap();
    socket
        .bind(
            &"127.0.0.1:0"
                .parse::<std::net::SocketAddr>()
                .unwrap()
                .into(),
        )
        .unwrap();
    let closed = socket.local_addr().unwrap().as_socket().unwrap();
    let tty = channel.path(0);
    for (flags, cause) in [
        (
            format!("{tty} --callsign N0CALL --key-file {key}"),
            "rules forbid hiding",
        ),
        (tty.clone(), "give --callsign"),
        (
            format!("{tty} --callsign N0CALL --name Ann"),
            "cannot be used with",
        ),
        (
            format!("{tty} --callsign N0CALL/P"),
            "1 to 6 letters and digits",
        ),
        (format!("{tty} --name seventeen-letters"), "1 to 16 bytes"),
        (format!("{tty} --name A --lora 9"), "such as 9/125"),
        (
            format!("{tty} --name A --link-rate 0"),
            "from 50 to 1000000",
        ),
        (
            format!("{tty} --name A --duty-cycle -1"),
            "from 0.01 to 100",
        ),
        (
            format!("{tty} --name A --duty-cycle 0.01"),
            "too little airtime",
        ),
        (
            format!("{tty} --name A --key-file {key} --packet-bytes 40"),
            "need 43 bytes",
        ),
        (
            format!("{tty} --name A --key-file {key} --stats {key}"),
            "overwrite the key",
        ),
        (
            format!("{tty} --name A --send {note} --packet-bytes 60"),
            "--packet-bytes 58",
        ),
        (
            format!("{tty} --name A --send {speech}"),
            "`melwire pack` makes one",
        ),
        (
            format!("{tty} --name A --save {key}"),
            "cannot save notes in",
        ),
        (format!("{tty}-absent --name A"), "is it plugged in?"),
        (format!("{key} --name A"), "it is no serial port"),
        (format!("{closed} --name A"), "is its TNC running?"),
        ("tnc:0 --name A".into(), "give HOST:PORT"),
    ] {
        let mut command = melwire(&["radio", "--input", &speech, "--output", &out, "--kiss"]);
        assert_fails(command.args(flags.split(' ')), cause);
        assert!(!std::fs::exists(&out).unwrap(), "{flags}");
    }
}
