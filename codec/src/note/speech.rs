//! A note's sound, a stretch at a time.

use super::block::{self, Entries, MAX_FRAMES, Prior, Stretch};
use super::voice::Voice;

/// A part of a note's time.
#[derive(Clone, Copy)]
pub(super) enum Span<'a> {
    Block(&'a [u8]),
    /// So many frames of missing packets.
    Gap(usize),
}

/// The samples of `spans`, without the codec's delay, in pieces of at most a block's length.
pub(super) fn speak<'a>(
    prior: &'static Prior,
    spans: Vec<Span<'a>>,
) -> impl Iterator<Item = Vec<f32>> + Send + 'a {
    let model = prior.model();
    let mut voice = Voice::new(model);
    let mut early = model.band().delay_samples();
    let pieces = spans.into_iter().flat_map(|span| match span {
        Span::Block(_) => vec![span],
        Span::Gap(frames) => (0..frames)
            .step_by(MAX_FRAMES)
            .map(|start| Span::Gap(MAX_FRAMES.min(frames - start)))
            .collect(),
    });
    pieces.map(move |span| {
        let mut speech = voice.speak(&match span {
            Span::Block(block) => block::decode(prior, block),
            Span::Gap(frames) => Stretch {
                grade: 0,
                frames: vec![Entries::SILENT; frames],
            },
        });
        early -= speech.drain(..early.min(speech.len())).len();
        speech
    })
}
