//! Calls in datagrams over slow, far, lossy and uneven links.

use melwire_codec::Band;
use melwire_sim::{DATAGRAM_BYTES, Shape};

use super::world::{GUEST, HOST, SECOND, SPEECH, World};
use crate::{Settings, Stats, Transport};

fn link(bits_per_second: f64, delay_ms: u64, loss: f64) -> Shape {
    Shape {
        delay_ms,
        loss,
        ..Shape::limited(bits_per_second, 0.0)
    }
}

/// How a stretch of a call went, in its worse direction.
#[derive(Debug)]
struct Outcome {
    delay_ms: usize,
    concealed_percent: f64,
    /// The mean of the bitrate heard.
    codec_bps: u32,
    wire_bps: usize,
    stream_bytes: usize,
}

fn concealed_percent(before: &Stats, after: &Stats, seconds: usize) -> f64 {
    let concealed = (after.frames_concealed - before.frames_concealed) as f64;
    let played = (after.frames_played - before.frames_played) as f64;
    assert!(played > 10.0 * seconds as f64, "{after:?}");
    100.0 * concealed / (concealed + played)
}

fn observe(world: &mut World, seconds: usize) -> Outcome {
    let stats = |world: &World| [HOST, GUEST].map(|index| world.ends[index].session.stats());
    let bytes = |world: &World| {
        let guest = &world.ends[GUEST];
        [
            guest.up.bytes,
            guest.down.bytes,
            guest.up.stream_bytes + guest.down.stream_bytes,
        ]
    };
    let (before, bytes_before, mut sums) = (stats(world), bytes(world), [0; 2]);
    for _ in 0..seconds {
        world.run(1);
        for (sum, stats) in sums.iter_mut().zip(stats(world)) {
            *sum += stats.callers[0].codec_bps;
        }
    }
    let sent = |index: usize| bytes(world)[index] - bytes_before[index];
    let outcome = Outcome {
        delay_ms: world
            .delay_ms(HOST, seconds.min(8))
            .max(world.delay_ms(GUEST, seconds.min(8))),
        concealed_percent: before
            .iter()
            .zip(stats(world))
            .map(|(before, after)| concealed_percent(before, &after, seconds))
            .fold(0.0, f64::max),
        codec_bps: sums[0].min(sums[1]) / seconds as u32,
        wire_bps: sent(0).max(sent(1)) * 8 / seconds,
        stream_bytes: sent(2),
    };
    println!("{outcome:?}");
    outcome
}

/// Holds a call, after ten seconds, to a bitrate, a delay and a share of concealment.
#[track_caller]
fn check(shape: Shape, codec_bps: u32, delay_ms: usize, concealed_percent: f64) {
    let mut world = World::with_datagrams([Settings::default(), Settings::default()], shape);
    world.run(10 + 3 * shape.delay_ms as usize / 1000);
    let outcome = observe(&mut world, 30);
    assert!(
        outcome.codec_bps >= codec_bps && outcome.delay_ms <= delay_ms,
        "{outcome:?}"
    );
    assert!(
        outcome.concealed_percent <= concealed_percent,
        "{outcome:?}"
    );
    assert!(
        outcome.wire_bps as f64 <= shape.bits_per_second,
        "{outcome:?}"
    );
    assert!(
        shape.blocks_udp || outcome.stream_bytes <= 300,
        "{outcome:?}"
    );
    assert_eq!(world.ends[GUEST].session.stats().rejoins, 0);
}

#[test]
fn clean_links_from_1200_bits_a_second_up_get_what_they_bear() {
    check(link(1e6, 0, 0.0), 3200, 180, 0.0);
    check(link(9600.0, 0, 0.0), 2800, 320, 0.5);
    check(link(4800.0, 0, 0.0), 1400, 450, 0.5);
    check(link(2400.0, 0, 0.0), 800, 900, 0.5);
    check(link(1200.0, 0, 0.0), 400, 1400, 1.0);
}

#[test]
fn slow_lossy_links_repair_what_they_can_afford() {
    check(link(2400.0, 700, 0.02), 600, 2000, 6.0);
    check(link(3000.0, 285, 0.06), 600, 1600, 8.0);
    check(link(4800.0, 300, 0.05), 1000, 1000, 3.0);
}

#[test]
fn heavy_loss_and_runs_of_it_are_repaired_and_not_taken_for_congestion() {
    let runs = Shape {
        loss: 0.1,
        losses_in_a_run: 2.0,
        ..link(9600.0, 300, 0.0)
    };
    check(runs, 1000, 900, 6.0);
    check(link(64_000.0, 300, 0.2), 3200, 700, 1.0);
}

#[test]
fn a_second_of_jitter_and_a_very_long_path_are_not_taken_for_slow_links() {
    let uneven = Shape {
        jitter_ms: 1000,
        ..link(200_000.0, 400, 0.0)
    };
    check(uneven, 2400, 1800, 1.5);
    check(link(64_000.0, 2600, 0.0), 3200, 3100, 0.0);
}

#[test]
fn reordering_and_duplicates_lose_nothing_to_speak_of() {
    let shuffled = Shape {
        reordering_ms: 150,
        duplicates: 0.2,
        ..link(64_000.0, 50, 0.0)
    };
    // Reordering can spoil the first probes, and the bitrate then starts lower.
    check(shuffled, 2400, 500, 0.5);
}

#[test]
fn with_udp_blocked_the_call_stays_on_the_stream() {
    let blocked = Shape {
        blocks_udp: true,
        ..Shape::limited(9600.0, 0.0)
    };
    check(blocked, 1200, 700, 1.5);
}

#[test]
fn shapers_short_queues_and_policers_are_found_out() {
    for (burst_bytes, queue_ms) in [(1600.0, 3000), (1600.0, 200), (400.0, 0)] {
        let shape = Shape {
            queue_ms,
            ..Shape::limited(4800.0, burst_bytes)
        };
        let mut world = World::with_datagrams([Settings::default(), Settings::default()], shape);
        world.run(25);
        let outcome = observe(&mut world, 40);
        assert!(
            outcome.concealed_percent < 4.0 && outcome.delay_ms < 600,
            "{outcome:?}"
        );
        assert!(outcome.codec_bps >= 900, "{outcome:?}");
    }
}

#[test]
fn a_shapers_burst_breaks_little_but_the_first_seconds() {
    for (bits_per_second, first_s, later_percent) in [(9600.0, 1.5, 2.5), (3000.0, 6.5, 3.0)] {
        let shape = Shape {
            framing_bytes: 14,
            queue_ms: 10_000,
            ..Shape::limited(bits_per_second, 1600.0)
        };
        let mut world = World::with_datagrams([Settings::default(), Settings::default()], shape);
        world.run(10);
        for end in &world.ends {
            let concealed_s = end.session.stats().frames_concealed as f64 * 0.04;
            assert!(concealed_s < first_s, "{concealed_s} s at {shape:?}");
        }
        let before = [HOST, GUEST].map(|index| world.ends[index].session.stats());
        world.run(50);
        for (before, end) in before.iter().zip(&world.ends) {
            let percent = concealed_percent(before, &end.session.stats(), 50);
            assert!(percent < later_percent, "{percent} % at {shape:?}");
        }
    }
}

#[test]
fn a_link_that_slows_is_followed_down_and_up_again() {
    let mut world = World::with_datagrams(
        [Settings::default(), Settings::default()],
        link(1e6, 50, 0.0),
    );
    world.run(16);
    world.ends[GUEST].shape.bits_per_second = 2400.0;
    world.run(20);
    let slow = observe(&mut world, 10);
    assert!(
        slow.delay_ms < 1100 && slow.codec_bps >= 600 && slow.concealed_percent < 3.0,
        "{slow:?}"
    );
    world.ends[GUEST].shape.bits_per_second = 1e6;
    world.run(50);
    let fast = observe(&mut world, 4);
    assert!(fast.delay_ms < 300 && fast.codec_bps == 3200, "{fast:?}");
}

#[test]
fn a_cap_holds_in_both_directions_on_either_transport() {
    for (transport, cap) in [
        (Transport::Udp, 1200),
        (Transport::Udp, 5000),
        (Transport::Grpc, 7000),
    ] {
        let capped = Settings {
            transport,
            max_wire_bps: Some(cap),
            ..Settings::default()
        };
        let mut world = World::with_datagrams([Settings::default(), capped], Shape::LOOPBACK);
        world.run(3);
        let outcome = observe(&mut world, 20);
        assert!(
            (cap / 2..=cap).contains(&(outcome.wire_bps as u32)),
            "{outcome:?}"
        );
        assert!(outcome.concealed_percent < 2.0, "{outcome:?}");
    }
}

#[test]
fn one_talker_costs_at_most_14_bytes_a_datagram() {
    for ms in [40, 480] {
        let fixed = Settings {
            bitrate: Some(Default::default()),
            packet_length: melwire_proto::PacketLength::from_ms(ms).ok(),
            ..Settings::default()
        };
        let mut world = World::with_datagrams([fixed.clone(), fixed], Shape::LOOPBACK);
        world.hold_notes(23);
        world.run(3);
        let counts = |world: &mut World| {
            let up = world.downlink(GUEST).datagram_figures().received;
            let (guest, host) = (&world.ends[GUEST], &world.ends[HOST]);
            let (stats, spoken) = (guest.session.stats(), host.session.stats().frames_sent);
            [
                (guest.up.bytes as u64 - 6 * stats.frames_sent, up),
                (
                    guest.down.bytes as u64 - 6 * spoken,
                    stats.datagrams_received,
                ),
            ]
        };
        let before = counts(&mut world);
        world.run(20);
        for ((bytes, count), before) in counts(&mut world).into_iter().zip(before) {
            let each =
                (bytes - before.0) as f64 / (count - before.1) as f64 - DATAGRAM_BYTES as f64;
            assert!((12.0..=14.0).contains(&each), "{ms} ms: {each}");
        }
    }
}

#[test]
fn three_talkers_of_both_bands_share_a_slow_lossy_downlink() {
    let wide = Settings {
        band: Band::Wide,
        ..Settings::default()
    };
    let shape = link(16_000.0, 100, 0.1);
    let settings = [
        Settings::default(),
        Settings::default(),
        wide,
        Settings::default(),
    ];
    let mut world = World::with_datagrams(settings, shape);
    world.ends[2].says = SPEECH[20 * SECOND..].to_vec();
    world.ends[3].says = SPEECH[60 * SECOND..].to_vec();
    world.ends[3].shape = link(9600.0, 200, 0.05);
    world.run(10);
    let (before, bytes) = (
        world.ends[GUEST].session.stats(),
        world.ends[GUEST].down.bytes,
    );
    world.run(15);
    let after = world.ends[GUEST].session.stats();
    let played = after.frames_played - before.frames_played;
    let concealed = after.frames_concealed - before.frames_concealed;
    assert!(
        played > 900 && concealed < played / 30,
        "{played} {concealed}"
    );
    assert!(
        after.frames_repaired > before.frames_repaired && after.buffer_ms < 1000,
        "{after:?}"
    );
    assert!((world.ends[GUEST].down.bytes - bytes) * 8 / 15 < 16_000);
}

#[test]
fn the_recent_loss_rises_and_falls_within_seconds() {
    let clean = link(64_000.0, 20, 0.0);
    let mut world = World::with_datagrams([Settings::default(), Settings::default()], clean);
    world.hold_notes(60);
    world.run(30);
    for (loss, expected) in [(0.2, 10.0..30.0), (0.0, 0.0..0.1)] {
        world.ends[GUEST].shape.loss = loss;
        world.run(7);
        let stats = world.ends[GUEST].session.stats();
        for recent in [
            stats.recent_loss_received_percent,
            stats.recent_loss_sent_percent,
        ] {
            assert!(expected.contains(&recent), "{stats:?}");
        }
        let overall = stats.loss_received_percent;
        assert!((1.0..8.0).contains(&overall), "{stats:?}");
    }
}
