//! The golden files, which pin the `.mw` format, the frame, the notes and the models.
//!
//! Each holds a few words by espeak-ng between stretches of digital silence, and the FLAC file of
//! the same name holds what it decodes to. They never change: a release must go on playing them.

use std::process::Command;

use melwire_codec::Band;
use melwire_lab::{Speech, compare};

const GOLDEN: [(&str, u32); 4] = [
    ("narrow-400", 8000),
    ("narrow-3200", 8000),
    ("wide-1200", 16000),
    ("wide-3200", 16000),
];
/// Packed on x86-64 from the sound of `narrow-3200` and `wide-3200`, with a spare packet each.
const NOTES: [&str; 2] = ["note-narrow", "note-wide"];
/// Rounding can move a pulse by a 32nd of a sample. Any change to the format gives under 20 dB.
const LEAST_SNR_DB: f32 = 35.0;

fn project_file(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

fn golden(name: &str, extension: &str) -> String {
    project_file(&format!("tests/format/{name}.{extension}"))
}

fn output_of(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap();
    let complaint = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.success() && complaint.is_empty(),
        "{command:?}: {complaint}"
    );
    output.stdout
}

/// Decodes a golden file to floats on standard output.
fn decoding(name: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_melwire"));
    command.args(["decode", &golden(name, "mw"), "-"]);
    command.args(["--raw", "--format", "f32le"]);
    command
}

fn floats(bytes: &[u8]) -> Vec<f32> {
    let floats = bytes.as_chunks().0.iter();
    floats.map(|bytes| f32::from_le_bytes(*bytes)).collect()
}

#[track_caller]
fn assert_is_golden(name: &str, rate_hz: u32, sound: &[f32]) {
    let expected = melwire_audio::read_mono(golden(name, "flac"), rate_hz).unwrap();
    assert_eq!(sound.len(), expected.len(), "{name}");
    let energy: f32 = expected.iter().map(|sample| sample * sample).sum();
    let error: f32 = expected
        .iter()
        .zip(sound)
        .map(|(a, b)| (a - b).powi(2))
        .sum();
    let snr_db = 10.0 * (energy / error).log10();
    assert!(snr_db > LEAST_SNR_DB, "{name}: SNR {snr_db} dB");
}

#[test]
fn the_reference_decoder_plays_the_golden_files_as_it_always_has() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("out.wav");
    for (name, rate_hz) in GOLDEN {
        output_of(
            Command::new(env!("CARGO_BIN_EXE_melwire"))
                .args(["decode", "--decoder", "reference", &golden(name, "mw")])
                .arg(&out),
        );
        assert_is_golden(
            name,
            rate_hz,
            &melwire_audio::read_mono(&out, rate_hz).unwrap(),
        );
    }
}

#[test]
fn the_default_is_the_enhanced_decoder_with_the_same_length_and_level() {
    for (name, _) in GOLDEN {
        let decode = |options: &[&str]| floats(&output_of(decoding(name).args(options)));
        let (usual, reference) = (decode(&[]), decode(&["--decoder", "reference"]));
        assert!(
            usual == decode(&["--decoder", "enhanced"]) && usual != reference,
            "{name}"
        );
        assert_eq!(usual.len(), reference.len(), "{name}");
        let energy = |sound: &[f32]| sound.iter().map(|sample| sample * sample).sum::<f32>();
        let change_db = 10.0 * (energy(&usual) / energy(&reference)).log10();
        assert!(change_db.abs() < 1.5, "{name}: {change_db} dB");
    }
}

#[test]
fn the_instruction_set_can_be_capped_and_a_wrong_name_is_refused() {
    let (name, rate_hz) = GOLDEN[0];
    let mut command = decoding(name);
    command.args(["--decoder", "reference"]);
    let sound = floats(&output_of(command.env("MELWIRE_SIMD", "baseline")));
    assert_is_golden(name, rate_hz, &sound);

    let refused = command.env("MELWIRE_SIMD", "mmx").output().unwrap();
    let complaint = String::from_utf8_lossy(&refused.stderr);
    assert!(!refused.status.success() && refused.stdout.is_empty());
    assert!(
        complaint.contains("MELWIRE_SIMD: `mmx`") && complaint.contains("baseline"),
        "{complaint}"
    );
}

#[test]
fn a_decoder_written_from_the_documents_plays_them_too() {
    let python = std::env::var("PYTHON").unwrap_or("python3".into());
    for (name, rate_hz) in GOLDEN {
        let bytes = output_of(Command::new(&python).args([
            golden("decoder", "py"),
            golden(name, "mw"),
            project_file("codec/models"),
        ]));
        assert_is_golden(name, rate_hz, &floats(&bytes));
    }
}

/// A note's frames are exact. Each note is read whole, and then without its first packet, which
/// its spare one restores.
#[test]
fn a_decoder_written_from_the_documents_gives_the_golden_notes_frames() {
    let python = std::env::var("PYTHON").unwrap_or("python3".into());
    for name in NOTES {
        for first_line in ["+1", "+2"] {
            let frames = output_of(Command::new("sh").args([
                "-c",
                r#"tail -n "$0" "$1" | "$2" -B "$3" "$4""#,
                first_line,
                &golden(name, "txt"),
                &python,
                &golden("note_decoder", "py"),
                &project_file("codec/models"),
            ]));
            assert!(
                frames == std::fs::read(golden(name, "frames")).unwrap(),
                "{name}"
            );
        }
    }
}

/// How a note's frames are spoken may change, so its sound is held only to the recording's words.
#[test]
fn the_golden_notes_say_what_was_packed() {
    for (name, source) in NOTES.into_iter().zip(["narrow-3200", "wide-3200"]) {
        let mut command = Command::new(env!("CARGO_BIN_EXE_melwire"));
        command.args(["unpack", &golden(name, "txt"), "-"]);
        command.args(["--raw", "--format", "f32le", "--rate", "8000"]);
        let said = melwire_audio::read_mono(golden(source, "flac"), 8000).unwrap();
        let [said, heard] =
            [said, floats(&output_of(&mut command))].map(|sound| Speech::new(Band::Narrow, sound));
        let stoi = compare(&said, &heard).stoi.unwrap();
        assert!(stoi > 0.8, "{name}: STOI {stoi}");
    }
}

/// The golden files reach only some of each stage's entries.
#[test]
fn the_models_are_those_that_their_ids_name() {
    let sums = output_of(
        Command::new("cksum")
            .args(["narrow-1.bin", "wide-2.bin"])
            .args(["narrow-1-prior.bin", "wide-2-prior.bin"])
            .current_dir(project_file("codec/models")),
    );
    assert_eq!(
        String::from_utf8(sums).unwrap(),
        "3298637051 924764 narrow-1.bin\n1406532316 1023068 wide-2.bin\n\
         2276488175 493385 narrow-1-prior.bin\n2704863474 493239 wide-2-prior.bin\n"
    );
}
