//! Sources of unit power for a synthesis filter.

use std::f64::consts::PI;

use fastrand::Rng;

use super::{Pitch, hann};

/// Marks in unvoiced speech are 5 ms apart, so that a voiced onset is met in time.
const UNVOICED_MARKS_PER_SECOND: f64 = 200.0;
/// A sinc this wide on each side keeps a pulse between samples flat up to 0.9 of Nyquist.
const PULSE_HALF_WIDTH: f64 = 12.0;

/// White noise of unit power, the same on every run.
pub(crate) struct Noise(Rng);

impl Noise {
    pub(crate) fn new(seed: u64) -> Self {
        Self(Rng::with_seed(seed))
    }

    /// Near Gaussian: the sum of three uniform values.
    pub(crate) fn sample(&mut self) -> f64 {
        2.0 * (self.0.f64() + self.0.f64() + self.0.f64()) - 3.0
    }

    pub(crate) fn phase(&mut self) -> f64 {
        2.0 * PI * self.0.f64()
    }
}

/// A pitch mark, in samples.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    pub(crate) time: f64,
    pub(crate) period: f64,
    pub(crate) voiced: bool,
}

pub(crate) fn marks(pitch: &Pitch, rate_hz: f64, length: usize) -> impl Iterator<Item = Mark> {
    let mark = move |time: f64| {
        let f0_hz = pitch.f0_hz_at(time);
        let period = rate_hz / f0_hz.unwrap_or(UNVOICED_MARKS_PER_SECOND);
        Mark {
            time,
            period,
            voiced: f0_hz.is_some(),
        }
    };
    std::iter::successors(Some(mark(0.0)), move |last| {
        Some(mark(last.time + last.period))
    })
    .take_while(move |mark| mark.time < length as f64)
}

/// Adds `shape` of the distance from `time`, within `reach` on each side.
pub(crate) fn add_around(
    signal: &mut [f64],
    time: f64,
    reach: f64,
    mut shape: impl FnMut(f64) -> f64,
) {
    let (start, end) = (
        (time - reach).ceil() as usize,
        (time + reach).ceil() as usize,
    );
    for (n, sample) in signal.iter_mut().enumerate().take(end).skip(start) {
        *sample += shape(n as f64 - time);
    }
}

/// The impulse response of a Hilbert transformer: of flat spectrum and unit energy, like an
/// impulse, but less peaky.
pub(crate) fn hilbert(distance: f64) -> f64 {
    if distance == 0.0 {
        0.0
    } else {
        (1.0 - (PI * distance).cos()) / (PI * distance)
    }
}

/// A pulse train without DC where voiced, and noise elsewhere.
pub(crate) fn pulses_and_noise(pitch: &Pitch, rate_hz: f64, length: usize) -> Vec<f64> {
    let sinc = |x: f64| {
        if x == 0.0 {
            1.0
        } else {
            (PI * x).sin() / (PI * x)
        }
    };
    let mut noise = Noise::new(0);
    let unvoiced = |n| f64::from(pitch.nearest(n as f64).is_none());
    let mut signal: Vec<f64> = (0..length).map(|n| unvoiced(n) * noise.sample()).collect();
    for Mark { time, period, .. } in marks(pitch, rate_hz, length).filter(|mark| mark.voiced) {
        let height = period.sqrt();
        add_around(&mut signal, time, PULSE_HALF_WIDTH, |x| {
            height * sinc(x) * hann(x / PULSE_HALF_WIDTH)
        });
        add_around(&mut signal, time, period, |x| -hann(x / period) / height);
    }
    signal
}

/// Pitch-synchronous overlap-add. `voiced` adds a unit at a mark; elsewhere noise under a Hann
/// window of two periods is added.
pub(crate) fn overlap_add(
    pitch: &Pitch,
    rate_hz: f64,
    length: usize,
    voiced: impl Fn(&mut [f64], Mark),
) -> Vec<f64> {
    // Unrelated noises under half-overlapping Hann windows add up to 3/4 of the power.
    let makeup = (4.0_f64 / 3.0).sqrt();
    let (mut signal, mut noise) = (vec![0.0; length], Noise::new(0));
    for mark @ Mark { time, period, .. } in marks(pitch, rate_hz, length) {
        match mark.voiced {
            true => voiced(&mut signal, mark),
            false => add_around(&mut signal, time, period, |x| {
                makeup * hann(x / period) * noise.sample()
            }),
        }
    }
    signal
}

/// A Hilbert pulse under a Hann window of two periods.
pub(crate) fn add_hilbert_pulse(signal: &mut [f64], Mark { time, period, .. }: Mark) {
    add_around(signal, time, period, |x| {
        period.sqrt() * hilbert(x) * hann(x / period)
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{Track, dot};

    #[test]
    fn every_source_has_unit_power_and_no_dc() {
        for f0_hz in [None, Some(70.0), Some(233.0)] {
            let pitch = Track::measure(8000, 80, |_| f0_hz);
            let hilbert = overlap_add(&pitch, 8000.0, 8000, add_hilbert_pulse);
            for signal in [pulses_and_noise(&pitch, 8000.0, 8000), hilbert] {
                let power = dot(&signal, &signal) / 8000.0;
                assert!((0.88..1.06).contains(&power), "{f0_hz:?}: {power}");
                assert!(
                    signal.iter().sum::<f64>().abs() / 8000.0 < 0.03,
                    "{f0_hz:?}"
                );
            }
        }
    }
}
