//! A microphone in a simulated room.

use std::sync::LazyLock;

use super::{Microphone, apm, capture};
use crate::block::{BLOCK_SAMPLES, Block, SAMPLE_RATE_HZ, power};
use crate::options::Options;

const SECOND: usize = SAMPLE_RATE_HZ as usize;
const MS: usize = SECOND / 1000;

/// Nearly two minutes of a man who hardly pauses, at the usual -26 dBFS.
static SPEECH: LazyLock<Vec<f32>> = LazyLock::new(|| voice("wav/ve9qrp.wav"));
/// Ten seconds each of four recordings.
static VOICES: LazyLock<[Vec<f32>; 4]> = LazyLock::new(|| {
    let names = [
        "wav/ve9qrp.wav",
        "raw/speech_orig_16k.wav",
        "wav/vk5qi.wav",
        "wav/all.wav",
    ];
    names.map(|name| voice(name)[..10 * SECOND].to_vec())
});

fn voice(name: &str) -> Vec<f32> {
    let path = format!("/usr/share/codec2/{name}");
    let speech = melwire_audio::read_mono(path, SAMPLE_RATE_HZ);
    let speech = speech.expect("the package codec2-examples is needed");
    amplified(&speech, -26.0 - level_db(&speech))
}

fn level_db(samples: &[f32]) -> f32 {
    10.0 * (power(samples) + 1e-12).log10()
}

fn amplified(samples: &[f32], gain_db: f32) -> Vec<f32> {
    let gain = 10f32.powf(gain_db / 20.0);
    samples.iter().map(|x| x * gain).collect()
}

fn microphone(change: impl FnOnce(&mut Options)) -> Microphone {
    let mut options = Options::new(melwire_codec::Band::Narrow);
    change(&mut options);
    Microphone::new(&options)
}

fn with_aec() -> Microphone {
    microphone(|options| options.echo_cancellation = true)
}

/// Hiss at -75 dBFS, and the echo of `played` after `delay_ms` at each sample, with reflections
/// that die away over 150 ms.
fn room(played: &[f32], delay_ms: impl Fn(usize) -> usize) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(5);
    let reflection = |k: usize| {
        (
            k * 150 + random.usize(..100),
            0.5 * (-0.7f32).powi(k as i32),
        )
    };
    let reflections: Vec<_> = (0..16).map(reflection).collect();
    let captured = |n: usize| {
        let echo = |(lag, gain): &(usize, f32)| {
            Some(played[n.checked_sub(delay_ms(n) * MS + lag)?] * gain)
        };
        reflections.iter().filter_map(echo).sum::<f32>() + (random.f32() - 0.5) * 6e-4
    };
    (0..played.len()).map(captured).collect()
}

/// What is sent, when blocks are played evenly and captured `burst` at a time.
fn run(microphone: &mut Microphone, played: &[f32], captured: &[f32], burst: usize) -> Vec<f32> {
    run_in_mode(false, microphone, played, captured, burst)
}

fn run_in_mode(
    is_half_duplex: bool,
    microphone: &mut Microphone,
    played: &[f32],
    captured: &[f32],
    burst: usize,
) -> Vec<f32> {
    let (played, captured): (&[Block], &[Block]) = (played.as_chunks().0, captured.as_chunks().0);
    let mut sent = Vec::new();
    for (played, captured) in played.chunks(burst).zip(captured.chunks(burst)) {
        for block in played {
            microphone.note_playing(block);
        }
        sent.extend(
            captured
                .iter()
                .flat_map(|block| microphone.process(block, false, is_half_duplex)),
        );
    }
    sent
}

#[test]
fn the_aec_cuts_20_db_whatever_the_devices_delay() {
    for (delay_ms, period_ms) in [(30, 10), (550, 20), (900, 160), (2500, 160)] {
        let played = &SPEECH[..delay_ms * MS + 8 * SECOND];
        let captured = room(played, |_| delay_ms);
        let burst = period_ms * MS / BLOCK_SAMPLES;
        let sent = run(&mut with_aec(), played, &captured, burst);
        let settled = (delay_ms + 4000) * MS;
        let cut_db = level_db(&captured[settled..]) - level_db(&sent[settled..]);
        println!("{delay_ms} ms: {cut_db} dB");
        assert!(cut_db > 20.0, "{delay_ms} ms: {cut_db} dB");
    }
}

#[test]
fn the_aec_follows_a_delay_that_changes() {
    let played = &SPEECH[..15 * SECOND];
    for delays_ms in [[100, 900], [900, 100]] {
        let captured = room(played, |n| delays_ms[usize::from(n > 7 * SECOND)]);
        let sent = run(&mut with_aec(), played, &captured, 2);
        let cut_db = level_db(&captured[12 * SECOND..]) - level_db(&sent[12 * SECOND..]);
        println!("{delays_ms:?} ms: {cut_db} dB");
        assert!(cut_db > 20.0, "{delays_ms:?} ms: {cut_db} dB");
    }
}

fn mixed(one: &[f32], other: &[f32]) -> Vec<f32> {
    one.iter().zip(other).map(|(a, b)| a + b).collect()
}

/// The share of the speech's stretches of 200 ms that are sent over 10 dB lower.
fn share_cut(said: &[f32], sent: &[f32]) -> f32 {
    let levels = |sound: &[f32]| Vec::from_iter(sound.chunks(200 * MS).map(level_db));
    let (said, sent) = (levels(said), levels(sent));
    let loudest = said.iter().copied().fold(f32::MIN, f32::max);
    let speech = said
        .iter()
        .zip(sent)
        .filter(|(said, _)| **said > loudest - 20.0);
    let cut = speech.clone().filter(|(said, sent)| *sent < *said - 10.0);
    cut.count() as f32 / speech.count() as f32
}

/// What WebRTC's AEC sends by itself, never bypassed.
fn plain_aec(played: &[f32], captured: &[f32]) -> Vec<f32> {
    let mut aec = apm(&Options::new(melwire_codec::Band::Narrow), true);
    let blocks = played.as_chunks().0.iter().zip(captured.as_chunks().0);
    let cancel = |(played, captured): (&Block, &Block)| {
        let noted = aec.process_render_f32(&[played], &mut [&mut [0.0; BLOCK_SAMPLES]]);
        noted.unwrap();
        capture(&mut aec, captured)
    };
    blocks.flat_map(cancel).collect()
}

#[test]
fn with_a_headset_both_can_talk_from_the_start() {
    for (far, near, leak_db) in [(0, 1, -200.0), (1, 2, -200.0), (2, 3, -45.0), (3, 0, -45.0)] {
        let (played, said) = (&VOICES[far], &VOICES[near]);
        let captured = mixed(said, &room(&amplified(played, leak_db), |_| 30));
        let cut = share_cut(said, &run(&mut with_aec(), played, &captured, 1));
        let unaided = share_cut(said, &plain_aec(played, &captured));
        println!("voice {near} beside {far}: {cut} cut, and {unaided} with no bypass");
        assert!(
            cut < 0.05 && unaided > 0.1,
            "voice {near}: {cut}, {unaided}"
        );
    }
}

#[test]
fn the_bypass_lets_no_more_echo_through() {
    // Until the headset is unplugged there is no echo, and both talk.
    for (far, delay_ms, gain_db, unplugged_s) in [
        (0, 30, 6.0, 0),
        (1, 250, -6.0, 0),
        (2, 120, -24.0, 0),
        (3, 60, -12.0, 0),
        (0, 250, -18.0, 4),
        (1, 60, 6.0, 4),
        (2, 30, -6.0, 4),
        (3, 120, 0.0, 4),
    ] {
        let (played, start) = (&VOICES[far], unplugged_s * SECOND);
        let mut captured = room(&amplified(played, gain_db), |_| delay_ms);
        captured[..start].copy_from_slice(&VOICES[(far + 1) % 4][..start]);
        let sent = run(&mut with_aec(), played, &captured, 1);
        let unaided = plain_aec(played, &captured);
        // An echo that begins in mid-call passes until its first syllable has shown it.
        let found = start + if start > 0 { 500 * MS } else { 0 };
        let excess_db = level_db(&sent[found..]) - level_db(&unaided[found..]);
        assert!(
            excess_db < 0.5,
            "voice {far} from {unplugged_s} s: {excess_db} dB"
        );
    }
}

#[test]
fn the_delay_is_found_through_double_talk_and_none_is_found_with_headphones() {
    let (played, said) = (&SPEECH[..40 * SECOND], &SPEECH[50 * SECOND..90 * SECOND]);
    let mut gated = microphone(|_| {});
    for (played, said) in played.chunks(SECOND).zip(said.chunks(SECOND)) {
        run_in_mode(true, &mut gated, played, said, 1);
        assert_eq!(gated.far_end.alignment_blocks(), 0);
    }
    let echo = room(&played[..5 * SECOND], |_| 1000);
    let both = mixed(&echo, said);
    run_in_mode(true, &mut gated, played, &both, 1);
    let alignment_blocks = gated.far_end.alignment_blocks();
    assert!((86..=90).contains(&alignment_blocks), "{alignment_blocks}");
}

#[test]
fn the_half_duplex_gate_outlasts_a_long_delay() {
    let mut played = SPEECH[..5 * SECOND].to_vec();
    played.resize(8 * SECOND, 0.0);
    let mut gated = microphone(|_| {});
    let sent = run_in_mode(true, &mut gated, &played, &room(&played, |_| 900), 1);
    assert!(level_db(&sent[4 * SECOND..]) < -70.0);
    assert!(level_db(&sent[7 * SECOND..]) > -80.0, "it stays closed");
}

/// The warnings about a microphone that captures this while the loudspeaker plays that.
fn warnings(mut microphone: Microphone, played: &[f32], captured: &[f32]) -> String {
    let mut text = String::new();
    for (played, captured) in played.chunks(SECOND / 10).zip(captured.chunks(SECOND / 10)) {
        run(&mut microphone, played, captured, 1);
        text.extend(microphone.take_warning().map(|event| format!("{event}\n")));
    }
    text
}

#[test]
fn speech_that_is_too_quiet_or_clips_gets_one_warning() {
    let (speech, silence) = (&SPEECH[..10 * SECOND], vec![0.0; 10 * SECOND]);
    for (gain_db, expected) in [
        (-40.0, Some("too quiet")),
        (-22.0, Some("too quiet")),
        (-10.0, None),
        (0.0, None),
        (26.0, Some("clips")),
    ] {
        let suppressing = microphone(|options| options.noise_suppression = true);
        let text = warnings(suppressing, &silence, &amplified(speech, gain_db));
        assert!(
            text.lines().count() == expected.iter().count()
                && text.contains(expected.unwrap_or_default()),
            "{gain_db} dB: {text}"
        );
    }
}

#[test]
fn a_listener_is_not_taken_for_a_quiet_microphone() {
    let (speech, silence) = (&SPEECH[..12 * SECOND], vec![0.0; 12 * SECOND]);
    let (hiss, faint) = (room(&silence, |_| 0), amplified(speech, -25.0));
    let typing = hiss.iter().enumerate().map(|(n, x)| match n % 2400 < 400 {
        true => x * 30.0,
        false => *x,
    });
    let others_after_the_user = [&speech[..3 * SECOND], &faint].concat();
    for captured in [&silence, &hiss, &typing.collect(), &others_after_the_user] {
        assert_eq!(warnings(microphone(|_| {}), &silence, captured), "");
    }
    assert_eq!(warnings(with_aec(), speech, &room(&faint, |_| 100)), "");
}
