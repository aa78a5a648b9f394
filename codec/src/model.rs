//! The trained tables, embedded in the binary.

use bincode::{Decode, Encode};

use crate::Band;
use crate::parameters::PerBand;
use crate::quantiser::layout::Latent;
use crate::quantiser::matrix::Matrix;
use crate::quantiser::network::Network;

/// Everything that the trainer makes for one band.
#[derive(Clone, Debug, Encode, Decode)]
pub struct Model {
    /// From a frame's parameters to the shape part of its latent.
    pub encoder: Network,
    /// One for each stage: a row for each dimension, a column for each entry.
    pub codebooks: Vec<Matrix>,
    /// From a latent to parameters.
    pub decoder: Network,
    /// The latent of digital silence.
    pub silence: Latent,
    /// A loop of unit-power noise whose short-time spectrum is flatter than chance, split into a
    /// row for each voicing band. Its start is repeated at the end, for the longest hop.
    pub noise: Matrix,
}

impl Model {
    /// The band's model.
    pub(crate) fn of(band: Band) -> &'static Self {
        static MODELS: PerBand<Model> = PerBand::new();
        MODELS.get(band, |band| {
            let bytes: &[u8] = match band {
                Band::Narrow => include_bytes!("../models/narrow-1.bin"),
                Band::Wide => include_bytes!("../models/wide-2.bin"),
            };
            let decoded = bincode::decode_from_slice(bytes, bincode::config::standard());
            decoded
                .expect("the embedded model is one that the trainer wrote")
                .0
        })
    }

    /// The model as a file to embed.
    #[cfg(feature = "unstable")]
    pub fn to_bytes(&self) -> Vec<u8> {
        bincode::encode_to_vec(self, bincode::config::standard())
            .expect("a vector takes any length")
    }
}
