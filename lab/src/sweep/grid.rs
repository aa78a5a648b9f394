//! From a `[[method]]` table to every combination of its settings.

use std::path::Path;

use melwire_codec::Band;
use toml::Table;

use super::config::list;
use crate::report::title_of;
use crate::{Error, Method};

/// A grid beyond this is a slip, and would run for days.
const MAX_VARIANTS: usize = 2000;

/// A method at one point of its grid.
pub(super) struct Variant {
    pub(super) method: Method,
    /// The method's name, or the label that the file gives it.
    pub(super) label: String,
    /// As `key=value` words.
    pub(super) settings: String,
    /// The label and the settings that tell its curve from others. A curve runs along the setting
    /// with the most values.
    pub(super) curve: String,
    /// Whether the grid gives its command. A fault in that is an error, and not a peer that is missing.
    pub(super) is_users_own: bool,
}

pub(super) fn expand(
    table: &Table,
    band: Band,
    folder: &Path,
    warnings: &mut Vec<String>,
) -> Result<Vec<Variant>, Error> {
    let text = |key: &str| {
        table.get(key).map(|value| {
            value
                .as_str()
                .ok_or_else(|| Error::Invalid(format!("a method's {key} must be one string")))
        })
    };
    let name = text("name").ok_or_else(|| Error::Invalid("a [[method]] has no name".into()))??;
    let label = text("label").unwrap_or(Ok(name))?;
    if let Some(title) =
        title_of(label).filter(|title| title.starts_with("Melwire") && label != name)
    {
        warnings.push(format!(
            "the charts show the label {label} as {title}; give this method another"
        ));
    }
    let settings = table
        .iter()
        .filter(|(key, _)| !["name", "label"].contains(&key.as_str()));
    let axes = settings.map(|(key, value)| Ok((key.as_str(), list(key, value)?)));
    let axes: Vec<(&str, Vec<String>)> = axes.collect::<Result<_, Error>>()?;
    if axes
        .iter()
        .fold(1, |count: usize, axis| count.saturating_mul(axis.1.len()))
        > MAX_VARIANTS
    {
        return Err(Error::Invalid(format!(
            "{label}: its grid has over {MAX_VARIANTS} points"
        )));
    }

    let mut points = vec![Vec::new()];
    for (key, values) in &axes {
        let extend = |point: &Vec<_>| {
            values
                .iter()
                .map(|value| [point, &[(*key, value.as_str())][..]].concat())
                .collect::<Vec<_>>()
        };
        points = points.iter().flat_map(extend).collect();
    }
    let along = (0..axes.len()).max_by_key(|index| axes[*index].1.len());
    let variant = |point: &Vec<(&str, &str)>| {
        let words = |is_shown: &dyn Fn(usize) -> bool| {
            let shown = point
                .iter()
                .enumerate()
                .filter(|(index, _)| is_shown(*index));
            shown
                .map(|(_, (key, value))| format!("{key}={value}"))
                .collect::<Vec<_>>()
                .join(" ")
        };
        let varies = |index: usize| axes[index].1.len() > 1;
        // A label stands for the settings that do not vary.
        let is_told = |index: usize| varies(index) || !table.contains_key("label");
        Ok(Variant {
            method: Method::in_folder(name, band, point, folder)?,
            label: label.into(),
            is_users_own: table.contains_key("run"),
            settings: words(&is_told),
            curve: format!(
                "{label} {}",
                words(&|index| is_told(index) && !(varies(index) && Some(index) == along))
            )
            .trim()
            .into(),
        })
    };
    points.iter().map(variant).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_curve_runs_along_the_longest_list() {
        let table = "name = 'imai'\nstep = [0.1, 0.2, 0.4]\norder = [9, 11]\nalpha = 0.3"
            .parse()
            .unwrap();
        let variants = expand(&table, Band::Narrow, Path::new(""), &mut Vec::new()).unwrap();
        assert_eq!(variants.len(), 6);
        assert_eq!(variants[3].settings, "step=0.2 order=11 alpha=0.3");
        assert_eq!(variants[3].curve, "imai order=11 alpha=0.3");
    }
}
