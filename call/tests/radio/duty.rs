//! The duty cycle.

use melwire_call::radio::{Event, Keying};

use crate::world::*;

#[test]
fn no_hour_has_more_than_its_share_and_the_rest_is_sent_when_the_wait_is_over() {
    for modem in [SF9, SF11] {
        let mut world = World::with(modem, 1, Keying::Voice, |_, setup| {
            setup.duty_cycle = "1".parse().ok();
        });
        world.say(ANN, &talk(0, 100));
        world.run(105.0);
        assert!(
            world.found_ms(BOB, &talk(0, 30)).unwrap() < 4500,
            "{modem:?}"
        );
        let access = world.figures(ANN).access;
        assert!(access.waiting_frames > 0 && access.airtime_left.unwrap().as_secs() < 3);
        assert!(matches!(
            world.operators[ANN].events[..],
            [Event::DutyWait(_)]
        ));
        assert!(
            world.told(ANN).contains("the speech waits 5"),
            "{}",
            world.told(ANN)
        );

        let sent = world.figures(ANN).packets_sent;
        world.skip(access.duty_wait.as_secs() - 1);
        assert_eq!(world.figures(ANN).packets_sent, sent);
        world.skip(5);
        assert!(world.figures(ANN).packets_sent > sent);
        world.skip(3900);
        assert_eq!(world.figures(ANN).access.waiting_frames, 0);
        let received = world.figures(BOB).heard.packets_received;
        assert_eq!(received, world.figures(ANN).packets_sent);

        let aired = &world.air.aired;
        let hour_from = |start_ms: u64| {
            let within = aired
                .iter()
                .filter(|it| (start_ms..start_ms + 3_600_000).contains(&it.start_ms));
            within.map(|it| it.end_ms - it.start_ms).sum::<u64>()
        };
        let most_ms = aired.iter().map(|it| hour_from(it.start_ms)).max().unwrap();
        assert!((30_000..=36_000).contains(&most_ms), "{modem:?}: {most_ms}");
    }
}
