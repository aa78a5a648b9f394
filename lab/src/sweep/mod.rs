//! Experiments: a grid of methods, noises and losses over a folder of speech.

mod config;
mod coprocess;
mod grid;
mod metric;
mod noise;
mod recipe;
mod trial;

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use melwire_codec::Band;

use crate::exchange::{decode_text, read_small};
use crate::listening::{Design, ListeningTest};
use crate::method::Fitness;
use crate::report::{Condition, Destination, style_of};
use crate::speech::by_band;
use crate::{Corpus, Error};
use config::Config;
use grid::Variant;
use metric::ExternalMetric;
use noise::Background;

const DEFAULT_SNR_DB: f64 = 10.0;

/// An experiment that is ready to run.
pub struct Sweep {
    band: Band,
    config: Config,
    /// Where its paths start.
    folder: PathBuf,
    seeds: Vec<u64>,
    commit: Option<&'static str>,
    variants: Vec<Variant>,
    backgrounds: Vec<Background>,
    metrics: Vec<ExternalMetric>,
    listening: Design,
    plans: Vec<Plan>,
    warnings: Vec<String>,
}

/// A condition, and the indices of what it is made of.
struct Plan {
    condition: Condition,
    variant: usize,
    background: usize,
}

impl Sweep {
    /// The codec's bitrates and Imai's vocoder, beside the other codecs that are installed.
    pub fn standard(band: Band) -> Self {
        let config = Config::parse(standard_text(band));
        config
            .and_then(|config| Self::new(config, band, Path::new("")))
            .expect("the standard sweeps are valid")
    }

    /// Reads a sweep's TOML file. It is wideband if the file or `band` says so.
    ///
    /// The file's commands will be run, in its folder, so it must be trusted like a script.
    ///
    /// # Errors
    /// If the file, or a method or a noise that it names, cannot be used.
    pub fn open(path: impl AsRef<Path>, band: Band) -> Result<Self, Error> {
        let path = path.as_ref();
        let config = decode_text(&read_small(path)?).and_then(|text| Config::parse(&text));
        let folder = path.parent().unwrap_or(Path::new(""));
        config
            .and_then(|config| Self::new(config, band, folder))
            .map_err(|error| error.within(path.display()))
    }

    fn new(mut config: Config, band: Band, folder: &Path) -> Result<Self, Error> {
        let band = if config.wide { Band::Wide } else { band };
        let folder = match &config.folder {
            Some(own) if own.is_absolute() && own.is_dir() => &own.clone(),
            Some(own) => {
                let own = own.display();
                return Err(Error::Invalid(format!(
                    "folder must be the absolute path of a folder, which {own} is not"
                )));
            }
            None => folder,
        };
        if config.method.is_empty() {
            config.method = Config::parse(standard_text(band))?.method;
        }
        let (mut variants, mut warnings) = (Vec::new(), Vec::new());
        for table in &config.method {
            variants.extend(grid::expand(table, band, folder, &mut warnings)?);
        }
        let sources = match (&config.noise, &config.snr_db) {
            (Some(sources), _) => config::list("noise", sources)?,
            (None, Some(_)) => {
                return Err(Error::Invalid(
                    "snr_db needs a noise, such as noise = \"white\"".into(),
                ));
            }
            (None, None) => vec!["none".into()],
        };
        let mut backgrounds = Vec::new();
        for source in &sources {
            backgrounds.extend(Background::open_all(source, band, folder)?);
        }
        let mut sweep = Self {
            band,
            folder: folder.into(),
            seeds: config.seeds()?,
            commit: None,
            variants,
            backgrounds,
            metrics: config
                .metric
                .iter()
                .map(|metric| ExternalMetric::new(metric, folder))
                .collect::<Result<_, _>>()?,
            listening: Design::new(&config.listening)?,
            config,
            plans: Vec::new(),
            warnings,
        };
        sweep.plan()?;
        sweep.check_baseline()?;
        refuse_repeats(
            "seed",
            Vec::from_iter(sweep.seeds.iter().map(u64::to_string)).iter(),
        )?;
        refuse_repeats("column", sweep.columns().iter().map(|column| &column.key))?;
        let names = || sweep.plans.iter().map(|plan| &plan.condition.name);
        refuse_repeats("condition", names())?;
        let offered: Vec<&str> = names().map(String::as_str).collect();
        sweep.listening.check_conditions(&offered)?;
        Ok(sweep)
    }

    fn plan(&mut self) -> Result<(), Error> {
        let snrs = config::numbers(
            "snr_db",
            self.config.snr_db.as_ref(),
            DEFAULT_SNR_DB,
            [-30.0, 90.0],
        )?;
        let impairments = self.config.impairments()?;
        for (index, background) in self.backgrounds.iter().enumerate() {
            let noises = match background.is_silent() {
                true => vec![None],
                false => Vec::from_iter(
                    snrs.iter()
                        .map(|snr_db| Some((background.name.clone(), *snr_db))),
                ),
            };
            for (noise, &impairment) in noises
                .iter()
                .flat_map(|noise| impairments.iter().map(move |it| (noise, it)))
            {
                for (number, variant) in self.variants.iter().enumerate() {
                    let Variant {
                        label,
                        settings,
                        curve,
                        ..
                    } = variant;
                    let harm = if impairment.ber_percent > 0.0 {
                        "bit errors"
                    } else {
                        "loss"
                    };
                    match variant.method.fitness(impairment) {
                        Fitness::Fit => {}
                        Fitness::Unpaired(why) => {
                            self.warnings.push(format!("{label} under {harm}: {why}"))
                        }
                        Fitness::Unfit(why) => {
                            self.warnings
                                .push(format!("skipped {label} under {harm}: {why}"));
                            continue;
                        }
                    }
                    let mut condition =
                        Condition::new(label, settings, curve, noise.clone(), impairment);
                    condition.style = style_of(curve, self.variants.iter().map(|it| &*it.curve));
                    self.plans.push(Plan {
                        condition,
                        variant: number,
                        background: index,
                    });
                }
            }
        }
        match self.plans.is_empty() {
            true => Err(Error::Invalid(format!(
                "none of its methods can take part: {}",
                self.warnings.last().map_or("", |why| why)
            ))),
            false => Ok(()),
        }
    }

    fn check_baseline(&self) -> Result<(), Error> {
        let conditions = || self.plans.iter().map(|plan| &plan.condition);
        match &self.config.baseline {
            Some(name) if !conditions().any(|condition| condition.goes_by(name)) => {
                let offered = BTreeSet::from_iter(
                    conditions().flat_map(|it| [it.curve.clone(), it.variant()]),
                );
                let offered = Vec::from_iter(offered).join("`, `");
                Err(Error::Invalid(format!(
                    "baseline: the sweep has no `{name}`; choose from `{offered}`"
                )))
            }
            _ => Ok(()),
        }
    }

    /// Names the commit that Melwire was built from, for the report. It is no part of the API.
    #[doc(hidden)]
    pub fn built_from(self, commit: Option<&'static str>) -> Self {
        Self { commit, ..self }
    }

    /// Runs on all cores, and writes `report.html` with its figures and tables into `out`, and
    /// the listening test `listening.html` and its key in `listening-keys`.
    ///
    /// `progress` is called after each trial with the number of trials. What was skipped is
    /// returned as warnings, which are in the report too.
    ///
    /// # Errors
    /// If one of the grid's own commands does not work, no trial gave a result, a file that is named
    /// for the listening test is not in `corpus`, or `out` cannot be written. An earlier report then stays as it was.
    pub fn run(
        &self,
        corpus: &Corpus,
        out: impl AsRef<Path>,
        progress: impl Fn(usize) + Sync,
    ) -> Result<Vec<String>, Error> {
        let destination = Destination::prepare(out.as_ref())?;
        let mut report = self.measure(corpus, self.recipe(corpus, out.as_ref()), &progress)?;
        let mut warnings = Vec::new();
        let test = ListeningTest::new(&self.listening, &report, &mut warnings);
        report.warnings.extend(warnings);
        report.has_listening_test = test.is_some();
        let test_files = test.map_or(Ok(Vec::new()), |test| test.files(out.as_ref()))?;
        destination.write(&report, &test_files)?;
        Ok(report.warnings)
    }
}

fn standard_text(band: Band) -> &'static str {
    by_band(
        band,
        include_str!("../../sweeps/standard.toml"),
        include_str!("../../sweeps/standard-wide.toml"),
    )
}

fn refuse_repeats<'a>(
    what: &str,
    mut names: impl Iterator<Item = &'a String>,
) -> Result<(), Error> {
    let mut seen = HashSet::new();
    match names.find(|name| !seen.insert(*name)) {
        Some(name) => Err(Error::Invalid(format!("the {what} `{name}` comes twice"))),
        None => Ok(()),
    }
}
