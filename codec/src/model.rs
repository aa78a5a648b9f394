//! The trained models, which are embedded in the binary and looked up by id.

use std::sync::OnceLock;

use bincode::Encode;

use crate::quantiser::layout::Latent;
use crate::quantiser::matrix::Matrix;
use crate::quantiser::network::Network;
use crate::quantiser::rotated::RotatedStages;
use crate::stored::Stored;
use crate::{Band, DecoderKind};

/// Every model that this version has. Stored files name their model by its id, so a released entry
/// is never removed, and its id is never used again.
static MODELS: &[ModelFiles] = &[
    ModelFiles {
        id: 1,
        band: Band::Narrow,
        model: include_bytes!("../models/narrow-1.bin"),
        rotated_stages: include_bytes!("../models/narrow-1-search.bin"),
        enhanced_network: include_bytes!("../models/narrow-1-enhanced.bin"),
        enhanced_noise: None,
    },
    ModelFiles {
        id: 2,
        band: Band::Wide,
        model: include_bytes!("../models/wide-2.bin"),
        rotated_stages: include_bytes!("../models/wide-2-search.bin"),
        enhanced_network: include_bytes!("../models/wide-2-enhanced.bin"),
        enhanced_noise: Some(include_bytes!("../models/wide-2-noise.bin")),
    },
    // A second narrowband model, for tests. The wideband weights have the same layout, so they can
    // code narrowband speech too, in frames that mean nothing to model 1.
    #[cfg(test)]
    ModelFiles {
        id: SECOND_NARROW_ID,
        band: Band::Narrow,
        model: include_bytes!("../models/wide-2.bin"),
        rotated_stages: include_bytes!("../models/wide-2-search.bin"),
        enhanced_network: include_bytes!("../models/wide-2-enhanced.bin"),
        enhanced_noise: None,
    },
];

#[cfg(test)]
pub(crate) const SECOND_NARROW_ID: u8 = 255;

/// A model's id, its band and the contents of its files.
struct ModelFiles {
    id: u8,
    band: Band,
    /// A [`Model`].
    model: &'static [u8],
    /// The [`RotatedStages`] that the encoder searches.
    rotated_stages: &'static [u8],
    /// The enhanced decoder's [`Network`].
    enhanced_network: &'static [u8],
    /// The enhanced decoder's noise, if it differs from [`Model::noise`].
    enhanced_noise: Option<&'static [u8]>,
}

/// The id of a model that this version has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ModelId(u8);

impl ModelId {
    /// The model that a file or a caller names by `id`, unless this version lacks it.
    pub fn new(id: u8) -> Option<Self> {
        Self::all().find(|model| model.0 == id)
    }

    /// The model that new streams in `band` are encoded with.
    pub const fn default_for(band: Band) -> Self {
        Self(band.model_id())
    }

    /// The number that files and callers carry.
    pub const fn get(self) -> u8 {
        self.0
    }

    /// The band of the speech that the model codes.
    pub fn band(self) -> Band {
        self.entry().band
    }

    fn all() -> impl Iterator<Item = Self> {
        MODELS.iter().map(|entry| Self(entry.id))
    }

    fn index(self) -> usize {
        let index = Self::all().position(|model| model == self);
        index.expect("each band's default model is in the table")
    }

    fn entry(self) -> &'static ModelFiles {
        &MODELS[self.index()]
    }

    /// The networks, stages and noise that define the model's frames.
    pub(crate) fn model(self) -> &'static Model {
        static READ: PerModel<Model> = PerModel::new();
        READ.get(self, || Model::read(&mut Stored(self.entry().model)))
    }

    /// The model's stages, as the encoder searches them.
    pub(crate) fn rotated_stages(self) -> &'static RotatedStages {
        static READ: PerModel<RotatedStages> = PerModel::new();
        READ.get(self, || {
            RotatedStages::read(&mut Stored(self.entry().rotated_stages))
        })
    }

    /// The network that takes a latent to parameters in a decoder of this kind.
    pub(crate) fn decoding_network(self, kind: DecoderKind) -> &'static Network {
        static ENHANCED: PerModel<Network> = PerModel::new();
        match kind {
            DecoderKind::Reference => &self.model().decoder,
            DecoderKind::Enhanced => ENHANCED.get(self, || {
                Network::read(&mut Stored(self.entry().enhanced_network))
            }),
        }
    }

    /// The noise of a decoder of this kind, laid out as [`Model::noise`].
    pub(crate) fn noise(self, kind: DecoderKind) -> &'static Matrix {
        static ENHANCED: PerModel<Matrix> = PerModel::new();
        match (kind, self.entry().enhanced_noise) {
            (DecoderKind::Enhanced, Some(file)) => {
                ENHANCED.get(self, || Matrix::read(&mut Stored(file)))
            }
            _ => &self.model().noise,
        }
    }
}

/// One value for each model.
pub(crate) struct PerModel<T>([OnceLock<T>; MODELS.len()]);

impl<T> PerModel<T> {
    pub(crate) const fn new() -> Self {
        Self([const { OnceLock::new() }; MODELS.len()])
    }

    /// The model's value, built on first use and then shared by all streams.
    pub(crate) fn get(&self, model: ModelId, build: impl FnOnce() -> T) -> &T {
        self.0[model.index()].get_or_init(build)
    }
}

/// What a model's frames mean. Once released, it never changes.
#[derive(Clone, Debug, Encode)]
pub struct Model {
    /// From a frame's parameters to the shape part of its latent.
    pub encoder: Network,
    /// One for each stage: a row for each dimension, a column for each entry.
    pub codebooks: Vec<Matrix>,
    /// From a latent to parameters, in the reference decoder.
    pub decoder: Network,
    /// The latent of digital silence.
    pub silence: Latent,
    /// A loop of unit-power noise whose short-time spectrum is flatter than chance, split into a
    /// row for each voicing band. Its start is repeated at the end, for the longest hop.
    pub noise: Matrix,
}

impl Model {
    /// The band's default model, which the trainer starts from.
    #[cfg(feature = "unstable")]
    pub fn of(band: Band) -> &'static Self {
        ModelId::default_for(band).model()
    }

    fn read(file: &mut Stored) -> Self {
        Self {
            encoder: Network::read(file),
            codebooks: file.list(Matrix::read),
            decoder: Network::read(file),
            silence: file.value(),
            noise: Matrix::read(file),
        }
    }
}

/// Anything trained, as a file to embed.
#[cfg(any(test, feature = "unstable"))]
pub fn file_of(trained: &impl Encode) -> Vec<u8> {
    bincode::encode_to_vec(trained, bincode::config::standard()).expect("a vector takes any length")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_are_unique_and_each_band_defaults_to_a_model_of_its_own() {
        for (index, model) in ModelId::all().enumerate() {
            assert_eq!(model.index(), index, "{model:?} is listed twice");
        }
        // In a call, 0 stands for the band's first model.
        assert_eq!(ModelId::new(0), None);
        for band in [Band::Narrow, Band::Wide] {
            assert_eq!(ModelId::new(band.model_id()).map(ModelId::band), Some(band));
        }
    }

    #[test]
    fn what_is_read_in_place_is_the_whole_of_each_file() {
        for id in ModelId::all() {
            let (entry, kind) = (id.entry(), DecoderKind::Enhanced);
            assert!(file_of(id.model()) == entry.model, "{id:?}");
            assert!(
                file_of(id.rotated_stages()) == entry.rotated_stages,
                "{id:?}"
            );
            assert!(
                file_of(id.decoding_network(kind)) == entry.enhanced_network,
                "{id:?}"
            );
            let own_noise = file_of(&id.model().noise);
            assert!(
                file_of(id.noise(kind)) == entry.enhanced_noise.unwrap_or(&own_noise),
                "{id:?}"
            );
        }
    }
}
