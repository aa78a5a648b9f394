//! Runs every condition on every clip.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::metric::{ExternalMetric, Scorer, skipped};
use super::{Plan, Sweep};
use crate::channel::Channel;
use crate::corpus::{is_sound, spread};
use crate::dsp::Pitch;
use crate::hash::fnv1a;
use crate::metrics::{Reference, voicing_errors};
use crate::report::{Clip, Column, Recipe, Report, Trial};
use crate::speech::samples_in;
use crate::{Corpus, Error, F0Track, Scores, Speech};

/// The report and the listening test play this much of a file.
const EXAMPLE_MS: f64 = 10_000.0;
/// A user's command that fails on so many files, and works on none, is taken to be mistyped.
const REHEARSAL_FILES: usize = 3;
const DEFAULT_F0_PERIOD_MS: f64 = 10.0;

/// A clip while its trials run.
struct Subject {
    name: String,
    speech: Speech,
    reference: Reference,
    /// Whether the report or the listening test plays it.
    is_played: bool,
}

impl Subject {
    fn excerpt(&self, speech: &Speech) -> Option<Speech> {
        self.is_played
            .then(|| speech.advanced(0, speech.len().min(samples_in(speech.band, EXAMPLE_MS))))
    }
}

impl Sweep {
    /// In the order of a trial's values.
    pub(super) fn columns(&self) -> Vec<Column> {
        let column = |key: &str, title: &str, is_quality| Column {
            key: key.into(),
            title: title.into(),
            is_quality,
            // Only the two intelligibilities can be negative.
            bounds: match key {
                "estoi" | "stoi" => [-1.0, 1.0],
                _ if key.ends_with("_percent") => [0.0, 100.0],
                _ => [0.0, f64::INFINITY],
            },
            shows_whole_scale: false,
            levels: Vec::new(),
        };
        let mut columns = vec![column("bitrate", "Bitrate, bit/s", false)];
        columns.extend(self.metrics.iter().map(|metric| Column {
            bounds: metric.bounds,
            ..column(&metric.name, &metric.name, true)
        }));
        columns.extend(
            Scores::default()
                .titled()
                .map(|(key, title, _)| column(key, title, true)),
        );
        columns.extend([
            column(
                "rule_missed_percent",
                "Voiced frames that the method's own rule missed, %",
                false,
            ),
            column(
                "rule_false_percent",
                "Unvoiced frames that its rule took as voiced, %",
                false,
            ),
            column("speed", "Speed, times real time", false),
            column("synthesis_speed", "Speed of the synthesis alone", false),
        ]);
        columns
    }

    pub(super) fn measure(
        &self,
        corpus: &Corpus,
        recipe: Recipe,
        progress: &(impl Fn(usize) + Sync),
    ) -> Result<Report, Error> {
        let f0_extension = self
            .config
            .reference_f0
            .as_ref()
            .map(|f0| f0.extension.as_os_str());
        let is_speech =
            |file: &&PathBuf| f0_extension.is_none() || file.extension() != f0_extension;
        let files: Vec<&PathBuf> = corpus.files.iter().filter(is_speech).collect();
        let step = || progress(files.len() * self.plans.len());

        let sound: Vec<_> = files.iter().filter(|file| is_sound(file)).collect();
        let examples: HashSet<_> = spread(sound.len(), self.config.examples)
            .map(|index| sound[index])
            .collect();
        let names: Vec<String> = sound.iter().map(|file| corpus.name(file)).collect();
        let rated = self.listening.choose_files(&names)?;
        let rated: HashSet<_> = rated.into_iter().map(|index| sound[index]).collect();
        self.rehearse(corpus, &sound)?;

        let scorers: Vec<Scorer> = self.metrics.iter().map(ExternalMetric::scorer).collect();
        let measure_file = |file: &&PathBuf| {
            let mut warnings = Vec::new();
            let (is_example, is_rated) = (examples.contains(file), rated.contains(file));
            let Some(subject) = self.subject(corpus, file, is_example || is_rated, &mut warnings)
            else {
                self.plans.iter().for_each(|_| step());
                return (None, warnings);
            };
            let run = |plan: &Plan| {
                let mut warnings = Vec::new();
                let trial = self.trial(plan, &subject, &scorers, &mut warnings);
                step();
                (trial, warnings)
            };
            let (trials, more): (Vec<_>, Vec<_>) = self.plans.par_iter().map(run).unzip();
            let (seconds, excerpt) = (subject.speech.seconds(), subject.excerpt(&subject.speech));
            (
                Some(Clip {
                    name: subject.name,
                    seconds,
                    is_example,
                    is_rated,
                    excerpt,
                    trials,
                }),
                [warnings, more.concat()].concat(),
            )
        };
        let (clips, warnings): (Vec<_>, Vec<_>) =
            files.par_iter().with_max_len(1).map(measure_file).unzip();

        let mut warnings = [
            corpus.warnings.clone(),
            warnings.concat(),
            self.warnings.clone(),
        ]
        .concat();
        let mut seen = HashSet::new();
        warnings.retain(|warning| seen.insert(warning.clone()));
        let clips: Vec<Clip> = clips.into_iter().flatten().collect();
        if clips
            .iter()
            .flat_map(|clip| &clip.trials)
            .all(Option::is_none)
        {
            return Err(corpus.barren(&warnings));
        }
        let conditions = self
            .plans
            .iter()
            .map(|plan| plan.condition.clone())
            .collect();
        Ok(Report {
            band: self.band,
            columns: self.columns(),
            conditions,
            seeds: self.seeds.clone(),
            baseline: self.config.baseline.clone(),
            recipe,
            clips,
            warnings,
            has_listening_test: false,
        })
    }

    /// Tries the grid's own commands, so that a mistyped one fails now and not on every file.
    fn rehearse(&self, corpus: &Corpus, files: &[&&PathBuf]) -> Result<(), Error> {
        let own = Vec::from_iter(self.variants.iter().filter(|variant| variant.is_users_own));
        let read = |file: &&&PathBuf| corpus.read(file, self.band, &mut Vec::new());
        let clips = Vec::from_iter(files.iter().filter_map(read).take(if own.is_empty() {
            0
        } else {
            REHEARSAL_FILES
        }));
        let fault = own.par_iter().find_map_first(|variant| {
            let faults: Option<Vec<Error>> = clips
                .iter()
                .map(|clip| variant.method.run(clip).err())
                .collect();
            let name = format!("{} {}", variant.label, variant.settings);
            Some(format!(
                "the run of {} does not work: {}",
                name.trim(),
                faults?.first()?
            ))
        });
        fault.map_or(Ok(()), |fault| Err(Error::Command(fault)))
    }

    fn subject(
        &self,
        corpus: &Corpus,
        file: &Path,
        is_played: bool,
        warnings: &mut Vec<String>,
    ) -> Option<Subject> {
        let (name, speech) = (corpus.name(file), corpus.read(file, self.band, warnings)?);
        let true_pitch = self
            .true_pitch(file)
            .map_err(|error| warnings.push(format!("skipped {name}: {error}")));
        Some(Subject {
            reference: Reference::new(&speech, true_pitch.ok()?),
            name,
            speech,
            is_played,
        })
    }

    fn true_pitch(&self, file: &Path) -> Result<Option<Pitch>, Error> {
        let Some(f0) = &self.config.reference_f0 else {
            return Ok(None);
        };
        let track = F0Track::open(
            file.with_extension(&f0.extension),
            f0.period_ms.unwrap_or(DEFAULT_F0_PERIOD_MS),
        )?;
        Ok(Some(track.pitch(self.band)))
    }

    /// Nothing unless it works with every seed, so that all methods are compared on the same patterns.
    fn trial(
        &self,
        plan: &Plan,
        subject: &Subject,
        scorers: &[Scorer],
        warnings: &mut Vec<String>,
    ) -> Option<Trial> {
        let (mut runs, mut excerpt) = (Vec::new(), None);
        for seed in &self.seeds {
            // From the name, so that a clip's noise and losses do not depend on the other files.
            let seed = fnv1a(*seed, subject.name.bytes());
            let (values, heard) = self.run_once(plan, subject, seed, scorers, warnings)?;
            excerpt = excerpt.or_else(|| subject.excerpt(&heard));
            runs.push(values);
        }
        Some(Trial::new(runs, excerpt))
    }

    /// Gives a value for each column, and the sound.
    fn run_once(
        &self,
        plan: &Plan,
        subject: &Subject,
        seed: u64,
        scorers: &[Scorer],
        warnings: &mut Vec<String>,
    ) -> Option<(Vec<Option<f64>>, Speech)> {
        let Subject {
            name,
            speech,
            reference,
            ..
        } = subject;
        let snr_db = plan.condition.noise.as_ref().map_or(0.0, |noise| noise.1);
        let input = self.backgrounds[plan.background].mix(speech, snr_db, seed);
        let channel = Channel {
            impairment: plan.condition.impairment,
            seed,
        };

        let start = Instant::now();
        let result = self.variants[plan.variant].method.run_over(&input, channel);
        let time = start.elapsed();
        let result = result
            .map_err(|error| warnings.push(skipped(&plan.condition.method, name, &error)))
            .ok()?;

        let mut values = vec![
            result
                .bitstream
                .map(|bytes| 8.0 * bytes.len() as f64 / speech.seconds()),
        ];
        for scorer in scorers {
            let score = scorer.score(name, speech, &result.speech);
            values.push(score.map_err(|warning| warnings.extend(warning)).ok());
        }
        values.extend(
            reference
                .score(&result.speech)
                .named()
                .map(|(_, value)| value),
        );
        let rule_errors = |truth| {
            voicing_errors(&reference.pitch, result.decisions.as_ref()?, |voiced| {
                voiced == truth
            })
        };
        values.extend([true, false].map(rule_errors));
        let speed = |time: Duration| {
            Some(speech.seconds() / time.as_secs_f64()).filter(|speed| speed.is_finite())
        };
        values.extend([speed(time), result.synthesis_time.and_then(speed)]);
        Some((values, result.speech))
    }
}
