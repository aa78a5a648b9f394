use super::*;

/// Plays a talker's packets of `frames` frames, each arriving when `arrival_ms` says for the number
/// of its last frame, or never. Gives each played frame's number and starting time.
fn play(
    packets: u32,
    frames: u32,
    mut arrival_ms: impl FnMut(u32) -> Option<i64>,
) -> (Vec<(i64, i64)>, FrameCounts) {
    let mut arrivals = (0..packets)
        .filter_map(|packet| Some((packet, arrival_ms((packet + 1) * frames - 1)?)))
        .peekable();
    let (mut buffer, mut played, mut now_ms) = (JitterBuffer::default(), Vec::new(), 0);
    while arrivals.peek().is_some() || !buffer.is_empty() {
        while let Some((packet, at_ms)) = arrivals.next_if(|(_, at_ms)| *at_ms <= now_ms) {
            let numbers = packet * frames..(packet + 1) * frames;
            let numbered = numbers.map(|number| Frame::new(&number.to_le_bytes()).unwrap());
            buffer.push(&Packet::new(packet * frames, numbered, Kind::Speech), at_ms);
        }
        now_ms += match buffer.next(false, now_ms) {
            Step::Play { frame, ms } => {
                assert!((FRAME_MS / 2..=FRAME_MS * 2).contains(&ms));
                let number = u32::from_le_bytes(frame.as_bytes().try_into().unwrap());
                played.push((number.into(), now_ms));
                ms
            }
            Step::Conceal => FRAME_MS,
            Step::Skip(_) | Step::Pause => 10,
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
            assert!(spread <= FRAME_MS + ON_TIME_MS + 2);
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
        let frames = std::iter::repeat_n(frame, random.usize(1..=50));
        buffer.push(&Packet::new(sequence, frames, kind), now_ms);
        buffer.next(false, now_ms);
        assert!(buffer.slots.len() <= MAX_FRAMES);
    }
    assert!(buffer.counts().played > 1000);
}

/// Plays single frames that each come at a time, with a sequence number and a length.
fn play_frames(mut arrivals: Vec<(i64, u32, usize)>) -> (Vec<(u32, usize)>, FrameCounts) {
    arrivals.sort_by_key(|(at_ms, ..)| *at_ms);
    let mut arrivals = arrivals.into_iter().peekable();
    let (mut buffer, mut played, mut now_ms) = (JitterBuffer::default(), Vec::new(), 0);
    while arrivals.peek().is_some() || !buffer.is_empty() {
        while let Some((at_ms, sequence, bytes)) = arrivals.next_if(|next| next.0 <= now_ms) {
            let frame = Frame::new(&sequence.to_le_bytes().repeat(4)[..bytes]).unwrap();
            buffer.push(&Packet::new(sequence, [frame], Kind::Speech), at_ms);
        }
        now_ms += match buffer.next(false, now_ms) {
            Step::Play { frame, ms } => {
                let bytes = frame.as_bytes();
                played.push((
                    u32::from_le_bytes(*bytes.first_chunk().unwrap()),
                    bytes.len(),
                ));
                ms
            }
            Step::Conceal => FRAME_MS,
            Step::Skip(_) | Step::Pause => 10,
        };
    }
    (played, buffer.counts())
}

#[test]
fn frames_that_come_twice_and_out_of_order_play_once_and_in_order_across_the_wrap() {
    let mut random = fastrand::Rng::with_seed(2);
    let sequence = |n: u32| n.wrapping_sub(250);
    let arrivals = (0..1000).map(|n| (spoken_ms(n / 2) + random.i64(0..200), sequence(n / 2), 6));
    let (played, counts) = play_frames(arrivals.collect());
    let numbers: Vec<u32> = played.iter().map(|(n, _)| n.wrapping_add(250)).collect();
    assert!(numbers.is_sorted_by(|a, b| a < b));
    assert!(counts.played >= 495, "{counts:?}");
    assert_eq!(counts.played + counts.dropped, 500);
}

#[test]
fn the_longest_copy_is_played_whichever_comes_first() {
    let copies = |n: u32| {
        let lengths = if n.is_multiple_of(2) {
            [4, 8, 6]
        } else {
            [8, 6, 4]
        };
        (0..)
            .zip(lengths)
            .map(move |(k, bytes)| (spoken_ms(n) + 5 * k, n, bytes))
    };
    let (played, _) = play_frames((0..100).flat_map(copies).collect());
    assert!(played.into_iter().eq((0..100).map(|n| (n, 8))));
}

#[test]
fn a_frame_that_comes_after_its_turn_is_dropped_and_the_next_as_late_is_waited_for() {
    let arrival = |n: u32| (spoken_ms(n) + if n % 50 == 20 { 200 } else { 0 }, n, 6);
    let (_, counts) = play_frames((0..200).map(arrival).collect());
    assert_eq!((counts.played, counts.dropped), (199, 1));
}

#[test]
fn a_sender_whose_numbers_start_again_is_followed() {
    for (period, lost) in [(100, 10), (500, 0)] {
        let arrival = |n: u32| (spoken_ms(n), n % period, 6);
        let (_, counts) = play_frames((0..2 * period).map(arrival).collect());
        assert_eq!(counts.played, u64::from(2 * period - lost));
    }
}

#[test]
fn packets_that_are_late_as_an_outage_ends_add_no_lasting_delay() {
    let arrival = |number| match spoken_ms(number) {
        4000..9000 => None,
        ms @ 9000..9250 => Some(ms.max(9250)),
        ms => Some(ms),
    };
    let (played, _) = play(400, 1, arrival);
    let after = played.iter().filter(|(_, at_ms)| *at_ms > 11_500);
    let worst = after.map(|(number, at_ms)| at_ms - number * FRAME_MS).max();
    assert!(worst.unwrap() <= 100, "{worst:?}");
}

#[test]
fn a_short_datagram_among_long_ones_is_not_taken_for_the_end_of_a_stall() {
    let mut target = Target::default();
    // At 1200 bit/s, a datagram takes 520 ms to fill and 450 ms to send, or 290 ms with one frame.
    let offsets_ms =
        [(970, 13, 970), (1490, 13, 970), (1780, 1, 330)].map(|(at_ms, frames, transit_ms)| {
            target.observe(transit_ms, frames, 0, at_ms);
            target.offset_ms()
        });
    assert_eq!(offsets_ms, [1010; 3]);
}

#[test]
fn a_backlog_of_a_second_is_played_whole_and_its_delay_is_won_back_in_pauses() {
    // Words of eight frames with two quiet ones between them, and a pause of ten after every fifth.
    let is_quiet = |number: i64| number % 10 >= 8 || number % 60 >= 50;
    let (mut buffer, mut now_ms, mut next) = (JitterBuffer::default(), 0, 0);
    while buffer.last_taken() < Some(399) {
        while spoken_ms(next).max(1000) <= now_ms {
            let frame = Frame::new(&next.to_le_bytes()).unwrap();
            buffer.push(&Packet::new(next, [frame], Kind::Speech), now_ms);
            next += 1;
        }
        let last = buffer.last_taken();
        now_ms += match buffer.next(last.is_some_and(is_quiet), now_ms) {
            Step::Play { ms, .. } => {
                let number = buffer.last_taken().unwrap();
                let is_in_pause = !(1..50).contains(&(number % 60));
                assert!(ms >= FRAME_MS || is_in_pause || number >= 150, "{number}");
                ms
            }
            _ => 10,
        };
    }
    let counts = buffer.counts();
    assert_eq!((counts.played, counts.dropped), (400, 0));
    assert!(now_ms - 400 * FRAME_MS <= 160, "{now_ms}");
}
