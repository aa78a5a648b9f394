//! Headers that state too little sound, and what follows the sound in a file.

use std::fs::File;
use std::io::{Seek, SeekFrom, Write};

use melwire_audio::{Reader, Source, Warning};

use crate::shell::{SAMPLES, Shell};

const UNDERSTATED: &str = "holds more sound than its header states";
const ID3V2: &[u8] = b"ID3\x03\0\0\0\0\0\x60";

/// Reads `form` as a file and from a pipe. Both must give the samples of `whole`, and the warning.
#[track_caller]
fn assert_reads(shell: &Shell, what: &str, warning: Option<&str>) {
    let expected = shell.sound("whole");
    for input in ["form", "- < <(cat form)"] {
        let line = format!("melwire resynth {input} out.wav --method original # {what}");
        match warning {
            Some(words) => shell.warns(&line, words),
            None => drop(shell.quietly(&line)),
        }
        let heard = shell.sound("out.wav");
        let is_same = heard
            .iter()
            .zip(&expected)
            .all(|(a, b)| (a - b).abs() < 1e-4);
        assert!(
            heard.len() == expected.len() && is_same,
            "{line}: {} samples",
            heard.len()
        );
    }
}

fn chunk(name: &[u8], body: &[u8]) -> Vec<u8> {
    let padding = &[0][..body.len() % 2];
    [name, &(body.len() as u32).to_le_bytes(), body, padding].concat()
}

fn after(file: &[u8], mark: &[u8]) -> usize {
    let found = file.windows(mark.len()).position(|bytes| bytes == mark);
    found.unwrap() + mark.len()
}

#[test]
fn a_header_that_was_last_updated_early_loses_no_sound() {
    let shell = Shell::new();
    // The header ends so many bytes after the mark.
    for (options, mark, rest) in [
        ("-t wav", "data", 4),
        ("-t wav -B", "data", 4),
        ("-t wav -b 24 -c 2", "data", 4),
        ("-t wav -b 8", "data", 4),
        ("-t wav -e float", "data", 4),
        ("-t wav -e mu-law", "data", 4),
        ("-t w64", "data", 20),
        ("-t aiff", "SSND", 12),
        ("-t aifc", "SSND", 12),
        ("-t caf", "data", 12),
        ("-t au", ".snd", 20),
        ("-t sph", "end_head", 0),
    ] {
        shell.run(&format!(
            "sox -D in.wav {options} whole; sox -D in.wav {options} early trim 0 10001s"
        ));
        let (whole, early) = (shell.read("whole"), shell.read("early"));
        let header = &early[..after(&early, mark.as_bytes()) + rest];
        let stale = [header, &whole[header.len()..]].concat();
        for tag in [&[][..], &[ID3V2, &[7; 0x60]].concat()] {
            shell.write("form", [&stale, tag].concat());
            assert_reads(&shell, options, Some(UNDERSTATED));
        }
        shell.warns("melwire encode form a.mw", UNDERSTATED);
        shell.quietly("melwire encode whole - | cmp - a.mw");
    }
}

#[test]
fn compressed_sound_in_a_wav_file_is_read_past_its_stated_size() {
    let shell = Shell::new();
    for coding in ["adpcm_ms", "adpcm_ima_wav", "mp3"] {
        shell.run(&format!(
            "ffmpeg -v error -y -i in.wav -c:a {coding} -f wav whole"
        ));
        let size = after(&shell.read("whole"), b"data");
        shell.patch("whole", "form", size, &2048_u32.to_le_bytes());
        assert_reads(&shell, coding, Some(UNDERSTATED));
    }
}

#[test]
fn a_wav_file_that_ffmpeg_decodes_is_read_past_its_stated_size() {
    let shell = Shell::new();
    shell.run("sox in.wav -e gsm -t wav whole");
    let size = after(&shell.read("whole"), b"data");
    shell.patch("whole", "form", size, &650_u32.to_le_bytes());
    shell.write(
        "form",
        [shell.read("form"), chunk(b"LIST", &[7; 200])].concat(),
    );
    let (_, warnings) = shell.run("melwire encode form a.mw");
    assert!(warnings.contains(UNDERSTATED), "{warnings}");
    shell.run("melwire encode whole b.mw; cmp a.mw b.mw");
}

#[test]
fn flac_is_read_past_its_stated_length() {
    let shell = Shell::new();
    shell.run("sox in.wav -t flac whole");
    shell.patch("whole", "form", 22, &8000_u32.to_be_bytes());
    assert_reads(&shell, "FLAC", Some(UNDERSTATED));
}

#[test]
fn rf64_is_as_long_as_its_ds64_chunk_says_or_longer() {
    let shell = Shell::new();
    shell.run("ffmpeg -v error -i in.wav -rf64 always -f wav whole");
    let whole = shell.read("whole");
    for size in [0, 1000, 0x00ff_ffff_u32] {
        shell.patch("whole", "form", after(&whole, b"data"), &size.to_le_bytes());
        assert_reads(&shell, "a wrong data chunk", None);
    }
    let long_size = after(&whole, b"ds64") + 12;
    shell.patch("whole", "form", long_size, &1000_u64.to_le_bytes());
    assert_reads(&shell, "a stale ds64", Some(UNDERSTATED));
}

#[test]
fn what_follows_the_sound_is_never_played() {
    let shell = Shell::new();
    let wav = shell.read("in.wav");
    shell.write("whole", &wav);
    let list = chunk(
        b"LIST",
        &[b"INFO", &chunk(b"INAM", &[b'a'; 99])[..]].concat(),
    );
    let id3v2 = [ID3V2, &[7; 0x60]].concat();
    let id3v1 = format!("TAG{:125}", "title").into_bytes();
    // What a chunk holds may well look like sound.
    let private = chunk(b"Xy 1", &wav[5000..9001]);
    let sized = |size: u32| [&wav[..40], &size.to_le_bytes(), &wav[44..]].concat();
    for (what, trailer) in [
        ("LIST", list.clone()),
        ("id3", chunk(b"id3 ", &id3v2)),
        ("ID3v1", id3v1.clone()),
        ("ID3v2", id3v2),
        ("APE", [b"APETAGEX", &[9; 200][..]].concat()),
        (
            "several",
            [&chunk(b"cue ", &[1; 28])[..], &private, &list, &id3v1].concat(),
        ),
    ] {
        for (size, warning) in [(48_000, None), (u32::MAX, None), (9000, Some(UNDERSTATED))] {
            shell.write("form", [sized(size), trailer.clone()].concat());
            assert_reads(&shell, &format!("{what} after a size of {size}"), warning);
        }
    }

    let mut random = fastrand::Rng::with_seed(1);
    let unknown = Some("another file or unknown data");
    for (what, trailer, warning) in [
        ("a private chunk", private.clone(), None),
        ("zeros", vec![0; 100_000], None),
        ("erased flash", vec![0xff; 3000], None),
        (
            "a chunk after padding",
            [vec![0; 333], private].concat(),
            None,
        ),
        ("a cut-off chunk", list[..90].to_vec(), None),
        ("stray bytes", b"\r\n\x1a".to_vec(), None),
        ("text", b"<made by=\"a tool\"/>\n".repeat(9), unknown),
        ("noise", (0..3000).map(|_| random.u8(..)).collect(), unknown),
        ("another file", wav.clone(), unknown),
    ] {
        shell.write("form", [wav.clone(), trailer].concat());
        assert_reads(&shell, what, warning);
    }
}

#[test]
fn silence_and_samples_that_spell_a_chunks_name_are_sound() {
    let shell = Shell::new();
    shell.run("sox -D in.wav -t wav padded pad 5@1");
    let marks = b"LIST\x10\0\0\0TAG id3 \0\0\x10\0";
    shell.patch("padded", "whole", 100_000, marks);
    shell.patch("whole", "form", 40, &16_000_u32.to_le_bytes());
    assert_reads(&shell, "silence at the stated end", Some(UNDERSTATED));
}

#[test]
fn an_aiff_file_may_describe_its_sound_last() {
    let shell = Shell::new();
    shell.run("sox in.wav -t aiff whole");
    let whole = shell.read("whole");
    let [common, sound] = [b"COMM", b"SSND"].map(|name| after(&whole, name) - 4);
    let parts = [&whole[..common], &whole[sound..], &whole[common..sound]];
    shell.write("form", parts.concat());
    assert_reads(&shell, "COMM after SSND", None);
}

/// The file is sparse, and only its ends are read.
#[test]
fn a_size_that_wrapped_at_4_gib_gives_the_whole_length() {
    let shell = Shell::new();
    let wav = shell.read("in.wav");
    let mut file = File::create(shell.path("long")).unwrap();
    file.write_all(&[&wav, &wav[44..]].concat()).unwrap();
    file.seek(SeekFrom::Start((1 << 32) + 44)).unwrap();
    file.write_all(&[&wav[44..], &chunk(b"LIST", b"INFO")].concat())
        .unwrap();
    let reader = Reader::native(Source::open(shell.path("long")).unwrap()).unwrap();
    assert_eq!(reader.expected_samples(), Some((1 << 31) + SAMPLES as u64));
    assert!(reader.warnings().contains(&Warning::Understated));
}
