//! Silence, echo, noise and the controls.

use melwire_call::internal::power;
use melwire_codec::Band;
use melwire_proto::PacketLength;

use super::world::{GUEST, HOST, SECOND, SPEECH, World, recording};
use crate::{Control, Settings};

fn level_db(samples: &[f32]) -> f32 {
    10.0 * (power(samples) + 1e-12).log10()
}

fn hiss(seconds: usize, dbfs: f32) -> Vec<f32> {
    let (mut random, peak) = (
        fastrand::Rng::with_seed(4),
        10f32.powf(dbfs / 20.0) * 3f32.sqrt(),
    );
    (0..seconds * SECOND)
        .map(|_| (random.f32() * 2.0 - 1.0) * peak)
        .collect()
}

/// A call in which the guest has these settings and says this.
fn guest_saying(says: Vec<f32>, change: impl FnOnce(&mut Settings)) -> World {
    let mut settings = Settings::default();
    change(&mut settings);
    let mut world = World::new([Settings::default(), settings], PacketLength::MIN);
    world.ends[GUEST].says = says;
    world
}

/// Runs on, and gives the level that the host hears meanwhile.
fn host_hears_db(world: &mut World, seconds: usize) -> f32 {
    let start = world.ends[HOST].heard.len();
    world.run(seconds);
    level_db(&world.ends[HOST].heard[start..])
}

#[test]
fn silence_sends_only_rare_updates_and_is_heard_as_its_background() {
    let mut world = guest_saying(hiss(24, -50.0), |_| {});
    world.run(4);
    let before = [HOST, GUEST].map(|index| world.ends[index].up.bytes);
    let heard_db = host_hears_db(&mut world, 20);
    for (end, before) in world.ends.iter().zip(before) {
        let bits_per_second = (end.up.bytes - before) * 8 / 20;
        assert!((100..400).contains(&bits_per_second), "{bits_per_second}");
    }
    // Half of the hiss lies above the narrow band.
    assert!((heard_db - -53.0).abs() < 6.0, "{heard_db}");
    assert!(level_db(&world.ends[GUEST].heard) < -80.0);
}

#[test]
fn no_word_loses_its_start() {
    for (name, gain) in [
        ("hts1a", 1.0),
        ("hts2a", 1.0),
        ("big_dog", 0.1),
        ("forig", 0.1),
    ] {
        let words = recording(name);
        let mut says = hiss(10, -66.0);
        for (sum, sample) in says[4 * SECOND..].iter_mut().zip(&words) {
            *sum += sample * gain;
        }
        let mut world = guest_saying(says, |_| {});
        let peak = words.chunks(640).map(power).fold(0.0, f32::max);
        let audible: Vec<_> = words
            .chunks(640)
            .map(|frame| power(frame) > peak * 1e-3)
            .collect();
        world.run(10);
        let sent = &world.ends[GUEST].frames_sent;
        assert!(!sent.contains(&90), "{name}: the pause before it was sent");
        // The codec's delay puts a sound into the next two frames as well.
        let first = 4 * 25;
        for (frame, _) in (first..).zip(audible).filter(|(_, audible)| *audible) {
            assert!(
                (frame..frame + 3).all(|n| sent.contains(&n)),
                "{name}: frame {frame}"
            );
        }
    }
}

#[test]
fn a_held_note_is_not_taken_for_background() {
    let note = (0..6 * SECOND)
        .map(|n| (n as f32 * 0.1).sin() * 0.05)
        .collect();
    let mut world = guest_saying(note, |_| {});
    world.run(5);
    assert!(world.ends[HOST].session.stats().callers[0].speaking);
}

#[test]
fn callers_of_either_band_hear_each_other() {
    let mut world = guest_saying(SPEECH[10 * SECOND..].to_vec(), |guest| {
        guest.band = Band::Wide
    });
    world.ends[HOST].says = SPEECH.clone();
    world.run(6);
    assert!(world.delay_ms(HOST, 4) <= 200 && world.delay_ms(GUEST, 4) <= 200);
}

/// How loudly the host hears their own speech back from the guest's room, once it has settled.
fn echo_db(change: impl FnOnce(&mut Settings)) -> f32 {
    let mut world = guest_saying(hiss(12, -70.0), change);
    world.ends[HOST].says = SPEECH.clone();
    // 60 ms of device buffers and air, then reflections that die away over 150 ms.
    let mut random = fastrand::Rng::with_seed(5);
    let reflection = |k: usize| {
        (
            960 + k * 150 + random.usize(..100),
            0.5 * (-0.7f32).powi(k as i32),
        )
    };
    world.ends[GUEST].echoes = (0..16).map(reflection).collect();
    world.run(5);
    host_hears_db(&mut world, 7)
}

#[test]
fn echo_is_cut_by_20_db_by_the_canceller_and_by_half_duplex() {
    let untreated = echo_db(|_| {});
    let cancelled = echo_db(|guest| guest.echo_cancellation = Some(true));
    let gated = echo_db(|guest| guest.half_duplex = true);
    assert!(
        cancelled.max(gated) < untreated - 20.0,
        "{untreated} {cancelled} {gated}"
    );
}

#[test]
fn noise_suppression_lowers_noise_and_gain_control_raises_a_quiet_voice() {
    let settled_db = |says: &[f32], change: fn(&mut Settings)| {
        let mut world = guest_saying(says.to_vec(), change);
        world.run(3);
        host_hears_db(&mut world, 2)
    };
    let noise = hiss(5, -30.0);
    let suppressed = settled_db(&noise, |guest| guest.noise_suppression = Some(true));
    assert!(suppressed < settled_db(&noise, |_| {}) - 6.0);
    let quiet: Vec<f32> = SPEECH[..5 * SECOND].iter().map(|x| x * 0.05).collect();
    let raised = settled_db(&quiet, |guest| guest.gain_control = true);
    assert!(raised > settled_db(&quiet, |_| {}) + 6.0);
}

#[test]
fn mute_lets_nothing_through_and_the_bitrate_moves_within_the_band() {
    let mut world = guest_saying(SPEECH.clone(), |guest| guest.band = Band::Wide);
    world.run(1);
    world.ends[GUEST].session.control(Control::ToggleMute);
    world.run(1);
    assert!(host_hears_db(&mut world, 5) < -80.0);
    for control in [
        Control::ToggleMute,
        Control::RaiseBitrate,
        Control::LowerBitrate,
        Control::LowerBitrate,
        Control::RaiseBitrate,
    ] {
        world.ends[GUEST].session.control(control);
    }
    assert!(host_hears_db(&mut world, 3) > -40.0);
    assert_eq!(world.ends[HOST].session.stats().callers[0].codec_bps, 3000);
}
