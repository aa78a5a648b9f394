//! A sweep's TOML file.

use std::path::PathBuf;

use serde::Deserialize;
use toml::{Table, Value};

use crate::Error;
use crate::channel::{Impairment, SLOT_MS};
use crate::listening::DesignTable;

const VERSION: i64 = 1;
const MAX_SEEDS: usize = 100;

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Config {
    pub(super) wide: bool,
    pub(super) seed: Option<Value>,
    pub(super) baseline: Option<String>,
    pub(super) folder: Option<PathBuf>,
    pub(super) examples: usize,
    pub(super) loss_percent: Option<Value>,
    pub(super) burst_ms: Option<Value>,
    pub(super) ber_percent: Option<Value>,
    pub(super) noise: Option<Value>,
    pub(super) snr_db: Option<Value>,
    pub(super) reference_f0: Option<ReferenceF0>,
    pub(super) method: Vec<Table>,
    pub(super) metric: Vec<Metric>,
    pub(super) listening: DesignTable,
    version: i64,
    /// The file, as it was written.
    #[serde(skip)]
    pub(super) text: String,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            wide: false,
            seed: None,
            baseline: None,
            folder: None,
            examples: 3,
            loss_percent: None,
            burst_ms: None,
            ber_percent: None,
            noise: None,
            snr_db: None,
            reference_f0: None,
            method: Vec::new(),
            metric: Vec::new(),
            listening: DesignTable::default(),
            version: VERSION,
            text: String::new(),
        }
    }
}

/// Files of true F0 that lie beside the speech.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ReferenceF0 {
    pub(super) extension: PathBuf,
    pub(super) period_ms: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Metric {
    pub(super) name: String,
    pub(super) run: String,
    #[serde(default)]
    pub(super) keep_alive: bool,
    /// The least and the most that it can be.
    pub(super) range: Option<[f64; 2]>,
}

impl Config {
    pub(super) fn parse(text: &str) -> Result<Self, Error> {
        if text.trim().is_empty() {
            return Err(Error::Malformed("is empty".into()));
        }
        let explain = |error: toml::de::Error| {
            let before = error
                .span()
                .and_then(|span| text.get(..span.start))
                .unwrap_or_default();
            let line = 1 + before.matches('\n').count();
            Error::Malformed(format!(
                "line {line}: {}",
                error.message().trim().replace('\n', "; ")
            ))
        };
        // A later version's keys are unknown here, so the version is judged before them.
        let version = text
            .parse::<Table>()
            .map_err(explain)?
            .get("version")
            .and_then(Value::as_integer);
        if let Some(version) = version.filter(|version| *version > VERSION) {
            return Err(Error::Malformed(format!(
                "has version {version}, newer than this Melwire's {VERSION}"
            )));
        }
        let config: Self = toml::from_str(text).map_err(explain)?;
        match config.version {
            VERSION => Ok(Self {
                text: text.into(),
                ..config
            }),
            other => Err(Error::Malformed(format!("there is no version {other}"))),
        }
    }

    pub(super) fn seeds(&self) -> Result<Vec<u64>, Error> {
        let texts = self
            .seed
            .as_ref()
            .map_or(Ok(vec!["1".into()]), |seed| list("seed", seed))?;
        let seeds: Option<Vec<u64>> = texts.iter().map(|text| text.parse().ok()).collect();
        seeds
            .filter(|seeds| seeds.len() <= MAX_SEEDS)
            .ok_or_else(|| {
                Error::Invalid(format!(
                    "seed must be a whole number from 0 up, or a list of at most {MAX_SEEDS}"
                ))
            })
    }

    /// Each loss in each length of burst, and then each bit error rate. The two are not combined: a link
    /// either drops damaged packets or passes their errors on.
    pub(super) fn impairments(&self) -> Result<Vec<Impairment>, Error> {
        let given = |key, value: &Option<Value>, range| {
            value.as_ref().map_or(Ok(Vec::new()), |value| {
                numbers(key, Some(value), 0.0, range)
            })
        };
        let losses = given("loss_percent", &self.loss_percent, [0.0, 100.0])?;
        let rates = given("ber_percent", &self.ber_percent, [0.0, 50.0])?;
        let bursts = given("burst_ms", &self.burst_ms, [SLOT_MS, 10_000.0])?;
        if !bursts.is_empty() && losses.is_empty() {
            return Err(Error::Invalid(
                "burst_ms needs a loss, such as loss_percent = 5".into(),
            ));
        }
        let clean = Impairment::default();
        let has_clean =
            losses.contains(&0.0) || rates.contains(&0.0) || losses.len() + rates.len() == 0;
        let mut all = Vec::from_iter(has_clean.then_some(clean));
        for burst_ms in bursts
            .iter()
            .copied()
            .map(Some)
            .chain(bursts.is_empty().then_some(None))
        {
            for &loss_percent in losses.iter().filter(|loss| **loss > 0.0) {
                let lossy = Impairment {
                    loss_percent,
                    burst_ms,
                    ..clean
                };
                if lossy.chances()[0] > 1.0 {
                    return Err(Error::Invalid(format!(
                        "burst_ms is too short for a loss of {loss_percent} %"
                    )));
                }
                all.push(lossy);
            }
        }
        let rates = rates.into_iter().filter(|rate| *rate > 0.0);
        all.extend(rates.map(|ber_percent| Impairment {
            ber_percent,
            ..clean
        }));
        Ok(all)
    }
}

/// One value or a list of them, as text.
pub(super) fn list(key: &str, value: &Value) -> Result<Vec<String>, Error> {
    let invalid = || {
        Error::Invalid(format!(
            "{key} must be a number, a string or a list of them"
        ))
    };
    let text = |value: &Value| match value {
        Value::String(text) => Ok(text.clone()),
        Value::Integer(number) => Ok(number.to_string()),
        Value::Float(number) => Ok(number.to_string()),
        _ => Err(invalid()),
    };
    match value {
        Value::Array(values) if values.is_empty() => Err(invalid()),
        Value::Array(values) => values.iter().map(text).collect(),
        value => Ok(vec![text(value)?]),
    }
}

/// One number or a list of them within `min..=max`, or else `default`.
pub(super) fn numbers(
    key: &str,
    value: Option<&Value>,
    default: f64,
    [min, max]: [f64; 2],
) -> Result<Vec<f64>, Error> {
    let Some(value) = value else {
        return Ok(vec![default]);
    };
    let number = |text: &String| {
        let number = text
            .parse()
            .ok()
            .filter(|number| (min..=max).contains(number));
        number
            .ok_or_else(|| Error::Invalid(format!("{key} must be from {min} to {max}, not {text}")))
    };
    list(key, value)?.iter().map(number).collect()
}
