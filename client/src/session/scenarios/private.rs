//! Calls that are encrypted from end to end, through an honest server and through a lying one.

use std::cell::RefCell;
use std::rc::Rc;

use melwire_audio::internal::find_delay;
use melwire_codec::Band;
use melwire_proto::internal::{holds_keys, read_packet};
use melwire_proto::v1::{CallResponse, Packet};
use melwire_sim::Shape;

use super::world::{SECOND, SPEECH, World};
use crate::SAMPLE_RATE_HZ;

const ANN: usize = 0;
const BOB: usize = 1;
const CAT: usize = 2;
/// When the server starts to lie.
const LIE_MS: u64 = 12_000;

/// Ann talks, and with three callers Cat does too.
fn talking(seed: u64, keys: &[u8], bobs_link: Shape, takes_datagrams: bool) -> World {
    fastrand::seed(seed);
    let mut world = World::private(keys, bobs_link, takes_datagrams);
    world.ends[ANN].says = SPEECH.repeat(3);
    if let Some(cat) = world.ends.get_mut(CAT) {
        cat.says = SPEECH[40 * SECOND..].to_vec();
    }
    world
}

fn at_rate(bits_per_second: f64) -> Shape {
    Shape {
        bits_per_second,
        ..Shape::LOOPBACK
    }
}

fn standings(world: &World, who: usize) -> Vec<&'static str> {
    let callers = world.ends[who].session.stats().callers;
    callers.iter().map(|caller| caller.encryption).collect()
}

fn warnings(world: &mut World, who: usize) -> String {
    let events = world.ends[who].session.events().iter();
    let told = events.map(|notice| format!("{notice}\n"));
    told.filter(|line| line.starts_with("warning")).collect()
}

/// Whether the last 4 s that were heard are what Ann said a little earlier.
fn hears_ann(world: &World, who: usize) -> bool {
    let (heard, end) = (&world.ends[who].heard, world.ends[who].heard.len());
    let (start, reach) = (end - 4 * SECOND, 4 * SECOND);
    let said = &world.ends[ANN].says[start - reach..end];
    find_delay(&heard[start..], said, SAMPLE_RATE_HZ, 0..=reach as isize).is_some()
}

fn is_silent_from(world: &World, who: usize, ms: u64) -> bool {
    let heard = &world.ends[who].heard[ms as usize * SECOND / 1000..];
    !heard.is_empty() && heard.iter().all(|sample| sample.abs() < 1e-6)
}

fn speech(response: &mut CallResponse) -> impl Iterator<Item = &mut Packet> {
    response.packets.iter_mut().filter(|it| !holds_keys(it))
}

/// Has the server change Bob's responses from [`LIE_MS`] on, and checks that within 2 s he is told,
/// and plays nothing more.
#[track_caller]
fn assert_noticed(
    keys: &[u8],
    standing: &str,
    mut lie: impl FnMut(bool, &mut CallResponse) + 'static,
) {
    let mut world = talking(1, keys, Shape::LOOPBACK, false);
    world.tamper = Box::new(move |to, now_ms, response| {
        if to == BOB {
            lie(now_ms >= LIE_MS, response);
        }
    });
    world.run(LIE_MS as usize / 1000);
    assert_eq!(warnings(&mut world, BOB), "");
    assert!(!is_silent_from(&world, BOB, LIE_MS - 1000));
    world.run(2);
    assert_eq!(standings(&world, BOB), vec![standing; keys.len() - 1]);
    assert!(warnings(&mut world, BOB).contains("the speech of Ann"));
    world.run(5);
    assert!(is_silent_from(&world, BOB, LIE_MS + 2050));
}

/// Runs a call, and gives Bob's responses with their times.
fn recorded(seed: u64, says: Vec<f32>, seconds: usize) -> Vec<(u64, CallResponse)> {
    let (mut world, record) = (
        talking(seed, &[1, 1], Shape::LOOPBACK, false),
        Rc::new(RefCell::new(Vec::new())),
    );
    let kept = record.clone();
    world.ends[ANN].says = says;
    world.tamper = Box::new(move |to, now_ms, response| {
        kept.borrow_mut()
            .extend((to == BOB).then(|| (now_ms, response.clone())));
    });
    world.run(seconds);
    record.take()
}

#[test]
fn a_slow_listener_gets_thinned_speech_and_a_fast_one_all_of_it_from_the_same_frames() {
    for (takes_datagrams, slow_bps) in [(true, 2400.0), (false, 9600.0)] {
        let mut world = talking(1, &[1, 1, 1], at_rate(slow_bps), takes_datagrams);
        world.ends[CAT].says.clear();
        world.run(30);
        let [slow, fast] =
            [BOB, CAT].map(|who| world.ends[who].session.stats().callers[0].codec_bps);
        assert!(slow <= 2000 && fast == 2800, "{slow} and {fast} bit/s");
        for who in [BOB, CAT] {
            assert!(hears_ann(&world, who));
            assert_eq!(standings(&world, who), ["private"; 2]);
            assert_eq!(warnings(&mut world, who), "");
        }
    }
}

#[test]
fn loss_outages_rejoins_and_the_wrap_of_the_numbers_raise_no_false_alarm() {
    for (seed, bits_per_second, loss) in [(1, 1200.0, 0.0), (2, 9600.0, 0.1), (3, 64_000.0, 0.3)] {
        let shape = Shape {
            loss,
            delay_ms: 300,
            jitter_ms: 50,
            ..at_rate(bits_per_second)
        };
        let mut world = talking(seed, &[1, 1], shape, true);
        world.ends[BOB].says = SPEECH.repeat(3).split_off(40 * SECOND);
        world.run(100);
        world.ends[BOB].shape.out_until_ms = world.now_ms + 50_000;
        world.run(100);
        let offer = world.ends[BOB].session.key_offer();
        world.cut(3);
        world.run(50);
        assert_ne!(world.ends[BOB].session.key_offer(), offer);
        assert!(hears_ann(&world, BOB), "{shape:?}");
        for who in [ANN, BOB] {
            assert_eq!(standings(&world, who), ["private"], "{shape:?}");
            assert_eq!(warnings(&mut world, who), "", "{shape:?}");
        }
    }
}

#[test]
fn speech_that_a_stream_has_held_up_for_a_minute_is_late_and_not_forged() {
    let mut world = talking(1, &[1, 1], Shape::LOOPBACK, false);
    let mut held = Vec::new();
    world.tamper = Box::new(move |to, now_ms, response| {
        if to == BOB && now_ms >= 10_000 {
            let packets = std::mem::take(&mut response.packets);
            match now_ms {
                ..13_000 => held.extend(packets),
                13_000..70_000 => {}
                _ => response.packets = held.drain(..).chain(packets).collect(),
            }
        }
    });
    world.run(80);
    assert!(hears_ann(&world, BOB));
    assert!(!warnings(&mut world, BOB).contains("altered"));
}

#[test]
fn a_caller_with_no_key_or_another_is_shown_so_hears_nothing_and_is_not_played() {
    let mut world = talking(1, &[1, 0, 2, 1], Shape::LOOPBACK, true);
    world.ends[ANN].says = [vec![0.0; 8 * SECOND], SPEECH.clone()].concat();
    world.ends[BOB].says = SPEECH.clone();
    world.run(8);
    assert!(is_silent_from(&world, ANN, 0));
    world.run(12);
    assert!(hears_ann(&world, 3));
    assert!(is_silent_from(&world, BOB, 0) && is_silent_from(&world, CAT, 0));
    assert_eq!(standings(&world, ANN), ["no key", "wrong key", "private"]);
    assert_eq!(standings(&world, BOB), ["needs a key"; 3]);
    assert_eq!(standings(&world, CAT), ["wrong key", "no key", "wrong key"]);
    let told = warnings(&mut world, ANN);
    assert!(
        told.contains("Bob has no key") && told.contains("Cat has the wrong key"),
        "{told}"
    );
}

#[test]
fn digital_silence_cannot_be_told_from_its_bytes_and_checks_cost_at_most_100_bit_a_second() {
    // Talkspurts of a click and then digital silence, which the codec gives one known frame for.
    let says = (0..100 * SECOND).map(|n| if n % (SECOND / 4) == 0 { 0.9 } else { 0.0 });
    let responses = recorded(1, says.collect(), 100);
    let (mut frames, mut check_bytes) = (Vec::new(), 0);
    for wire in responses
        .iter()
        .flat_map(|(_, it)| &it.packets)
        .filter(|it| !holds_keys(it))
    {
        let packet = read_packet(wire, Band::Narrow).unwrap();
        frames.extend(
            packet
                .frames()
                .iter()
                .map(|frame| frame.as_bytes().to_vec()),
        );
        // On either transport, two bytes say that checks follow.
        let extra = wire.data.len() - packet.frames().len() * wire.frame_bytes as usize;
        check_bytes += if extra > 0 { extra + 2 } else { 0 };
    }
    assert!(frames.len() > 2400 && (90..=100).contains(&(8 * 25 * check_bytes / frames.len())));
    for at in 0..2 {
        let mut counts = [0.0; 256];
        frames
            .iter()
            .for_each(|frame| counts[usize::from(frame[at])] += 1.0);
        let expected = frames.len() as f64 / 256.0;
        let chi_squared: f64 = counts
            .iter()
            .map(|count| (count - expected).powi(2) / expected)
            .sum();
        // Uniform bytes stay under this but once in a thousand tries.
        assert!(chi_squared < 331.0, "byte {at}: {chi_squared}");
    }
}

#[test]
fn a_server_that_flips_bits_is_noticed() {
    for byte in [0, 1, 2, 7, 13] {
        assert_noticed(&[1, 1], "tampered", move |is_lying, response| {
            for packet in speech(response).filter(|_| is_lying) {
                packet.data[byte.min(packet.frame_bytes as usize - 1)] ^= 0x10;
            }
        });
    }
    let mut is_done = false;
    assert_noticed(&[1, 1], "tampered", move |is_lying, response| {
        if let Some(packet) = speech(response).next().filter(|_| is_lying && !is_done) {
            (packet.data[0], is_done) = (packet.data[0] ^ 1, true);
        }
    });
}

#[test]
fn a_server_that_withholds_the_checks_is_noticed() {
    assert_noticed(&[1, 1], "unverified", |is_lying, response| {
        for packet in speech(response).filter(|_| is_lying) {
            let bare = read_packet(packet, Band::Narrow).unwrap();
            packet
                .data
                .truncate(bare.frames().len() * packet.frame_bytes as usize);
            (packet.kind, packet.data[0]) = (0, !packet.data[0]);
        }
    });
}

#[test]
fn a_server_that_replays_a_stretch_is_noticed_whatever_numbers_it_gives_it() {
    for renumbered_by in [0, 100, 128, 2048] {
        let mut earlier = std::collections::VecDeque::new();
        let mut count = 0;
        assert_noticed(&[1, 1], "tampered", move |is_lying, response| {
            let is_speech = speech(response).next().is_some();
            count += usize::from(is_speech);
            if !is_lying && is_speech && count > 20 {
                earlier.push_back(response.packets.clone());
            } else if is_lying && is_speech {
                response.packets = earlier.pop_front().unwrap_or_default();
                speech(response).for_each(|packet| packet.sequence += renumbered_by);
            }
        });
    }
}

#[test]
fn a_server_that_swaps_two_callers_speech_is_noticed() {
    assert_noticed(&[1, 1, 1], "tampered", |is_lying, response| {
        speech(response)
            .filter(|_| is_lying)
            .for_each(|packet| packet.caller ^= 1 ^ 3);
    });
}

#[test]
fn a_server_that_swaps_two_callers_names_is_noticed() {
    let mut world = talking(1, &[1, 1, 1], Shape::LOOPBACK, false);
    world.tamper = Box::new(|_, _, response| {
        for caller in &mut response.arrived {
            caller.name = caller
                .name
                .replace("Ann", "?")
                .replace("Cat", "Ann")
                .replace('?', "Cat");
        }
    });
    world.run(2);
    assert_eq!(standings(&world, BOB), ["wrong key"; 2]);
    world.run(5);
    assert!(is_silent_from(&world, BOB, 0));
}

#[test]
fn a_server_that_replays_a_whole_earlier_call_is_noticed() {
    let mut earlier = recorded(1, SPEECH.clone(), 10).into_iter().peekable();
    let mut world = talking(2, &[1, 1], Shape::LOOPBACK, false);
    world.tamper = Box::new(move |to, now_ms, response| {
        if to == BOB {
            (response.arrived, response.packets) = Default::default();
            while let Some((_, old)) = earlier.next_if(|(at_ms, _)| *at_ms <= now_ms) {
                response.arrived.extend(old.arrived);
                response.packets.extend(old.packets);
            }
        }
    });
    world.run(2);
    assert_eq!(standings(&world, BOB), ["tampered"]);
    world.run(5);
    assert!(is_silent_from(&world, BOB, 0));
}

#[test]
fn a_server_that_seats_a_caller_twice_to_replay_this_call_is_noticed() {
    let (mut world, mut first) = (
        talking(1, &[1, 1], Shape::LOOPBACK, false),
        CallResponse::default(),
    );
    world.tamper = Box::new(move |to, now_ms, response| match (to, now_ms) {
        (BOB, ..3000) => {
            first.arrived.extend(response.arrived.clone());
            first.packets.extend(response.packets.clone());
        }
        (BOB, 5000..) => {
            first.arrived.iter_mut().for_each(|caller| caller.id = 9);
            first
                .packets
                .iter_mut()
                .for_each(|packet| packet.caller = 9);
            response.arrived.append(&mut first.arrived);
            response.packets.append(&mut first.packets);
        }
        _ => {}
    });
    world.run(6);
    assert_eq!(standings(&world, BOB), ["private", "tampered"]);
}

#[test]
fn a_server_that_strips_the_encryption_gets_nothing_played_and_nothing_said() {
    let (mut world, mut plain) = (
        talking(1, &[1, 1], Shape::LOOPBACK, false),
        melwire_codec::Encoder::new(Band::Narrow, Default::default()),
    );
    world.ends[BOB].says = SPEECH.clone();
    let mut sequence = 0;
    world.tamper = Box::new(move |_, _, response| {
        response
            .arrived
            .iter_mut()
            .for_each(|caller| caller.model = 1);
        sequence += 1;
        let frame = plain.encode(&SPEECH[SECOND..][..320]).unwrap();
        let from = |caller| Packet {
            caller,
            ..Packet::new(sequence, &[frame], Default::default())
        };
        response.packets = vec![from(1), from(2)];
    });
    world.run(10);
    for who in [ANN, BOB] {
        assert_eq!(standings(&world, who), ["no key"]);
        assert!(warnings(&mut world, who).contains("or the server has stripped it"));
        assert!(is_silent_from(&world, who, 0));
        assert_eq!(world.ends[who].session.stats().frames_sent, 0);
    }
}
