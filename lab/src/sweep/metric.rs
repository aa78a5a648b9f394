//! Scores from other programs.

use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use melwire_audio::write_wav;

use super::config;
use super::coprocess::Coprocess;
use crate::command::{Scratch, Template, patience};
use crate::{Error, Speech};

const PLACEHOLDERS: [&str; 2] = ["reference", "degraded"];
/// A program that is kept alive may have a model to download before its first answer.
const START_PATIENCE: Duration = Duration::from_secs(600);

/// A program that is run for each pair and prints its score as its last word, or else one that is
/// kept alive as a [`Coprocess`].
pub(super) struct ExternalMetric {
    pub(super) name: String,
    pub(super) bounds: [f64; 2],
    pub(super) template: Template,
    keep_alive: bool,
}

impl ExternalMetric {
    pub(super) fn new(config: &config::Metric, folder: &Path) -> Result<Self, Error> {
        let (name, template) = (&config.name, Template::parse(&config.run, folder)?);
        let bounds = config.range.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
        if !bounds[0].lt(&bounds[1]) {
            return Err(Error::Invalid(format!(
                "the range of the metric {name} must be [least, most]"
            )));
        }
        let takes_files = template.mentions("degraded")
            && template
                .placeholders()
                .all(|name| PLACEHOLDERS.contains(&name));
        match config.keep_alive {
            true if !template.is_plain() => Err(Error::Invalid(format!(
                "the metric {name} is kept alive and reads its files' names from its input, so it must be one command without {{...}}"
            ))),
            false if !takes_files => Err(Error::Invalid(format!(
                "the metric {name} must use {{degraded}}, and may use {{reference}}; or else set keep_alive = true"
            ))),
            keep_alive => Ok(Self {
                name: name.clone(),
                bounds,
                template,
                keep_alive,
            }),
        }
    }

    pub(super) fn scorer(&self) -> Scorer<'_> {
        Scorer {
            metric: self,
            state: Mutex::new(State::Unstarted),
        }
    }
}

/// A metric during one sweep. A program that it keeps alive ends when it is dropped.
pub(super) struct Scorer<'a> {
    metric: &'a ExternalMetric,
    /// One program serves all threads, as a model is large and uses all cores by itself.
    state: Mutex<State>,
}

enum State {
    Unstarted,
    Running(Coprocess),
    /// It has answered before and then failed on a pair, so the next pair starts it again.
    Stopped,
    /// It failed before its first answer, and would only do so again.
    Broken,
}

impl Scorer<'_> {
    /// The score, or the warning that tells why `clip` has none. A broken program is told of once.
    pub(super) fn score(
        &self,
        clip: &str,
        reference: &Speech,
        degraded: &Speech,
    ) -> Result<f64, Option<String>> {
        let skipped = |error| Some(skipped(&self.metric.name, clip, &error));
        let scratch = Scratch::new().map_err(skipped)?;
        let files = PLACEHOLDERS.map(|name| (name, scratch.file(&format!("{name}.wav"))));
        for ((_, path), speech) in files.iter().zip([reference, degraded]) {
            write_wav(path, &speech.samples, speech.band.sample_rate_hz())
                .map_err(|error| skipped(error.into()))?;
        }
        let score = if self.metric.keep_alive {
            let answer = self.ask(clip, [&files[0].1, &files[1].1], reference.seconds())?;
            number(&answer).ok_or_else(|| format!("answered `{answer:.200}`"))
        } else {
            let printed = self.metric.template.run(&files, reference.seconds());
            let printed = printed.map_err(skipped)?;
            let word = printed.split_whitespace().last().unwrap_or_default();
            number(word).ok_or_else(|| format!("printed `{word:.40}` and not a number"))
        };
        score.map_err(|why| skipped(Error::Command(why)))
    }

    fn ask(&self, clip: &str, files: [&str; 2], seconds: f64) -> Result<String, Option<String>> {
        let ([reference, degraded], name) = (files, &self.metric.name);
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let start = || Coprocess::start(&self.metric.template);
        let (program, allowance, is_proven) = match std::mem::replace(&mut *state, State::Broken) {
            State::Unstarted => (start(), START_PATIENCE, false),
            State::Running(program) => (Ok(program), Duration::ZERO, true),
            State::Stopped => (start(), START_PATIENCE, true),
            State::Broken => return Err(None),
        };
        let outcome = program.and_then(|mut program| {
            let answer = program.ask(reference, degraded, allowance + patience(seconds))?;
            Ok((program, answer))
        });
        match outcome {
            Ok((program, answer)) => {
                *state = State::Running(program);
                Ok(answer)
            }
            Err(error) if is_proven => {
                *state = State::Stopped;
                Err(Some(skipped(name, clip, &error)))
            }
            Err(error) => Err(Some(format!("skipped {name}: {error}"))),
        }
    }
}

fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|score: &f64| score.is_finite())
}

/// The warning for a method or a metric that failed on a clip. A missing program's is the same for
/// all clips, and so is shown once.
pub(super) fn skipped(what: &str, clip: &str, error: &Error) -> String {
    match error {
        Error::NotInstalled(_) => format!("skipped {what}: {error}"),
        _ => format!("skipped {what} on {clip}: {error}"),
    }
}
