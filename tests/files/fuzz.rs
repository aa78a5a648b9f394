//! Damages valid files at random, and feeds them to the parsers, which must not panic. It is the
//! quick, seeded counterpart of `fuzz/run`, whose seeds and entry points it shares.

#[path = "../../fuzz/parsers.rs"]
mod parsers;

use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;

use crate::shell::Shell;

const CASES: u64 = 300;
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

/// `parse` tells whether it took the bytes. It must take every seed of the fuzz `targets`.
fn fuzz(targets: &str, parse: fn(&[u8]) -> bool) {
    let shell = Shell::new();
    let names = shell.quietly(&format!(
        "for target in {targets}; do bash \"$PROJECT/fuzz/seeds\" $target seeds/$target; done; LC_ALL=C ls seeds/*/*"
    ));
    let seeds: Vec<Vec<u8>> = names.lines().map(|name| shell.read(name)).collect();
    for (name, seed) in names.lines().zip(&seeds) {
        assert!(parse(seed), "{name}");
    }
    let mut counts = [0; 2];
    for case in 0..CASES {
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

#[test]
fn mw_files() {
    fuzz("mw", parsers::mw);
}

#[test]
fn notes() {
    fuzz("note", parsers::note);
}

#[test]
fn a_modems_bytes() {
    fuzz("radio", parsers::radio);
}

#[test]
fn wav_files() {
    fuzz("wav", parsers::sound);
}

#[test]
fn other_pcm_files() {
    fuzz("sphere plain caf", parsers::sound);
}

#[test]
fn compressed_files() {
    fuzz("mp4 matroska compressed", parsers::sound);
}

#[test]
fn htk_files() {
    fuzz("mfccs", parsers::mfccs);
}

#[test]
fn parameter_files() {
    fuzz("parameters", parsers::parameters);
}

#[test]
fn sptk_streams() {
    fuzz("sptk", parsers::sptk);
}

#[test]
fn f0_files() {
    fuzz("f0", parsers::f0);
}

#[test]
fn unit_databases() {
    fuzz("units", parsers::units);
}

#[test]
fn sweep_files() {
    fuzz("sweep", parsers::sweep);
}

#[test]
fn ratings_and_their_keys() {
    fuzz("ratings", parsers::ratings);
}

#[test]
fn invites() {
    fuzz("invite", parsers::invite);
}

#[test]
fn grpc_messages() {
    fuzz("grpc", parsers::grpc);
}
