//! How loudly another's voice is played.

/// The highest volume of a caller, which is 12 dB up.
pub const MAX_VOLUME_PERCENT: u16 = 400;
/// 3 dB apart, and 6 dB at the quiet end.
const STEPS_PERCENT: [u16; 11] = [0, 12, 25, 35, 50, 70, 100, 140, 200, 280, 400];
/// Above this, a sample is bent toward full scale instead of clipping.
const KNEE: f32 = 0.8;

/// The next volume up or down, or the same one at either end.
pub(crate) fn step(percent: u16, is_up: bool) -> u16 {
    let mut steps = STEPS_PERCENT.into_iter();
    match is_up {
        true => steps.find(|step| *step > percent),
        false => steps.rfind(|step| *step < percent),
    }
    .unwrap_or(percent)
}

pub(crate) fn limit(sample: f32) -> f32 {
    let (excess, headroom) = (sample.abs() - KNEE, 1.0 - KNEE);
    match excess > 0.0 {
        true => (KNEE + headroom * (excess / headroom).tanh()).copysign(sample),
        false => sample,
    }
}
