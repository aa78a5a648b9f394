//! A sweep's results, and the files that show them.

mod bd_rate;
mod chart;
mod condition;
mod destination;
pub(crate) mod figures;
mod latex;
mod names;
mod page;
mod paired;
pub(crate) mod parts;
mod scale;
mod spectrogram;
mod statistics;
pub(crate) mod tables;

use melwire_codec::Band;

use crate::Speech;
use crate::dsp::mean;
pub(crate) use condition::{Condition, style_of, title_of};
pub(crate) use destination::Destination;
pub(crate) use names::*;
pub(crate) use statistics::Estimate;

pub(crate) struct Report {
    pub(crate) band: Band,
    /// The first is the bitrate.
    pub(crate) columns: Vec<Column>,
    pub(crate) conditions: Vec<Condition>,
    pub(crate) seeds: Vec<u64>,
    /// The variant or the curve that the others are compared with.
    pub(crate) baseline: Option<String>,
    pub(crate) recipe: Recipe,
    pub(crate) clips: Vec<Clip>,
    pub(crate) warnings: Vec<String>,
    pub(crate) has_listening_test: bool,
}

#[derive(Default)]
pub(crate) struct Column {
    pub(crate) key: String,
    pub(crate) title: String,
    /// Whether it is drawn against the bitrate.
    pub(crate) is_quality: bool,
    /// The least and the most that it can be.
    pub(crate) bounds: [f64; 2],
    /// Whether charts show all between the bounds.
    pub(crate) shows_whole_scale: bool,
    /// Named values that are drawn as lines across its curves.
    pub(crate) levels: Vec<(String, f64)>,
}

/// What it takes to repeat the sweep.
pub(crate) struct Recipe {
    pub(crate) command: String,
    /// The grid, as it was written.
    pub(crate) grid: String,
    /// What a copy of the grid needs before that, to work from another folder.
    pub(crate) preamble: String,
    /// Of Melwire and of each program that it ran.
    pub(crate) versions: Vec<(String, String)>,
}

pub(crate) struct Clip {
    pub(crate) name: String,
    pub(crate) seconds: f64,
    /// Whether the report plays it.
    pub(crate) is_example: bool,
    /// Whether it was chosen for the listening test.
    pub(crate) is_rated: bool,
    /// The start of the original, if the clip is either.
    pub(crate) excerpt: Option<Speech>,
    /// One for each condition, unless it failed.
    pub(crate) trials: Vec<Option<Trial>>,
}

impl Clip {
    fn value(&self, condition: usize, column: usize) -> Option<f64> {
        self.trials[condition].as_ref()?.values[column]
    }

    /// The excerpt under one condition.
    pub(crate) fn version(&self, condition: usize) -> Option<&Speech> {
        self.trials[condition].as_ref()?.excerpt.as_ref()
    }
}

pub(crate) struct Trial {
    /// For each seed, a value for each column.
    runs: Vec<Vec<Option<f64>>>,
    /// Their means. The seeds of one file are not independent, so statistics start from these.
    values: Vec<Option<f64>>,
    /// With the first seed.
    excerpt: Option<Speech>,
}

impl Trial {
    pub(crate) fn new(runs: Vec<Vec<Option<f64>>>, excerpt: Option<Speech>) -> Self {
        let over_seeds = |column: usize| {
            mean(
                runs.iter()
                    .map(|run| run[column])
                    .collect::<Option<Vec<f64>>>()?,
            )
        };
        let values = (0..runs[0].len()).map(over_seeds).collect();
        Self {
            runs,
            values,
            excerpt,
        }
    }
}

/// A condition's means over the clips.
pub(crate) struct Summary<'a> {
    pub(crate) condition: &'a Condition,
    pub(crate) clips: usize,
    /// One for each column.
    pub(crate) estimates: Vec<Option<Estimate>>,
}

/// A sound that the page plays, and the name of its files without the extension.
struct Example<'a> {
    speech: &'a Speech,
    stem: String,
    /// Nothing for the original.
    trial: Option<(&'a Condition, &'a Trial)>,
}

impl Report {
    /// Each condition's mean over the clips.
    pub(crate) fn bitrates(&self) -> Vec<Option<f64>> {
        let bitrate = |index: usize| {
            let clips = self.clips.iter();
            mean(clips.filter_map(|clip| clip.value(index, 0)))
        };
        (0..self.conditions.len()).map(bitrate).collect()
    }

    /// The indices of the bitrate and the qualities, which unlike the speeds are the same on every run.
    fn repeatable_columns(&self) -> impl Iterator<Item = usize> {
        (0..self.columns.len()).filter(|index| *index == 0 || self.columns[*index].is_quality)
    }

    /// For the conditions that gave any result.
    fn summaries(&self) -> Vec<Summary<'_>> {
        let summarise = |(index, condition): (usize, _)| {
            let trials: Vec<&Trial> = self
                .clips
                .iter()
                .filter_map(|clip| clip.trials[index].as_ref())
                .collect();
            let estimate = |column: usize| {
                Estimate::of(
                    &trials
                        .iter()
                        .filter_map(|t| t.values[column])
                        .collect::<Vec<_>>(),
                    self.columns[column].bounds,
                )
            };
            Summary {
                condition,
                clips: trials.len(),
                estimates: (0..self.columns.len()).map(estimate).collect(),
            }
        };
        self.conditions
            .iter()
            .enumerate()
            .map(summarise)
            .filter(|summary| summary.clips > 0)
            .collect()
    }

    /// For each example clip, its original and then its versions. Files are named by number, so that
    /// no name needs escaping.
    fn examples(&self) -> Vec<(&Clip, Vec<Example<'_>>)> {
        let clips = self
            .clips
            .iter()
            .filter(|clip| clip.is_example)
            .filter_map(|clip| Some((clip, clip.excerpt.as_ref()?)));
        let mut examples = Vec::new();
        for (number, (clip, speech)) in (1..).zip(clips) {
            let mut sounds = vec![Example {
                speech,
                stem: format!("{number}-original"),
                trial: None,
            }];
            sounds.extend(
                (1..)
                    .zip(self.conditions.iter().zip(&clip.trials))
                    .filter_map(|(index, (condition, trial))| {
                        let trial = trial.as_ref()?;
                        Some(Example {
                            speech: trial.excerpt.as_ref()?,
                            stem: format!("{number}-{index}"),
                            trial: Some((condition, trial)),
                        })
                    }),
            );
            examples.push((clip, sounds));
        }
        examples
    }
}
