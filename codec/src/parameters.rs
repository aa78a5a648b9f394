//! What analysis measures and synthesis speaks from.

use std::f32::consts::PI;

use crate::Band;

/// The order of the mel-cepstrum. With the gain, its coefficients fill four vectors.
pub const ORDER: usize = 31;
/// The number of frequency bands that have their own voicing.
pub const VOICING_BANDS: usize = 6;
/// Parameters are measured every 10 ms, a hop.
pub const HOPS_PER_FRAME: usize = 4;
/// The lowest pitch.
pub const MIN_F0_HZ: f32 = 50.0;
/// The highest pitch, with room for vibrato around 500 Hz.
pub const MAX_F0_HZ: f32 = 540.0;

/// `c[0..=ORDER]` of the envelope `ln|H(ω)| = Σ c[m]·cos(m·β(ω))`, where β is [`warp`].
///
/// `|H|²` is the power spectrum of the speech when the excitation has unit power.
pub type MelCepstrum = [f32; ORDER + 1];

/// Speech at one instant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameters {
    /// The pitch. It has a value in unvoiced speech too, where it means little.
    pub f0_hz: f32,
    /// Whether the vocal folds vibrate. Synthesis reads `voicing` instead.
    pub voiced: bool,
    /// The periodic share of the power in each band, from 0 to 1.
    pub voicing: [f32; VOICING_BANDS],
    /// The spectral envelope.
    pub mel_cepstrum: MelCepstrum,
}

impl Parameters {
    /// A flat spectrum far below the least step of 16-bit sound.
    pub(crate) const SILENCE: Self = {
        let mut mel_cepstrum = [0.0; ORDER + 1];
        mel_cepstrum[0] = -14.0;
        Self {
            f0_hz: 150.0,
            voiced: false,
            voicing: [0.0; VOICING_BANDS],
            mel_cepstrum,
        }
    };

    /// Whether this is as quiet as [`Self::SILENCE`].
    pub(crate) fn is_silent(&self) -> bool {
        self.mel_cepstrum[0] <= Self::SILENCE.mel_cepstrum[0]
    }
}

/// Samples in one hop.
pub const fn hop_samples(band: Band) -> usize {
    band.frame_samples() / HOPS_PER_FRAME
}

/// The all-pass constant that warps the band's frequency axis toward that of hearing.
pub const fn alpha(band: Band) -> f32 {
    match band {
        Band::Narrow => 0.36,
        Band::Wide => 0.48,
    }
}

/// The phase `β(ω)` of the all-pass `(z⁻¹ − α)/(1 − α·z⁻¹)`, in radians.
pub fn warp(omega: f32, alpha: f32) -> f32 {
    omega + 2.0 * (alpha * omega.sin()).atan2(1.0 - alpha * omega.cos())
}

/// Where each voicing value holds exactly, in radians per sample. Between them it is interpolated.
pub(crate) fn voicing_centres(band: Band) -> [f32; VOICING_BANDS] {
    let centres_hz = match band {
        Band::Narrow => [250.0, 750.0, 1300.0, 1950.0, 2650.0, 3450.0],
        Band::Wide => [250.0, 800.0, 1500.0, 2500.0, 3900.0, 6000.0],
    };
    centres_hz.map(|hz: f32| 2.0 * PI * hz / band.sample_rate_hz() as f32)
}

/// How much each voicing band counts at `omega`: overlapping triangles that sum to 1.
pub fn voicing_shares(band: Band, omega: f32) -> [f32; VOICING_BANDS] {
    let centres = voicing_centres(band);
    let reached = |index: usize| match index {
        0 => 1.0,
        VOICING_BANDS => 0.0,
        _ => ((omega - centres[index - 1]) / (centres[index] - centres[index - 1])).clamp(0.0, 1.0),
    };
    std::array::from_fn(|index| reached(index) - reached(index + 1))
}

/// One value for each band.
pub(crate) struct PerBand<T>([std::sync::OnceLock<T>; 2]);

impl<T> PerBand<T> {
    pub(crate) const fn new() -> Self {
        Self([const { std::sync::OnceLock::new() }; 2])
    }

    /// The band's value, built on first use and then shared by all streams.
    pub(crate) fn get(&self, band: Band, build: impl FnOnce(Band) -> T) -> &T {
        self.0[band as usize].get_or_init(|| build(band))
    }
}
