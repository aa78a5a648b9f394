//! When a station transmits.

use melwire_call::radio::Keying;

use crate::air::Modem;
use crate::speech::SECOND;
use crate::world::*;

#[test]
fn with_a_key_only_what_is_said_while_it_is_held_goes_out_to_its_last_sound() {
    let mut world = World::with(SF9, 1, Keying::Manual, |_, _| {});
    world.say(ANN, &talk(0, 12));
    world.run(3.0);
    assert!(world.air.aired.is_empty());
    world.station(ANN).muted = false;
    world.run(4.0);
    world.station(ANN).muted = true;
    world.run(8.0);
    assert!(world.found_ms(BOB, &talk(3, 4)).is_some());
    // Two frames lead the 100 that were spoken, and three follow them.
    assert_eq!(world.station(BOB).figures().frames.played, 105);
}

#[test]
fn speech_starts_a_transmission_and_only_a_long_pause_ends_it() {
    let mut world = World::new(SF9, 1);
    world.run(5.0);
    assert!(world.air.aired.is_empty());
    for pause_s in [1, 4, 0] {
        world.say(ANN, &[talk(1, 1), vec![0.0; pause_s * SECOND]].concat());
    }
    world.run(15.0);
    assert_eq!(world.told(BOB), "ANN is talking\n".repeat(2));
}

#[test]
fn a_stuck_key_is_stopped_after_three_minutes_until_it_is_released() {
    let mut world = World::with(Modem::Tnc(9600), 1, Keying::Manual, |_, _| {});
    world.operators.truncate(1);
    world.station(ANN).muted = false;
    world.run(190.0);
    assert_eq!(world.figures(ANN).frames_sent, 180 * 25);
    assert!(world.told(ANN).contains("stopped after 3 minutes"));
    for is_muted in [true, false] {
        world.station(ANN).muted = is_muted;
        world.run(1.0);
    }
    assert!(world.figures(ANN).frames_sent > 180 * 25);
}

#[test]
fn speech_waits_for_a_modem_that_has_gone() {
    let mut world = World::new(SF9, 1);
    world.say(ANN, &talk(0, 10));
    world.run(4.0);
    world.station(ANN).set_modem(false);
    let aired = world.figures(ANN).packets_sent;
    world.run(20.0);
    assert_eq!(world.figures(ANN).packets_sent, aired);
    world.station(ANN).set_modem(true);
    world.run(15.0);
    assert!(world.found_ms(BOB, &talk(5, 5)).is_some());
    let played = world.station(BOB).figures().frames.played;
    assert_eq!(played, world.figures(ANN).frames_sent);
    assert_eq!(world.figures(BOB).heard.packets_lost, 0);
}
