//! Feeds bytes to each parser and on to what uses its result. Each function tells whether the bytes
//! were taken, and none may panic. The fuzz targets and `tests/files/fuzz.rs` share them.
#![allow(dead_code, reason = "each fuzz target uses one")]

use std::io::Write;

use melwire_audio::{Reader, Source};
use melwire_codec::file::{HEADER_BYTES, Header, Parser};
use melwire_codec::internal::ModelId;
use melwire_codec::note::Inbox;
use melwire_codec::{Band, DecoderKind, StreamDecoder};
use melwire_lab::{F0Track, Method, MfccFile, ParameterFile, Ratings, Screening, Speech, Sweep};
use melwire_link::Message;
use melwire_proto::Invite;
use melwire_proto::internal::{Pass, PassKey, read_packet, request, wire};
use melwire_proto::v1::CallRequest;
use tempfile::NamedTempFile;

/// A few bytes of FLAC can hold hours of silence.
const MAX_SAMPLES: usize = 1 << 18;

/// For the parsers that take a path.
fn file(bytes: &[u8]) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    file
}

/// 50 ms.
fn buzz() -> Speech {
    let samples = (0..400).map(|n| (n % 64) as f32 / 640.0 - 0.05);
    Speech::new(Band::Narrow, samples.collect())
}

/// libFuzzer's panic hook aborts the process. This keeps from that hook the panics of symphonia,
/// which the audio library catches and treats as damage in the file.
pub fn allow_caught_panics() {
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !melwire_audio::internal::is_panic_caught() {
            abort(panic);
        }
    }));
}

/// Any sound file. The seeds decide which format's parser is reached.
pub fn sound(bytes: &[u8]) -> bool {
    let Ok(mut reader) = Reader::native(Source::bytes("case", bytes.to_vec())) else {
        return false;
    };
    let mut samples = Vec::new();
    while samples.len() < MAX_SAMPLES {
        match reader.read(&mut samples) {
            Ok(0) => break,
            Ok(_) => {}
            Err(_) => return false,
        }
    }
    assert!(samples.iter().all(|x| x.is_finite()));
    if reader.info().samples_are_exact && samples.len() < MAX_SAMPLES {
        assert_eq!(reader.expected_samples(), Some(samples.len() as u64));
    }
    assert!(
        reader
            .warnings()
            .iter()
            .all(|warning| !warning.to_string().is_empty())
    );
    true
}

pub fn mw(bytes: &[u8]) -> bool {
    let Ok(header) = Header::parse(bytes) else {
        return false;
    };
    let (mut parser, mut frames, mut samples) = (Parser::new(header), Vec::new(), Vec::new());
    for piece in bytes[HEADER_BYTES..].chunks(5) {
        parser.push(piece, &mut frames);
    }
    let model = ModelId::new(header.model_id).unwrap();
    let mut decoder = StreamDecoder::for_model(model, DecoderKind::default());
    for frame in &frames {
        decoder.push(Some(frame), &mut samples).unwrap();
    }
    assert!(samples.iter().all(|x| x.is_finite()));
    let padding = samples.len() - parser.finish().sample_count as usize;
    assert!(padding < header.band.frame_samples());
    true
}

/// Text with lines of packets, or packets of 24 bytes end to end. Their checksums are put right,
/// so that damage reaches the parts behind the check. It takes only whole notes.
pub fn note(bytes: &[u8]) -> bool {
    let mut inbox = Inbox::new();
    if inbox.add_text(bytes).is_empty() {
        for packet in bytes.as_chunks::<24>().0 {
            let _ = inbox.add(&with_checksum(packet, 4));
        }
    }
    let notes = inbox.notes();
    for note in notes.iter().take(2) {
        let speech = Vec::from_iter(note.speech().flatten().take(MAX_SAMPLES / 8));
        assert!(speech.iter().all(|x| x.abs() <= 1.0));
        assert_eq!(
            speech.len() as u64,
            note.sample_count().min(MAX_SAMPLES as u64 / 8)
        );
        assert!(
            note.lack()
                .is_none_or(|lack| lack.to_string().ends_with("missing"))
        );
    }
    !notes.is_empty() && notes.iter().all(|note| note.lack().is_none())
}

/// `packet` with the right checksum in its two bytes from `at`, if it has them.
fn with_checksum(packet: &[u8], at: usize) -> Vec<u8> {
    let mut packet = packet.to_vec();
    if packet.len() >= at + 2 {
        let checked = [&packet[..at], &packet[at + 2..]].concat();
        let checksum = crc::Crc::<u16>::new(&crc::CRC_16_IBM_3740).checksum(&checked);
        packet[at..at + 2].copy_from_slice(&checksum.to_be_bytes());
    }
    packet
}

/// A modem's bytes, for a station of each kind that talks meanwhile. Each frame is also given as a
/// packet with a mended checksum, which would otherwise keep the fuzzer from what lies behind it.
/// Tells whether a station took more than three packets.
pub fn radio(bytes: &[u8]) -> bool {
    use melwire_call::radio::{Keying, Station};
    use melwire_link::radio::{Channel, Identity, Setup, kiss};
    use melwire_link::{SharedKey, Time};
    const MAX_FRAMES: usize = 12;
    let named = |key| Identity::LicenceFree("Bob".parse().unwrap(), key);
    let lora = Channel::Lora("7/250".parse().unwrap());
    let tnc = Channel::Tnc {
        bits_per_second: 9600,
    };
    let mut decoder = kiss::Decoder::default();
    let frames = bytes.iter().filter_map(|byte| decoder.push(*byte));
    let frames = Vec::from_iter(frames.take(MAX_FRAMES));
    let received = |setup: Setup| {
        let (options, mut now) = (melwire_call::Options::new(Band::Narrow), Time::ZERO);
        let mut station = Station::new(&options, setup, Keying::Manual, 1, now).unwrap();
        for frame in &frames {
            station.receive(frame, now);
            let packet = with_checksum(frame, if frame[0] < 0x40 { 6 } else { 4 });
            station.receive(
                &[&[0x10, b'A' + frame.len() as u8 % 2], &packet[..]].concat(),
                now,
            );
            station.muted = frame.len() % 3 == 0;
            for _ in 0..4 {
                now += std::time::Duration::from_millis(5 * frame.len() as u64);
                let mut block = station.render(now);
                assert!(block.iter().all(|x| x.abs() <= 1.0));
                station.capture(&mut block, now);
                assert!(station.poll(now).is_none_or(|frame| frame.len() <= 254));
            }
        }
        for event in station.take_events() {
            assert!(!event.to_string().contains(char::is_control));
        }
        station.radio_figures(now).heard.packets_received
    };
    let setups = [
        Setup::new(Identity::Amateur("N0CALL-1".parse().unwrap()), tnc),
        Setup::new(named(None), lora),
        Setup::new(named(Some(SharedKey::new([1; 32]))), lora),
    ];
    let [amateur, plain, keyed] = setups.map(received);
    assert_eq!(keyed, 0);
    amateur.max(plain) > 3
}

pub fn mfccs(bytes: &[u8]) -> bool {
    let method = Method::new("mfcc-hilbert", Band::Narrow, &[]).unwrap();
    MfccFile::parse(bytes)
        .and_then(|file| method.replay(&file, None))
        .is_ok()
}

/// CSV or `.npy`.
pub fn parameters(bytes: &[u8]) -> bool {
    ParameterFile::parse(Band::Narrow, bytes)
        .map(|file| file.synthesize())
        .is_ok()
}

/// The first byte counts the frames. Their pitch follows, and then their mel-cepstra.
pub fn sptk(bytes: &[u8]) -> bool {
    let streams = bytes
        .split_first()
        .and_then(|(frames, rest)| rest.split_at_checked(4 * usize::from(*frames)));
    streams.is_some_and(|(pitch, cepstra)| {
        ParameterFile::from_sptk(Band::Narrow, cepstra, pitch, None)
            .map(|file| file.synthesize())
            .is_ok()
    })
}

pub fn f0(bytes: &[u8]) -> bool {
    let replay = |f0: F0Track| {
        let mfccs = MfccFile::measure(&buzz())?;
        Method::new("mfcc-pulse", Band::Narrow, &[])?.replay(&mfccs, Some(&f0.cut_to(&mfccs)))
    };
    F0Track::open(file(bytes), 10.0).and_then(replay).is_ok()
}

pub fn units(bytes: &[u8]) -> bool {
    let file = file(bytes);
    let settings = [
        ("database", file.path().to_str().unwrap()),
        ("pitch", "fixed"),
    ];
    Method::new("mfcc-units", Band::Narrow, &settings)
        .and_then(|method| method.run(&buzz()))
        .is_ok()
}

/// The sweep is planned and not run, so no command that it names is started.
pub fn sweep(bytes: &[u8]) -> bool {
    Sweep::open(file(bytes), Band::Narrow).is_ok()
}

/// The key to the listening test `bbbbbbbbbb`, a form feed, and a listener's file.
pub fn ratings(bytes: &[u8]) -> bool {
    let (report, mut parts) = (tempfile::tempdir().unwrap(), bytes.split(|b| *b == 0x0c));
    let keys = report.path().join("listening-keys");
    std::fs::create_dir(&keys).unwrap();
    std::fs::write(keys.join("bbbbbbbbbb.csv"), parts.next().unwrap()).unwrap();
    let files: Vec<NamedTempFile> = parts.take(3).map(file).collect();
    let Ok(ratings) = Ratings::open(&report, &files, Screening::KeepAll) else {
        return false;
    };
    ratings.write(&report).unwrap();
    assert!(!ratings.to_string().is_empty());
    true
}

pub fn datagrams(bytes: &[u8]) -> bool {
    melwire_link::fuzz::datagrams(bytes)
}

pub fn handshake(bytes: &[u8]) -> bool {
    use melwire_proto::internal::signals::{JoinAnswer, JoinRequest, decode, read_reason};
    let Some(payload) = melwire_link::fuzz::handshake(bytes) else {
        return false;
    };
    read_reason(&payload);
    let refusal = decode::<JoinAnswer>(&payload).and_then(|answer| answer.refusal());
    let hello = decode::<melwire_proto::internal::websocket::Hello>(&payload);
    decode::<JoinRequest>(&payload).is_some() || refusal.is_some() || hello.is_some()
}

pub fn invite(bytes: &[u8]) -> bool {
    let Ok(invite) = String::from_utf8_lossy(bytes).parse::<Invite>() else {
        return false;
    };
    let again: Invite = invite.expose().parse().unwrap();
    assert_eq!(again.expose(), invite.expose());
    if let Some(token) = &invite.token
        && Pass::claimed_by(token.expose()).is_some()
    {
        assert_eq!(PassKey::of(token).verify(token.expose()), None);
    }
    true
}

/// A caller's gRPC messages, over HTTP/2 in memory. The first byte sets the size of the pieces.
pub fn grpc(bytes: &[u8]) -> bool {
    const LIMIT_BYTES: usize = 4096;
    /// h2 ends a connection that brings very many small frames.
    const MAX_PIECES: usize = 32;
    let Some((size, body)) = bytes.split_first() else {
        return false;
    };
    let (near, far) = tokio::io::duplex(1 << 16);
    let read = async {
        let (mut client, connection) = h2::client::handshake(near).await.unwrap();
        tokio::spawn(connection);
        let head = http::Request::post("http://fuzz/").body(()).unwrap();
        let (_response, mut sent) = client.send_request(head, false).unwrap();
        for piece in body.chunks(usize::from(*size).max(1 + body.len() / MAX_PIECES)) {
            sent.send_data(piece.to_vec().into(), false).unwrap();
        }
        sent.send_data(Default::default(), true).unwrap();

        let mut server = h2::server::handshake(far).await.unwrap();
        let (received, _respond) = server.accept().await.unwrap().unwrap();
        tokio::spawn(async move { server.accept().await.is_some() });
        let mut reader = wire::Reader::new(received.into_body(), LIMIT_BYTES);
        while let Some(message) = reader.next::<CallRequest>().await.ok()? {
            for packet in &message.packets {
                // A private call's packets have more than frames, and what is relayed must read alike.
                if let Ok(read) = read_packet(packet, Band::Narrow) {
                    let relayed = request(&Message {
                        packets: vec![read.clone()],
                        timing: None,
                    });
                    assert_eq!(read_packet(&relayed.packets[0], Band::Narrow), Ok(read));
                }
                let frames = packet.frames(Band::Narrow).ok()?;
                assert_eq!(frames.count(), packet.frame_count());
            }
        }
        Some(())
    };
    let runtime = tokio::runtime::Builder::new_current_thread().build();
    runtime.unwrap().block_on(read).is_some()
}
