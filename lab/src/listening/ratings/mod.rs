//! From listeners' files to the mean rating of each condition.

mod listener;
mod page;
mod panel;
mod tables;

use std::fmt;
use std::path::Path;

use melwire_audio::Output;

use super::key::Key;
use crate::Error;
use crate::report::{RATINGS_FIGURE_FOLDER, RATINGS_PAGE, RATINGS_RESULTS, RATINGS_SUMMARY};
use listener::{Listener, RatingsFile};
use panel::Panel;
pub use panel::Screening;

/// What listeners made of the listening test that a [`Sweep`](crate::Sweep) wrote.
///
/// It displays as a table of each condition's bitrate, mean rating, confidence interval and median.
pub struct Ratings {
    panel: Panel,
    warnings: Vec<String>,
}

impl Ratings {
    /// Reads listeners' CSV files, or folders of them, with the key in the sweep's folder `report`.
    ///
    /// # Errors
    /// If a file is damaged, the files are from several tests or from none of this folder, two
    /// listeners have one name, or no listener counts.
    pub fn open(
        report: impl AsRef<Path>,
        paths: &[impl AsRef<Path>],
        screening: Screening,
    ) -> Result<Self, Error> {
        let report = report.as_ref();
        report.read_dir().map_err(Error::io(report))?;
        let (mut files, mut warnings) = (Vec::new(), Vec::new());
        for path in paths {
            files.extend(RatingsFile::open_all(path.as_ref(), &mut warnings)?);
        }
        let key = Key::open(report, only_test(&files)?)?;
        let panel = Panel {
            listeners: distinct_listeners(&files, &key, &mut warnings)?,
            key,
            screening,
        };

        let flags = panel.listeners.iter().filter_map(|listener| {
            let flagged = format!("{} {}", listener.name, listener.flag(&panel.key)?);
            Some((flagged, panel.counts(listener)))
        });
        if panel.counted().next().is_none() {
            let reasons: Vec<String> = flags.map(|flag| flag.0).collect();
            return Err(Error::Malformed(format!(
                "no listener is left to count: {}",
                reasons.join("; ")
            )));
        }
        warnings.extend(flags.map(|(flagged, counts)| match counts {
            true => format!("{flagged}, and is counted all the same"),
            false => format!("{flagged}, and is left out"),
        }));
        warnings.extend(panel.shortfall());
        Ok(Self { panel, warnings })
    }

    /// The files that were skipped, the listeners who are flagged, and whether the test is too small.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Writes `listening-report.html`, its figures, `listening-summary.csv` and `listening-results.csv`.
    ///
    /// # Errors
    /// If the folder `out` cannot be made or written.
    pub fn write(&self, out: impl AsRef<Path>) -> Result<(), Error> {
        let out = out.as_ref();
        let (folder, figures) = (out.join(RATINGS_FIGURE_FOLDER), page::figures(&self.panel));
        std::fs::create_dir_all(&folder).map_err(Error::io(out))?;
        let mut outputs = Vec::new();
        let files = [
            (RATINGS_RESULTS, tables::results(&self.panel)),
            (RATINGS_SUMMARY, tables::summary(&self.panel)),
            (RATINGS_PAGE, page::render(&self.panel, &self.warnings)),
        ];
        let files = files
            .map(|(name, bytes)| (out.join(name), bytes))
            .into_iter();
        for (path, bytes) in files.chain(
            figures
                .files()
                .map(|(name, bytes)| (folder.join(name), bytes)),
        ) {
            let mut output = Output::create(path)?;
            output.write(&bytes)?;
            outputs.push(output);
        }
        Ok(outputs.into_iter().try_for_each(Output::commit)?)
    }
}

impl fmt::Display for Ratings {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&tables::aligned(&self.panel))
    }
}

/// The code of the test that all the files are from.
fn only_test(files: &[RatingsFile]) -> Result<&str, Error> {
    let first = files.first();
    let first = first.ok_or_else(|| Error::Invalid("no listener's file was named".into()))?;
    match files.iter().find(|file| file.test != first.test) {
        Some(other) => Err(Error::Invalid(format!(
            "{} and {} are from different listening tests; summarise one at a time",
            first.path.display(),
            other.path.display()
        ))),
        None => Ok(&first.test),
    }
}

/// Ratings that were saved twice count once.
fn distinct_listeners(
    files: &[RatingsFile],
    key: &Key,
    warnings: &mut Vec<String>,
) -> Result<Vec<Listener>, Error> {
    let mut listeners: Vec<Listener> = Vec::new();
    for file in files {
        let path = file.path.display();
        for listener in file.listeners(key).map_err(|error| error.within(&path))? {
            let name = &listener.name;
            match listeners.iter().find(|other| other.name == *name) {
                None => listeners.push(listener),
                Some(other) if other.ratings == listener.ratings => warnings.push(format!(
                    "skipped {name} in {path}: the same ratings are in {}",
                    other.source.display()
                )),
                Some(other) => {
                    return Err(Error::Invalid(format!(
                        "{} and {path} hold different ratings by {name}; leave one out, or change the name in it",
                        other.source.display()
                    )));
                }
            }
        }
    }
    Ok(listeners)
}
