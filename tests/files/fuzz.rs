//! Damages valid files at random, and feeds them to the parsers, which must not panic.
//!
//! `MELWIRE_FUZZ_SECONDS=180 cargo test --test files fuzz` runs each for that long.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use fastrand::Rng;
use melwire_audio::{Reader, Source};
use melwire_codec::file::{HEADER_BYTES, Header, Parser};
use melwire_codec::{Band, StreamDecoder};
use melwire_lab::{F0Track, Method, MfccFile, ParameterFile, Speech, Sweep};

use crate::shell::Shell;

const QUICK_CASES: u64 = 300;
#[rustfmt::skip]
const TOKENS: [&[u8]; 14] = [
    &[0; 8], &[0xff; 8], &[0xff, 0xff, 0xff, 0x7f], &[0x7f, 0xff, 0xff, 0xff], &[0, 0, 0, 0x80], &[1, 0, 0, 0], &[0, 0, 0, 1],
    b"nan", b"1e308", b"-", b"99999999999999999999", b"\n", b",", b"\x89END",
];

fn damage(rng: &mut Rng, bytes: &mut Vec<u8>) {
    // Headers are at the start, except in M4A.
    let reach = [32, 128, 1024, usize::MAX][rng.usize(..4)].min(bytes.len());
    let at = if rng.usize(..4) == 0 {
        bytes.len() - rng.usize(..=reach)
    } else {
        rng.usize(..=reach)
    };
    let token = TOKENS[rng.usize(..TOKENS.len())];
    let (removed, inserted) = match rng.usize(..12) {
        0 => (usize::MAX, vec![]),
        1 => (rng.usize(1..9), vec![]),
        2 => (0, token.to_vec()),
        3..=5 => (token.len(), token.to_vec()),
        6..=8 => (1, vec![rng.u8(..20)]),
        _ => (1, vec![rng.u8(..)]),
    };
    bytes.splice(at..bytes.len().min(at.saturating_add(removed)), inserted);
}

/// `parse` tells whether it took the bytes. It must take every seed.
fn fuzz(seeds: &[Vec<u8>], parse: impl Fn(&[u8]) -> bool) {
    assert!(seeds.iter().all(|seed| parse(seed)));
    let seconds = std::env::var("MELWIRE_FUZZ_SECONDS").map_or(0, |text| text.parse().unwrap());
    let (start, mut counts) = (Instant::now(), [0; 2]);
    for case in (0..).take_while(|case| *case < QUICK_CASES || start.elapsed().as_secs() < seconds)
    {
        let mut rng = Rng::with_seed(case);
        let mut bytes = seeds[rng.usize(..seeds.len())].clone();
        (0..rng.usize(1..5)).for_each(|_| damage(&mut rng, &mut bytes));
        let is_taken = catch_unwind(AssertUnwindSafe(|| parse(&bytes)));
        counts[usize::from(
            is_taken.unwrap_or_else(|_| panic!("case {case}: b\"{}\"", bytes.escape_ascii())),
        )] += 1;
    }
    println!("{} cases refused, {} taken", counts[0], counts[1]);
    assert!(counts[0] > 0 && counts[1] > 0);
}

/// What each line writes to `seed`, from 50 ms of speech in `a.wav`.
fn seeds(shell: &Shell, lines: &[&str]) -> Vec<Vec<u8>> {
    shell.quietly("sox in.wav a.wav trim 0.5 0.05");
    let make = |line: &&str| {
        shell.run(&line.replace("ffmpeg", "ffmpeg -v error -y -i a.wav -fflags +bitexact"));
        shell.read("seed")
    };
    lines.iter().map(make).collect()
}

fn read_sound(bytes: &[u8]) -> bool {
    let samples = Reader::native(Source::bytes("case", bytes.to_vec()))
        .and_then(|mut reader| reader.read_to_end());
    samples
        .inspect(|samples| assert!(samples.iter().all(|x| x.is_finite())))
        .is_ok()
}

#[test]
fn mw_files() {
    let lines = [
        "melwire encode a.wav seed --wide",
        "cat a.wav | melwire encode - - --bitrate 400 > seed",
    ];
    fuzz(&seeds(&Shell::new(), &lines), |bytes| {
        let Ok(header) = Header::parse(bytes) else {
            return false;
        };
        let (mut parser, mut frames, mut samples) = (Parser::new(header), Vec::new(), Vec::new());
        bytes[HEADER_BYTES..]
            .chunks(5)
            .for_each(|piece| parser.push(piece, &mut frames));
        let mut decoder = StreamDecoder::new(header.band);
        frames
            .iter()
            .for_each(|frame| decoder.push(Some(frame), &mut samples).unwrap());
        let padding = samples.len() - parser.finish().sample_count as usize;
        assert!(padding < header.band.frame_samples());
        true
    });
}

#[test]
fn wav_files() {
    let lines = [
        "cp a.wav seed",
        "sox -R a.wav -B -b 24 -c 3 -t wav seed",
        "sox -R a.wav -e float -t wav seed",
        "sox -R a.wav -e a-law -t wav seed",
        "sox -R a.wav -e ima-adpcm -c 2 -t wav seed",
        "sox -R a.wav -e ms-adpcm -t wav seed",
        "ffmpeg -rf64 always -f wav seed",
    ];
    fuzz(&seeds(&Shell::new(), &lines), read_sound);
}

#[test]
fn other_sound_files() {
    let lines = [
        "ffmpeg -f ipod seed",
        "ffmpeg -c:a alac -movflags faststart -f ipod seed",
        "ffmpeg -f aiff seed",
    ];
    let more = [
        "sox -R a.wav -t flac seed",
        "ffmpeg -f mp3 seed",
        "ffmpeg -f ogg seed",
    ];
    fuzz(&seeds(&Shell::new(), &[lines, more].concat()), read_sound);
}

#[test]
fn htk_files() {
    let mut seeds = seeds(&Shell::new(), &["melwire analyze a.wav --htk seed"]);
    seeds.push([&seeds[0][..10], &0o106_u16.to_be_bytes(), &seeds[0][12..]].concat());
    let compressed_header = b"\0\0\0\x06\0\x01\x86\xa0\0\x04\x24\x06";
    seeds.push(
        [
            &compressed_header[..],
            &[9.0_f32; 4].map(f32::to_be_bytes).concat(),
            &[1; 8],
        ]
        .concat(),
    );
    let method = Method::new("mfcc-hilbert", Band::Narrow, &[]).unwrap();
    fuzz(&seeds, |bytes| {
        MfccFile::parse(bytes)
            .and_then(|file| method.replay(&file, None))
            .is_ok()
    });
}

#[test]
fn parameter_files() {
    let lines = [
        "melwire analyze a.wav --npy seed",
        "melwire analyze a.wav --csv seed",
    ];
    fuzz(&seeds(&Shell::new(), &lines), |bytes| {
        ParameterFile::parse(Band::Narrow, bytes)
            .map(|file| file.synthesize())
            .is_ok()
    });
}

#[test]
fn f0_files() {
    let shell = Shell::new();
    let lines = [
        "printf '0\\n110.5\\n120\\n' > seed",
        "melwire analyze a.wav | cut -d, -f1,2 > seed",
    ];
    let seeds = seeds(&shell, &lines);
    let mfccs = MfccFile::measure(&Speech::new(Band::Narrow, shell.sound("a.wav"))).unwrap();
    let method = Method::new("mfcc-pulse", Band::Narrow, &[]).unwrap();
    fuzz(&seeds, |bytes| {
        shell.write("case", bytes);
        F0Track::open(shell.path("case"), 10.0)
            .and_then(|f0| method.replay(&mfccs, Some(&f0)))
            .is_ok()
    });
}

#[test]
fn unit_databases() {
    let shell = Shell::new();
    let seeds = seeds(&shell, &["melwire units . seed --count 2"]);
    let (path, speech) = (
        shell.path("case"),
        Speech::new(Band::Narrow, shell.sound("a.wav")),
    );
    let settings = [("database", path.to_str().unwrap()), ("pitch", "fixed")];
    fuzz(&seeds, |bytes| {
        shell.write("case", bytes);
        Method::new("mfcc-units", Band::Narrow, &settings)
            .and_then(|method| method.run(&speech))
            .is_ok()
    });
}

#[test]
fn sweep_files() {
    let shell = Shell::new();
    let names = [
        "standard",
        "standard-wide",
        "imai",
        "filters",
        "noise-and-loss",
        "external",
    ];
    let seeds = names.map(|name| {
        shell
            .quietly(&format!("cat \"$PROJECT\"/lab/sweeps/{name}.toml"))
            .into_bytes()
    });
    fuzz(&seeds, |bytes| {
        shell.write("case", bytes);
        Sweep::open(shell.path("case"), Band::Narrow).is_ok()
    });
}
