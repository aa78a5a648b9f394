use super::*;

/// Plays a talker's packets of `frames` frames, each arriving when `arrival_ms` says for the number
/// of its last frame, or never. Gives each played frame's number and starting time.
fn play(
    packets: u32,
    frames: u32,
    mut arrival_ms: impl FnMut(u32) -> Option<i64>,
) -> (Vec<(i64, i64)>, Counts) {
    let mut arrivals = (0..packets)
        .filter_map(|packet| Some((packet, arrival_ms((packet + 1) * frames - 1)?)))
        .peekable();
    let (mut buffer, mut played, mut now_ms) = (JitterBuffer::default(), Vec::new(), 0);
    while arrivals.peek().is_some() || !buffer.is_empty() {
        while let Some((packet, at_ms)) = arrivals.next_if(|(_, at_ms)| *at_ms <= now_ms) {
            let numbers = packet * frames..(packet + 1) * frames;
            let numbered = numbers.map(|number| Frame::new(&number.to_le_bytes()).unwrap());
            buffer.push(packet * frames, numbered, Kind::Speech, at_ms);
        }
        now_ms += match buffer.next(now_ms) {
            Step::Play { frame, ms } => {
                assert!((FRAME_MS / 2..=FRAME_MS * 2).contains(&ms));
                let number = u32::from_le_bytes(frame.as_bytes().try_into().unwrap());
                played.push((number.into(), now_ms));
                ms
            }
            Step::Conceal => FRAME_MS,
            Step::Absorb(_) | Step::Pause => 10,
        };
    }
    (played, buffer.counts())
}

fn spoken_ms(number: u32) -> i64 {
    i64::from(number + 1) * FRAME_MS
}

#[test]
fn an_hour_of_drift_gains_no_delay_and_conceals_nothing() {
    for ppm in [-200, 200] {
        for frames in [1, 6] {
            let drifted = |ms: i64| ms + ms * ppm / 1_000_000;
            let arrival = |number| Some(drifted(spoken_ms(number)) + 5);
            let (played, counts) = play(90_000 / frames, frames, arrival);
            let delays = played
                .iter()
                .map(|(number, at_ms)| at_ms - drifted(number * FRAME_MS));
            let delays: Vec<i64> = delays.skip(25).collect();
            let spread = delays.iter().max().unwrap() - delays.iter().min().unwrap();
            println!("{ppm} ppm, {frames} frames a packet: delay stays within {spread} ms");
            assert!(spread <= 2 * ON_TIME_MS + 2);
            assert_eq!((counts.played, counts.concealed), (90_000, 0));
        }
    }
}

#[test]
fn a_lost_frame_is_concealed_once_and_delays_nothing() {
    let (played, counts) = play(500, 1, |n| (n % 20 != 10).then_some(spoken_ms(n)));
    assert_eq!((counts.played, counts.concealed), (475, 25));
    let delay = |(number, at_ms): &(i64, i64)| at_ms - number * FRAME_MS;
    assert!(played.iter().all(|frame| delay(frame) == delay(&played[0])));
}

#[test]
fn the_backlog_of_a_stall_is_dropped_even_if_the_sender_kept_it_all() {
    let stalled = |ms| if (4000..9000).contains(&ms) { 9000 } else { ms };
    let (played, counts) = play(500, 1, |number| Some(stalled(spoken_ms(number))));
    let after = played.iter().filter(|(_, at_ms)| *at_ms > 10_000);
    let worst = after.map(|(number, at_ms)| at_ms - number * FRAME_MS).max();
    assert!(worst.unwrap() <= 140, "{worst:?}");
    assert!((115..=125).contains(&counts.dropped), "{counts:?}");
}

#[test]
fn a_lasting_rise_in_delay_is_followed_without_dropping_speech() {
    let arrival = |number| Some(spoken_ms(number) + if number < 100 { 0 } else { 700 });
    let (_, counts) = play(500, 1, arrival);
    assert_eq!((counts.played, counts.dropped), (500, 0));
    assert!(counts.concealed <= 18, "{counts:?}");
}

#[test]
fn any_sequence_numbers_keep_memory_bounded_and_speech_playing() {
    let (mut random, mut buffer) = (fastrand::Rng::with_seed(1), JitterBuffer::default());
    let frame = Frame::new(&[0; 6]).unwrap();
    for now_ms in (0..400_000).step_by(40) {
        let sequence = [0, u32::MAX, random.u32(..)][random.usize(..3)];
        let kind = [Kind::Speech, Kind::Last, Kind::Noise][random.usize(..3)];
        buffer.push(
            sequence,
            std::iter::repeat_n(frame, random.usize(1..=50)),
            kind,
            now_ms,
        );
        buffer.next(now_ms);
        assert!(buffer.queue.len() <= MAX_FRAMES);
    }
    assert!(buffer.counts().played > 1000);
}
