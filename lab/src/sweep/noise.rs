use std::path::Path;

use melwire_codec::Band;

use crate::corpus::is_sound;
use crate::dsp::excitation::Noise;
use crate::dsp::{add_scaled, dot};
use crate::speech::samples_in;
use crate::{Corpus, Error, Speech};

const WHITE_NOISE_MS: f64 = 30_000.0;
/// Each is held in memory, and multiplies the trials.
const MAX_FOLDER_FILES: usize = 100;

/// What is mixed into the speech before a method hears it.
pub(super) struct Background {
    pub(super) name: String,
    /// Nothing for clean speech.
    sound: Option<Vec<f64>>,
}

impl Background {
    /// As [`Background::open`], or else each sound file in the folder that `source` names.
    pub(super) fn open_all(source: &str, band: Band, folder: &Path) -> Result<Vec<Self>, Error> {
        if matches!(source, "none" | "white") || !folder.join(source).is_dir() {
            return Ok(vec![Self::open(source, band, folder)?]);
        }
        let corpus = Corpus::open(folder.join(source))?;
        let sounds = Vec::from_iter(
            corpus
                .files
                .iter()
                .filter(|file| is_sound(file))
                .take(MAX_FOLDER_FILES + 1),
        );
        if !(1..=MAX_FOLDER_FILES).contains(&sounds.len()) {
            return Err(Error::Invalid(format!(
                "the folder {source} must hold 1 to {MAX_FOLDER_FILES} sound files"
            )));
        }
        let paths = sounds
            .into_iter()
            .map(|file| Path::new(source).join(corpus.name(file)));
        paths
            .map(|path| Self::open(&path.to_string_lossy(), band, folder))
            .collect()
    }

    /// `source` is `none`, `white`, or a sound file's path from `folder`.
    fn open(source: &str, band: Band, folder: &Path) -> Result<Self, Error> {
        let mut noise = Noise::new(1);
        let sound = match source {
            "none" => None,
            "white" => Some(
                (0..samples_in(band, WHITE_NOISE_MS))
                    .map(|_| noise.sample())
                    .collect(),
            ),
            path => {
                let sound = Speech::new(
                    band,
                    melwire_audio::read_mono(folder.join(path), band.sample_rate_hz())?,
                );
                if sound.active_power() == 0.0 {
                    return Err(Error::Invalid(format!("the noise {path} is silent")));
                }
                Some(sound.signal())
            }
        };
        Ok(Self {
            name: source.into(),
            sound,
        })
    }

    pub(super) fn is_silent(&self) -> bool {
        self.sound.is_none()
    }

    /// Adds a stretch that `seed` picks, at `snr_db` under the level of the active speech.
    pub(super) fn mix(&self, speech: &Speech, snr_db: f64, seed: u64) -> Speech {
        let mut signal = speech.signal();
        if let Some(sound) = &self.sound {
            let start = fastrand::Rng::with_seed(seed).u64(..sound.len() as u64) as usize;
            let stretch: Vec<f64> = sound
                .iter()
                .cycle()
                .skip(start)
                .take(signal.len())
                .copied()
                .collect();
            let power = (dot(&stretch, &stretch) / stretch.len() as f64).max(f64::EPSILON);
            add_scaled(
                &mut signal,
                &stretch,
                (speech.active_power() / power / 10.0_f64.powf(snr_db / 10.0)).sqrt(),
            );
        }
        Speech::from_signal(speech.band, &signal)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_do_not_count_in_the_signal_to_noise_ratio() {
        let tone = |n: usize| {
            if n < 8000 {
                (n as f32).sin() / 10.0
            } else {
                0.0
            }
        };
        let speech = Speech::new(Band::Narrow, (0..32_000).map(tone).collect());
        let mixed = Background::open("white", Band::Narrow, Path::new(""))
            .unwrap()
            .mix(&speech, 10.0, 5);
        let snr_db = crate::testing::snr_db(&speech.signal()[..8000], &mixed.signal()[..8000]);
        assert!((snr_db - 10.0).abs() < 0.2, "{snr_db}");
    }
}
