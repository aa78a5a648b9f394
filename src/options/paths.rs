//! Paths as arguments, where `-` is standard input or output.

use std::collections::HashSet;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::ensure;
use melwire_audio::{Output, Source};
use same_file::Handle;

pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

pub fn ends_in(path: &Path, extensions: &[&str]) -> bool {
    let extension = path.extension().unwrap_or_default();
    extensions
        .iter()
        .any(|each| extension.eq_ignore_ascii_case(each))
}

/// Sound that is read from it may go through ffmpeg.
pub fn open(path: &Path) -> anyhow::Result<Source> {
    if !is_standard(path) {
        return Ok(Source::open(path)?.with_ffmpeg(true));
    }
    ensure!(
        !io::stdin().is_terminal(),
        "standard input is a terminal; pipe the data in or name a file"
    );
    Ok(Source::stdin().with_ffmpeg(true))
}

/// An output that is not the file `input`.
pub fn create_text(path: &Path, input: &Path) -> anyhow::Result<Output> {
    // Only regular files are compared: opening a named pipe would wait for its other end.
    let handle = |path: &Path, standard: fn() -> io::Result<Handle>| {
        let handle = match is_standard(path) {
            true => standard().ok()?,
            false => path.is_file().then(|| Handle::from_path(path))?.ok()?,
        };
        handle
            .as_file()
            .metadata()
            .ok()?
            .is_file()
            .then_some(handle)
    };
    let target = handle(path, Handle::stdout);
    ensure!(
        target.is_none() || target != handle(input, Handle::stdin),
        "{}: the output would overwrite the input; choose another name",
        path.display()
    );
    Ok(if is_standard(path) {
        Output::stdout()
    } else {
        Output::create(path)?
    })
}

/// An output that is neither the file `input` nor a terminal.
pub fn create_binary(path: &Path, input: &Path) -> anyhow::Result<Output> {
    let output = create_text(path, input)?;
    ensure!(
        !output.is_terminal(),
        "will not write binary data to a terminal; redirect it or name a file"
    );
    Ok(output)
}

/// Refuses files that would overwrite each other.
pub fn refuse_repeats<'a>(paths: impl IntoIterator<Item = &'a PathBuf>) -> anyhow::Result<()> {
    let mut seen = HashSet::new();
    for path in paths {
        ensure!(
            seen.insert(std::path::absolute(path)?),
            "{}: is named twice; give each file its own name",
            path.display()
        );
    }
    Ok(())
}
