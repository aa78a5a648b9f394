use std::{fmt, io};

/// A failure to read or write, shown as `name: cause`.
#[derive(Debug, thiserror::Error)]
#[error("{name}: {kind}")]
pub struct Error {
    name: String,
    kind: ErrorKind,
}

impl Error {
    pub(crate) fn new(name: &str, kind: impl Into<ErrorKind>) -> Self {
        Self {
            name: name.to_owned(),
            kind: kind.into(),
        }
    }

    /// The cause.
    pub fn kind(&self) -> &ErrorKind {
        &self.kind
    }
}

/// Why sound could not be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// There is not one byte to read.
    #[error("is empty")]
    Empty,
    /// The content is no sound format, though it may be headerless PCM.
    #[error("is not in a known sound format (WAV, FLAC, MP3, Ogg Vorbis, M4A or AIFF)")]
    Unrecognised,
    /// The content is recognised, but cannot be read as sound.
    #[error("{0}")]
    Unsupported(String),
    /// The content breaks the rules of its format.
    #[error("is damaged: {0}")]
    Malformed(String),
    /// A rate, a channel count or a size is beyond what is accepted.
    #[error("{0}")]
    OverLimit(String),
}

/// Damage that reading got past.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Warning {
    /// The input ended before its sound did.
    CutOff,
    /// Packets could not be decoded, and silence stands in for them.
    DamagedPackets(u64),
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::CutOff => write!(f, "is cut off; using the sound that it holds"),
            Self::DamagedPackets(count) => {
                write!(
                    f,
                    "has damaged packets ({count}); silence stands in for them"
                )
            }
        }
    }
}

impl Warning {
    pub(crate) fn list(cut_off: bool, damaged_packets: u64) -> Vec<Self> {
        let damaged = (damaged_packets > 0).then_some(Self::DamagedPackets(damaged_packets));
        damaged
            .into_iter()
            .chain(cut_off.then_some(Self::CutOff))
            .collect()
    }
}
