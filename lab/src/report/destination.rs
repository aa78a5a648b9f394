//! Writes a report into its folder, whole or not at all.

use std::fs;
use std::path::{Path, PathBuf};

use melwire_audio::write_wav;
use rayon::prelude::*;

use super::figures::{Figures, is_figure};
use super::names::*;
use super::{Report, latex, page, spectrogram, tables};
use crate::Error;

type Render = fn(&Report) -> Vec<u8>;
const FILES: [(&str, Render); 6] = [
    (RESULTS, tables::results),
    (SUMMARY, tables::summary),
    (PAIRED, tables::paired),
    (LATEX, latex::summary),
    (GRID, |report| {
        [&*report.recipe.preamble, &report.recipe.grid]
            .concat()
            .into_bytes()
    }),
    (REPORT_PAGE, page::render),
];
type Owns = fn(&str) -> bool;
/// The folders that a report replaces whole, and which names in each are a report's.
const FOLDERS: [(&str, Owns); 2] = [(ASSET_FOLDER, is_asset), (FIGURE_FOLDER, is_figure)];

/// A folder that is known to take a report. If it was made for one that never came, it is removed.
pub(crate) struct Destination {
    folder: PathBuf,
    is_new: bool,
}

impl Destination {
    /// Fails now what would otherwise fail after all the work.
    pub(crate) fn prepare(folder: &Path) -> Result<Self, Error> {
        let destination = Self {
            folder: folder.to_owned(),
            is_new: !folder.exists(),
        };
        fs::create_dir_all(folder)
            .and_then(|()| tempfile::tempfile_in(folder))
            .map_err(Error::io(folder))?;
        let blocked = |path: PathBuf| {
            Err(Error::Invalid(format!(
                "{} is in the way of the report",
                path.display()
            )))
        };
        let names = FILES.iter().map(|file| file.0).chain([LISTENING_PAGE]);
        if let Some(path) = names
            .map(|name| folder.join(name))
            .find(|path| path.is_dir())
        {
            return blocked(path);
        }
        let keys = folder.join(KEY_FOLDER);
        if keys.exists() && !keys.is_dir() {
            return blocked(keys);
        }
        for (path, owns) in FOLDERS
            .map(|(name, owns)| (folder.join(name), owns))
            .iter()
            .filter(|it| it.0.exists())
        {
            // File managers leave hidden files everywhere.
            let is_foreign = |name: &str| !name.starts_with('.') && !owns(name);
            let mut entries = fs::read_dir(path).map_err(Error::io(path))?.flatten();
            if let Some(entry) =
                entries.find(|entry| is_foreign(&entry.file_name().to_string_lossy()))
            {
                return blocked(entry.path());
            }
        }
        Ok(destination)
    }

    /// `others` are further files, each with its path from the folder.
    pub(crate) fn write(self, report: &Report, others: &[(PathBuf, Vec<u8>)]) -> Result<(), Error> {
        let failed = || Error::io(&self.folder);
        let staging = tempfile::Builder::new()
            .prefix(".melwire-")
            .tempdir_in(&self.folder)
            .map_err(failed())?;
        let [assets, figures] = FOLDERS.map(|(name, _)| staging.path().join(name));
        fs::create_dir(&assets)
            .and_then(|()| fs::create_dir(&figures))
            .map_err(failed())?;
        for (name, bytes) in Figures::new(&report.summaries(), &report.columns).files() {
            fs::write(figures.join(name), bytes).map_err(failed())?;
        }
        for (_, sounds) in report.examples() {
            let original_power = sounds[0].speech.active_power();
            sounds.par_iter().try_for_each(|sound| {
                let path = assets.join(&sound.stem);
                write_wav(
                    path.with_extension("wav"),
                    &sound.speech.samples,
                    report.band.sample_rate_hz(),
                )?;
                fs::write(
                    path.with_extension("png"),
                    spectrogram::render(sound.speech, original_power),
                )
                .map_err(failed())
            })?;
        }
        for (name, render) in FILES {
            fs::write(staging.path().join(name), render(report)).map_err(failed())?;
        }
        let draft = |index: usize| staging.path().join(index.to_string());
        for (index, (path, bytes)) in others.iter().enumerate() {
            let parent = self.folder.join(path.parent().unwrap_or(Path::new("")));
            fs::write(draft(index), bytes)
                .and_then(|()| fs::create_dir_all(parent))
                .map_err(failed())?;
        }

        for (index, (path, _)) in others.iter().enumerate() {
            fs::rename(draft(index), self.folder.join(path)).map_err(failed())?;
        }
        let folders = FOLDERS.map(|folder| folder.0);
        for name in folders
            .iter()
            .filter(|name| self.folder.join(name).exists())
        {
            fs::rename(
                self.folder.join(name),
                staging.path().join(format!("earlier-{name}")),
            )
            .map_err(failed())?;
        }
        let mut names = folders.into_iter().chain(FILES.map(|file| file.0));
        names
            .try_for_each(|name| fs::rename(staging.path().join(name), self.folder.join(name)))
            .map_err(failed())
    }
}

impl Drop for Destination {
    fn drop(&mut self) {
        if self.is_new {
            // This fails, as it should, once the folder holds a report.
            let _ = fs::remove_dir(&self.folder);
        }
    }
}

fn is_asset(name: &str) -> bool {
    let stem = name.strip_suffix(".wav").or(name.strip_suffix(".png"));
    let is_number = |text: &str| text.parse::<u32>().is_ok();
    let parts = stem.and_then(|stem| stem.split_once('-'));
    parts.is_some_and(|(clip, sound)| is_number(clip) && (sound == "original" || is_number(sound)))
}
