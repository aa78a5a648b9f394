//! Fails when the codec's quality drops, on real speech from Debian's codec2-examples.

use melwire_codec::note::{Inbox, Options, Packer, Size};
use melwire_codec::{Band, Bitrate, StreamDecoder, StreamEncoder};
use melwire_lab::{Speech, compare};

/// The least ESTOI, and the most mel-cepstral distortion in dB. Each is just short of today's.
const BOUNDS: [(Band, u32, f64, f64); 6] = [
    (Band::Narrow, 400, 0.665, 6.5),
    (Band::Narrow, 800, 0.787, 4.85),
    (Band::Narrow, 1200, 0.833, 4.25),
    (Band::Narrow, 3200, 0.880, 3.45),
    (Band::Wide, 1600, 0.830, 4.1),
    (Band::Wide, 3200, 0.870, 3.5),
];

fn read(name: &str, band: Band) -> Vec<f32> {
    let path = format!("/usr/share/codec2/{name}.wav");
    melwire_audio::read_mono(path, band.sample_rate_hz())
        .expect("the tests need Debian's codec2-examples")
}

/// Men and women, for about 11 s.
fn speech(band: Band, gain: f32) -> Speech {
    let names: &[&str] = match band {
        Band::Narrow => &[
            "wav/hts1a",
            "wav/hts2a",
            "wav/big_dog",
            "wav/forig",
            "wav/morig",
        ],
        Band::Wide => &["raw/speech_orig_16k"],
    };
    let samples = names.iter().flat_map(|name| read(name, band));
    Speech::new(band, samples.map(|sample| gain * sample).collect())
}

/// Encodes at one bitrate, thins to another, and decodes.
fn coded(speech: &Speech, encoded_at: u32, thinned_to: u32) -> Speech {
    let (band, [encoded_at, thinned_to]) = (
        speech.band(),
        [encoded_at, thinned_to].map(|rate| Bitrate::new(rate).unwrap()),
    );
    let (mut frames, mut heard) = (Vec::new(), Vec::new());
    let mut encoder = StreamEncoder::new(band, encoded_at).unwrap();
    encoder.push(speech.samples(), &mut frames);
    encoder.finish(&mut frames);
    let mut decoder = StreamDecoder::new(band);
    for frame in frames {
        decoder
            .push(Some(&frame.thinned(thinned_to)), &mut heard)
            .unwrap();
    }
    Speech::new(band, heard)
}

fn scores(speech: &Speech, heard: &Speech) -> (f64, f64) {
    let scores = compare(speech, heard);
    (scores.estoi.unwrap(), scores.mcd_db.unwrap())
}

#[test]
fn each_bitrate_keeps_its_quality_and_thinning_costs_little() {
    for (band, bitrate, least_estoi, most_mcd_db) in BOUNDS {
        let speech = speech(band, 1.0);
        let (estoi, mcd_db) = scores(&speech, &coded(&speech, bitrate, bitrate));
        let (thinned_estoi, _) = scores(&speech, &coded(&speech, 3200, bitrate));
        let report =
            format!("{band} {bitrate}: ESTOI {estoi}, thinned {thinned_estoi}, {mcd_db} dB");
        assert!(estoi > least_estoi && mcd_db < most_mcd_db, "{report}");
        assert!(thinned_estoi > estoi - 0.02, "{report}");
    }
}

#[test]
fn a_note_is_clearer_than_frames_of_its_bitrate() {
    for (band, bitrate, least_gain) in [
        (Band::Narrow, 400, 0.05),
        (Band::Narrow, 1200, 0.01),
        (Band::Wide, 1200, 0.02),
    ] {
        let speech = speech(band, 1.0);
        let mut packer = Packer::new(band, Options::new(Size::Bitrate(bitrate))).unwrap();
        packer.push(speech.samples()).unwrap();
        let mut inbox = Inbox::new();
        for packet in packer.finish().unwrap() {
            inbox.add(&packet).unwrap();
        }
        let heard = Speech::new(band, inbox.notes()[0].speech().flatten().collect());
        let [note, frames] =
            [heard, coded(&speech, bitrate, bitrate)].map(|heard| scores(&speech, &heard).0);
        assert!(
            note > frames + least_gain,
            "{band} {bitrate}: ESTOI {note}, and {frames} in frames"
        );
    }
}

/// Beyond that, a byte adds less than these few seconds can show. `make bench` measures them all.
#[test]
fn each_added_byte_up_to_2000_bits_a_second_lowers_the_distortion() {
    let speech = speech(Band::Narrow, 1.0);
    let distortions_db: Vec<f64> = Bitrate::all()
        .filter(|bitrate| bitrate.bits_per_second() <= 2000)
        .map(|bitrate| scores(&speech, &coded(&speech, 3200, bitrate.bits_per_second())).1)
        .collect();
    assert!(
        distortions_db.is_sorted_by(|a, b| a > b),
        "{distortions_db:?}"
    );
}

fn change_db(speech: &Speech, heard: &Speech) -> f32 {
    let energy = |speech: &Speech| speech.samples().iter().map(|x| x * x).sum::<f32>();
    10.0 * (energy(heard) / energy(speech)).log10()
}

#[test]
fn narrowband_speech_keeps_its_level_when_it_is_coded_as_wideband() {
    for name in ["hts1a", "hts2a", "big_dog"] {
        let speech = Speech::new(Band::Wide, read(&format!("wav/{name}"), Band::Wide));
        let change_db = change_db(&speech, &coded(&speech, 3200, 3200));
        assert!(change_db.abs() < 1.0, "{name}: {change_db} dB");
    }
}

#[test]
fn quiet_and_loud_speech_keep_their_level_and_their_quality() {
    for band in [Band::Narrow, Band::Wide] {
        let estois = [0.1, 1.0, 2.0].map(|gain| {
            let speech = speech(band, gain);
            let heard = coded(&speech, 1200, 1200);
            let change_db = change_db(&speech, &heard);
            assert!(change_db.abs() < 1.5, "{band} times {gain}: {change_db} dB");
            scores(&speech, &heard).0
        });
        assert!(
            estois.iter().all(|estoi| (estoi - estois[1]).abs() < 0.03),
            "{band}: {estois:?}"
        );
    }
}
