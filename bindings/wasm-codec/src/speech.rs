//! Sound on its way in and out.

use melwire_audio::Resampler;
use melwire_codec::{Band, Bitrate};
use wasm_bindgen::prelude::*;

/// WebAssembly has 4 GB of memory at most, and running out of it ends the module.
const MAX_SECONDS: u64 = 3600;
const MAX_SAMPLES: u64 = MAX_SECONDS * 48_000;

/// Decoded sound, and what was amiss with its data.
#[wasm_bindgen]
pub struct Speech {
    pub(crate) samples: Vec<f32>,
    pub(crate) band: Band,
    pub(crate) warnings: Vec<String>,
}

#[wasm_bindgen]
impl Speech {
    #[wasm_bindgen(getter)]
    pub fn rate(&self) -> u32 {
        self.band.sample_rate_hz()
    }

    #[wasm_bindgen(getter)]
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }

    pub fn into_samples(self, rate_hz: u32) -> Result<Vec<f32>, JsError> {
        Ok(resampler(self.samples.len(), self.rate(), rate_hz)?.convert(&self.samples))
    }
}

pub(crate) fn band(wide: bool) -> Band {
    if wide { Band::Wide } else { Band::Narrow }
}

pub(crate) fn offered(band: Band, bitrate: u32) -> Result<Bitrate, JsError> {
    Ok(band.check(Bitrate::new(bitrate)?)?)
}

pub(crate) fn check_length(samples: u64, rate_hz: u32) -> Result<(), JsError> {
    match samples > MAX_SECONDS * u64::from(rate_hz) {
        true => Err(JsError::new(
            "the sound is longer than the limit of an hour",
        )),
        false => Ok(()),
    }
}

pub(crate) fn check_finite(samples: &[f32]) -> Result<(), JsError> {
    match samples.iter().position(|sample| !sample.is_finite()) {
        Some(at) => Err(JsError::new(&format!("sample {at} is not a finite number"))),
        None => Ok(()),
    }
}

/// The same sound at the band's rate.
pub(crate) fn resampled(samples: &[f32], rate_hz: u32, band: Band) -> Result<Vec<f32>, JsError> {
    check_finite(samples)?;
    Ok(resampler(samples.len(), rate_hz, band.sample_rate_hz())?.convert(samples))
}

/// A resampler, if so many samples keep within the limits.
fn resampler(samples: usize, from_hz: u32, to_hz: u32) -> Result<Resampler, JsError> {
    let resampler = Resampler::new(from_hz, to_hz);
    let resampler = resampler.map_err(|error| JsError::new(&error.kind().to_string()))?;
    check_length(samples as u64, from_hz)?;
    match resampler.output_length(samples as u64) > MAX_SAMPLES {
        true => Err(JsError::new(
            "the sound would have more samples than an hour at 48 kHz",
        )),
        false => Ok(resampler),
    }
}
