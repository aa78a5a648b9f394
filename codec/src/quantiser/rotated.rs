//! A model's stages as the encoder searches them.

use bincode::Encode;
use fearless_simd::{Level, dispatch};

use super::layout::{LATENT, Latent, SHAPE};
use super::matrix::Matrix;
use crate::stored::Stored;

/// The stages, with their shapes turned onto their principal axes.
///
/// Turning changes no distance, so the nearest entries stay the same. But an early stage then lies
/// almost wholly in the first dimensions, and the search can leave the rest out of its estimates.
#[derive(Clone, Debug, Encode)]
pub struct RotatedStages {
    /// Where each dimension of the shape goes. The pitches' places are zero.
    pub rotation: Vec<Latent>,
    /// Laid out as those of the model.
    pub stages: Vec<Matrix>,
}

impl RotatedStages {
    pub(crate) fn read(file: &mut Stored) -> Self {
        Self {
            rotation: file.value(),
            stages: file.list(Matrix::read),
        }
    }

    /// A latent on the same axes.
    ///
    /// Its scalar twin is `rotate_scalar`.
    pub fn rotate(&self, level: Level, latent: &Latent) -> Latent {
        let mut rotated = [0.0; LATENT];
        dispatch!(level, _ => {
            for (row, value) in self.rotation.iter().zip(latent) {
                for (sum, share) in rotated.iter_mut().zip(row) {
                    *sum += value * share;
                }
            }
        });
        rotated[SHAPE..].copy_from_slice(&latent[SHAPE..]);
        rotated
    }

    #[cfg(test)]
    fn rotate_scalar(&self, latent: &Latent) -> Latent {
        std::array::from_fn(|to| match to {
            ..SHAPE => (0..SHAPE)
                .map(|from| latent[from] * self.rotation[from][to])
                .sum(),
            _ => latent[to],
        })
    }
}

#[cfg(test)]
mod tests {
    use crate::model::ModelId;
    use crate::twins::noise;
    use crate::{Band, instructions};

    #[test]
    fn a_rotation_equals_its_twins() {
        let latent = noise(&mut fastrand::Rng::with_seed(1));
        let stages = ModelId::default_for(Band::Narrow).rotated_stages();
        for (name, level) in instructions::offered() {
            assert_eq!(
                stages.rotate(level, &latent),
                stages.rotate_scalar(&latent),
                "{name}"
            );
        }
    }
}
