//! A sweep's results, and the files that show them.

mod chart;
mod destination;
mod page;
mod spectrogram;
mod statistics;
mod tables;

use melwire_codec::Band;

use crate::Speech;
pub(crate) use destination::{ASSET_FOLDER, Destination, is_output};
use statistics::Estimate;

pub(crate) struct Report {
    pub(crate) band: Band,
    /// The first is the bitrate.
    pub(crate) columns: Vec<Column>,
    pub(crate) conditions: Vec<Condition>,
    pub(crate) clips: Vec<Clip>,
    pub(crate) warnings: Vec<String>,
}

pub(crate) struct Column {
    pub(crate) key: String,
    pub(crate) title: String,
    /// Whether it is drawn against the bitrate.
    pub(crate) is_quality: bool,
}

/// A method with its settings, under one noise and one loss.
#[derive(Clone)]
pub(crate) struct Condition {
    pub(crate) name: String,
    pub(crate) method: String,
    settings: String,
    /// The name of the curve that it lies on.
    curve: String,
    /// The noise and the loss in words, or nothing.
    channel: String,
    /// The source, and the signal-to-noise ratio in dB.
    pub(crate) noise: Option<(String, f64)>,
    pub(crate) loss_percent: f64,
}

impl Condition {
    pub(crate) fn new(
        method: &str,
        settings: &str,
        curve: &str,
        noise: Option<(String, f64)>,
        loss_percent: f64,
    ) -> Self {
        let noisy = noise
            .as_ref()
            .map(|(source, snr_db)| format!("{source} noise at {snr_db} dB"));
        let lossy = (loss_percent > 0.0).then(|| format!("{loss_percent} % lost"));
        let channel: Vec<String> = noisy.into_iter().chain(lossy).collect();
        let variant = format!("{method} {settings}").trim().to_owned();
        Self {
            name: [&[variant][..], &channel].concat().join(", "),
            method: method.into(),
            settings: settings.into(),
            curve: curve.into(),
            channel: channel.join(", "),
            noise,
            loss_percent,
        }
    }
}

pub(crate) struct Clip {
    pub(crate) name: String,
    pub(crate) seconds: f64,
    /// The start of the original, if the clip is an example.
    pub(crate) excerpt: Option<Speech>,
    /// One for each condition, unless it failed.
    pub(crate) trials: Vec<Option<Trial>>,
}

pub(crate) struct Trial {
    /// One for each column.
    pub(crate) values: Vec<Option<f64>>,
    pub(crate) excerpt: Option<Speech>,
}

/// A condition's means over the clips.
struct Summary<'a> {
    condition: &'a Condition,
    clips: usize,
    /// One for each column.
    estimates: Vec<Option<Estimate>>,
}

/// A sound that the page plays, and the name of its files without the extension.
struct Example<'a> {
    speech: &'a Speech,
    stem: String,
    /// Nothing for the original.
    trial: Option<(&'a Condition, &'a Trial)>,
}

impl Report {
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
