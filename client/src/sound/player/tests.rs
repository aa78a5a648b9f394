//! Sources of every pace, in virtual time.

use super::*;
use crate::{BLOCK_DURATION, BLOCK_SAMPLES, SAMPLE_RATE_HZ};

const SAMPLES_PER_MS: usize = SAMPLE_RATE_HZ as usize / 1000;
const WORD_EVERY_MS: usize = 3000;
const WORD_MS: usize = 1000;

/// A loud word every three seconds, and noise at -55 dBFS between them.
fn talk(seconds: usize) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(1);
    let sample = |n: usize| match n / SAMPLES_PER_MS % WORD_EVERY_MS < WORD_MS {
        true => (0.2 + 0.1 * random.f32()) * [1.0, -1.0][n / 20 % 2],
        false => 0.006 * (random.f32() - 0.5),
    };
    (0..seconds * 1000 * SAMPLES_PER_MS).map(sample).collect()
}

/// What a call sends from `join_ms` to `end_ms`, if `written_ms` tells how much of `sound` its
/// source has to give by each millisecond.
fn sent(
    sound: &[f32],
    [join_ms, end_ms]: [usize; 2],
    written_ms: impl Fn(usize) -> usize,
) -> Vec<f32> {
    let epoch = Instant::now();
    let at = |ms| epoch + Duration::from_millis(ms as u64);
    let mut player = Player::new(Backlog::new(epoch));
    player.start(at(join_ms));
    let (mut read, mut sent) = (0, Vec::new());
    for ms in (0..=end_ms).step_by(BLOCK_DURATION.as_millis() as usize) {
        let written = sound.len().min(written_ms(ms) * SAMPLES_PER_MS);
        while read < written && lock(&player.backlog).wants_more() {
            let piece = &sound[read..written.min(read + 1000)];
            lock(&player.backlog).push(piece, at(ms));
            read += piece.len();
        }
        if ms >= join_ms {
            sent.extend(std::iter::from_fn(|| player.read(at(ms), &mut Vec::new())).flatten());
        }
    }
    assert_eq!(sent.len(), (end_ms - join_ms) * SAMPLES_PER_MS);
    sent
}

/// Each unbroken stretch of loud samples, with the millisecond at which it starts.
fn words(sound: &[f32]) -> Vec<(usize, &[f32])> {
    let is_loud = |sample: &f32| sample.abs() > 0.1;
    let (mut start, mut words) = (0, Vec::new());
    for stretch in sound.chunk_by(|a, b| is_loud(a) == is_loud(b)) {
        if is_loud(&stretch[0]) {
            words.push((start / SAMPLES_PER_MS, stretch));
        }
        start += stretch.len();
    }
    words
}

/// When the last word of `seconds` of talk is sent, less its place in the talk. All must be whole.
#[track_caller]
fn last_delay_ms(seconds: usize, join_ms: usize, written_ms: impl Fn(usize) -> usize) -> isize {
    let sound = talk(seconds);
    let sent = sent(&sound, [join_ms, seconds * 1000 + 20_000], written_ms);
    let (said, sent) = (words(&sound), words(&sent));
    let is_whole = said.iter().map(|w| w.1).eq(sent.iter().map(|w| w.1));
    assert!(is_whole, "{} words of {}", sent.len(), said.len());
    (join_ms + sent[sent.len() - 1].0) as isize - said[said.len() - 1].0 as isize
}

#[test]
fn a_live_source_catches_up_after_a_late_join_and_loses_no_word() {
    for (piece_ms, join_ms) in [(10, 3000), (20, 60_000), (250, 3000), (2000, 9000)] {
        let delay_ms = last_delay_ms(150, join_ms, |ms| ms / piece_ms * piece_ms);
        assert!(delay_ms <= piece_ms as isize + 260, "{delay_ms} ms");
    }
}

#[test]
fn a_live_source_catches_up_what_it_had_written_before_it_was_first_read() {
    let delay_ms = 4000 + last_delay_ms(30, 0, |ms| 4000 + ms);
    assert!(delay_ms <= 260, "{delay_ms} ms");
}

#[test]
fn a_live_source_catches_up_after_a_stall_of_any_length() {
    for stall_ms in [1000, 45_000] {
        let stall = 7500..7500 + stall_ms;
        let written_ms = |ms| if stall.contains(&ms) { stall.start } else { ms };
        let delay_ms = last_delay_ms(150, 0, written_ms);
        assert!(delay_ms <= 260, "{delay_ms} ms");
    }
}

#[test]
fn a_live_source_with_a_fast_or_slow_clock_has_no_gap_in_a_word_and_gains_no_delay() {
    for per_mille in [980, 998, 1002, 1020] {
        let delay_ms = last_delay_ms(120, 0, |ms| ms * per_mille / 1000);
        let drift_ms = 117_000 * 1000 / per_mille as isize - 117_000;
        assert!(delay_ms - drift_ms <= 300, "{per_mille}: {delay_ms} ms");
    }
}

#[test]
fn a_file_is_sent_unchanged_from_the_moment_of_joining_however_fast_it_is_piped() {
    let sound = talk(120);
    for (percent, join_ms) in [(100_000, 0), (100_000, 5000), (200, 5000), (110, 5000)] {
        let written_ms = |ms: usize| ms.saturating_sub(100) * percent / 100;
        let sent = sent(&sound, [join_ms, join_ms + 120_000], written_ms);
        assert!(sent == sound, "at {percent} % of real time");
    }
}

#[test]
fn phrases_that_come_at_once_keep_their_pauses_and_have_silence_between_them() {
    const PHRASE_MS: usize = WORD_EVERY_MS + WORD_MS + 5;
    let phrase = &talk(5)[..PHRASE_MS * SAMPLES_PER_MS];
    let sent = sent(&phrase.repeat(5), [0, 35_000], |ms| {
        (ms / 7000 + 1) * PHRASE_MS
    });
    for period in sent.chunks(7000 * SAMPLES_PER_MS) {
        let start = period.iter().position(|x| *x != 0.0).unwrap();
        let (said, after) = period[start..].split_at(phrase.len());
        assert!(start <= 10 * BLOCK_SAMPLES && said == phrase);
        assert!(after.iter().all(|x| *x == 0.0));
    }
}
