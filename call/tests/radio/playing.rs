//! What a listener hears of one talker.

use melwire_call::radio::Keying;
use melwire_codec::Band;
use melwire_codec::note::{Inbox, Options, Packer, Size};
use melwire_link::SharedKey;
use melwire_link::radio::Identity;

use crate::air::Modem;
use crate::speech::{SECOND, level_db};
use crate::world::*;

/// Has Bob miss the frames whose numbers, from 0, are `lost`.
fn lose(world: &mut World, lost: impl Fn(usize) -> bool + 'static) {
    let mut count = 0;
    world.channel = Box::new(move |listener, aired| {
        count += usize::from(listener == BOB);
        let is_lost = listener == BOB && lost(count - 1);
        Vec::from_iter((!is_lost).then(|| aired.frame.clone()))
    });
}

#[test]
fn lora_carries_live_speech_at_a_steady_delay_and_in_the_clear_or_under_a_key() {
    for (modem, has_key, least_bps, most_ms) in [
        (SF9, false, 1000, 3000),
        (SF11, false, 500, 3700),
        (SF11, true, 450, 4200),
    ] {
        let mut world = World::with(modem, 1, Keying::Voice, |_, setup| {
            if let Identity::LicenceFree(_, key) = &mut setup.identity {
                *key = has_key.then(|| SharedKey::new([7; 32]));
            }
        });
        world.say(ANN, &talk(0, 30));
        world.run(40.0);
        let plan = world.figures(ANN).plan;
        assert!(plan.is_live() && plan.speech_bps() >= least_bps, "{plan:?}");
        for listener in [BOB, CAT] {
            let delay_ms = world.found_ms(listener, &talk(0, 30)).unwrap();
            assert!(delay_ms <= most_ms, "{modem:?}: {delay_ms}");
            assert!(world.figures(listener).heard.stalled.is_zero());
            assert_eq!(world.told(listener), "ANN is talking\n");
        }
        assert!(world.air.aired.iter().all(|aired| aired.sender == ANN));
    }
}

#[test]
fn a_channel_that_is_too_slow_plays_every_word_without_a_hole() {
    for modem in [Modem::Tnc(300), Modem::Lora(12, 125)] {
        let mut world = World::new(modem, 1);
        world.say(ANN, &talk(0, 30));
        world.run(33.0);
        assert!(world.figures(ANN).access.waiting_frames > 100);
        world.run(70.0);
        assert!(!world.figures(ANN).plan.is_live());
        assert!(world.found_ms(BOB, &talk(0, 30)).is_some(), "{modem:?}");
        let played = world.station(BOB).figures().frames.played;
        assert_eq!(played, world.figures(ANN).frames_sent);
        assert!(world.figures(BOB).heard.stalled.is_zero());
    }
}

#[test]
fn with_one_packet_in_ten_lost_the_others_play_in_their_places() {
    let mut world = World::new(SF9, 1);
    lose(&mut world, |number| number % 10 == 2 && number < 40);
    world.say(ANN, &talk(0, 30));
    world.run(40.0);
    // Cat lost nothing. Bob hears the same at the same moments, or else silence.
    let [bob, cat] = [BOB, CAT].map(|who| world.operators[who].heard.chunks(SECOND / 10));
    let levels = Vec::from_iter(bob.zip(cat).map(|(a, b)| (level_db(a), level_db(b))));
    let unlike = levels
        .iter()
        .filter(|(bob, cat)| *cat > -45.0 && (bob - cat).abs() > 3.0);
    let (silent, other): (Vec<&(f32, f32)>, Vec<_>) = unlike.partition(|(bob, _)| *bob < -90.0);
    assert!(
        silent.len() > 10 && other.len() <= 8,
        "{silent:?} {other:?}"
    );
    let (heard, frames) = (
        world.figures(BOB).heard,
        world.station(BOB).figures().frames,
    );
    assert_eq!(heard.packets_lost, 4);
    assert_eq!(frames.concealed, 4 * world.figures(ANN).plan.frames as u64);
    assert_eq!(
        frames.played + frames.concealed,
        world.figures(ANN).frames_sent
    );
    let told = world.told(BOB);
    assert!(
        told.contains("ANN was lost: packets 2, 12, 22 and 32 of"),
        "{told}"
    );
}

#[test]
fn a_late_packet_is_waited_for_and_the_delay_is_made_up_in_pauses() {
    let mut world = World::new(SF9, 1);
    let mut held = Vec::new();
    world.channel = Box::new(move |listener, aired| match listener {
        BOB => {
            held.push(aired.frame.clone());
            let is_late = (5000..6600).contains(&aired.end_ms);
            held.drain(..if is_late { 0 } else { held.len() }).collect()
        }
        _ => vec![aired.frame.clone()],
    });
    world.say(ANN, &talk(0, 30));
    world.run(40.0);
    assert!(world.figures(BOB).heard.stalled.as_millis() > 300);
    let played = world.station(BOB).figures().frames.played;
    assert_eq!(played, world.figures(ANN).frames_sent);
    let [bob, cat] = [BOB, CAT].map(|who| world.found_ms(who, &talk(25, 5)).unwrap());
    assert!(bob.abs_diff(cat) <= 10, "{bob} {cat}");
}

#[test]
fn a_station_that_tunes_in_late_or_loses_the_signal_hears_the_rest() {
    for lost in [0..12, 5..20] {
        let mut world = World::new(SF9, 1);
        let count = lost.clone().filter(|number| *number > 0).count();
        lose(&mut world, move |number| lost.contains(&number));
        world.say(ANN, &talk(0, 30));
        world.run(40.0);
        let [bob, cat] = [BOB, CAT].map(|who| world.found_ms(who, &talk(18, 12)).unwrap());
        assert!(bob.abs_diff(cat) <= 20, "{bob} {cat}");
        assert_eq!(world.figures(BOB).heard.packets_lost, count as u64);
    }
}

#[test]
fn a_transmission_whose_end_is_lost_frees_the_channel_and_says_so() {
    let mut world = World::new(SF9, 1);
    lose(&mut world, |number| number >= 4);
    world.say(ANN, &talk(0, 5));
    world.run(5.0);
    assert_eq!(world.figures(BOB).access.busy_with.as_deref(), Some("ANN"));
    world.run(5.0);
    assert_eq!(world.figures(BOB).access.busy_with, None);
    assert!(world.told(BOB).contains("4 and any later ones are missing"));
}

#[test]
fn repeats_echoes_and_other_traffic_change_nothing() {
    let mut world = World::new(Modem::Tnc(9600), 1);
    let mut rng = fastrand::Rng::with_seed(1);
    world.channel = Box::new(move |listener, aired| {
        let (frame, mut aprs) = (aired.frame.clone(), aired.frame.clone());
        aprs[..4].copy_from_slice(&b"APRS".map(|letter| letter << 1));
        let (half, noise) = (frame[..frame.len() / 2].to_vec(), vec![rng.u8(..); 40]);
        match listener {
            BOB => vec![aprs, half, frame.clone(), noise, frame],
            _ => vec![frame],
        }
    });
    world.say(ANN, &talk(0, 5));
    world.run(3.0);
    let (echo, now) = (world.air.aired[0].frame.clone(), melwire_link::Time::ZERO);
    world.station(ANN).receive(&echo, now);
    world.run(12.0);
    let played = world.station(BOB).figures().frames.played;
    assert_eq!(played, world.figures(ANN).frames_sent);
    assert!(world.operators[BOB].heard == world.operators[CAT].heard);
    assert_eq!(
        [ANN, BOB].map(|who| world.told(who)),
        ["", "ANN is talking\n"]
    );
    assert_eq!(
        world.figures(BOB).packets_ignored,
        3 * world.air.aired.len() as u64
    );
}

#[test]
fn with_a_key_a_changed_or_foreign_packet_is_dropped() {
    let mut world = World::with(SF9, 1, Keying::Voice, |who, setup| {
        if let Identity::LicenceFree(_, key) = &mut setup.identity {
            *key = Some(SharedKey::new([u8::from(who == CAT); 32]));
        }
    });
    let mut count = 0;
    world.channel = Box::new(move |listener, aired| {
        let mut frame = aired.frame.clone();
        count += usize::from(listener == BOB);
        frame[20] ^= u8::from(listener == BOB && count == 3);
        vec![frame]
    });
    world.say(ANN, &talk(0, 5));
    world.run(12.0);
    let (bob, told) = (world.figures(BOB), world.told(BOB));
    assert_eq!((bob.packets_ignored, bob.heard.packets_lost), (1, 1));
    assert!(
        told.contains("were changed") && told.contains("packet 2 of"),
        "{told}"
    );
    assert!(world.operators[CAT].heard.iter().all(|x| *x == 0.0));
    assert_eq!(world.told(CAT).matches("have another key").count(), 1);
    let names_ann = |frame: &[u8]| frame.windows(3).any(|bytes| bytes == b"ANN");
    assert!(!world.air.aired.iter().any(|aired| names_ann(&aired.frame)));
}

#[test]
fn what_was_heard_is_a_note_that_can_be_replayed_and_sent_on() {
    for band in [Band::Narrow, Band::Wide] {
        let mut world = World::with(SF9, 1, Keying::Voice, |_, setup| setup.band = band);
        world.station(BOB).replay();
        world.say(ANN, &talk(0, 5));
        world.run(12.0);
        assert!(world.told(BOB).starts_with("nothing has been heard"));
        world.operators[BOB].heard.clear();
        world.station(BOB).replay();
        world.run(7.0);
        assert!(world.found_ms(BOB, &talk(2, 3)).unwrap() < 2200);

        let (packets, mut inbox) = (world.packets(BOB), Inbox::new());
        assert!(packets.last().unwrap().len() < packets[0].len());
        packets.iter().rev().for_each(|it| inbox.add(it).unwrap());
        let [note] = &inbox.notes()[..] else { panic!() };
        assert_eq!((note.lack(), note.band()), (None, Some(band)));
        assert_eq!(note.to_packets(), packets);
        let mut world = World::new(SF11, 2);
        world.station(BOB).send_note(packets).unwrap();
        world.run(20.0);
        assert!(world.found_ms(CAT, &talk(2, 3)).is_some());
    }
}

#[test]
fn a_note_is_sent_as_it_is_and_its_spare_packet_makes_up_for_a_lost_one() {
    let pack = |bytes| {
        let options = Options::new(Size::Packets(4)).with_packet_bytes(bytes);
        let mut packer = Packer::new(Band::Wide, options.with_spare(1)).unwrap();
        packer.push(&talk(0, 6)).unwrap();
        packer.finish().unwrap()
    };
    let mut world = World::new(Modem::Tnc(1200), 1);
    let refusal = world.station(ANN).send_note(pack(239)).unwrap_err();
    assert!(refusal.ends_with("--packet-bytes 238"), "{refusal}");
    lose(&mut world, |number| number == 1);
    world.station(ANN).send_note(pack(200)).unwrap();
    world.run(25.0);
    assert_eq!(world.packets(CAT), pack(200));
    assert!(world.found_ms(BOB, &talk(0, 6)).is_some());
    assert_eq!(world.told(BOB), "ANN is talking\n");
    assert_eq!(world.figures(BOB).heard.packets_lost, 0);
}
