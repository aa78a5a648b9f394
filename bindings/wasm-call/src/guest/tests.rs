use melwire_call::BLOCK_DURATION;

use super::*;
use crate::sound::Sound;

fn at(ms: u64) -> Time {
    Time::ZERO + Duration::from_millis(ms)
}

fn dialling(token: &str) -> Guest {
    let invitation = Invitation {
        room: "camp".into(),
        token: token.into(),
        key: None,
        name: "Ann".into(),
    };
    let mut guest = Guest::new(invitation, || [7; 32]).unwrap();
    assert_eq!(guest.supervise(at(0)), Some(Action::Dial));
    assert_eq!(guest.supervise(at(1)), None);
    guest
}

fn welcome(guest: &mut Guest, now: Time) {
    guest.hello(now);
    let response = CallResponse {
        joined: Some(v1::Joined { id: 1 }),
        ..CallResponse::default()
    };
    guest.receive(&response.encode_to_vec(), now);
}

fn ending(guest: &mut Guest) -> Option<EndingKind> {
    guest.state().ending.map(|ending| ending.kind)
}

#[test]
fn the_hello_has_the_name_of_a_personal_invite_and_packets_that_suit_the_opening() {
    for (opened_ms, pacing_ms) in [(50, 40), (2000, 240)] {
        let hello = dialling("i1.camp.Zo_C3_AB.0.0.mac").hello(at(opened_ms));
        let join = Hello::decode(&hello[..]).unwrap().join;
        assert_eq!((&*join.name, join.pacing_ms), ("Zoë", pacing_ms));
    }
}

#[test]
fn a_first_join_gives_up_and_a_later_one_only_if_it_is_refused() {
    use EndingKind::*;
    for (code, first, later) in [
        (1006, Unreachable, None),
        (4000, Unreachable, None),
        (4999, Unreachable, None),
        (4004, Full, None),
        (4001, Ended, Some(Ended)),
        (4002, Uninvited, Some(Uninvited)),
        (4003, Invalid, Some(Invalid)),
    ] {
        let mut guest = dialling("");
        guest.closed(code, "", at(10));
        assert_eq!(
            (ending(&mut guest), guest.supervise(at(9000))),
            (Some(first), None)
        );

        let mut guest = dialling("");
        welcome(&mut guest, at(10));
        guest.closed(code, "", at(20));
        // A call that the host has ended is over once its last tone has been played.
        Sound::new(16_000)
            .unwrap()
            .exchange(&[0.0; 16_000], guest.session(), at(900));
        let redial = later.is_none().then_some(Action::Dial);
        assert_eq!(
            (ending(&mut guest), guest.supervise(at(1000))),
            (later, redial),
            "{code}"
        );
    }
}

#[test]
fn a_dial_that_gets_no_answer_is_given_up_and_made_again() {
    let mut guest = dialling("");
    welcome(&mut guest, at(10));
    guest.closed(1006, "", at(20));
    let actions = (20..60_000)
        .step_by(10)
        .filter_map(|ms| guest.supervise(at(ms)));
    let silent = Action::Abandon(Cause::Silent(JOIN_TIMEOUT));
    assert_eq!(
        Vec::from_iter(actions),
        [Action::Dial, silent, Action::Dial]
    );
    welcome(&mut guest, at(60_000));
    assert!(guest.state().stats.unwrap().connected);
}

#[test]
fn frames_keep_their_numbers_while_the_browsers_sound_is_suspended() {
    let (mut guest, mut sound) = (dialling(""), Sound::new(44_100).unwrap());
    welcome(&mut guest, at(0));
    let (mut played, mut last) = (0, None);
    for block in 0..600 {
        let now = Time::ZERO + BLOCK_DURATION * block;
        let buzz = Vec::from_iter((0..441).map(|n| (n % 147) as f32 / 400.0 - 0.18));
        match block {
            100..400 if block % 25 == 24 => sound.go_on_in_silence(guest.session(), now),
            100..400 => {}
            _ => played += sound.exchange(&buzz, guest.session(), now).len(),
        }
        while let Some(request) = guest.poll(now) {
            let request = v1::CallRequest::decode(&request[..]).unwrap();
            let ends = request
                .packets
                .iter()
                .map(|it| it.sequence + it.frame_count() as u32);
            // Without the server's timing, the link would soon stop sending.
            let timing = request.timing.map(|it| v1::Timing {
                sent_ms: 1 + 10 * block,
                echo_ms: it.sent_ms,
                held_ms: 0,
            });
            guest.receive(
                &CallResponse {
                    timing,
                    ..CallResponse::default()
                }
                .encode_to_vec(),
                now,
            );
            last = ends.max().map(|end| (end, block / 4)).or(last);
        }
    }
    let (frames, due) = last.unwrap();
    assert!(
        due > 100 && frames.abs_diff(due) <= 3,
        "frame {frames} at {due}"
    );
    assert!((297 * 441..=300 * 441).contains(&played), "{played}");
}
