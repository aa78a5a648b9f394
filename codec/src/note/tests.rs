//! Blocks and notes, on real speech.

use fastrand::Rng;

use super::block::{self, Entries, PREAMBLE_BYTES, Prior, Target};
use super::packet::{HEADER_BYTES, Packet};
use super::*;
use crate::tests::{BANDS, level_db, speech};
use crate::{Band, Bitrate, Encoder, instructions};

fn targets(band: Band, samples: &[f32]) -> Vec<Target> {
    let mut encoder = Encoder::new(band, Bitrate::MAX);
    let frames = samples.chunks_exact(band.frame_samples());
    frames
        .map(|frame| Target::measure(&mut encoder, Prior::of(band).model(), frame))
        .collect()
}

fn try_pack(samples: &[f32], options: Options) -> Result<Vec<Vec<u8>>, PackError> {
    let mut packer = Packer::new(Band::Narrow, options)?;
    packer.push(samples)?;
    packer.finish()
}

fn pack(samples: &[f32], packets: usize, bytes: usize, spare: usize) -> Vec<Vec<u8>> {
    let options = Options::new(Size::Packets(packets)).with_packet_bytes(bytes);
    try_pack(samples, options.with_spare(spare)).unwrap()
}

fn notes<'a>(packets: impl IntoIterator<Item = &'a Vec<u8>>) -> Vec<Note> {
    let mut inbox = Inbox::new();
    packets
        .into_iter()
        .for_each(|packet| inbox.add(packet).unwrap());
    inbox.notes()
}

fn sound(note: &Note) -> Vec<f32> {
    let sound = Vec::from_iter(note.speech().flatten());
    assert_eq!(sound.len() as u64, note.sample_count());
    sound
}

/// The packets whose bits are set in `kept`.
fn some_of(packets: &[Vec<u8>], kept: u32) -> impl Iterator<Item = &Vec<u8>> {
    let indices = (0..packets.len()).filter(move |index| kept >> index & 1 == 1);
    indices.map(|index| &packets[index])
}

#[test]
fn a_block_cut_at_any_length_gives_the_whole_stretch_and_a_prefix_of_each_frame() {
    for seed in 0..6 {
        let (mut rng, band) = (Rng::with_seed(seed), BANDS[seed as usize % 2]);
        let (prior, frames, bytes) = (Prior::of(band), rng.usize(1..40), rng.usize(20..70));
        let start = rng.usize(..30) * band.frame_samples();
        let mut samples = speech(band)[start..][..frames * band.frame_samples()].to_vec();
        if seed >= 4 {
            samples[..frames / 2 * band.frame_samples()].fill(0.0);
        }
        let block = block::encode(prior, &targets(band, &samples), bytes);
        assert_eq!(block.len(), bytes);

        let mut shorter = vec![Entries::default(); frames];
        for cut in 0..=bytes {
            let longer = block::decode(prior, &block[..cut]).frames;
            if cut < PREAMBLE_BYTES {
                assert_eq!(longer, []);
                continue;
            }
            assert_eq!(longer.len(), frames, "seed {seed}, cut at {cut}");
            for (shorter, longer) in shorter.iter().zip(&longer) {
                assert!(
                    longer.as_bytes().starts_with(shorter.as_bytes()),
                    "seed {seed}, cut at {cut}"
                );
            }
            shorter = longer;
        }
        // No byte is left unused: an entry takes under one, but for the preamble and the end.
        let entries: usize = shorter.iter().map(Entries::depth).sum();
        assert!(
            entries >= (bytes - 4).min(14 * frames),
            "seed {seed}: {entries} entries"
        );
    }
}

#[test]
fn each_longer_prefix_is_nearer_the_speech() {
    let (prior, targets) = (
        Prior::of(Band::Narrow),
        targets(Band::Narrow, &speech(Band::Narrow)),
    );
    let block = block::encode(prior, &targets, 400);
    let errors = [50, 100, 200, 400].map(|cut| {
        let frames = block::decode(prior, &block[..cut]).frames;
        let errors = targets
            .iter()
            .zip(frames)
            .map(|(target, frame)| target.error_after(prior.model(), frame.as_bytes()));
        errors.sum::<f32>()
    });
    assert!(errors.is_sorted_by(|a, b| 0.7 * a > *b), "{errors:?}");
}

/// `make test-aarch64` and `make test-armv7` run this on notes that were packed on x86-64.
#[test]
fn the_golden_notes_give_the_same_frames_on_every_instruction_set() {
    for (band, name) in [(Band::Narrow, "note-narrow"), (Band::Wide, "note-wide")] {
        let read = |ending| {
            let path = format!(
                "{}/../tests/format/{name}.{ending}",
                env!("CARGO_MANIFEST_DIR")
            );
            std::fs::read_to_string(path).unwrap()
        };
        let lines = text::find_lines(read("txt").as_bytes()).into_iter();
        let packets = Vec::from_iter(lines.map(|(_, line)| Packet::parse(&line.unwrap()).unwrap()));
        let blocks = packets
            .iter()
            .filter(|packet| !matches!(packet.place, packet::Place::Spare { .. }));
        for (set, level) in instructions::offered() {
            let decode = |packet: &Packet| {
                block::decode_with_level(level, Prior::of(band), &packet.payload).frames
            };
            let hex = |frame: Entries| {
                String::from_iter(frame.as_bytes().iter().map(|byte| format!("{byte:02x}")))
            };
            let frames = Vec::from_iter(blocks.clone().flat_map(decode).map(hex));
            assert_eq!(
                frames,
                Vec::from_iter(read("frames").lines()),
                "{name}, {set}"
            );
        }
    }
}

#[test]
fn a_pause_takes_few_of_a_blocks_bytes() {
    let (band, mut rng) = (Band::Narrow, Rng::with_seed(1));
    let (prior, talk) = (Prior::of(band), speech(band));
    let error_with = |pause: &[f32]| {
        let targets = targets(band, &[&talk, pause].concat());
        let frames = block::decode(prior, &block::encode(prior, &targets, 225)).frames;
        let spoken = targets
            .iter()
            .zip(frames)
            .take(talk.len() / band.frame_samples());
        spoken
            .map(|(target, frame)| target.error_after(prior.model(), frame.as_bytes()))
            .sum::<f32>()
    };
    let alone = error_with(&[]);
    // Sharing the bytes evenly with as long a pause would more than double the error.
    for amplitude in [0.0, 3e-4] {
        let pause = Vec::from_iter(talk.iter().map(|_| amplitude * (2.0 * rng.f32() - 1.0)));
        let ratio = error_with(&pause) / alone;
        assert!(ratio < 1.2, "{amplitude}: {ratio}");
    }
}

#[test]
fn a_missing_packet_is_named_and_leaves_silence_of_its_length() {
    let packets = pack(&speech(Band::Narrow), 4, 60, 0);
    let whole = sound(&notes(&packets)[0]);
    let mut start = 0;
    for (lost, packet) in packets.iter().enumerate() {
        let note = &notes(some_of(&packets, !(1 << lost)))[0];
        let lack = note.lack().unwrap();
        assert_eq!((lack.missing, lack.count), (vec![lost + 1], Some(4)));

        let frames = block::decode(Prior::of(Band::Narrow), &packet[HEADER_BYTES..])
            .frames
            .len();
        let (heard, end) = (sound(note), start + 320 * frames);
        assert_eq!(heard.len(), whole.len());
        assert!(
            heard[start..end - 384].iter().all(|&sample| sample == 0.0),
            "{lost}"
        );
        for kept in [
            0..start.saturating_sub(384),
            end.min(whole.len())..whole.len(),
        ] {
            let change_db = level_db(&heard[kept.clone()]) - level_db(&whole[kept.clone()]);
            assert!(
                kept.is_empty() || change_db.abs() < 1.0,
                "{lost}: {change_db} dB"
            );
        }
        start = end;
    }
}

#[test]
fn any_packets_play_and_the_first_or_the_last_tells_the_length() {
    let packets = pack(&speech(Band::Narrow), 4, 60, 0);
    let length = notes(&packets)[0].sample_count();
    for kept in 1..15 {
        let [note] = &notes(some_of(&packets, kept))[..] else {
            panic!("{kept:b} gives several notes");
        };
        assert!(level_db(&sound(note)) > -50.0, "{kept:b}");
        let has_an_end = kept & 0b1001 != 0;
        assert_eq!(
            note.lack().unwrap().count,
            has_an_end.then_some(4),
            "{kept:b}"
        );
        assert!(!has_an_end || note.sample_count() == length, "{kept:b}");
    }
}

#[test]
fn spare_packets_make_up_for_any_as_many() {
    let packets = pack(&speech(Band::Narrow)[..12_000], 3, 40, 2);
    let whole = sound(&notes(&packets[..3])[0]);
    for kept in 1..32u32 {
        let note = &notes(some_of(&packets, kept))[0];
        assert_eq!(note.lack().is_none(), kept.count_ones() >= 3, "{kept:b}");
        assert!(note.lack().is_some() || sound(note) == whole, "{kept:b}");
    }
    let only_spare = &notes(&packets[3..])[0];
    assert_eq!((only_spare.band(), sound(only_spare)), (None, vec![]));
}

#[test]
fn shuffled_and_repeated_packets_sort_into_their_notes_even_under_one_id() {
    let talk = speech(Band::Narrow);
    let [first, second] = [&talk[..12_000], &talk[9000..]].map(|part| pack(part, 3, 40, 0));
    let expected = [&first, &second].map(|packets| sound(&notes(packets)[0]));
    let renamed = |bytes: &Vec<u8>| {
        Packet {
            note_id: first[0][3],
            ..Packet::parse(bytes).unwrap()
        }
        .to_bytes()
    };
    for (seed, second) in [
        (1, second.clone()),
        (2, second.iter().map(renamed).collect()),
    ] {
        let mut mixed = [&first[..], &second, &first, &second[..1]].concat();
        Rng::with_seed(seed).shuffle(&mut mixed);
        let heard = Vec::from_iter(notes(&mixed).iter().map(sound));
        assert!(heard.len() == 2 && expected.iter().all(|sound| heard.contains(sound)));
    }
}

#[test]
fn a_spare_packet_of_another_note_restores_nothing() {
    let talk = speech(Band::Narrow);
    let [own, other] = [&talk[..8000], &talk[8000..16_000]].map(|part| pack(part, 2, 40, 1));
    let stranger = Packet {
        note_id: own[0][3],
        ..Packet::parse(&other[2]).unwrap()
    };
    let note = &notes([&own[0], &stranger.to_bytes()])[0];
    assert_eq!(note.lack().unwrap().missing, [2]);
}

#[test]
fn a_bitrate_is_kept_with_its_headers_however_the_samples_arrive() {
    let talk = speech(Band::Narrow);
    for (bitrate, count, bytes) in [(200, 1, 75), (601, 2, 112), (3200, 6, 200)] {
        let options = Options::new(Size::Bitrate(bitrate));
        let packets = try_pack(&talk, options).unwrap();
        assert_eq!(
            Vec::from_iter(packets.iter().map(Vec::len)),
            vec![bytes; count]
        );
        let mut packer = Packer::new(Band::Narrow, options).unwrap();
        talk.chunks(777)
            .for_each(|piece| packer.push(piece).unwrap());
        assert_eq!(packer.finish().unwrap(), packets);
    }
}

#[test]
fn a_note_of_over_a_minute_keeps_its_bitrate_and_its_times() {
    let talk = speech(Band::Narrow);
    let samples = [&talk[..], &vec![0.0; 8000 * 60], &talk].concat();
    let packets = try_pack(&samples, Options::new(Size::Bitrate(200))).unwrap();
    assert_eq!(packets.concat().len(), 66 * 25 / 200 * 200);
    for kept in (0..=packets.len()).map(|lost| !(1 << lost)) {
        let samples_out = notes(some_of(&packets, kept))[0].sample_count() as usize;
        assert!(
            (samples.len()..samples.len() + 320).contains(&samples_out),
            "{kept:b}"
        );
    }
}

#[test]
fn speech_that_cannot_fit_is_refused_with_what_would() {
    let talk = speech(Band::Narrow).repeat(2);
    let options = |packets| Options::new(Size::Packets(packets)).with_packet_bytes(50);
    let Err(PackError::DoesNotFit {
        duration_ms: 6000,
        fitting_ms,
        packets_needed,
    }) = try_pack(&talk, options(1))
    else {
        panic!("six seconds fit 50 bytes");
    };
    assert!(try_pack(&talk[..8 * fitting_ms as usize], options(1)).is_ok());
    assert!(try_pack(&talk[..8 * (fitting_ms as usize + 1000)], options(1)).is_err());
    assert!(try_pack(&talk, options(packets_needed)).is_ok());
    assert!(try_pack(&talk, options(packets_needed - 1)).is_err());
}

#[test]
fn odd_recordings_and_sizes_come_back_finite_and_at_their_length() {
    let wild = [f32::NAN, 1e30, -1.0, f32::INFINITY].repeat(500);
    for samples in [&[0.3][..], &[0.0; 1000], &wild] {
        for size in [
            Size::Bitrate(200),
            Size::Bitrate(3200),
            Size::Packets(1),
            Size::Packets(2048),
        ] {
            let heard = sound(&notes(&try_pack(samples, Options::new(size)).unwrap())[0]);
            assert!(
                (samples.len()..samples.len() + 320).contains(&heard.len()),
                "{size:?}"
            );
            assert!(heard.iter().all(|sample| sample.abs() <= 1.0), "{size:?}");
            assert!(
                samples[0] != 0.0 || heard.iter().all(|&sample| sample == 0.0),
                "{size:?}"
            );
        }
    }
    assert_eq!(
        try_pack(&[], Options::new(Size::Packets(1))),
        Err(PackError::Empty)
    );
}
