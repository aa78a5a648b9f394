use melwire_codec::Band;
use melwire_link::Time;
use melwire_link::room::Caller;

use super::Mixer;
use crate::Event;

struct Listener(Mixer);

impl Listener {
    fn new(has_tones: bool) -> Self {
        Self(Mixer::new(has_tones, Time::ZERO))
    }

    /// What is said of an update, each line with its caller's id.
    fn told(&mut self, arrived: &[(u32, &str)], left: &[u32]) -> Vec<String> {
        let caller = |&(id, name): &(u32, &str)| Caller {
            id,
            key_offer: Vec::new(),
            name: name.into(),
            band: Band::Narrow,
            model: 1,
        };
        self.0
            .add_callers(&Vec::from_iter(arrived.iter().map(caller)), left);
        self.0.remove_callers(left);
        let line = |event| match event {
            Event::Arrived {
                caller,
                name,
                has_rejoined: true,
            } => format!("{caller} {name} is here again"),
            Event::Arrived { caller, name, .. } => format!("{caller} {name} is here"),
            Event::Left { caller, name } => format!("{caller} {name} left"),
            Event::Warning { text, .. } => text,
        };
        self.0.take_events().into_iter().map(line).collect()
    }

    /// The pitch of each note in the next two seconds, to 110 Hz.
    fn notes_hz(&mut self) -> Vec<usize> {
        let heard = Vec::from_iter((0..200).flat_map(|_| self.0.render(Time::ZERO)));
        let pitch_hz = |note: &[f32]| {
            let rises = note.windows(2).filter(|x| x[0] < 0.0 && x[1] >= 0.0);
            (rises.count() * 100 / 9 + 55) / 110 * 110
        };
        let notes = heard.chunks(1440).map(pitch_hz);
        notes.filter(|hz| *hz > 0).collect()
    }
}

#[test]
fn namesakes_have_ids_of_their_own_and_keep_them_when_they_rejoin() {
    let mut ear = Listener::new(false);
    assert_eq!(ear.told(&[(7, "Ann")], &[]), ["1 Ann is here"]);
    assert_eq!(ear.told(&[(8, "Ann")], &[]), ["2 Ann is here"]);
    ear.0.set_volume(2, 50);
    assert_eq!(ear.told(&[], &[8]), ["2 Ann left"]);
    assert_eq!(
        ear.told(&[(9, "Ann")], &[7]),
        ["1 Ann left", "1 Ann is here again"]
    );
    assert_eq!(ear.told(&[(10, "Ann")], &[]), ["2 Ann is here again"]);
    let callers = ear.0.callers();
    let kept = callers.iter().map(|c| (c.id, c.volume_percent, c.rejoins));
    assert!(kept.eq([(1, 100, 1), (2, 50, 1)]));
}

#[test]
fn a_nameless_caller_is_known_again_only_when_replaced() {
    let mut ear = Listener::new(false);
    ear.told(&[(1, "")], &[]);
    assert_eq!(
        ear.told(&[(3, "")], &[1]),
        ["1 caller 1 left", "1 caller 1 is here again"]
    );
    ear.told(&[], &[3]);
    assert_eq!(ear.told(&[(4, "")], &[]), ["2 caller 4 is here"]);
}

#[test]
fn our_own_rejoining_keeps_the_ids_and_tells_who_left_meanwhile() {
    let mut ear = Listener::new(false);
    ear.told(&[(1, "Ann"), (2, "Ann"), (3, ""), (4, "Bob")], &[]);
    // A try that breaks before the room is seen changes nothing.
    (0..2).for_each(|_| ear.0.lose_room());
    assert_eq!(
        ear.told(&[(1, "Ann"), (2, "Ann"), (3, ""), (6, "Cy")], &[]),
        [
            "1 Ann is here",
            "2 Ann is here",
            "3 caller 3 is here",
            "5 Cy is here",
            "4 Bob left"
        ]
    );
    assert!(ear.0.callers().iter().all(|caller| caller.rejoins == 0));
}

#[test]
fn each_coming_and_going_has_its_tone_and_a_crowd_has_one() {
    let mut ear = Listener::new(true);
    ear.told(&[(1, "Ann")], &[]);
    assert_eq!(ear.notes_hz(), []);
    ear.told(&Vec::from_iter((2..30).map(|id| (id, ""))), &[]);
    assert_eq!(ear.notes_hz(), [660, 880]);
    ear.told(&[], &Vec::from_iter(2..30));
    assert_eq!(ear.notes_hz(), [880, 660]);
    ear.0.lose_room();
    ear.told(&[(1, "Ann")], &[]);
    assert_eq!(ear.notes_hz(), [660, 550, 440, 440, 550, 660]);

    let mut ear = Listener::new(false);
    ear.0.lose_room();
    assert_eq!(ear.notes_hz(), []);
}

#[test]
fn volume_moves_in_steps_between_its_bounds() {
    let mut ear = Listener::new(false);
    ear.told(&[(1, "Ann")], &[]);
    for (from, is_up, to) in [
        (100, true, 140),
        (100, false, 70),
        (60, true, 70),
        (60, false, 50),
        (0, false, 0),
        (9999, true, 400),
    ] {
        ear.0.set_volume(1, from);
        ear.0.step_volume(1, is_up);
        assert_eq!(ear.0.callers()[0].volume_percent, to);
    }
}
