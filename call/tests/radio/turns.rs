//! Several stations that want the channel.

use melwire_call::radio::Keying;

use crate::air::Modem;
use crate::world::*;

#[test]
fn a_station_waits_for_one_that_is_talking_and_both_are_heard_whole() {
    for (seed, modem) in (0..).zip([SF9, SF11, Modem::Tnc(9600), Modem::Tnc(1200)]) {
        let mut world = World::new(modem, seed);
        world.say(BOB, &talk(0, 8));
        world.run(5.0);
        world.say(ANN, &talk(10, 4));
        world.run(3.0);
        let access = world.figures(ANN).access;
        assert_eq!(access.busy_with.as_deref(), Some("BOB"));
        assert!(access.waiting_frames >= 70 && !access.is_transmitting);
        world.run(25.0);
        assert_eq!(
            world.told(CAT),
            "BOB is talking\nANN is talking\n",
            "{modem:?}"
        );
        assert_eq!(
            world.told(ANN) + &world.told(BOB),
            "BOB is talking\nANN is talking\n"
        );
        let sent = world.figures(ANN).frames_sent + world.figures(BOB).frames_sent;
        assert_eq!(world.station(CAT).figures().frames.played, sent);
        assert!(world.found_ms(CAT, &talk(0, 2)) < world.found_ms(CAT, &talk(10, 2)));
    }
}

/// Ann and Bob press their keys in the same instant. Gives how many of the rounds ended with both
/// heard whole, with each that was not heard told so, and with a loss of which its talker knows nothing.
fn key_at_once(modem: Modem, rounds: u64, seconds: [f64; 2]) -> [u64; 3] {
    let mut outcomes = [0; 3];
    for seed in 0..rounds {
        let mut world = World::with(modem, seed, Keying::Manual, |_, _| {});
        (world.station(ANN).muted, world.station(BOB).muted) = (false, false);
        for tenth in 1..=(10.0 * seconds[0].max(seconds[1])) as u32 + 5 {
            world.run(0.1);
            for who in [ANN, BOB] {
                world.station(who).muted = f64::from(tenth) >= 10.0 * seconds[who];
            }
        }
        world.skip(90);
        let fate = |(talker, listener): (usize, usize)| {
            let received = world.figures(listener).heard.packets_received;
            match received == world.figures(talker).packets_sent {
                true => 0,
                false if world.told(talker).contains("may not have been heard") => 1,
                false => 2,
            }
        };
        assert_eq!(world.figures(ANN).access.waiting_frames, 0);
        assert_eq!(world.figures(BOB).access.waiting_frames, 0);
        outcomes[fate((ANN, BOB)).max(fate((BOB, ANN)))] += 1;
    }
    outcomes
}

#[test]
fn two_that_key_at_once_both_get_through_or_are_told() {
    let rounds = std::env::var("RADIO_ROUNDS").map_or(20, |rounds| rounds.parse().unwrap());
    for modem in [SF9, SF11, Modem::Tnc(1200)] {
        for seconds in [[3.0, 3.0], [1.0, 5.0], [5.0, 1.0]] {
            let outcomes @ [whole, _, unaware] = key_at_once(modem, rounds, seconds);
            println!("{modem:?}, {seconds:?} s: {outcomes:?} whole, told and unaware");

            assert!(whole >= rounds / 2 && unaware <= rounds / 200, "{modem:?}");
        }
    }
}

#[test]
fn two_whose_claims_are_both_lost_are_told() {
    for seed in 0..10 {
        let mut world = World::new(SF9, seed);
        world.channel =
            Box::new(|_, aired| Vec::from_iter((aired.end_ms > 1100).then(|| aired.frame.clone())));
        world.say(ANN, &talk(0, 4));
        world.say(BOB, &talk(10, 4));
        world.run(8.0);
        world.skip(60);
        assert!(
            world
                .told(ANN)
                .contains("you and BOB were on the air at once"),
            "{seed}"
        );
        assert!(
            world
                .told(BOB)
                .contains("you and ANN were on the air at once"),
            "{seed}"
        );
    }
}

#[test]
fn quick_answers_raise_no_false_alarm() {
    for (seed, modem) in (0..6).zip([SF9, Modem::Tnc(9600), Modem::Tnc(1200)].iter().cycle()) {
        let mut world = World::with(*modem, seed, Keying::Manual, |_, _| {});
        for (talker, listener) in [(ANN, BOB), (BOB, ANN)].repeat(4) {
            world.station(talker).muted = false;
            world.run(2.0);
            world.station(talker).muted = true;
            world.run(0.2);
            while world.figures(talker).access.waiting_frames > 0
                || world.figures(listener).heard.packets_received
                    < world.figures(talker).packets_sent
            {
                assert_eq!(world.figures(listener).heard.packets_lost, 0, "{modem:?}");
                world.run(0.1);
            }
        }
        world.skip(60);
        assert_eq!(
            [ANN, BOB].map(|who| world.figures(who).doublings),
            [0, 0],
            "{modem:?}"
        );
    }
}
