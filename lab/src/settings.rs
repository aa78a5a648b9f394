//! A method's settings, as text from the command line or a sweep's file.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use melwire_codec::Band;

use crate::Error;

/// Something that a method lets its user set.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Setting {
    /// Its name.
    pub key: String,
    /// Its value unless set. It is empty if there is none.
    pub default: String,
    /// The values that it takes, in words.
    pub allowed: String,
}

/// Hands values to a method, and notes what the method asks for, so that the list of settings and
/// the refusal of unknown ones need no second table.
pub(crate) struct Settings<'a> {
    pub(crate) band: Band,
    /// What relative paths start from.
    pub(crate) folder: &'a Path,
    given: &'a [(&'a str, &'a str)],
    preset: &'a [(&'a str, &'a str)],
    pub(crate) asked: Vec<Setting>,
}

impl<'a> Settings<'a> {
    pub(crate) fn new(
        band: Band,
        folder: &'a Path,
        given: &'a [(&'a str, &'a str)],
        preset: &'a [(&'a str, &'a str)],
    ) -> Self {
        Self {
            band,
            folder,
            given,
            preset,
            asked: Vec::new(),
        }
    }

    pub(crate) fn defaults(band: Band) -> Self {
        Self::new(band, Path::new(""), &[], &[])
    }

    pub(crate) fn number<T>(
        &mut self,
        key: &str,
        default: T,
        range: RangeInclusive<T>,
    ) -> Result<T, Error>
    where
        T: FromStr + PartialOrd + Display,
    {
        let kind = if "0.5".parse::<T>().is_ok() {
            "a number"
        } else {
            "a whole number"
        };
        let allowed = format!("{kind} from {} to {}", range.start(), range.end());
        self.get(key, &default.to_string(), &allowed, |text| {
            text.parse().ok().filter(|x| range.contains(x))
        })
    }

    /// The first of `choices` is the default.
    pub(crate) fn choice<T: Copy>(&mut self, key: &str, choices: &[(&str, T)]) -> Result<T, Error> {
        let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
        self.get(
            key,
            names[0],
            &format!("one of {}", names.join(", ")),
            |text| {
                choices
                    .iter()
                    .find(|(name, _)| name.eq_ignore_ascii_case(text))
                    .map(|(_, value)| *value)
            },
        )
    }

    /// A setting that has no default of its own.
    pub(crate) fn text(&mut self, key: &str, allowed: &str) -> Result<String, Error> {
        self.get(key, "", allowed, |text| {
            (!text.is_empty()).then(|| text.to_owned())
        })
    }

    pub(crate) fn is_given(&self, key: &str) -> bool {
        self.given.iter().any(|pair| pair.0 == key)
    }

    pub(crate) fn path(&mut self, key: &str, allowed: &str) -> Result<PathBuf, Error> {
        Ok(self.folder.join(self.text(key, allowed)?))
    }

    fn get<T>(
        &mut self,
        key: &str,
        default: &str,
        allowed: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<T, Error> {
        let find =
            |pairs: &'a [(&str, &str)]| pairs.iter().rfind(|pair| pair.0 == key).map(|pair| pair.1);
        let default = find(self.preset).unwrap_or(default);
        if self.asked.iter().all(|setting| setting.key != key) {
            self.asked.push(Setting {
                key: key.into(),
                default: default.into(),
                allowed: allowed.into(),
            });
        }
        let text = find(self.given).unwrap_or(default);
        parse(text).ok_or_else(|| match text {
            "" => Error::Invalid(format!("needs the setting {key}: {allowed}")),
            _ => Error::Invalid(format!("{key} must be {allowed}, not {text}")),
        })
    }

    /// Refuses settings that the method never asked for.
    pub(crate) fn finish(self) -> Result<(), Error> {
        let keys: Vec<&str> = self.asked.iter().map(|setting| &*setting.key).collect();
        let Some((key, _)) = self.given.iter().find(|(key, _)| !keys.contains(key)) else {
            return Ok(());
        };
        let known = if keys.is_empty() {
            "none".into()
        } else {
            keys.join(", ")
        };
        Err(Error::Invalid(format!(
            "has no setting {key}; it has {known}"
        )))
    }
}
