use std::fs::{self, File};
use std::io::{self, BufWriter, IsTerminal, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::Error;

const BUFFER_BYTES: usize = 1 << 16;

/// Where bytes go: a file that appears whole or not at all, or a stream.
///
/// A file's bytes gather in a nameless temporary file until [`Output::commit`], so neither an
/// error nor a killed process leaves part of one behind or harms a file of the same name.
pub struct Output {
    name: String,
    sink: Sink,
}

enum Sink {
    File {
        draft: BufWriter<File>,
        path: PathBuf,
    },
    Stream {
        stream: Box<dyn Write + Send>,
        is_terminal: bool,
    },
}

impl Output {
    /// Starts a file. A device or a named pipe is written in place, as a stream.
    ///
    /// # Errors
    /// If the path is a folder, or it or its folder cannot be written.
    pub fn create(path: impl AsRef<Path>) -> Result<Self, Error> {
        let name = path.as_ref().display().to_string();
        let sink = open(path.as_ref()).map_err(|error| Error::new(&name, error))?;
        Ok(Self { name, sink })
    }

    /// Standard output.
    pub fn stdout() -> Self {
        Self {
            name: "standard output".into(),
            sink: stream(io::stdout()),
        }
    }

    /// Whether bytes leave as they are written, so that none can be rewritten.
    pub fn is_stream(&self) -> bool {
        matches!(self.sink, Sink::Stream { .. })
    }

    /// Whether the bytes would land on a terminal, which binary data garbles.
    pub fn is_terminal(&self) -> bool {
        matches!(
            self.sink,
            Sink::Stream {
                is_terminal: true,
                ..
            }
        )
    }

    /// Appends bytes.
    ///
    /// # Errors
    /// If the disk is full or the pipe is closed.
    pub fn write(&mut self, bytes: &[u8]) -> Result<(), Error> {
        match &mut self.sink {
            Sink::File { draft, .. } => draft.write_all(bytes),
            Sink::Stream { stream, .. } => stream.write_all(bytes).and_then(|()| stream.flush()),
        }
        .map_err(|error| Error::new(&self.name, error))
    }

    /// Overwrites the first bytes, for a header that holds a length.
    ///
    /// # Errors
    /// On a stream, or if writing fails.
    pub fn rewrite_start(&mut self, bytes: &[u8]) -> Result<(), Error> {
        let rewrite = |draft: &mut BufWriter<File>| {
            draft.rewind()?;
            draft.write_all(bytes)?;
            draft.seek(SeekFrom::End(0)).map(drop)
        };
        match &mut self.sink {
            Sink::File { draft, .. } => rewrite(draft),
            Sink::Stream { .. } => Err(io::ErrorKind::NotSeekable.into()),
        }
        .map_err(|error| Error::new(&self.name, error))
    }

    /// Puts the file in place. Without this call there is none.
    ///
    /// # Errors
    /// If writing or renaming fails.
    pub fn commit(self) -> Result<(), Error> {
        match self.sink {
            Sink::File { draft, path } => publish(draft, &path),
            Sink::Stream { .. } => Ok(()),
        }
        .map_err(|error| Error::new(&self.name, error))
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }
}

fn stream(writer: impl Write + IsTerminal + Send + 'static) -> Sink {
    Sink::Stream {
        is_terminal: writer.is_terminal(),
        stream: Box::new(writer),
    }
}

fn open(path: &Path) -> io::Result<Sink> {
    let path = match File::options().write(true).open(path) {
        Ok(file) if !file.metadata()?.is_file() => return Ok(stream(file)),
        // Renaming over a symbolic link would replace the link and not the file.
        Ok(_) => fs::canonicalize(path)?,
        Err(error) if error.kind() == io::ErrorKind::NotFound => std::path::absolute(path)?,
        Err(error) => return Err(error),
    };
    let draft = tempfile::tempfile_in(folder_of(&path)?).map_err(without_path)?;
    let draft = BufWriter::with_capacity(BUFFER_BYTES, draft);
    Ok(Sink::File { draft, path })
}

fn publish(draft: BufWriter<File>, path: &Path) -> io::Result<()> {
    let mut draft = draft.into_inner().map_err(|error| error.into_error())?;
    draft.rewind()?;
    // Made like any new file, since a temporary one is private to its owner.
    let mut named = tempfile::Builder::new()
        .prefix(".melwire-")
        .make_in(folder_of(path)?, |name| File::create_new(name))
        .map_err(without_path)?;
    if let Ok(old) = fs::metadata(path) {
        named.as_file().set_permissions(old.permissions())?;
    }
    io::copy(&mut draft, named.as_file_mut())?;
    named.persist(path).map(drop).map_err(|error| error.error)
}

fn folder_of(path: &Path) -> io::Result<&Path> {
    let missing = || io::Error::new(io::ErrorKind::NotFound, "its folder does not exist");
    path.parent().filter(|dir| dir.is_dir()).ok_or_else(missing)
}

/// Drops the temporary name, which means nothing to the user.
fn without_path(error: io::Error) -> io::Error {
    error.kind().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_changes_only_on_commit_and_leaves_no_litter() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        fs::write(&path, "old").unwrap();

        let mut abandoned = Output::create(&path).unwrap();
        abandoned.write(b"half").unwrap();
        drop(abandoned);
        let mut output = Output::create(&path).unwrap();
        output.write(b"new").unwrap();
        output.rewrite_start(b"N").unwrap();
        output.write(b"!").unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"old");

        output.commit().unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"New!");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
