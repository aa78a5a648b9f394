//! Whole ways from speech to speech, built from an analysis, a source and a filter.

mod catalogue;
mod codec;
mod external;
mod mfcc;
mod pribil;
mod process;
mod source_filter;
#[cfg(test)]
mod tests;
mod vocoder;

use std::path::Path;

use melwire_codec::Band;

use crate::channel::{Channel, Impairment};
use crate::command::Template;
use crate::settings::{Setting, Settings};
use crate::{Error, F0Track, MfccFile, Speech};
use catalogue::CATALOGUE;
pub(crate) use process::Fitness;
use process::Process;
pub use process::Resynthesis;

/// A method of analysis and synthesis with its settings. [`Method::catalogue`] lists them.
pub struct Method {
    name: &'static str,
    band: Band,
    process: Box<dyn Process>,
}

/// What a [`Method`] is and what it lets its user set.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Description {
    /// The name that [`Method::new`] takes.
    pub name: &'static str,
    /// What it does, in a line.
    pub summary: &'static str,
    /// The settings that apply at the defaults.
    pub settings: Vec<Setting>,
}

impl Method {
    /// The method called `name`. Each setting is a key and a value.
    ///
    /// # Errors
    /// If the name, a key or a value is not offered. The message lists those that are.
    pub fn new(name: &str, band: Band, settings: &[(&str, &str)]) -> Result<Self, Error> {
        Self::in_folder(name, band, settings, Path::new(""))
    }

    /// Relative paths in the settings start from `folder`.
    pub(crate) fn in_folder(
        name: &str,
        band: Band,
        given: &[(&str, &str)],
        folder: &Path,
    ) -> Result<Self, Error> {
        let entry = CATALOGUE
            .iter()
            .find(|entry| entry.name == name)
            .ok_or_else(|| {
                let names: Vec<&str> = CATALOGUE.iter().map(|entry| entry.name).collect();
                Error::Invalid(format!(
                    "there is no method {name}; choose from {}",
                    names.join(", ")
                ))
            })?;
        let mut settings = Settings::new(band, folder, given, entry.preset);
        let process =
            (entry.build)(&mut settings).and_then(|process| settings.finish().map(|()| process));
        Ok(Self {
            name: entry.name,
            band,
            process: process.map_err(|error| error.within(name))?,
        })
    }

    /// Every method, with its defaults for `band`.
    pub fn catalogue(band: Band) -> Vec<Description> {
        let describe = |entry: &catalogue::Entry| {
            let mut settings = Settings::new(band, Path::new(""), &[], entry.preset);
            // A method that lacks a required setting has still asked for it.
            let _ = (entry.build)(&mut settings);
            Description {
                name: entry.name,
                summary: entry.summary,
                settings: settings.asked,
            }
        };
        CATALOGUE.iter().map(describe).collect()
    }

    /// Analyses `speech` and synthesises it again. The result is the same on every run.
    ///
    /// # Errors
    /// If the speech is of another band, or an external program fails.
    pub fn run(&self, speech: &Speech) -> Result<Resynthesis, Error> {
        self.run_over(speech, Channel::default())
    }

    pub(crate) fn run_over(&self, speech: &Speech, channel: Channel) -> Result<Resynthesis, Error> {
        if speech.band != self.band {
            return Err(Error::Invalid(format!(
                "{} was set up for {} speech",
                self.name, self.band
            )));
        }
        if speech.samples.is_empty() {
            return Ok(Resynthesis::new(speech.clone()));
        }
        self.process.run(speech, channel)
    }

    pub(crate) fn fitness(&self, impairment: Impairment) -> Fitness {
        match impairment == Impairment::default() {
            true => Fitness::Fit,
            false => self.process.fitness(impairment),
        }
    }

    pub(crate) fn template(&self) -> Option<&Template> {
        self.process.template()
    }

    /// Speaks saved MFCCs, at the pitch of `f0` or without it at a fixed one.
    ///
    /// # Errors
    /// If the method does not speak from MFCCs alone.
    pub fn replay(&self, mfccs: &MfccFile, f0: Option<&F0Track>) -> Result<Speech, Error> {
        self.process.replay(mfccs, f0).ok_or_else(|| {
            Error::Invalid(format!(
                "{} cannot replay MFCCs; choose mfcc-pulse, mfcc-hilbert or mfcc-units",
                self.name
            ))
        })
    }
}
