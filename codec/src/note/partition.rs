//! Divides frames among blocks of one size, so that all the blocks sound alike.

use super::block::{MAX_FRAMES, Quality, Target};

/// The number of frames in each of `blocks` blocks that have `bits` each for speech.
///
/// There must be from 1 to [`MAX_FRAMES`] targets for each block.
pub(super) fn partition(targets: &[Target], blocks: usize, bits: usize) -> Vec<usize> {
    let quality = Quality::filling(targets, blocks as f32 * bits as f32);
    let cost = |target: &Target| f64::from(target.bits(quality));
    let (mut rest, mut rest_bits) = (targets, targets.iter().map(cost).sum::<f64>());
    let cut = |later: usize| {
        let mut room = rest_bits / (later + 1) as f64;
        let fitting = rest.iter().map(cost).take_while(|bits| {
            room -= bits;
            room > -0.5 * bits
        });
        let least = rest.len().saturating_sub(later * MAX_FRAMES).max(1);
        let frames = fitting
            .count()
            .clamp(least, MAX_FRAMES.min(rest.len() - later));
        rest_bits -= rest[..frames].iter().map(cost).sum::<f64>();
        rest = &rest[frames..];
        frames
    };
    (0..blocks).rev().map(cut).collect()
}
