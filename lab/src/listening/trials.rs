//! Makes a listening test, which is a page and its key, from a sweep's results.

use std::path::{Path, PathBuf};

use super::design::Design;
use super::key::{self, Key, Role, Sound, System};
use super::page::{self, Trial};
use super::stimuli;
use crate::hash::fnv1a;
use crate::report::{Clip, Condition, LISTENING_PAGE, Report};
use crate::{Error, Speech};

/// The hidden reference and the anchor, which every trial has.
const CONTROLS: usize = 2;

pub(crate) struct ListeningTest {
    key: Key,
    /// One for each channel and file.
    trials: Vec<Trial>,
}

impl ListeningTest {
    /// Nothing if there is nothing to rate. What had to be left out goes into `warnings`.
    pub(crate) fn new(
        design: &Design,
        report: &Report,
        warnings: &mut Vec<String>,
    ) -> Option<Self> {
        let clips = design.clips(report, warnings);
        clips.first()?;
        let groups = design.choose_conditions(report, &clips, warnings);
        if groups.is_empty() {
            warnings.push("made no listening test: no condition ran on all of its files".into());
            return None;
        }
        let conditions = groups.concat();
        let systems = systems(report, &conditions);
        let rounds = Vec::from_iter(
            groups
                .iter()
                .flat_map(|group| clips.iter().map(move |clip| (group, *clip))),
        );
        let versions = rounds.iter().map(|(group, clip)| versions(clip, group));
        let versions: Vec<Vec<Speech>> = versions.collect::<Option<_>>()?;

        // The codes follow from all that the key will hold, so the same sweep makes the same test,
        // and no other sweep takes its ratings.
        let files = clips.iter().map(|clip| clip.name.clone());
        let curves = systems.iter().flat_map(System::key_cells);
        let words = files
            .chain(curves)
            .chain(systems.iter().flat_map(System::cells));
        let digests = versions.iter().flatten().map(stimuli::digest);
        let seed = fnv1a(1, words.collect::<Vec<_>>().join("\n").into_bytes());
        let mut rng = fastrand::Rng::with_seed(fnv1a(seed, digests.flat_map(u64::to_le_bytes)));

        let mut key = Key {
            test: key::code(&mut rng),
            systems,
            sounds: Vec::new(),
        };
        let mut trials = Vec::new();
        for ((group, clip), versions) in rounds.into_iter().zip(versions) {
            let first = CONTROLS + conditions.partition_point(|index| *index < group[0]);
            let mut trial = Trial {
                reference: versions[0].clone(),
                sounds: Vec::new(),
            };
            for (system, speech) in (0..CONTROLS).chain(first..).zip(versions) {
                let code = key::code(&mut rng);
                trial.sounds.push((code.clone(), speech));
                key.sounds.push(Sound {
                    code,
                    file: clip.name.clone(),
                    system,
                });
            }
            // The page shuffles for each listener. This keeps the order out of its source.
            trial.sounds.sort_by(|a, b| a.0.cmp(&b.0));
            trials.push(trial);
        }
        Some(Self { key, trials })
    }

    /// The key and the page, each with its path from `folder`, which is the report's.
    pub(crate) fn files(&self, folder: &Path) -> Result<Vec<(PathBuf, Vec<u8>)>, Error> {
        let scratch = tempfile::tempdir_in(folder).map_err(Error::io(folder))?;
        let page = page::render(&self.key.test, &self.trials, scratch.path())?;
        Ok(vec![
            (Key::path(&self.key.test), self.key.to_csv()),
            (LISTENING_PAGE.into(), page),
        ])
    }
}

/// The hidden reference, the anchor, and then the conditions.
fn systems(report: &Report, conditions: &[usize]) -> Vec<System> {
    let control = |role, name: &str| System {
        role,
        condition: Condition::new(name, "", "", None, Default::default()),
        bitrate: None,
    };
    let edge_khz = stimuli::anchor_edge_hz(report.band) / 1000.0;
    let mut systems = vec![
        control(Role::Reference, "hidden reference"),
        control(Role::Anchor, &format!("{edge_khz} kHz anchor")),
    ];
    let bitrates = report.bitrates();
    systems.extend(conditions.iter().map(|index| System {
        role: Role::Condition,
        condition: report.conditions[*index].clone(),
        bitrate: bitrates[*index],
    }));
    systems
}

/// A clip's sounds as they will be heard, in the order of [`systems`].
fn versions(clip: &Clip, conditions: &[usize]) -> Option<Vec<Speech>> {
    let reference = clip.excerpt.as_ref()?;
    let mut sounds = vec![reference.clone(), stimuli::anchor(reference)];
    for index in conditions {
        // An unstable filter's output clips, as it does in any file that it is written to.
        let samples = clip.version(*index)?.samples.iter();
        let clipped = samples.map(|x| x.clamp(-1.0, 1.0)).collect();
        sounds.push(Speech::new(reference.band, clipped));
    }
    stimuli::level(&mut sounds);
    Some(sounds)
}
