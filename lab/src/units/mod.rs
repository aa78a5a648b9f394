//! Tychtl and Psutka's database of residual units.

mod build;
mod cluster;
mod store;

use melwire_codec::Band;

use crate::dsp::excitation::{Mark, add_around};
use crate::dsp::squared_distance;

/// Pitch periods of real residual, one for each cluster of MFCC vectors, for the method
/// `mfcc-units`.
#[derive(Clone, Debug, PartialEq)]
pub struct UnitDatabase {
    band: Band,
    /// At least one.
    units: Vec<Unit>,
}

/// Each waveform is two periods under a Hann window, of unit energy, with its peak in the middle.
#[derive(Clone, Debug, PartialEq)]
struct Unit {
    /// The cluster's mean of the corrected MFCCs, without `c0`.
    key: Vec<f64>,
    /// The member that is nearest to the key.
    member: Vec<f64>,
    /// The cluster's mean amplitude spectrum, with the member's phases.
    average: Vec<f64>,
}

#[derive(Clone, Copy)]
pub(crate) enum Representative {
    Member,
    Average,
}

impl UnitDatabase {
    /// Adds at `mark` the unit that is nearest to `envelope`, with the energy of one period.
    pub(crate) fn add_unit(
        &self,
        signal: &mut [f64],
        mark: Mark,
        envelope: &[f64],
        which: Representative,
    ) {
        let unit = &self.units[nearest(self.units.iter().map(|unit| &unit.key), &envelope[1..])];
        let waveform = match which {
            Representative::Member => &unit.member,
            Representative::Average => &unit.average,
        };
        let half = (waveform.len() / 2) as f64;
        add_around(signal, mark.time.round(), half, |x| {
            mark.period.sqrt() * waveform[(x + half) as usize]
        });
    }
}

/// The index of the candidate at the least Euclidean distance.
fn nearest<'a>(candidates: impl IntoIterator<Item = &'a Vec<f64>>, key: &[f64]) -> usize {
    let distances = candidates
        .into_iter()
        .map(|candidate| squared_distance(candidate, key));
    distances
        .enumerate()
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .map_or(0, |(index, _)| index)
}
