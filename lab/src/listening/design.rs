//! Which of a sweep's files and conditions go into its listening test.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use serde::Deserialize;
use toml::Value;

use super::stimuli;
use crate::Error;
use crate::corpus::spread;
use crate::report::{Clip, Condition, Report};

const DEFAULT_FILES: usize = 3;
/// A trial takes minutes, so more than this is beyond one sitting.
const MAX_FILES: usize = 20;
/// Each noise or loss that is rated takes a trial for every file.
const MAX_CHANNELS: usize = 4;
const DEFAULT_CONDITIONS: usize = 8;
/// With the hidden reference and the anchor, the twelve sounds that MUSHRA allows in a trial.
const MAX_CONDITIONS: usize = 10;
/// -90 dB of full scale, the last bit of 16-bit sound.
const SILENT_POWER: f64 = 1e-9;

/// The `[listening]` table of a sweep's file.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct DesignTable {
    files: Option<Value>,
    conditions: Option<Value>,
}

enum Choice {
    Count(usize),
    Names(Vec<String>),
}

impl Choice {
    fn parse(
        key: &str,
        value: Option<&Value>,
        default: usize,
        counts: RangeInclusive<usize>,
    ) -> Result<Self, Error> {
        let choice = match value {
            None => Some(Self::Count(default)),
            Some(Value::Integer(count)) => usize::try_from(*count).ok().map(Self::Count),
            Some(Value::String(name)) => Some(Self::Names(vec![name.clone()])),
            Some(value) => value.clone().try_into().ok().map(Self::Names),
        };
        let fits = |choice: &Self| match choice {
            Self::Count(count) => counts.contains(count),
            Self::Names(names) => counts.contains(&names.len()),
        };
        choice.filter(fits).ok_or_else(|| {
            Error::Invalid(format!(
                "listening.{key} must be a number from {} to {}, or a list of that many names",
                counts.start(),
                counts.end()
            ))
        })
    }

    fn names(&self) -> &[String] {
        match self {
            Self::Count(_) => &[],
            Self::Names(names) => names,
        }
    }
}

/// What the test is to hold, as far as that is known before the sweep runs.
pub(crate) struct Design {
    files: Choice,
    conditions: Choice,
}

impl Design {
    pub(crate) fn new(table: &DesignTable) -> Result<Self, Error> {
        let (files, conditions) = (table.files.as_ref(), table.conditions.as_ref());
        Ok(Self {
            files: Choice::parse("files", files, DEFAULT_FILES, 0..=MAX_FILES)?,
            conditions: Choice::parse(
                "conditions",
                conditions,
                DEFAULT_CONDITIONS,
                1..=MAX_CONDITIONS,
            )?,
        })
    }

    /// Refuses a condition that is named for the test and is not among the sweep's.
    pub(crate) fn check_conditions(&self, offered: &[&str]) -> Result<(), Error> {
        let mut names = self.conditions.names().iter();
        match names.find(|name| !offered.contains(&name.as_str())) {
            Some(name) => Err(Error::Invalid(format!(
                "listening.conditions: the sweep has no `{name}`; choose from `{}`",
                offered.join("`, `")
            ))),
            None => Ok(()),
        }
    }

    /// The files to be rated, as indices into the names of the sweep's sound files.
    pub(crate) fn choose_files(&self, offered: &[String]) -> Result<Vec<usize>, Error> {
        let find = |name: &String| {
            let found = offered.iter().position(|other| other == name);
            found.ok_or_else(|| {
                Error::Invalid(format!(
                    "listening.files: `{name}` is not among the sound files that are swept"
                ))
            })
        };
        match &self.files {
            Choice::Count(count) => Ok(spread(offered.len(), *count).collect()),
            Choice::Names(names) => names.iter().map(find).collect(),
        }
    }

    /// The chosen files that hold something to hear.
    pub(super) fn clips<'a>(
        &self,
        report: &'a Report,
        warnings: &mut Vec<String>,
    ) -> Vec<&'a Clip> {
        let is_audible = |clip: &&Clip| {
            let excerpt = clip.excerpt.as_ref();
            excerpt.is_some_and(|speech| speech.active_power() > SILENT_POWER)
        };
        let chosen = report.clips.iter().filter(|clip| clip.is_rated);
        let (audible, silent): (Vec<_>, Vec<_>) = chosen.partition(is_audible);
        warnings.extend(
            silent
                .iter()
                .map(|clip| format!("left {} out of the listening test: it is silent", clip.name)),
        );
        audible
    }

    /// The indices of the conditions to be rated, in a group for each channel. Each has a sound for every
    /// one of `clips`, so that all means are over the same speech.
    pub(super) fn choose_conditions(
        &self,
        report: &Report,
        clips: &[&Clip],
        warnings: &mut Vec<String>,
    ) -> Vec<Vec<usize>> {
        let is_whole = |index: &usize| clips.iter().all(|clip| clip.trials[*index].is_some());
        let (all, conditions) = (0..report.conditions.len(), &report.conditions);
        // A channel's conditions lie together.
        let by_channel = |indices: Vec<usize>| {
            let groups = indices.chunk_by(|a, b| conditions[*a].channel == conditions[*b].channel);
            Vec::from_iter(groups.map(<[usize]>::to_vec))
        };
        let variants = |group: &[usize]| {
            Vec::from_iter(group.iter().map(|index| conditions[*index].variant()))
        };
        match &self.conditions {
            Choice::Count(count) => {
                let groups = by_channel(all.filter(is_whole).collect());
                let fullest = groups.iter().rev().max_by_key(|group| group.len()).cloned();
                let distinct = cheapest_of_alike(report, clips, fullest.unwrap_or_default());
                let chosen = variants(&sample_curves(conditions, &distinct, *count));
                let rated = |group: usize| {
                    let same = groups[group]
                        .iter()
                        .filter(|index| chosen.contains(&conditions[**index].variant()));
                    Some(Vec::from_iter(same.copied())).filter(|same| !same.is_empty())
                };
                let channels = (MAX_FILES / clips.len()).clamp(1, MAX_CHANNELS);
                ends_included(groups.len(), channels)
                    .filter_map(rated)
                    .collect()
            }
            Choice::Names(names) => {
                let named = all.filter(|index| names.contains(&conditions[*index].name));
                let (whole, failed): (Vec<_>, Vec<_>) = named.partition(is_whole);
                warnings.extend(failed.iter().map(|index| {
                    format!(
                        "left {} out of the listening test: it failed on one of the test's files",
                        conditions[*index].name
                    )
                }));
                let groups = by_channel(whole);
                if groups
                    .windows(2)
                    .any(|pair| variants(&pair[0]) != variants(&pair[1]))
                {
                    warnings.push(
                        "listening.conditions names other methods under one noise or loss than under another; \
                         only those under the same one meet in a trial".into(),
                    );
                }
                groups
            }
        }
    }
}

/// Sorts by bitrate, and keeps one of those that give the very same sounds, as two entropy codings
/// of one vocoder do.
fn cheapest_of_alike(report: &Report, clips: &[&Clip], mut indices: Vec<usize>) -> Vec<usize> {
    let bitrates = report.bitrates();
    let bitrate = |index: &usize| bitrates[*index].unwrap_or(f64::INFINITY);
    indices.sort_by(|a, b| bitrate(a).total_cmp(&bitrate(b)));
    let mut seen = HashSet::new();
    indices.retain(|index| {
        let sounds = clips.iter().filter_map(|clip| clip.version(*index));
        seen.insert(sounds.map(stimuli::digest).collect::<Vec<_>>())
    });
    indices
}

/// At most `count` of `candidates`, which rise in bitrate. Every curve gets a place while there is
/// room, and the longer ones get the rest.
fn sample_curves(conditions: &[Condition], candidates: &[usize], count: usize) -> Vec<usize> {
    let mut curves: Vec<Vec<usize>> = Vec::new();
    for &index in candidates {
        let is_its =
            |curve: &&mut Vec<usize>| conditions[curve[0]].shares_curve(&conditions[index]);
        match curves.iter_mut().find(is_its) {
            Some(curve) => curve.push(index),
            None => curves.push(vec![index]),
        }
    }
    curves.sort_by_key(|curve| curve.iter().copied().min());

    let mut places = vec![0; curves.len()];
    ends_included(curves.len(), count).for_each(|curve| places[curve] = 1);
    for _ in curves.len()..count {
        let claim = |curve: &usize| curves[*curve].len() as f64 / (places[*curve] + 1) as f64;
        let open = (0..curves.len()).filter(|curve| places[*curve] < curves[*curve].len());
        if let Some(curve) = open.min_by(|a, b| claim(b).total_cmp(&claim(a))) {
            places[curve] += 1;
        }
    }
    let points = curves
        .iter()
        .zip(places)
        .flat_map(|(curve, places)| ends_included(curve.len(), places).map(|point| curve[point]));
    let mut chosen: Vec<usize> = points.collect();
    chosen.sort_unstable();
    chosen
}

/// At most `count` indices below `length`, evenly from the first to the last. One is the middle.
fn ends_included(length: usize, count: usize) -> impl Iterator<Item = usize> {
    let count = count.min(length);
    (0..count).map(move |step| match count - 1 {
        0 => (length - 1) / 2,
        steps => (step * (length - 1) + steps / 2) / steps,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Samples curves of these lengths, which lie one after another.
    fn sample(lengths: &[usize], count: usize) -> Vec<usize> {
        let curve = |(number, length): (usize, &usize)| {
            vec![Condition::new("", "", &number.to_string(), None, Default::default()); *length]
        };
        let conditions: Vec<_> = lengths.iter().enumerate().flat_map(curve).collect();
        let all: Vec<usize> = (0..conditions.len()).collect();
        sample_curves(&conditions, &all, count)
    }

    #[test]
    fn every_curve_is_heard_and_the_longest_from_end_to_end() {
        assert_eq!(sample(&[10, 4, 4, 3, 2], 8), [0, 3, 6, 9, 11, 15, 19, 21]);
        assert_eq!(sample(&[3, 3], 4), [0, 2, 3, 5]);
    }

    #[test]
    fn the_count_holds_with_too_few_conditions_and_with_too_many_curves() {
        assert_eq!(sample(&[2, 1], 8), [0, 1, 2]);
        assert_eq!(sample(&[1; 9], 3), [0, 4, 8]);
        assert_eq!(sample(&[], 3), [0; 0]);
    }
}
