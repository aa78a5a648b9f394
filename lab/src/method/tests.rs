use super::*;
use crate::dsp::dot;
use crate::testing::{recordings, snr_db};
use crate::{Corpus, UnitDatabase, compare};

/// Those that need another program or a file.
const NOT_SELF_CONTAINED: [&str; 5] = ["codec2", "speex", "opus", "command", "mfcc-units"];

fn self_contained(band: Band) -> impl Iterator<Item = Method> {
    let names = CATALOGUE
        .iter()
        .map(|entry| entry.name)
        .filter(|name| !NOT_SELF_CONTAINED.contains(name));
    names.map(move |name| Method::new(name, band, &[]).unwrap())
}

fn run(name: &str, settings: &[(&str, &str)], speech: &Speech) -> Resynthesis {
    Method::new(name, speech.band, settings)
        .unwrap()
        .run(speech)
        .unwrap()
}

#[track_caller]
fn assert_same_speech(name: &str, speech: &Speech, heard: &Speech) {
    let place = format!("{name} in {}", speech.band);
    assert_eq!(heard.len(), speech.len(), "{place}");
    let gain_db = 10.0 * (heard.active_power() / speech.active_power()).log10();
    assert!(
        gain_db.abs() < 4.5,
        "{place}: the level changed by {gain_db} dB"
    );
    let stoi = compare(speech, heard).stoi.unwrap();
    assert!(stoi > 0.7, "{place}: STOI is {stoi}");
}

#[test]
fn every_method_gives_the_same_words_at_the_same_level_in_both_bands() {
    for speech in recordings() {
        for method in self_contained(speech.band).filter(|method| method.name != "inverse") {
            assert_same_speech(method.name, &speech, &method.run(&speech).unwrap().speech);
        }
        assert_same_speech(
            "mfcc analysis",
            &speech,
            &run("mlsa", &[("analysis", "mfcc")], &speech).speech,
        );
    }
}

#[test]
fn every_method_survives_odd_input_and_keeps_silence_silent() {
    let tone: Vec<f32> = (0..1500).map(|n| (n as f32 * 0.8).sin().signum()).collect();
    for method in self_contained(Band::Narrow) {
        for samples in [
            vec![],
            vec![0.3],
            vec![0.5; 700],
            tone.clone(),
            vec![0.0; 1500],
        ] {
            let is_silent = samples.iter().all(|x| *x == 0.0);
            let speech = Speech::new(Band::Narrow, samples);
            let heard = method.run(&speech).unwrap().speech;
            assert_eq!(heard.len(), speech.len(), "{}", method.name);
            assert!(
                !is_silent || heard.samples.iter().all(|x| x.abs() < 1e-4),
                "{}",
                method.name
            );
        }
    }
}

#[test]
fn the_full_residual_returns_the_speech_and_is_itself_white() {
    for speech in recordings() {
        for name in ["round-trip", "mfcc-residual"] {
            assert!(
                snr_db(&speech.signal(), &run(name, &[], &speech).speech.signal()) > 60.0,
                "{name}"
            );
        }
        let correlation = |signal: Vec<f64>| dot(&signal, &signal[1..]) / dot(&signal, &signal);
        assert!(correlation(speech.signal()) > 0.6);
        assert!(correlation(run("inverse", &[], &speech).speech.signal()).abs() < 0.3);
    }
}

#[test]
fn each_of_imais_settings_buys_bits() {
    let [speech, _] = recordings();
    let bytes = |settings: &[(&str, &str)]| run("imai", settings, &speech).bitstream.unwrap().len();
    let standard = bytes(&[]);
    for thrift in [
        ("step", "0.5"),
        ("order", "8"),
        ("period_ms", "20"),
        ("coding", "entropy"),
    ] {
        assert!(bytes(&[thrift]) < standard * 9 / 10, "{thrift:?}");
    }
    // Four bits less in each of 201 frames.
    assert!((100..=101).contains(&(standard - bytes(&[("pitch_bits", "3")]))));
    assert_eq!(
        run("imai", &[("coding", "entropy")], &speech).speech,
        run("imai", &[], &speech).speech
    );
    assert_ne!(
        run("imai", &[("alpha", "0.3")], &speech).speech,
        run("imai", &[], &speech).speech
    );
}

#[test]
fn lost_frames_cost_quality() {
    let [speech, _] = recordings();
    for name in ["codec", "imai", "lpc"] {
        let method = Method::new(name, speech.band, &[]).unwrap();
        let estoi = |loss_percent| {
            let impairment = Impairment {
                loss_percent,
                ..Impairment::default()
            };
            let heard = method
                .run_over(
                    &speech,
                    Channel {
                        impairment,
                        seed: 1,
                    },
                )
                .unwrap()
                .speech;
            compare(&speech, &heard).estoi.unwrap()
        };
        assert!(estoi(30.0) < estoi(0.0) - 0.05, "{name}");
    }
}

#[test]
fn units_from_a_folder_speak_as_members_and_as_averages() {
    for speech in recordings() {
        let folder = tempfile::tempdir().unwrap();
        melwire_audio::write_wav(
            folder.path().join("a.wav"),
            &speech.samples,
            speech.band.sample_rate_hz(),
        )
        .unwrap();
        let (database, _) =
            UnitDatabase::build(&Corpus::open(&folder).unwrap(), speech.band, 16, |_| {}).unwrap();
        let path = folder.path().join("units");
        std::fs::write(&path, database.to_bytes()).unwrap();
        let [member, average] = ["member", "average"].map(|unit| {
            run(
                "mfcc-units",
                &[("database", path.to_str().unwrap()), ("unit", unit)],
                &speech,
            )
            .speech
        });
        assert_same_speech("members", &speech, &member);
        assert_same_speech("averages", &speech, &average);
        assert_ne!(member, average);
    }
}

#[test]
fn mfccs_with_an_energy_in_place_of_c0_are_replayed_at_their_level() {
    let [speech, _] = recordings();
    let mut bytes = MfccFile::measure(&speech).unwrap().to_bytes();
    bytes[10..12].copy_from_slice(&0o106_u16.to_be_bytes());
    for (frame, window) in bytes[12..]
        .chunks_mut(56)
        .zip(speech.samples.windows(200).step_by(80))
    {
        let energy: f32 = window.iter().map(|x| (32768.0 * x).powi(2)).sum();
        frame[52..].copy_from_slice(&energy.ln().to_be_bytes());
    }
    let method = Method::new("mfcc-pulse", speech.band, &[]).unwrap();
    let heard = method
        .replay(&MfccFile::parse(&bytes).unwrap(), None)
        .unwrap();
    assert_same_speech("MFCC_E", &speech, &heard.advanced(0, speech.len()));
}

#[test]
fn a_wrong_name_key_or_value_is_answered_with_the_right_ones() {
    for (name, setting, words) in [
        ("melp", ("order", "1"), "choose from codec, note,"),
        (
            "imai",
            ("oder", "9"),
            "no setting oder; it has alpha, order",
        ),
        ("imai", ("order", "9.5"), "a whole number from 1 to 64"),
        ("imai", ("step", "NaN"), "a number from 0.01 to 2"),
        ("mlsa", ("analysis", "plp"), "one of codec, improved"),
        ("mlsa-1", ("order", "40"), "above order 32"),
        ("codec", ("bitrate", "700"), "choose from 400, 600"),
        ("codec", ("decoder", "best"), "one of enhanced, reference"),
        (
            "mfcc-units",
            ("unit", "member"),
            "needs the setting database",
        ),
        (
            "command",
            ("run", "cp {in} {out} {mode}"),
            "needs the setting mode",
        ),
        ("command", ("run", "cat {in} > {out}"), "needs a shell"),
    ] {
        let message = Method::new(name, Band::Narrow, &[setting])
            .err()
            .unwrap()
            .to_string();
        assert!(message.contains(words), "{message}");
    }
}
