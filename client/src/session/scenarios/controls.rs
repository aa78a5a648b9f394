//! Muting, volume, and what a caller is shown of the others.

use melwire_call::internal::power;
use melwire_proto::PacketLength;
use melwire_sim::Shape;

use super::world::{GUEST, HOST, SECOND, SPEECH, World};
use crate::{Adjustment, CallerStats, Settings};

/// The guest, as the host sees them.
fn guest(world: &World) -> CallerStats {
    world.ends[HOST].session.stats().callers.remove(0)
}

#[test]
fn a_call_that_starts_muted_sends_nothing_until_it_is_opened() {
    let muted = Settings {
        muted: true,
        ..Settings::default()
    };
    let mut world = World::new([Settings::default(), muted], PacketLength::MIN);
    world.ends[GUEST].says = SPEECH[..4 * SECOND].to_vec();
    world.ends[GUEST].session.control(Adjustment::SetMute(true));
    world.run(2);
    assert_eq!(world.ends[GUEST].frames_sent, []);
    (0..2).for_each(|_| {
        world.ends[GUEST]
            .session
            .control(Adjustment::SetMute(false))
    });
    world.run(2);
    assert!(world.ends[GUEST].frames_sent.len() > 25);
}

#[test]
fn a_callers_volume_is_theirs_alone() {
    let heard = |percents: [u16; 2]| {
        let mut world = World::new(vec![Settings::default(); 3], PacketLength::MIN);
        for (index, speech) in [(1, &SPEECH[..]), (2, &SPEECH[9 * SECOND..])] {
            world.ends[index].says = speech[..2 * SECOND].iter().map(|x| x / 8.0).collect();
        }
        world.run(1);
        for (caller, percent) in (1..).zip(percents) {
            let control = Adjustment::SetVolume { caller, percent };
            world.ends[HOST].session.control(control);
        }
        world.run(1);
        world.ends[HOST].heard.split_off(SECOND + SECOND / 10)
    };
    let (first, second, both) = (heard([100, 0]), heard([0, 100]), heard([200, 50]));
    assert!(power(&first).min(power(&second)) > 1e-6);
    for ((first, second), both) in first.iter().zip(second).zip(both) {
        assert!((2.0 * first + 0.5 * second - both).abs() < 1e-5);
    }
}

#[test]
fn a_link_is_poor_while_it_loses_speech() {
    let mut world = World::talking(Shape::LOOPBACK, PacketLength::MIN);
    for (loss, seconds, is_poor) in [(0.01, 4, false), (0.2, 3, true), (0.0, 10, false)] {
        world.ends[GUEST].loss = loss;
        world.run(seconds);
        assert_eq!(guest(&world).poor_link, is_poor, "{loss}");
    }
}

#[test]
fn speech_during_a_cut_is_counted_as_unsent() {
    let mut world = World::talking(Shape::LOOPBACK, PacketLength::MIN);
    world.run(1);
    world.cut(3);
    let unsent = world.ends[GUEST].session.stats().frames_unsent;
    assert!((50..=78).contains(&unsent), "{unsent}");
}

#[test]
fn others_see_within_a_second_who_is_muted_on_either_transport() {
    let settings = || [Settings::default(), Settings::default()];
    for mut world in [
        World::talking(Shape::LOOPBACK, PacketLength::MIN),
        World::with_datagrams(settings(), Shape::LOOPBACK),
    ] {
        for is_muted in [false, true, false] {
            world.ends[GUEST]
                .session
                .control(Adjustment::SetMute(is_muted));
            world.run(1);
            assert_eq!(guest(&world).muted, is_muted);
        }
    }
}
