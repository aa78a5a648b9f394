//! Calls with `--metered`, whose server is silent for long.

use melwire_sim::Shape;

use super::world::{GUEST, HOST, World};
use crate::{Event, Settings};

/// Only the guest talks.
fn monologue(loss: f64) -> World {
    let metered = Settings {
        metered: true,
        ..Settings::default()
    };
    let shape = Shape {
        delay_ms: 30,
        loss,
        ..Shape::limited(64_000.0, 0.0)
    };
    let mut world = World::with_datagrams([Settings::default(), metered], shape);
    world.hold_notes(120);
    world.ends[HOST].says.clear();
    world
}

#[test]
fn a_talker_whose_uplink_dies_is_told_before_the_servers_next_heartbeat() {
    let mut world = monologue(0.0);
    world.run(10);
    let before = world.ends[GUEST].session.stats();
    world.ends[GUEST].is_uplink_dead = true;
    world.run(6);
    let stats = world.ends[GUEST].session.stats();
    assert!(stats.unheard, "{stats:?}");
    assert!(stats.frames_sent <= before.frames_sent, "{stats:?}");
    world.ends[GUEST].is_uplink_dead = false;
    world.run(2);
    let told = world.ends[GUEST].session.events().drain(1..);
    let told = Vec::from_iter(told.map(|notice| notice.event));
    assert_eq!(told, [Event::Unheard, Event::HeardAgain]);
}

#[test]
fn loss_is_not_taken_for_a_dead_uplink() {
    let mut world = monologue(0.1);
    world.run(120);
    assert_eq!(world.ends[GUEST].session.events().len(), 1);
}
