//! The best estimate of each frame's latent, once a whole block is known.
//!
//! A frame's entries leave a residual. The prior sees the frames on both sides, and its odds for
//! the entry that would have come next tell a part of that residual.

use super::context::Context;
use super::decoder::Stretch;
use super::prior::Prior;
use crate::instructions;
use crate::quantiser::codebook::{ENTRIES, reconstruct};
use crate::quantiser::layout::{Latent, SHAPE, STAGES};
use crate::quantiser::matrix::{Matrix, Terms};

/// For each frame, the sum of its entries and of the mean shape of its next one. The pitch gains
/// nothing by that, and stays as it was coded.
pub(crate) fn latents(prior: &Prior, stretch: &Stretch) -> Vec<Latent> {
    let mut context = Context::new(prior, stretch.grade, stretch.frames.len());
    for (frame, entries) in stretch.frames.iter().enumerate() {
        for &entry in entries.as_bytes() {
            context.push(frame, entry);
        }
    }
    let stages = &prior.model().model().codebooks;
    let (level, mut terms) = (instructions::level(), Terms::new());
    let frames = stretch.frames.iter().enumerate();
    Vec::from_iter(frames.map(|(frame, entries)| {
        let (mut latent, depth) = (reconstruct(stages, entries.as_bytes()), entries.depth());
        if (1..STAGES).contains(&depth) && !entries.is_silent() {
            let (inputs, repeats) = (context.inputs(frame), context.repeats(frame));
            let frequencies = prior.frequencies(level, depth, &inputs, &repeats, &mut terms);
            add_mean(&stages[depth], &frequencies, &mut latent[..SHAPE]);
        }
        latent
    }))
}

/// Adds the mean of a stage's entries, each weighted by its frequency.
fn add_mean(stage: &Matrix, frequencies: &[u32; ENTRIES], shape: &mut [f32]) {
    // Halved, the frequencies times a row's bytes add up to less than 2³¹.
    let weights = frequencies.map(|frequency| (frequency / 2).cast_signed());
    let total = weights.iter().sum::<i32>() as f32;
    let mut steps = [0; ENTRIES];
    for (dimension, value) in shape.iter_mut().enumerate() {
        let scale = stage.copy_steps(dimension, 0, &mut steps);
        let terms = weights.iter().zip(&steps);
        let sum: i32 = terms.map(|(weight, &step)| weight * i32::from(step)).sum();
        *value += scale * sum as f32 / total;
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Target, decode, encode};
    use super::*;
    use crate::tests::{BANDS, speech};
    use crate::{Bitrate, Encoder};

    #[test]
    fn the_estimates_are_nearer_the_speech_than_the_entries_alone() {
        for band in BANDS {
            let (prior, mut encoder) = (Prior::of(band), Encoder::new(band, Bitrate::MAX));
            let (model, speech) = (prior.model(), speech(band));
            let frames = speech.chunks_exact(band.frame_samples()).take(70);
            let targets = Vec::from_iter(frames.map(|it| Target::measure(&mut encoder, model, it)));
            let stretch = decode(prior, &encode(prior, &targets, 2 * targets.len()));
            let error = |latents: Vec<Latent>| -> f32 {
                let errors = latents.iter().zip(&targets).flat_map(|(latent, target)| {
                    let latent = model.rotated_stages().rotate(instructions::level(), latent);
                    (0..SHAPE).map(move |at| (latent[at] - target.latent[at]).powi(2))
                });
                errors.sum()
            };
            let sums = stretch.frames.iter();
            let sums =
                sums.map(|entries| reconstruct(&model.model().codebooks, entries.as_bytes()));
            let ratio = error(latents(prior, &stretch)) / error(sums.collect());
            assert!(ratio < 0.97, "{band}: {ratio}");
        }
    }
}
