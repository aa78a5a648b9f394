//! Outages, blocked UDP and changes of address.

use melwire_sim::Shape;

use super::world::{GUEST, HOST, World};
use crate::{Adjustment, Error, Event, Settings, Transport};

fn call(shape: Shape) -> World {
    let mut world = World::with_datagrams([Settings::default(), Settings::default()], shape);
    world.hold_notes(170);
    world
}

/// Runs on, and gives the frames played meanwhile by the end that played fewer.
fn played(world: &mut World, seconds: usize) -> u64 {
    let count =
        |world: &World| [HOST, GUEST].map(|index| world.ends[index].session.stats().frames_played);
    let before = count(world);
    world.run(seconds);
    let after = count(world);
    (after[0] - before[0]).min(after[1] - before[1])
}

fn uses_datagrams(world: &mut World) -> [bool; 2] {
    let up = world.ends[GUEST].session.stats().transport == Transport::Udp;
    [up, world.downlink(GUEST).uses_datagrams()]
}

#[test]
fn after_an_outage_of_up_to_a_minute_fresh_speech_flows_at_once_with_no_handshake() {
    for seconds in [3, 20, 60] {
        let mut world = World::with_datagrams(
            [Settings::default(), Settings::default()],
            Shape::limited(4800.0, 0.0),
        );
        world.run(10);
        world.ends[GUEST].shape.out_until_ms = world.now_ms + 1000 * seconds as u64;
        world.run(seconds);
        assert!(played(&mut world, 1) >= 5);
        world.run(6);
        let delays = [HOST, GUEST].map(|listener| world.delay_ms(listener, 4));
        assert!(delays.iter().all(|ms| *ms < 500), "{seconds} s: {delays:?}");
        let guest = &mut world.ends[GUEST].session;
        assert_eq!((guest.stats().rejoins, guest.stats().copies), (0, 0));
        let told: Vec<_> = guest
            .events()
            .drain(1..)
            .map(|notice| notice.event)
            .collect();
        assert_eq!(
            told,
            &[Event::Stalled, Event::Resumed][..if seconds > 6 { 2 } else { 0 }]
        );
        assert_eq!(uses_datagrams(&mut world), [true; 2]);
    }
}

#[test]
fn with_only_the_uplink_dead_the_caller_is_told_within_6_s_and_that_speech_counts_as_not_sent() {
    for (bits_per_second, is_host_muted) in [(64_000.0, false), (64_000.0, true), (4800.0, false)] {
        let mut world = call(Shape::limited(bits_per_second, 0.0));
        world.ends[HOST]
            .session
            .control(Adjustment::SetMute(is_host_muted));
        world.run(10);
        let before = world.ends[GUEST].session.stats();
        world.ends[GUEST].is_uplink_dead = true;
        world.run(6);
        let stats = world.ends[GUEST].session.stats();
        assert!(stats.unheard && !stats.stalled, "{stats:?}");
        assert!(stats.frames_sent < before.frames_sent + 10, "{stats:?}");
        assert!(
            stats.frames_unsent > before.frames_unsent + 130,
            "{stats:?}"
        );
        world.ends[GUEST].is_uplink_dead = false;
        world.run(2);
        let told = world.ends[GUEST].session.events().drain(1..);
        let told: Vec<_> = told.map(|notice| notice.event).collect();
        assert_eq!(told, [Event::Unheard, Event::HeardAgain]);
    }
}

#[test]
fn heavy_loss_is_not_taken_for_a_dead_uplink() {
    let mut world = call(Shape {
        delay_ms: 100,
        loss: 0.4,
        ..Shape::limited(64_000.0, 0.0)
    });
    world.run(60);
    assert_eq!(world.ends[GUEST].session.events().len(), 1);
}

#[test]
fn a_muted_listener_whose_port_changes_hears_again_within_2_s() {
    let mut world = call(Shape::limited(1e6, 0.0));
    world.ends[GUEST].session.control(Adjustment::SetMute(true));
    for port in 1..6 {
        world.run(4);
        let before = world.ends[GUEST].session.stats().frames_played;
        world.ends[GUEST].address.set_port(port);
        world.run(3);
        let played = world.ends[GUEST].session.stats().frames_played - before;
        assert!(played >= 25, "port {port}: {played}");
    }
}

#[test]
fn a_longer_outage_ends_in_a_rejoin() {
    let mut world = call(Shape::LOOPBACK);
    world.run(2);
    world.ends[GUEST].shape.out_until_ms = 80_000;
    world.run(80);
    assert_eq!(world.ends[GUEST].session.stats().rejoins, 1);
    assert!(played(&mut world, 2) >= 48 && uses_datagrams(&mut world) == [true; 2]);
}

#[test]
fn when_udp_stops_speech_moves_to_the_stream_and_later_back_with_no_gap() {
    let mut world = call(Shape {
        delay_ms: 30,
        ..Shape::limited(64_000.0, 0.0)
    });
    world.run(5);
    world.ends[GUEST].shape.blocks_udp = true;
    world.run(4);
    assert_eq!(uses_datagrams(&mut world), [false; 2]);
    assert!(world.ends[GUEST].session.stats().udp_blocked);
    assert!(played(&mut world, 20) >= 490);
    world.ends[GUEST].shape.blocks_udp = false;
    let concealed = |world: &World| {
        [HOST, GUEST].map(|index| world.ends[index].session.stats().frames_concealed)
    };
    let before = concealed(&world);
    assert!(played(&mut world, 18) >= 450);
    assert_eq!(
        (uses_datagrams(&mut world), concealed(&world)),
        ([true; 2], before)
    );
}

#[test]
fn a_caller_whose_address_changes_is_heard_within_2_s_and_soon_hears() {
    for bits_per_second in [1e6, 2400.0] {
        let mut world = call(Shape::limited(bits_per_second, 0.0));
        world.run(10);
        world.ends[GUEST].address.set_port(9);
        world.run(2);
        let heard = world.ends[HOST].session.stats().frames_played;
        world.run(1);
        assert!(world.ends[HOST].session.stats().frames_played >= heard + 15);
        assert!(played(&mut world, 2) >= 35);
        world.run(20);
        assert_eq!(world.ends[GUEST].session.stats().rejoins, 0);
    }
}

#[test]
fn a_stream_that_did_not_survive_a_change_of_address_is_replaced() {
    let mut world = call(Shape::LOOPBACK);
    world.run(2);
    world.ends[GUEST].address.set_port(9);
    world.ends[GUEST].is_stream_dead = true;
    world.run(7);
    assert_eq!(world.ends[GUEST].session.stats().rejoins, 1);
    assert!(played(&mut world, 2) >= 48);
}

#[test]
fn the_stream_all_but_falls_silent_and_yet_outlives_a_proxys_90_s() {
    let mut world = call(Shape::LOOPBACK);
    world.run(1);
    for _ in 0..2 {
        let bytes = |world: &World| {
            [
                world.ends[GUEST].up.stream_bytes,
                world.ends[GUEST].down.stream_bytes,
            ]
        };
        let before = bytes(&world);
        world.run(80);
        for (after, before) in bytes(&world).into_iter().zip(before) {
            assert!((100..250).contains(&(after - before)), "{before} {after}");
        }
    }
}

#[test]
fn a_call_for_datagrams_only_says_so_when_none_gets_through() {
    let only = Settings {
        transport: Transport::Udp,
        ..Settings::default()
    };
    let blocked = Shape {
        blocks_udp: true,
        ..Shape::LOOPBACK
    };
    let mut world = World::with_datagrams([Settings::default(), only], blocked);
    world.run(6);
    assert!(matches!(
        world.ends[GUEST].failure,
        Some(Error::NoDatagrams { .. })
    ));
    assert!(
        world
            .ends
            .iter()
            .all(|end| end.session.stats().frames_played == 0)
    );
}
