//! `encode`, `decode`, `thin` and `info`.

use std::io::{Read, Write};
use std::process::Stdio;
use std::sync::mpsc;
use std::time::Duration;

use crate::shell::{SAMPLES, Shell, WIDE_SPEECH};

const HEADER: usize = 16;
const FRAMES: usize = 77;

#[test]
fn speech_comes_back_at_its_length_level_and_time() {
    let shell = Shell::new();
    shell.quietly(&format!("sox {WIDE_SPEECH} wide.wav trim 0 48001s"));
    for (input, flags, facts) in [
        ("in.wav", "", "8000\n24000\n"),
        ("wide.wav", "--wide --bitrate 3200", "16000\n48001\n"),
    ] {
        shell.quietly(&format!(
            "melwire encode {input} a.mw {flags}; melwire decode a.mw out.wav"
        ));
        assert_eq!(shell.quietly("soxi -r out.wav; soxi -s out.wav"), facts);
        shell.assert_vocoded(input, "out.wav");
        assert!(
            shell
                .quietly(&format!("melwire compare {input} out.wav --json"))
                .contains("\"delay_ms\": 0}")
        );
    }
}

#[test]
fn every_length_survives_files_and_pipes() {
    let shell = Shell::new();
    for length in [0, 1, 255, 256, 257, 320, 576, 577, 9001] {
        shell.write("a.raw", &shell.read("in.wav")[44..][..2 * length]);
        shell.quietly(
            "melwire encode a.raw a.mw --raw --bitrate 400; melwire decode a.mw file.raw
             cat a.raw | melwire encode - - --raw | melwire thin - - --bitrate 400 | melwire decode - - --raw > pipe.raw
             cat a.raw | melwire encode - - --raw --bitrate 400 | melwire decode - - --raw | cmp - file.raw",
        );
        assert_eq!(
            [shell.read("file.raw").len(), shell.read("pipe.raw").len()],
            [2 * length; 2]
        );
    }
}

#[test]
fn a_file_is_its_frames_and_at_most_32_bytes() {
    let shell = Shell::new();
    shell.quietly("melwire encode in.wav a.mw; melwire encode in.wav - | cmp - a.mw; cat in.wav | melwire encode - - > b.mw");
    let (file, piped) = (shell.read("a.mw"), shell.read("b.mw"));
    assert_eq!(
        [file.len(), piped.len()],
        [HEADER + 6 * FRAMES, HEADER + 6 * FRAMES + 12]
    );
    assert_eq!(
        piped[HEADER..],
        [&file[HEADER..], b"\x89END", &(SAMPLES as u64).to_le_bytes()].concat()
    );
    assert_eq!(
        shell.quietly("melwire info a.mw"),
        shell.quietly("melwire info - < b.mw")
    );
}

#[test]
fn thinning_keeps_the_first_bytes_of_every_frame() {
    let shell = Shell::new();
    shell.quietly("melwire encode in.wav a.mw --bitrate 3200; melwire thin a.mw b.mw --bitrate 1000; melwire decode b.mw b.wav");
    let prefixes: Vec<u8> = shell.read("a.mw")[HEADER..]
        .chunks(16)
        .flat_map(|frame| frame[..5].to_vec())
        .collect();
    assert_eq!(shell.read("b.mw")[HEADER..], prefixes);
    shell.assert_vocoded("in.wav", "b.wav");
}

#[test]
fn info_describes_both_kinds_of_file() {
    let shell = Shell::new();
    let coded = shell.quietly("melwire encode in.wav - --wide --bitrate 1600 | melwire info -");
    for fact in [
        "wideband",
        "1600 bit/s",
        "8 bytes",
        "16000 Hz",
        "48000",
        "3.000 s",
    ] {
        assert!(coded.contains(fact), "{coded}");
    }
    let sound = shell.quietly("sox in.wav -c 2 -b 24 -r 44100 a.wav; melwire info a.wav");
    for fact in ["WAV, 24-bit PCM", "channels:    2", "44100 Hz", "132300"] {
        assert!(sound.contains(fact), "{sound}");
    }
}

#[test]
fn decoding_writes_other_rates_and_headerless_formats() {
    let shell = Shell::new();
    shell.quietly("melwire encode in.wav a.mw; melwire decode a.mw plain.wav; melwire decode a.mw - --rate 44100 > a.wav");
    assert_eq!(
        shell.quietly("soxi -r a.wav; soxi -s a.wav"),
        "44100\n132300\n"
    );
    for (ours, soxs) in [
        ("f32be", "-B -t f32"),
        ("s24le", "-t s24"),
        ("mulaw", "-t ul"),
        ("alaw", "-t al"),
    ] {
        shell.quietly(&format!(
            "melwire decode a.mw - --raw --format {ours} | sox {soxs} -r 8000 -c 1 - b.wav"
        ));
        let (stoi, gain_db) = shell.likeness("plain.wav", "b.wav");
        assert!(
            stoi > 0.99 && gain_db.abs() < 0.1,
            "{ours}: {stoi}, {gain_db} dB"
        );
    }
}

#[test]
fn a_pipe_gives_sound_before_its_input_ends() {
    let shell = Shell::new();
    let mut command =
        shell.command("melwire encode - - --raw --bitrate 400 | melwire decode - - --raw");
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut input, mut output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    input
        .write_all(&shell.read("in.wav")[44..][..16_000])
        .unwrap();
    let (heard, wait) = mpsc::channel();
    let reader = std::thread::spawn(move || {
        heard
            .send(output.read_exact(&mut [0; 13_000]).is_ok())
            .unwrap();
        output.read_to_end(&mut Vec::new()).unwrap()
    });
    assert_eq!(wait.recv_timeout(Duration::from_secs(90)), Ok(true));
    drop(input);
    assert_eq!(reader.join().unwrap(), 3000);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_cut_off_mw_file_gives_what_it_holds() {
    let shell = Shell::new();
    shell.quietly(
        "melwire encode in.wav a.mw; melwire decode a.mw whole.wav; head -c 319 a.mw > cut.mw",
    );
    shell.warns("melwire decode cut.mw cut.wav", "cut.mw: is cut off");
    assert_eq!(
        shell.sound("cut.wav"),
        shell.sound("whole.wav")[..50 * 320 - 384]
    );
    shell.warns("melwire thin cut.mw mended.mw --bitrate 1200", "cut off");
    shell.quietly("melwire decode mended.mw - | cmp - cut.wav");
    shell.warns(
        "cat a.mw a.mw | melwire decode - twice.wav",
        "478 bytes after its end",
    );
    assert_eq!(shell.read("twice.wav"), shell.read("whole.wav"));
}
