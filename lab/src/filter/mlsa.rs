use std::f64::consts::PI;
use std::ops::Range;

use melwire_codec::blocks::warp;
use realfft::num_complex::Complex64;

use super::form::{Stages, response};
use super::{Form, Pade};
use crate::dsp::{Track, add_scaled};

/// Points on the warped axis for each coefficient, between which `|F|` rises by under 5 %.
const CHECKS_PER_TERM: usize = 6;

/// The mel log spectrum approximation filter, in any of its forms and at any order.
///
/// `H(z) = exp(b[0]) · Π R(F(z))`, where `R` is the Padé approximant of `exp`, and the sections'
/// `F = Σ b[m]·Φ[m]` start at `m` = 1, 2, 4 and 8. Coefficients are interpolated at every sample.
#[derive(Clone, Copy)]
pub(crate) struct Mlsa {
    pub(crate) form: Form,
    pub(crate) alpha: f64,
    pub(crate) pade: Pade,
    pub(crate) sections: usize,
}

/// A filter's course in time, inside its stable range.
pub(crate) struct Course {
    filter: Mlsa,
    log_gain: Track<Vec<f64>>,
    /// Each section's `b[1..]`, zero for the terms that are not its own.
    sections: Vec<Track<Vec<f64>>>,
}

impl Mlsa {
    /// Follows mel-cepstra.
    pub(crate) fn follow(self, cepstra: &Track<Vec<f64>>) -> Course {
        if self.form != Form::One {
            return self
                .follow_coefficients(&cepstra.map(|c| self.form.coefficients(c, self.alpha)));
        }
        // Method I's large terms cancel only as a whole, so the mel-cepstrum is split, not `b`.
        let mut log_gain = cepstra.map(|c| vec![c[0]]);
        let sections = self.split(cepstra.items[0].len()).map(|terms| {
            let part = cepstra.map(|c| Form::One.coefficients(&isolate(c, &terms), self.alpha));
            log_gain
                .items
                .iter_mut()
                .zip(&part.items)
                .for_each(|(gain, b)| gain[0] += b[0]);
            self.section(&part)
        });
        Course {
            filter: self,
            sections: sections.collect(),
            log_gain,
        }
    }

    /// Follows filter coefficients of Method II or III.
    pub(crate) fn follow_coefficients(self, coefficients: &Track<Vec<f64>>) -> Course {
        let parts = self.split(coefficients.items[0].len());
        Course {
            filter: self,
            log_gain: coefficients.map(|b| vec![b[0]]),
            sections: parts
                .map(|terms| self.section(&coefficients.map(|b| isolate(b, &terms))))
                .collect(),
        }
    }

    /// The exact `ln|H|` that `b` stands for.
    pub(crate) fn log_amplitude(&self, b: &[f64], omega: f64) -> f64 {
        b[0] + response(&b[1..], self.form.factors(self.alpha, omega)).re
    }

    fn split(self, terms: usize) -> impl Iterator<Item = Range<usize>> {
        let end = move |index: usize| {
            if index + 1 == self.sections {
                terms
            } else {
                terms.min(2 << index)
            }
        };
        (0..self.sections)
            .map(move |index| 1 << index..end(index))
            .filter(|range| !range.is_empty())
    }

    /// Drops `b[0]`, and scales down frames that would leave the stable range.
    fn section(&self, part: &Track<Vec<f64>>) -> Track<Vec<f64>> {
        let checks = CHECKS_PER_TERM * part.items[0].len();
        let omega =
            |k: usize| warp((PI * k as f64 / checks as f64) as f32, -self.alpha as f32).into();
        let grid: Vec<(Complex64, Complex64)> = (0..=checks)
            .map(|k| self.form.factors(self.alpha, omega(k)))
            .collect();
        part.map(|b| {
            let powers = grid
                .iter()
                .map(|factors| response(&b[1..], *factors).norm_sqr());
            let scale = (self.pade.max_exponent / powers.fold(0.0, f64::max).sqrt()).min(1.0);
            b[1..].iter().map(|b| b * scale).collect()
        })
    }
}

/// The values up to the end of `terms`, with zeros before them.
fn isolate(values: &[f64], terms: &Range<usize>) -> Vec<f64> {
    let mut part = values[..terms.end].to_vec();
    part[..terms.start].fill(0.0);
    part
}

impl Course {
    pub(crate) fn apply(&self, mut signal: Vec<f64>) -> Vec<f64> {
        self.amplify(&mut signal, 1.0);
        self.sections
            .iter()
            .for_each(|section| self.run(section, &mut signal, 1.0));
        signal
    }

    /// The residual. `R(−F)` is `1/R(F)` exactly, so running everything backwards undoes
    /// [`Course::apply`] even while the coefficients move.
    pub(crate) fn invert(&self, mut signal: Vec<f64>) -> Vec<f64> {
        self.sections
            .iter()
            .rev()
            .for_each(|section| self.run(section, &mut signal, -1.0));
        self.amplify(&mut signal, -1.0);
        signal
    }

    fn amplify(&self, signal: &mut [f64], sign: f64) {
        self.log_gain.along(signal, |sample, log_gain| {
            *sample *= (sign * log_gain[0]).exp()
        });
    }

    fn run(&self, section: &Track<Vec<f64>>, signal: &mut [f64], sign: f64) {
        let Mlsa {
            form, alpha, pade, ..
        } = self.filter;
        let mut taps = vec![Stages::default(); section.items[0].len()];
        let mut inputs = Stages::default();
        section.along(signal, |sample, b| {
            form.advance(&mut taps, &inputs, alpha);
            let mut powers = Stages::default();
            taps.iter()
                .zip(b)
                .for_each(|(tap, b)| add_scaled(&mut powers, tap, sign * b));
            let (inner, output) = pade.close_loop(*sample, &powers);
            (inputs, *sample) = ([inner, powers[0], powers[1], powers[2], powers[3]], output);
        });
    }
}

#[cfg(test)]
mod tests {
    use melwire_codec::blocks::{MlsaFilter, ORDER};

    use super::*;
    use crate::analysis::{Analysis, Shape, codec_alpha};
    use crate::dsp::excitation::Noise;
    use crate::dsp::{Basis, DB_PER_NEPER};
    use crate::testing::{assert_close, measured_response, recordings, snr_db, sptk, steady};

    const FORMS: [Form; 3] = [Form::One, Form::Two, Form::Three];
    const SHAPE: Shape = Shape {
        order: 24,
        alpha: 0.42,
        hop: 80,
    };
    const IMPROVED: Analysis = Analysis::Improved { iterations: 3 };

    fn filter(form: Form, pade: usize, sections: usize) -> Mlsa {
        Mlsa {
            form,
            alpha: SHAPE.alpha,
            pade: Pade::modified(pade),
            sections,
        }
    }

    fn noise(length: usize) -> Vec<f64> {
        let mut noise = Noise::new(1);
        (0..length).map(|_| noise.sample()).collect()
    }

    #[test]
    fn methods_i_ii_and_iii_give_one_frequency_response() {
        let basis = Basis::new(SHAPE.order, SHAPE.alpha, 65);
        let frames = IMPROVED.mel_cepstra(&recordings()[0], Shape { hop: 1600, ..SHAPE });
        for cepstrum in &frames.items {
            let envelope = basis.evaluate(cepstrum);
            for form in FORMS {
                let (filter, b) = (filter(form, 5, 4), form.coefficients(cepstrum, SHAPE.alpha));
                let exact: Vec<f64> = basis
                    .omegas
                    .iter()
                    .map(|w| filter.log_amplitude(&b, *w))
                    .collect();
                assert_close(&exact, &envelope, 1e-4);
                let course = filter.follow(&steady(cepstrum));
                let measured = measured_response(|impulse| course.apply(impulse), &basis.omegas);
                assert_close(&measured, &envelope, 0.1 / DB_PER_NEPER);
            }
        }
    }

    #[test]
    fn imais_cascade_follows_the_envelope_within_half_a_decibel() {
        let shape = Shape {
            order: 11,
            hop: 1600,
            ..SHAPE
        };
        let basis = Basis::new(shape.order, shape.alpha, 65);
        for cepstrum in &IMPROVED.mel_cepstra(&recordings()[0], shape).items {
            let course = filter(Form::Three, 3, 4).follow(&steady(cepstrum));
            let measured = measured_response(|impulse| course.apply(impulse), &basis.omegas);
            assert_close(&measured, &basis.evaluate(cepstrum), 0.5 / DB_PER_NEPER);
        }
    }

    #[test]
    fn inverse_then_forward_filtering_returns_real_speech() {
        for speech in recordings() {
            let (cepstra, signal) = (IMPROVED.mel_cepstra(&speech, SHAPE), speech.high_passed());
            for (form, pade, sections) in
                [(Form::One, 5, 3), (Form::Two, 4, 2), (Form::Three, 3, 4)]
            {
                let course = filter(form, pade, sections).follow(&cepstra);
                let residual = course.invert(signal.clone());
                let power = crate::dsp::dot(&residual, &residual) / residual.len() as f64;
                assert!(
                    (0.5..4.0).contains(&power),
                    "{form:?}: the residual's power is {power}"
                );
                let snr = snr_db(&signal, &course.apply(residual));
                assert!(snr > 60.0, "{form:?}: {snr} dB");
            }
        }
    }

    #[test]
    fn pade_orders_4_and_5_agree_with_sptk_mlsadf() {
        let cepstrum = IMPROVED.mel_cepstra(&recordings()[0], SHAPE).at(4000.0);
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, crate::exchange::float_bytes(&cepstrum.repeat(2))).unwrap();
        for pade in [4, 5] {
            let command = format!(
                "mlsadf -m 24 -a 0.42 -p 1000 -P {pade} {}",
                file.path().display()
            );
            let found = filter(Form::Two, pade, 2)
                .follow(&steady(&cepstrum))
                .apply(noise(1000));
            assert!(
                snr_db(&sptk(&command, &noise(1000)), &found) > 80.0,
                "order {pade}"
            );
        }
    }

    #[test]
    fn it_agrees_with_the_codecs_filter() {
        for speech in recordings() {
            let cepstrum = speech.parameters().items[50].mel_cepstrum;
            let mut fast = MlsaFilter::new(melwire_codec::blocks::alpha(speech.band));
            let mut expected: Vec<f32> = noise(1000).iter().map(|x| *x as f32).collect();
            let coefficients = fast.coefficients(&cepstrum);
            fast.process(&coefficients, &coefficients, &mut expected);
            let general = Mlsa {
                alpha: codec_alpha(speech.band),
                ..filter(Form::Two, 5, 3)
            };
            let found = general
                .follow(&steady(&cepstrum.map(f64::from)[..=ORDER]))
                .apply(noise(1000));
            let expected: Vec<f64> = expected.into_iter().map(f64::from).collect();
            assert!(snr_db(&expected, &found) > 60.0, "{}", speech.band);
        }
    }

    #[test]
    fn a_wild_envelope_does_not_make_it_unstable() {
        for (form, pade, sections) in [(Form::One, 5, 1), (Form::Two, 3, 1), (Form::Three, 4, 2)] {
            let mut wild = noise(25);
            wild.iter_mut().for_each(|c| *c *= 3.0);
            let output = filter(form, pade, sections)
                .follow(&steady(&wild))
                .apply(noise(16_000));
            let energy = |part: &[f64]| crate::dsp::dot(part, part);
            assert!(
                energy(&output[12_000..]) < 10.0 * energy(&output[4000..8000]),
                "{form:?}"
            );
        }
    }
}
