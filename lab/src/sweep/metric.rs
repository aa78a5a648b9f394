use std::path::Path;

use melwire_audio::write_wav;

use super::config;
use crate::command::{Scratch, Template};
use crate::{Error, Speech};

const PLACEHOLDERS: [&str; 2] = ["reference", "degraded"];

/// A score from an external program, which prints it as its last word.
pub(super) struct ExternalMetric {
    pub(super) name: String,
    template: Template,
}

impl ExternalMetric {
    pub(super) fn new(config: &config::Metric, folder: &Path) -> Result<Self, Error> {
        let template = Template::parse(&config.run, folder)?;
        if !template.mentions("degraded")
            || template
                .placeholders()
                .any(|name| !PLACEHOLDERS.contains(&name))
        {
            let name = &config.name;
            return Err(Error::Invalid(format!(
                "the metric {name} must use {{degraded}}, and may use {{reference}}"
            )));
        }
        Ok(Self {
            name: config.name.clone(),
            template,
        })
    }

    pub(super) fn score(&self, reference: &Speech, degraded: &Speech) -> Result<f64, Error> {
        let scratch = Scratch::new()?;
        let files = PLACEHOLDERS.map(|name| (name, scratch.file(&format!("{name}.wav"))));
        for ((_, path), speech) in files.iter().zip([reference, degraded]) {
            write_wav(path, &speech.samples, speech.band.sample_rate_hz())?;
        }
        let printed = self.template.run(&files, reference.seconds())?;
        let word = printed.split_whitespace().last().unwrap_or_default();
        let score = word.parse().ok().filter(|score: &f64| score.is_finite());
        score.ok_or_else(|| Error::Command(format!("printed `{word:.40}` and not a number")))
    }
}
