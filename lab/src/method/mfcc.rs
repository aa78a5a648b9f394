//! Tychtl and Psutka's speech from a recogniser's MFCCs.

use melwire_codec::Band;

use super::process::{Built, Process, Resynthesis};
use super::source_filter::hop;
use crate::analysis::codec_alpha;
use crate::analysis::mfcc::{FrontEnd, shapeliness};
use crate::channel::Channel;
use crate::dsp::excitation::{add_hilbert_pulse, overlap_add, pulses_and_noise};
use crate::dsp::{Basis, Pitch, Track};
use crate::filter::mfcc::{FILTER_ORDER, course};
use crate::settings::Settings;
use crate::speech::rate_hz;
use crate::units::Representative;
use crate::{Error, F0Track, MfccFile, Speech, UnitDatabase};

const LEVEL_POINTS: usize = 129;

enum Excitation {
    Pulse,
    Hilbert,
    Units(UnitDatabase, Representative),
}

struct Reconstruction {
    front_end: FrontEnd,
    excitation: Excitation,
    /// Whether pitch and voicing are measured on the speech, and not made up from the MFCCs.
    tracked: bool,
    f0_hz: f64,
    threshold: f64,
}

pub(super) fn pulse(settings: &mut Settings) -> Built {
    build(settings, |_| Ok(Excitation::Pulse))
}

pub(super) fn hilbert(settings: &mut Settings) -> Built {
    build(settings, |_| Ok(Excitation::Hilbert))
}

pub(super) fn units(settings: &mut Settings) -> Built {
    build(settings, |settings| {
        let unit = settings.choice(
            "unit",
            &[
                ("average", Representative::Average),
                ("member", Representative::Member),
            ],
        )?;
        let path = settings.path("database", "a file made by `melwire units`")?;
        let database = UnitDatabase::open(&path, settings.band)?;
        Ok(Excitation::Units(database, unit))
    })
}

pub(super) fn residual(settings: &mut Settings) -> Built {
    Ok(Box::new(FullResidual(front_end(settings)?)))
}

fn front_end(settings: &mut Settings) -> Result<FrontEnd, Error> {
    let hop = hop(settings, 10.0)?;
    FrontEnd::new(settings, hop)
}

fn build(
    settings: &mut Settings,
    excitation: fn(&mut Settings) -> Result<Excitation, Error>,
) -> Built {
    Ok(Box::new(Reconstruction {
        front_end: front_end(settings)?,
        tracked: settings.choice("pitch", &[("fixed", false), ("tracked", true)])?,
        f0_hz: settings.number("f0_hz", 120.0, 50.0..=500.0)?,
        threshold: settings.number("threshold", 1.5, 0.0..=20.0)?,
        excitation: excitation(settings)?,
    }))
}

impl Reconstruction {
    fn band(&self) -> Band {
        self.front_end.band
    }

    fn pitch_by_rule(&self, envelopes: &Track<Vec<f64>>) -> Pitch {
        envelopes.map(|envelope| (shapeliness(envelope) > self.threshold).then_some(self.f0_hz))
    }

    fn speak(&self, envelopes: &Track<Vec<f64>>, pitch: &Pitch, length: usize) -> Vec<f64> {
        let rate_hz = rate_hz(self.band());
        let source = match &self.excitation {
            Excitation::Pulse => pulses_and_noise(pitch, rate_hz, length),
            Excitation::Hilbert => overlap_add(pitch, rate_hz, length, add_hilbert_pulse),
            Excitation::Units(database, unit) => {
                overlap_add(pitch, rate_hz, length, |signal, mark| {
                    database.add_unit(signal, mark, envelopes.nearest(mark.time), *unit);
                })
            }
        };
        course(&self.front_end, envelopes).apply(source)
    }

    fn speak_file(&self, file: &MfccFile, f0: Option<&F0Track>) -> Speech {
        let mfccs = file.track(&self.front_end);
        let mut envelopes = self.front_end.envelopes(&mfccs);
        if let Some(log_levels) = file.log_levels(&self.front_end) {
            // Without c0, the frame's energy sets the level.
            let alpha = codec_alpha(self.band());
            let basis = Basis::new(FILTER_ORDER, alpha, LEVEL_POINTS);
            let cepstra = self
                .front_end
                .mel_cepstra(&envelopes, FILTER_ORDER, alpha)
                .items;
            for ((envelope, cepstrum), level) in
                envelopes.items.iter_mut().zip(cepstra).zip(log_levels)
            {
                envelope[0] += level - basis.log_rms(&basis.evaluate(&cepstrum));
            }
        }
        let pitch = f0.map_or_else(
            || self.pitch_by_rule(&envelopes),
            |f0| f0.pitch(self.band()),
        );
        let length =
            (mfccs.items.len() - 1) as f64 * mfccs.hop + self.front_end.window_samples as f64;
        Speech::from_signal(
            self.band(),
            &self.speak(&envelopes, &pitch, length.round() as usize),
        )
    }
}

impl Process for Reconstruction {
    fn run(&self, speech: &Speech, _: Channel) -> Result<Resynthesis, Error> {
        let envelopes = self.front_end.envelopes(&self.front_end.measure(speech));
        let pitch = if self.tracked {
            speech.pitch()
        } else {
            self.pitch_by_rule(&envelopes)
        };
        let result =
            Resynthesis::timed(speech.band, || self.speak(&envelopes, &pitch, speech.len()));
        Ok(Resynthesis {
            decisions: (!self.tracked).then_some(pitch),
            ..result
        })
    }

    fn replay(&self, mfccs: &MfccFile, f0: Option<&F0Track>) -> Option<Speech> {
        Some(self.speak_file(mfccs, f0))
    }
}

struct FullResidual(FrontEnd);

impl Process for FullResidual {
    fn run(&self, speech: &Speech, _: Channel) -> Result<Resynthesis, Error> {
        let envelopes = self.0.envelopes(&self.0.measure(speech));
        let residual = course(&self.0, &envelopes).invert(speech.signal());
        Ok(Resynthesis::timed(speech.band, || {
            course(&self.0, &envelopes).apply(residual)
        }))
    }
}
