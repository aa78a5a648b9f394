//! Any mel-cepstral analysis with any MLSA filter, unquantised.

use melwire_codec::blocks::ORDER;

use super::process::{Built, Process, Resynthesis};
use crate::analysis::mfcc::FrontEnd;
use crate::analysis::{Analysis, Shape, codec_alpha};
use crate::channel::Channel;
use crate::dsp::excitation::pulses_and_noise;
use crate::filter::{Form, Mlsa, Pade};
use crate::settings::Settings;
use crate::speech::{by_band, rate_hz, samples_in};
use crate::{Error, Speech};

/// Above this order the rounding errors in Method I's large coefficients become audible.
const MAX_FORM_I_ORDER: usize = 32;
const MAX_ORDER: usize = 64;
/// The residual has unit power, and is written at -26 dBov.
const RESIDUAL_GAIN: f64 = 0.05;

#[derive(Clone, Copy)]
enum Output {
    Speech,
    Residual,
    RoundTrip,
}

struct SourceFilter {
    analysis: Analysis,
    shape: Shape,
    filter: Mlsa,
    output: Output,
}

pub(super) fn alpha(settings: &mut Settings, default: f64) -> Result<f64, Error> {
    settings.number("alpha", default, 0.0..=0.7)
}

pub(super) fn order(settings: &mut Settings, default: usize) -> Result<usize, Error> {
    settings.number("order", default, 1..=MAX_ORDER)
}

pub(super) fn hop(settings: &mut Settings, default_ms: f64) -> Result<usize, Error> {
    Ok(samples_in(
        settings.band,
        settings.number("period_ms", default_ms, 2.5..=50.0)?,
    ))
}

pub(super) fn iterations(settings: &mut Settings) -> Result<usize, Error> {
    settings.number("iterations", 3, 0..=20)
}

pub(super) fn pade(settings: &mut Settings, default: usize) -> Result<Pade, Error> {
    settings.number("pade", default, 3..=5).map(Pade::modified)
}

pub(super) fn build(settings: &mut Settings) -> Built {
    type Choose = fn(&mut Settings, usize) -> Result<Analysis, Error>;
    let analyses: [(&str, Choose); 5] = [
        ("codec", |_, _| Ok(Analysis::Codec)),
        ("improved", |settings, _| {
            Ok(Analysis::Improved {
                iterations: iterations(settings)?,
            })
        }),
        ("lpc", |settings, _| {
            let order =
                settings.number("lp_order", by_band(settings.band, 12, 20), 1..=MAX_ORDER)?;
            Ok(Analysis::Lpc { order })
        }),
        ("real", |_, _| Ok(Analysis::Real)),
        ("mfcc", |settings, hop| {
            Ok(Analysis::Mfcc(FrontEnd::new(settings, hop)?))
        }),
    ];
    let hop = hop(settings, 10.0)?;
    let analysis = settings.choice("analysis", &analyses)?(settings, hop)?;
    let default_order = match analysis {
        Analysis::Codec => ORDER,
        Analysis::Real => by_band(settings.band, 25, 50),
        _ => by_band(settings.band, 20, 28),
    };
    let order = order(settings, default_order)?;
    let alpha = alpha(settings, codec_alpha(settings.band))?;
    let form = settings.choice(
        "form",
        &[("2", Form::Two), ("1", Form::One), ("3", Form::Three)],
    )?;
    if form == Form::One && order > MAX_FORM_I_ORDER {
        return Err(Error::Invalid(format!(
            "Method I is unsound above order {MAX_FORM_I_ORDER}"
        )));
    }
    let filter = Mlsa {
        form,
        alpha,
        pade: pade(settings, 5)?,
        sections: settings.number("sections", 3, 1..=4)?,
    };
    let outputs = [
        ("speech", Output::Speech),
        ("residual", Output::Residual),
        ("round-trip", Output::RoundTrip),
    ];
    let output = settings.choice("output", &outputs)?;
    Ok(Box::new(SourceFilter {
        analysis,
        shape: Shape { order, alpha, hop },
        filter,
        output,
    }))
}

impl Process for SourceFilter {
    fn run(&self, speech: &Speech, _: Channel) -> Result<Resynthesis, Error> {
        let (band, cepstra) = (speech.band, self.analysis.mel_cepstra(speech, self.shape));
        let course = || self.filter.follow(&cepstra);
        Ok(match self.output {
            Output::Speech => {
                let pitch = speech.pitch();
                Resynthesis::timed(band, || {
                    course().apply(pulses_and_noise(&pitch, rate_hz(band), speech.len()))
                })
            }
            Output::Residual => {
                let mut residual = course().invert(speech.high_passed());
                residual.iter_mut().for_each(|x| *x *= RESIDUAL_GAIN);
                Resynthesis::new(Speech::from_signal(band, &residual))
            }
            Output::RoundTrip => {
                let residual = course().invert(speech.signal());
                Resynthesis::timed(band, || course().apply(residual))
            }
        })
    }
}
