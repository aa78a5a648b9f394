//! The listeners of one test, and the means of those who count.

use super::listener::{Flag, Listener};
use crate::dsp::mean;
use crate::listening::key::{Key, Role, System};
use crate::report::Estimate;

pub(super) const SCALE: [f64; 2] = [0.0, 100.0];
/// BS.1534 wants 1.5 files for each system under test, and at least so many.
const LEAST_FILES: usize = 5;
/// What BS.1534 calls often sufficient.
const LEAST_LISTENERS: usize = 20;

/// Whose ratings go into the means. Those who left sounds unrated never count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Screening {
    /// As MUSHRA prescribes, not those who rated the hidden reference under 90 in more than 15 %
    /// of the trials.
    #[default]
    Mushra,
    /// Those who missed the hidden reference are flagged, and count all the same.
    KeepAll,
}

pub(super) struct Panel {
    pub(super) key: Key,
    pub(super) listeners: Vec<Listener>,
    pub(super) screening: Screening,
}

impl Panel {
    pub(super) fn counts(&self, listener: &Listener) -> bool {
        match listener.flag(&self.key) {
            None => true,
            Some(Flag::MissedReference { .. }) => self.screening == Screening::KeepAll,
            Some(Flag::Incomplete { .. }) => false,
        }
    }

    pub(super) fn counted(&self) -> impl Iterator<Item = &Listener> {
        let listeners = self.listeners.iter();
        listeners.filter(|listener| self.counts(listener))
    }

    /// Each system's mean, and the three quartiles of all its ratings. One listener's ratings are not
    /// independent of each other, so the mean's interval comes from the listeners' means over the trials.
    pub(super) fn ratings(&self) -> impl Iterator<Item = (&System, Estimate, [f64; 3])> {
        let systems = self.key.systems.iter().enumerate();
        systems.filter_map(|(index, system)| {
            let own = |listener: &Listener| {
                let rated = self.key.sounds.iter().zip(&listener.ratings);
                Vec::from_iter(
                    rated
                        .filter(|(sound, _)| sound.system == index)
                        .filter_map(|(_, rating)| *rating),
                )
            };
            let means = Vec::from_iter(self.counted().map(own).filter_map(mean));
            Some((
                system,
                Estimate::of(&means, SCALE)?,
                quartiles(self.counted().flat_map(own).collect()),
            ))
        })
    }

    /// The warning, if the test is too small for BS.1534.
    pub(super) fn shortfall(&self) -> Option<String> {
        let (files, listeners) = (self.key.file_count(), self.counted().count());
        let trials = self.key.sounds_in(Role::Reference).count();
        let systems = self.key.sounds_in(Role::Condition).count().div_ceil(trials);
        let least_files = (3 * systems).div_ceil(2).max(LEAST_FILES);
        (files < least_files || listeners < LEAST_LISTENERS).then(|| {
            format!(
                "the test is small: files {files}, listeners {listeners}. BS.1534 asks for {least_files} files here, \
                 and about {LEAST_LISTENERS} listeners"
            )
        })
    }
}

/// Between two ratings, a quartile is interpolated linearly. There must be a rating.
fn quartiles(mut ratings: Vec<f64>) -> [f64; 3] {
    ratings.sort_by(f64::total_cmp);
    [0.25, 0.5, 0.75].map(|share| {
        let place = share * (ratings.len() - 1) as f64;
        let (below, above) = (ratings[place as usize], ratings[place.ceil() as usize]);
        below + (above - below) * place.fract()
    })
}
