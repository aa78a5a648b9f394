//! The stream on slow, uneven and broken links.

use melwire_codec::Bitrate;
use melwire_proto::PacketLength;
use melwire_sim::Shape;

use super::world::{GUEST, HOST, SPEECH, World};
use crate::Settings;

const SHAPED: Shape = Shape::limited(9600.0, 1600.0);
const SERIAL: Shape = Shape::limited(9600.0, 0.0);

fn delays_ms(world: &World, seconds: usize) -> [usize; 2] {
    [HOST, GUEST].map(|listener| world.delay_ms(listener, seconds))
}

/// The packet length and the bitrate, from the guest and to the guest.
fn paces(world: &mut World) -> [(u32, u32); 2] {
    let (up, down) = (
        world.ends[GUEST].session.stats(),
        world.downlink(GUEST).pace().unwrap(),
    );
    let down_bps = down.bitrate.bits_per_second();
    [
        (up.packet_ms, up.codec_bps),
        (down.frames as u32 * 40, down_bps),
    ]
}

#[test]
fn loopback_is_within_200_ms_and_conceals_nothing() {
    let mut world = World::talking(Shape::LOOPBACK, PacketLength::MIN);
    world.run(2);
    let worst_ms = world.worst_delay_ms(6) as usize;
    let delays = delays_ms(&world, 6);
    assert!(
        delays
            .iter()
            .all(|ms| (88..=200.min(worst_ms)).contains(ms)),
        "{delays:?} {worst_ms}"
    );
    assert_eq!(world.concealed_percent(), 0.0);
}

#[test]
fn at_9600_bits_a_second_a_two_way_call_stays_under_700_ms() {
    for shape in [SHAPED, SERIAL, Shape::limited(9600.0, 4000.0)] {
        let mut world = World::talking(shape, PacketLength::CAUTIOUS);
        let worst_ms = world.worst_delay_ms(90);
        let heard_ms = delays_ms(&world, 3).into_iter().max().unwrap() as u64;
        assert!((heard_ms..700).contains(&worst_ms), "{heard_ms} {worst_ms}");
        assert!(
            world.concealed_percent() < 1.0,
            "{}",
            world.concealed_percent()
        );
    }
}

#[test]
fn a_link_that_slows_gets_longer_packets_then_a_lower_bitrate_and_recovers() {
    let mut world = World::talking(Shape::LOOPBACK, PacketLength::MIN);
    world.run(2);
    world.ends[GUEST].shape = SHAPED;
    world.run(24);
    assert!(
        paces(&mut world)
            .iter()
            .all(|(ms, bps)| *ms >= 160 && *bps >= 1200),
        "{:?}",
        paces(&mut world)
    );
    assert!(delays_ms(&world, 4).iter().all(|ms| *ms < 900));

    world.ends[GUEST].shape = Shape::limited(4000.0, 1600.0);
    world.run(25);
    assert!(
        paces(&mut world)
            .iter()
            .all(|(ms, bps)| *ms >= 480 && *bps < 1600),
        "{:?}",
        paces(&mut world)
    );

    world.ends[GUEST].shape = Shape::LOOPBACK;
    world.run(95);
    assert_eq!(paces(&mut world), [(40, 3200); 2]);
    assert!(delays_ms(&world, 3).iter().all(|ms| *ms <= 200));
}

#[test]
fn on_a_link_too_slow_for_any_call_delay_stays_bounded() {
    let mut world = World::talking(Shape::limited(2400.0, 0.0), PacketLength::CAUTIOUS);
    world.run(60);
    let stats = world.ends[GUEST].session.stats();
    assert!(
        stats.frames_unsent > 100 && stats.round_trip_ms.is_some_and(|ms| ms < 8000),
        "{stats:?}"
    );
}

#[test]
fn fixed_settings_stay_fixed() {
    let fixed = Settings {
        bitrate: Some(Bitrate::MAX),
        packet_length: Some(PacketLength::from_ms(200).unwrap()),
        ..Settings::default()
    };
    let mut world = World::new([Settings::default(), fixed], PacketLength::MIN);
    world.ends[GUEST].shape = Shape::limited(4000.0, 0.0);
    world.ends[GUEST].says = SPEECH.clone();
    world.run(10);
    assert_eq!(paces(&mut world)[0], (200, 3200));
    assert_eq!(world.ends[HOST].session.stats().callers[0].codec_bps, 3200);
}

#[test]
fn delay_is_back_within_3_s_of_a_stall_or_a_cut() {
    let satellite = Shape {
        delay_ms: 300,
        ..Shape::LOOPBACK
    };
    let stall = |world: &mut World| {
        world.ends[GUEST].shape.stalled_until_ms = world.now_ms + 5000;
        world.run(5);
    };
    let cut = |world: &mut World| world.cut(5);
    for (shape, length, settling_s) in [
        (Shape::LOOPBACK, PacketLength::MIN, 6),
        (satellite, PacketLength::MIN, 6),
        (SHAPED, PacketLength::CAUTIOUS, 24),
    ] {
        for mishap in [stall, cut] {
            let mut world = World::talking(shape, length);
            world.run(settling_s);
            let before = delays_ms(&world, 3);
            mishap(&mut world);
            world.run(3 + 2);
            let after = delays_ms(&world, 2);
            assert!(
                after[0] <= before[0] + 100 && after[1] <= before[1] + 100,
                "{shape:?}: {before:?} {after:?}"
            );
        }
    }
}

#[test]
fn a_cut_during_a_try_for_more_rejoins_at_the_pace_that_was_safe() {
    let mut world = World::talking(SHAPED, PacketLength::CAUTIOUS);
    let mut safe_ms = 0;
    // The first try, its failure, and the second.
    for trying in [true, false, true] {
        while (paces(&mut world)[0].0 < PacketLength::CAUTIOUS.ms()) != trying {
            safe_ms = paces(&mut world)[0].0;
            world.run(1);
            assert!(world.now_ms < 120_000, "{:?}", paces(&mut world));
        }
    }
    world.cut(1);
    assert_eq!(paces(&mut world).map(|(ms, _)| ms), [safe_ms; 2]);
}

#[test]
fn jitter_of_100_ms_conceals_under_1_percent_and_is_not_taken_for_a_slow_link() {
    let uneven = Shape {
        jitter_ms: 100,
        ..Shape::LOOPBACK
    };
    let mut world = World::talking(uneven, PacketLength::MIN);
    world.run(100);
    let (concealed, delays) = (world.concealed_percent(), delays_ms(&world, 10));
    println!("100 ms of jitter: {concealed:.2} % concealed, delays of {delays:?} ms");
    assert!(concealed < 1.0);
    assert_eq!(paces(&mut world), [(40, 3200); 2]);
    assert!(delays.iter().all(|ms| *ms <= 300));
}

#[test]
fn lost_frames_are_concealed_in_their_place() {
    let mut world = World::talking(Shape::LOOPBACK, PacketLength::MIN);
    world.ends[HOST].loss = 0.05;
    world.run(30);
    let concealed = world.concealed_percent();
    assert!((3.0..8.0).contains(&concealed), "{concealed}");
    assert!(world.delay_ms(GUEST, 25) <= 200);
}
