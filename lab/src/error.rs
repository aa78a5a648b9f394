use std::io;
use std::path::{Path, PathBuf};

/// Why an experiment could not be set up or run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A method, a setting or a combination of them is not offered.
    #[error("{0}")]
    Invalid(String),
    /// Data breaks the rules of its format, or holds nothing to work on.
    #[error("{0}")]
    Malformed(String),
    /// An external program was not found.
    #[error("{0} is not installed")]
    NotInstalled(String),
    /// An external program failed.
    #[error("{0}")]
    Command(String),
    /// A file or a folder could not be used.
    #[error("{}: {cause}", path.display())]
    Io {
        /// Its path.
        path: PathBuf,
        /// What the operating system said.
        cause: io::Error,
    },
    /// Sound could not be read or written.
    #[error(transparent)]
    Audio(#[from] melwire_audio::Error),
    /// The codec refused a value.
    #[error(transparent)]
    Codec(#[from] melwire_codec::Error),
}

impl Error {
    pub(crate) fn io(path: &Path) -> impl FnOnce(io::Error) -> Self {
        |cause| Self::Io {
            path: path.to_owned(),
            cause,
        }
    }

    /// Says where invalid or malformed input was met.
    pub(crate) fn within(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Invalid(why) => Self::Invalid(format!("{place}: {why}")),
            Self::Malformed(why) => Self::Malformed(format!("{place}: {why}")),
            Self::Codec(why) => Self::Invalid(format!("{place}: {why}")),
            other => other,
        }
    }
}
