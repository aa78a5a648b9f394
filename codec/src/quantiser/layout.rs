//! What the networks' inputs and outputs mean. The trainer and the codec both go by this file.
//!
//! The models were trained on these scales, so changing one takes new models.

use crate::Bitrate;
use crate::analysis::Observation;
use crate::delay::DECODER_LAG_HOPS;
use crate::parameters::{HOPS_PER_FRAME, MAX_F0_HZ, MIN_F0_HZ, ORDER, Parameters, VOICING_BANDS};

/// Stages of the quantiser, one for each byte of the longest frame.
pub const STAGES: usize = Bitrate::MAX.frame_bytes();
/// Values that the codebooks code: the shape, then the pitch of each hop.
pub const LATENT: usize = 64;
/// The part of the latent that the encoding network makes: envelope, level and voicing.
pub const SHAPE: usize = LATENT - HOPS_PER_FRAME;
/// The vector that a frame's bytes approximate.
pub type Latent = [f32; LATENT];

/// How much a squared error in each hop's pitch counts, where one in the shape counts once.
pub type PitchWeights = [f32; HOPS_PER_FRAME];

/// Where a hop's voicing values start, after its scaled mel-cepstrum.
pub const VOICING_AT: usize = ORDER + 1;
/// Where a hop's pitch is: the pitch itself going in, and a correction coming out.
pub const PITCH_AT: usize = VOICING_AT + VOICING_BANDS;
/// Values for each hop, into the encoding network and out of the decoding one. The last is the
/// loudness going in, and unused coming out.
pub const HOP_VALUES: usize = PITCH_AT + 2;
/// One hop's values.
pub type HopValues = [f32; HOP_VALUES];

/// The shape, the pitch's four steps, and a flag for each frame length. The pitch itself takes the
/// place of the flag for one byte, and a missing frame sets all the others negative.
pub const DECODER_INPUTS: usize = SHAPE + HOPS_PER_FRAME + STAGES;

/// Pitch is coded as the logarithm of its ratio to this.
pub const REFERENCE_F0_HZ: f32 = 160.0;
/// `c[0]` of everyday speech.
pub const REFERENCE_GAIN: f32 = -5.0;
/// Training punishes added sound most, which leaves speech 0.35 dB too quiet. This puts it back.
const MAKE_UP_GAIN: f32 = 0.04;
/// The change in log pitch for an output of 1.
pub const PITCH_CORRECTION: f32 = 0.02;
/// The change in the logit of voicing for an output of 1.
pub const VOICING_GAIN: f32 = 3.0;
/// The change in `c[0]` for a network value of 1: 13 dB.
const GAIN_UNIT: f32 = 1.5;
/// The spread of the other coefficients halves by this index, and then falls as `1/m`.
const CEPSTRUM_KNEE: f32 = 2.0;

// The networks learn best from inputs that lie around 0 with a spread near 1.

/// With the offset, takes coherence from 0 in noise and 0.8 in a clear vowel to ∓1.
const COHERENCE_SCALE: f32 = 2.5;
const COHERENCE_OFFSET: f32 = -1.0;
/// Takes an octave from the reference pitch to about 2 in a hop that is fully periodic.
const PITCH_SCALE: f32 = 3.0;
/// Everything 52 dB or more under recent loud speech is the same pause.
const LOWEST_LOG_LOUDNESS: f32 = -12.0;
/// With the offset, a step of 1 is 11 dB, and 0 lies 16 dB under recent loud speech.
const LOUDNESS_SCALE: f32 = 0.4;
const LOUDNESS_OFFSET: f32 = 1.5;
/// For the sum of a frame's four pitches: takes an octave from the reference to about 1.7.
const PITCH_SUM_SCALE: f32 = 0.6;
/// Takes a glide of 4 % in a hop to about 1.
const PITCH_STEP_SCALE: f32 = 25.0;
/// Keeps a scaled step under 3.4, so that an octave's jump does not swamp the other inputs.
const PITCH_STEP_COMPRESSION: f32 = 0.3;
/// The flag of the frame's length. It is over 1 because only one of the fifteen is set.
const LENGTH_FLAG: f32 = 2.0;
/// All the flags of a missing frame, which together weigh about as much as one that is set.
const MISSING_FLAG: f32 = -0.5;

/// The weight of the pitch in a loud, clear hop at the reference pitch: an error of 1.25 % counts
/// like 1 in the shape.
const PITCH_WEIGHT: f32 = 6400.0;
/// Up to this periodicity a hop is noise, whose pitch is not heard.
const NOISE_PERIODICITY: f32 = 0.3;
/// This much above that, at 0.95, its pitch counts in full.
const CLARITY_SPAN: f32 = 0.65;
/// Noise keeps a little weight, so that its pitch does not wander freely.
const LEAST_CLARITY: f32 = 0.02;
/// The weight grows with this power of a hop's power, about as loudness does.
const LOUDNESS_EXPONENT: f32 = 0.35;
/// The weight grows with this power of the pitch, as the harmonics move apart.
const PITCH_EXPONENT: f32 = 0.8;
/// It grows no more above this log pitch, 240 Hz, so that high voices keep bits for the shape.
const HIGHEST_WEIGHTED_PITCH: f32 = 0.4;
/// A hop this far from the strongest in log pitch, 16 %, counts half: voices seldom glide so fast.
const OUTLIER_DISTANCE: f32 = 0.15;

/// The change in `c[m]` for a network value of 1, which is about its spread in speech.
pub fn cepstrum_unit(m: usize) -> f32 {
    if m == 0 {
        GAIN_UNIT
    } else {
        CEPSTRUM_KNEE / (m as f32 + CEPSTRUM_KNEE)
    }
}

/// What the encoding network reads of one hop.
pub fn encoder_input(hop: &Observation) -> HopValues {
    let mut values = [0.0; HOP_VALUES];
    let mut mel_cepstrum = hop.parameters.mel_cepstrum;
    mel_cepstrum[0] -= REFERENCE_GAIN;
    for (m, (value, c)) in values.iter_mut().zip(mel_cepstrum).enumerate() {
        *value = c / cepstrum_unit(m);
    }
    for (value, coherence) in values[VOICING_AT..].iter_mut().zip(hop.coherence) {
        *value = COHERENCE_SCALE * coherence + COHERENCE_OFFSET;
    }
    values[PITCH_AT] = PITCH_SCALE * log_pitch(hop) * hop.periodicity;
    values[PITCH_AT + 1] =
        LOUDNESS_SCALE * hop.log_loudness.max(LOWEST_LOG_LOUDNESS) + LOUDNESS_OFFSET;
    values
}

/// A hop's pitch as the latent holds it.
pub fn log_pitch(hop: &Observation) -> f32 {
    (hop.parameters.f0_hz / REFERENCE_F0_HZ).ln()
}

/// How much an error in each hop's pitch matters beside one in the shape: most where the voice is
/// loud, periodic and high, since its harmonics are then heard one by one.
pub fn pitch_weights(hops: &[Observation; HOPS_PER_FRAME]) -> PitchWeights {
    let pitches = hops.each_ref().map(log_pitch);
    let weights: [f32; HOPS_PER_FRAME] = std::array::from_fn(|hop| {
        let clarity =
            ((hops[hop].periodicity - NOISE_PERIODICITY) / CLARITY_SPAN).clamp(LEAST_CLARITY, 1.0);
        let log_salience = LOUDNESS_EXPONENT * hops[hop].log_loudness
            + PITCH_EXPONENT * pitches[hop].min(HIGHEST_WEIGHTED_PITCH);
        clarity * clarity * log_salience.exp()
    });
    // A hop far from the strongest one is probably a tracking error, and must not pull the rest.
    let strongest = (0..HOPS_PER_FRAME)
        .max_by(|&a, &b| weights[a].total_cmp(&weights[b]))
        .unwrap_or(0);
    std::array::from_fn(|hop| {
        let distance = (pitches[hop] - pitches[strongest]) / OUTLIER_DISTANCE;
        PITCH_WEIGHT * weights[hop] / (1.0 + distance * distance)
    })
}

/// The pitch that the decoder remembers from one frame to the next.
#[derive(Clone, Copy, Default)]
pub struct PitchMemory([f32; HOPS_PER_FRAME]);

impl PitchMemory {
    /// Takes a frame's latent and length in bytes, or `None` for a missing frame. Gives the
    /// decoding network's input, and the coded pitch of the hops that it will speak.
    pub fn advance(
        &mut self,
        frame: Option<(&Latent, usize)>,
    ) -> ([f32; DECODER_INPUTS], [f32; HOPS_PER_FRAME]) {
        let mut input = [0.0; DECODER_INPUTS];
        let before = self.0;
        self.0 = [before[HOPS_PER_FRAME - 1]; HOPS_PER_FRAME];
        if let Some((latent, _)) = frame {
            input[..SHAPE].copy_from_slice(&latent[..SHAPE]);
            self.0.copy_from_slice(&latent[SHAPE..]);
        }
        let track = [before, self.0];
        let track = track.as_flattened();
        input[LATENT] = PITCH_SUM_SCALE * self.0.iter().sum::<f32>();
        for (value, pair) in input[SHAPE..LATENT]
            .iter_mut()
            .zip(track[HOPS_PER_FRAME - 1..].windows(2))
        {
            let step = PITCH_STEP_SCALE * (pair[1] - pair[0]);
            *value = step / (1.0 + PITCH_STEP_COMPRESSION * step.abs());
        }
        match frame {
            Some((_, bytes)) => input[LATENT + bytes - 1] = LENGTH_FLAG,
            None => input[LATENT + 1..].fill(MISSING_FLAG),
        }
        (
            input,
            std::array::from_fn(|hop| track[HOPS_PER_FRAME - DECODER_LAG_HOPS + hop]),
        )
    }
}

/// The periodic share of a band's power for an output of the decoding network.
pub fn voicing_share(value: f32) -> f32 {
    1.0 / (1.0 + (-VOICING_GAIN * value).exp())
}

/// The parameters that the decoding network's `values` stand for, given the hop's coded pitch.
pub(crate) fn decoder_output(values: &HopValues, coded_pitch: f32) -> Parameters {
    let mut mel_cepstrum: [f32; ORDER + 1] = std::array::from_fn(|m| values[m] * cepstrum_unit(m));
    // Nothing that can be played has a gain over 1.
    mel_cepstrum[0] = (mel_cepstrum[0] + REFERENCE_GAIN + MAKE_UP_GAIN).min(0.0);
    let voicing: [f32; VOICING_BANDS] =
        std::array::from_fn(|band| voicing_share(values[VOICING_AT + band]));
    let f0_hz = REFERENCE_F0_HZ * (coded_pitch + PITCH_CORRECTION * values[PITCH_AT]).exp();
    Parameters {
        f0_hz: f0_hz.clamp(MIN_F0_HZ, MAX_F0_HZ),
        voiced: voicing[0] > 0.5,
        voicing,
        mel_cepstrum,
    }
}
