use std::path::{Path, PathBuf};

use melwire_audio::{Reader, Source, Warning};
use melwire_codec::Band;
use walkdir::{DirEntry, WalkDir};

use crate::report::ASSET_FOLDER;
use crate::{Error, Speech};

/// The files of a folder of speech and of the folders in it, in a fixed order.
pub struct Corpus {
    pub(crate) root: PathBuf,
    /// Set if it has left files out.
    pub(crate) limit: Option<usize>,
    pub(crate) files: Vec<PathBuf>,
    /// About what could not be listed.
    pub(crate) warnings: Vec<String>,
}

impl Corpus {
    /// Lists `folder`, leaving out hidden files and the reports of earlier sweeps.
    ///
    /// # Errors
    /// If it cannot be read or holds no file.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, Error> {
        let root = folder.as_ref().to_owned();
        root.read_dir().map_err(Error::io(&root))?;
        let is_wanted = |entry: &DirEntry| {
            let name = entry.file_name().to_string_lossy();
            let is_report = crate::report::is_output(&name)
                && entry.path().with_file_name(ASSET_FOLDER).is_dir();
            entry.depth() == 0 || !(name.starts_with('.') || is_report)
        };
        let (mut files, mut warnings) = (Vec::new(), Vec::new());
        for entry in WalkDir::new(&root)
            .follow_links(true)
            .sort_by_file_name()
            .into_iter()
            .filter_entry(is_wanted)
        {
            match entry {
                Ok(entry) if entry.file_type().is_file() => files.push(entry.into_path()),
                Ok(_) => {}
                Err(error) => warnings.push(format!("skipped: {error}")),
            }
        }
        if files.is_empty() {
            return Err(Error::Malformed(format!(
                "{}: holds no files",
                root.display()
            )));
        }
        Ok(Self {
            root,
            limit: None,
            files,
            warnings,
        })
    }

    /// Keeps at most `count` files, evenly spread, and sound in preference to what lies beside it.
    #[must_use]
    pub fn limited(mut self, count: usize) -> Self {
        let chosen: Vec<usize> = spread(self.files.len(), count).collect();
        let mut free = 0;
        let pick = |(&index, &next): (&usize, &usize)| {
            let mut nearby = (index..next).chain((free..index).rev());
            let found = nearby.find(|other| is_sound(&self.files[*other]));
            free = found.unwrap_or(index) + 1;
            self.files[free - 1].clone()
        };
        if chosen.len() < self.files.len() {
            let ends = [chosen.get(1..).unwrap_or_default(), &[self.files.len()]].concat();
            self.limit = Some(count);
            self.files = chosen.iter().zip(&ends).map(pick).collect();
        }
        self
    }

    /// A file's path from the folder.
    pub(crate) fn name(&self, file: &Path) -> String {
        file.strip_prefix(&self.root)
            .unwrap_or(file)
            .display()
            .to_string()
    }

    /// Reads a file, or says in `warnings` why not.
    pub(crate) fn read(
        &self,
        file: &Path,
        band: Band,
        warnings: &mut Vec<String>,
    ) -> Option<Speech> {
        let read = || {
            let mut reader = Reader::new(open(file)?, band.sample_rate_hz())?;
            Ok::<_, melwire_audio::Error>((reader.read_to_end()?, reader.warnings()))
        };
        let name = self.name(file);
        match read() {
            Ok((samples, _)) if samples.is_empty() => {
                warnings.push(format!("skipped {name}: holds no sound"))
            }
            Ok((samples, remarks)) => {
                warnings.extend(remarks.iter().map(|warning| match warning {
                    // The same words for every file, so that a whole corpus of Opus gets one line.
                    Warning::DecodedByFfmpeg => "some files were decoded by ffmpeg".into(),
                    _ => format!("{name}: {warning}"),
                }));
                return Some(Speech::new(band, samples));
            }
            Err(error) => warnings.push(format!("skipped {name}: {}", error.kind())),
        }
        None
    }

    /// The error for a folder that gave no result, with the first reason.
    pub(crate) fn barren(&self, warnings: &[String]) -> Error {
        let reason = warnings
            .first()
            .map_or(String::new(), |first| format!(" ({first})"));
        Error::Malformed(format!(
            "{}: holds no speech that could be used{reason}",
            self.root.display()
        ))
    }
}

/// Whether a file starts as sound does.
pub(crate) fn is_sound(file: &Path) -> bool {
    open(file).and_then(Reader::native).is_ok()
}

fn open(file: &Path) -> Result<Source, melwire_audio::Error> {
    Ok(Source::open(file)?.with_ffmpeg(true))
}

/// At most `count` indices below `length`, evenly spread.
pub(crate) fn spread(length: usize, count: usize) -> impl Iterator<Item = usize> {
    let count = count.min(length);
    (0..count).map(move |index| (2 * index + 1) * length / (2 * count))
}
