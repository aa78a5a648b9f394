//! Each condition against the baseline, on the same files and under the same channel.

use super::bd_rate::bd_rate;
use super::{Condition, Estimate, Report};
use crate::dsp::mean;

pub(super) struct Comparison<'a> {
    pub(super) condition: &'a Condition,
    pub(super) baseline: &'a Condition,
    /// For each column that both have values of.
    pub(super) differences: Vec<Difference>,
}

#[derive(Clone, Copy)]
pub(super) struct Difference {
    pub(super) column: usize,
    pub(super) files: usize,
    /// Of the condition's value less the baseline's.
    pub(super) estimate: Estimate,
    /// Of the condition's whole curve against the baseline's.
    pub(super) bd_rate_percent: Option<f64>,
}

/// If the baseline is a curve, each condition meets the point of it that is nearest in bitrate.
pub(super) fn compare(report: &Report) -> Vec<Comparison<'_>> {
    let (conditions, bitrates) = (&report.conditions, report.bitrates());
    let has_run = |index: &usize| {
        report
            .clips
            .iter()
            .any(|clip| clip.trials[*index].is_some())
    };
    let ran = Vec::from_iter((0..conditions.len()).filter(has_run));
    let is_baseline = |index: usize| {
        report
            .baseline
            .as_ref()
            .is_some_and(|name| conditions[index].goes_by(name))
    };
    let curve_of = |index: usize| {
        Vec::from_iter(
            ran.iter()
                .copied()
                .filter(|other| conditions[*other].shares_curve(&conditions[index])),
        )
    };
    let comparison = |&index: &usize| {
        // A method without a bitstream counts as having more bits than any.
        let log_rate = |index: usize| bitrates[index].unwrap_or(f64::MAX).ln();
        let distance = |other: &usize| (log_rate(*other) - log_rate(index)).abs();
        let candidates = ran.iter().copied().filter(|other| {
            is_baseline(*other) && conditions[*other].channel == conditions[index].channel
        });
        let baseline = candidates.min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        let curves = [baseline, index].map(curve_of);
        let difference = |column: usize| {
            let gaps = report.clips.iter().filter_map(|clip| {
                Some(clip.value(index, column)? - clip.value(baseline, column)?)
            });
            let (gaps, [least, most]) = (Vec::from_iter(gaps), report.columns[column].bounds);
            Some(Difference {
                column,
                files: gaps.len(),
                estimate: Estimate::of(&gaps, [least - most, most - least])?,
                bd_rate_percent: saving(report, &curves, column)
                    .filter(|_| column > 0 && curves[0] != curves[1]),
            })
        };
        Some(Comparison {
            condition: &conditions[index],
            baseline: &conditions[baseline],
            differences: report.repeatable_columns().filter_map(difference).collect(),
        })
    };
    ran.iter()
        .filter(|index| !is_baseline(**index))
        .filter_map(comparison)
        .collect()
}

/// The BD-rate of the second curve's means, over the files that have every point of both.
fn saving(report: &Report, curves: &[Vec<usize>; 2], column: usize) -> Option<f64> {
    let points = || curves.iter().flatten();
    let clips = report
        .clips
        .iter()
        .filter(|clip| points().all(|point| clip.value(*point, column).is_some()));
    let clips = Vec::from_iter(clips);
    let means = |point: &usize| {
        let [rate, quality] = [0, column]
            .map(|column| mean(clips.iter().filter_map(|clip| clip.value(*point, column))));
        Some([rate?, quality?])
    };
    let [baseline, curve] = curves
        .each_ref()
        .map(|curve| Vec::from_iter(curve.iter().filter_map(means)));
    bd_rate(&baseline, &curve)
}
