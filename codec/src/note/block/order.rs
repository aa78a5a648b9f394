//! The order of a block's entries, which the encoder and the decoder work out alike.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use fearless_simd::Level;

use super::context::{Context, Inputs};
use super::entries::Entries;
use super::prior::{Prior, Repeats};
use crate::quantiser::codebook::ENTRIES;
use crate::quantiser::layout::STAGES;
use crate::quantiser::matrix::Terms;

/// The first entries go to every fourth frame, so that a short prefix spans the whole stretch.
pub(crate) const COARSEST_STRIDE: usize = 4;

/// A frame's turn to get its next entry.
pub struct Turn<'a> {
    /// Its place in the block.
    pub frame: usize,
    /// Its entries so far.
    pub entries: &'a Entries,
    /// What the entry network read.
    pub inputs: &'a Inputs,
    /// The entries that other frames used.
    pub repeats: &'a Repeats,
    /// How likely each entry is.
    pub frequencies: &'a [u32; ENTRIES],
}

/// One end of a block: the encoder chooses entries, and the decoder reads them.
pub(super) trait Coder {
    /// The frame's next entry, or `None` where the block ends.
    fn entry(&mut self, turn: &Turn) -> Option<u8>;

    /// Is shown what the priority network reads.
    fn ranked(&mut self, _frame: usize, _entries: &Entries, _inputs: &Inputs) {}
}

/// Gives every frame a first entry, and then always the next to the frame of the highest priority.
pub(super) fn walk(
    level: Level,
    prior: &Prior,
    grade: usize,
    frames: usize,
    coder: &mut impl Coder,
) -> Vec<Entries> {
    let mut walk = Walk {
        level,
        prior,
        context: Context::new(prior, grade, frames),
        terms: Terms::new(),
        queue: BinaryHeap::with_capacity(frames),
    };
    walk.run(coder);
    walk.context.frames
}

struct Walk<'a> {
    level: Level,
    prior: &'a Prior,
    context: Context<'a>,
    terms: Terms,
    /// Among equal priorities, the earliest frame comes first.
    queue: BinaryHeap<(i32, Reverse<usize>)>,
}

impl Walk<'_> {
    fn run(&mut self, coder: &mut impl Coder) -> Option<()> {
        let frames = self.context.frames.len();
        for (first, stride) in [(0, COARSEST_STRIDE), (2, COARSEST_STRIDE), (1, 2)] {
            for frame in (first..frames).step_by(stride) {
                self.code(frame, coder)?;
            }
        }
        for frame in 0..frames {
            self.enqueue(frame, coder);
        }
        loop {
            let (_, Reverse(frame)) = self.queue.pop()?;
            self.code(frame, coder)?;
            self.enqueue(frame, coder);
        }
    }

    fn code(&mut self, frame: usize, coder: &mut impl Coder) -> Option<()> {
        let entries = &self.context.frames[frame];
        let (inputs, repeats) = (&self.context.inputs(frame), &self.context.repeats(frame));
        let frequencies = &self.prior.frequencies(
            self.level,
            entries.depth(),
            inputs,
            repeats,
            &mut self.terms,
        );
        let entry = coder.entry(&Turn {
            frame,
            entries,
            inputs,
            repeats,
            frequencies,
        })?;
        self.context.push(frame, entry);
        Some(())
    }

    fn enqueue(&mut self, frame: usize, coder: &mut impl Coder) {
        let entries = &self.context.frames[frame];
        if entries.depth() < STAGES && !entries.is_silent() {
            let inputs = self.context.inputs(frame);
            coder.ranked(frame, entries, &inputs);
            let priority = self.prior.priority(self.level, &inputs, &mut self.terms);
            self.queue.push((priority, Reverse(frame)));
        }
    }
}
