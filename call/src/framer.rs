//! Gathers the microphone's blocks into the codec's frames, at its band's rate.

use melwire_codec::Band;

use crate::block::{BLOCK_SAMPLES, Block};
use crate::resampler::Resampler;

pub(crate) struct Framer {
    /// Present in the narrow band.
    resampler: Option<Resampler>,
    samples: Vec<f32>,
    frame_samples: usize,
}

impl Framer {
    pub fn new(band: Band) -> Self {
        Self {
            resampler: (band == Band::Narrow).then(Resampler::halving),
            samples: Vec::new(),
            frame_samples: band.frame_samples(),
        }
    }

    /// Takes a block, and gives the frame that it completes. A frame is a whole number of blocks.
    pub fn push(&mut self, block: &Block) -> Option<&[f32]> {
        if self.samples.len() == self.frame_samples {
            self.samples.clear();
        }
        match &mut self.resampler {
            Some(resampler) => {
                let mut narrow = [0.0; BLOCK_SAMPLES / 2];
                resampler.convert(block, &mut narrow);
                self.samples.extend(narrow);
            }
            None => self.samples.extend(block),
        }
        self.samples.get(..self.frame_samples)
    }
}
