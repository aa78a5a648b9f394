use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{
    Async, FixedAsync, Resampler as _, SincInterpolationParameters, SincInterpolationType,
    WindowFunction,
};

use crate::{Error, ErrorKind, limits};

/// Filter length in samples of the lower rate: 4 ms of look-ahead at 8 kHz.
const TAPS: f64 = 64.0;
/// Of the lower Nyquist frequency: flat to 3.5 kHz at 8 kHz, with aliases only above 3.8 kHz.
const CUTOFF: f32 = 0.96;
/// Filter phases for each sample of the lower rate, which keeps interpolation error below -90 dB.
const PHASES: f64 = 256.0;
/// Input is filtered a millisecond at a time, so that little of it waits in a live call.
const CHUNKS_PER_SECOND: u32 = 1000;

/// Changes the sample rate of a mono stream.
///
/// The output is aligned with the input, and does not depend on how the input is cut into chunks.
/// About 5 ms of sound waits inside until more is pushed. At equal rates samples pass untouched.
/// Nothing is allocated after construction if the output vector has room.
pub struct Resampler {
    filter: Option<Filter>,
    from_hz: u32,
    to_hz: u32,
    samples_in: u64,
    samples_out: u64,
}

impl Resampler {
    /// A resampler between two rates.
    ///
    /// # Errors
    /// If a rate is outside 4 to 384 kHz.
    pub fn new(from_hz: u32, to_hz: u32) -> Result<Self, Error> {
        Self::build(from_hz, to_hz).map_err(|kind| Error::new("cannot resample", kind))
    }

    pub(crate) fn build(from_hz: u32, to_hz: u32) -> Result<Self, ErrorKind> {
        limits::check_rate(from_hz)?;
        limits::check_rate(to_hz)?;
        Ok(Self {
            filter: (from_hz != to_hz).then(|| Filter::new(from_hz, to_hz)),
            from_hz,
            to_hz,
            samples_in: 0,
            samples_out: 0,
        })
    }

    /// Takes any number of samples, and appends to `output` those that are ready.
    pub fn push(&mut self, input: &[f32], output: &mut Vec<f32>) {
        let start = output.len();
        match &mut self.filter {
            Some(filter) => filter.push(input, output),
            None => output.extend_from_slice(input),
        }
        self.samples_in += input.len() as u64;
        self.samples_out += (output.len() - start) as u64;
    }

    /// Appends what still waits inside, so that the output lasts as long as the input.
    pub fn finish(mut self, output: &mut Vec<f32>) {
        let missing = self.output_length(self.samples_in) - self.samples_out;
        let end = output.len() + missing as usize;
        while output.len() < end {
            self.push(&[0.0; 64], output);
        }
        output.truncate(end);
    }

    /// Resamples a whole recording.
    pub fn convert(mut self, input: &[f32]) -> Vec<f32> {
        let mut output = Vec::new();
        self.push(input, &mut output);
        self.finish(&mut output);
        output
    }

    /// How many samples a whole stream of `input_length` gives, to the nearest.
    pub fn output_length(&self, input_length: u64) -> u64 {
        let (from, to) = (u128::from(self.from_hz), u128::from(self.to_hz));
        ((u128::from(input_length) * to + from / 2) / from) as u64
    }
}

struct Filter {
    sinc: Async<f32>,
    chunk: Vec<f32>,
    chunk_samples: usize,
    filtered: Vec<f32>,
    /// Output samples that still lie before the input's first.
    lead_in: usize,
}

impl Filter {
    fn new(from_hz: u32, to_hz: u32) -> Self {
        let ratio = f64::from(to_hz) / f64::from(from_hz);
        let narrowing = ratio.min(1.0);
        let taps = ((TAPS / narrowing).round() as usize).next_multiple_of(8);
        // At a whole ratio every output lies on an input sample, so one phase does all the work.
        let interpolation = match from_hz.is_multiple_of(to_hz) {
            true => SincInterpolationType::Nearest,
            false => SincInterpolationType::Linear,
        };
        let parameters = SincInterpolationParameters::new(taps, WindowFunction::Blackman)
            .f_cutoff(CUTOFF)
            .oversampling_factor((PHASES * narrowing).ceil() as usize)
            .interpolation(interpolation);
        let chunk_samples = (from_hz / CHUNKS_PER_SECOND) as usize;
        let sinc = Async::new_sinc(ratio, 1.0, &parameters, chunk_samples, 1, FixedAsync::Input)
            .expect("the rates are within the limits");

        // Output k lies at input time (k + 1) / ratio - taps / 2. Leading zeros move one of those
        // instants onto the first input sample.
        let half = taps as f64 / 2.0;
        let first = (half * ratio - 1e-9).ceil();
        let zeros = vec![0.0; (first / ratio - half).round() as usize];
        let mut filter = Self {
            filtered: vec![0.0; sinc.output_frames_max()],
            sinc,
            chunk: Vec::with_capacity(chunk_samples),
            chunk_samples,
            lead_in: first as usize - 1,
        };
        filter.push(&zeros, &mut Vec::new());
        filter
    }

    fn push(&mut self, mut input: &[f32], output: &mut Vec<f32>) {
        while let Some((head, rest)) = input.split_at_checked(self.chunk_samples - self.chunk.len())
        {
            self.chunk.extend_from_slice(head);
            input = rest;
            let count = self.filter_chunk();
            let skipped = self.lead_in.min(count);
            self.lead_in -= skipped;
            output.extend_from_slice(&self.filtered[skipped..count]);
            self.chunk.clear();
        }
        self.chunk.extend_from_slice(input);
    }

    fn filter_chunk(&mut self) -> usize {
        const SIZED: &str = "the buffers were sized for this filter";
        let room = self.filtered.len();
        let input = InterleavedSlice::new(&self.chunk, 1, self.chunk_samples).expect(SIZED);
        let mut output = InterleavedSlice::new_mut(&mut self.filtered, 1, room).expect(SIZED);
        let counts = self.sinc.process_into_buffer(&input, &mut output, None);
        counts.expect(SIZED).1
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    fn tone(frequency_hz: f64, rate_hz: u32) -> Vec<f32> {
        let phase = |n| TAU * frequency_hz * f64::from(n) / f64::from(rate_hz);
        (0..rate_hz / 5).map(|n| phase(n).sin() as f32).collect()
    }

    fn resample(input: &[f32], from_hz: u32, to_hz: u32, chunk: usize) -> Vec<f32> {
        let mut resampler = Resampler::new(from_hz, to_hz).unwrap();
        let mut output = Vec::new();
        for piece in input.chunks(chunk) {
            resampler.push(piece, &mut output);
        }
        resampler.finish(&mut output);
        output
    }

    fn worst_error(a: &[f32], b: &[f32]) -> f32 {
        let middle = a.len() / 4..a.len() * 3 / 4;
        middle.map(|n| (a[n] - b[n]).abs()).fold(0.0, f32::max)
    }

    #[test]
    fn a_tone_keeps_its_level_phase_and_length() {
        for other in [4000, 11_025, 16_000, 44_100, 44_105, 48_000, 384_000] {
            for (from, to) in [(other, 8000), (8000, other)] {
                let output = resample(&tone(300.0, from), from, to, 1000);
                let expected = tone(300.0, to);
                assert_eq!(output.len(), expected.len(), "{from} to {to}");
                // Rates that are no multiple of each other are aligned to half an input sample.
                let whole = from % to == 0 || to % from == 0;
                let bound = if whole { 0.003 } else { 950.0 / from as f32 };
                let error = worst_error(&output, &expected);
                assert!(error < bound, "{from} to {to}: {error}");
            }
        }
    }

    #[test]
    fn sound_above_the_new_band_is_removed() {
        let output = resample(&tone(4400.0, 48_000), 48_000, 8000, 1000);
        assert!(worst_error(&output, &vec![0.0; output.len()]) < 3e-4);
    }

    #[test]
    fn chunk_sizes_change_nothing() {
        let input = tone(440.0, 44_100);
        let whole = resample(&input, 44_100, 8000, input.len());
        for chunk in [1, 7, 441] {
            assert_eq!(resample(&input, 44_100, 8000, chunk), whole);
        }
    }

    #[test]
    fn at_most_six_milliseconds_wait_inside() {
        for (from, to) in [(44_100, 8000), (8000, 48_000)] {
            let mut output = Vec::new();
            let mut resampler = Resampler::new(from, to).unwrap();
            resampler.push(&tone(440.0, from), &mut output);
            assert!(output.len() as u32 >= to * 194 / 1000, "{from} to {to}");
        }
    }
}
