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
    #[error("is not in a known sound format")]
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

/// What the user should know of a sound that was read all the same.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Warning {
    /// The input ended before its sound did.
    CutOff,
    /// Packets could not be decoded, and silence stands in for them.
    DamagedPackets(u64),
    /// ffmpeg decoded it: see [`Source::with_ffmpeg`](crate::Source::with_ffmpeg).
    DecodedByFfmpeg,
    /// ffmpeg got past damage, of which this is its first report.
    FfmpegReported(String),
    /// There are several sound tracks, and none was asked for.
    OtherTracks {
        /// The one that was read, from 0.
        index: usize,
        /// How many there are.
        count: usize,
    },
    /// The samples were integers of so many bits, stored as floats or as wider integers.
    Rescaled(u32),
    /// Much of the sound reaches or passes full scale.
    TooLoud,
    /// The loudest moments reach only this level in dBFS.
    TooQuiet(i32),
    /// It was read as headerless PCM, but starts as a file of this format does.
    HasHeader(&'static str),
    /// It holds more sound than its header states, and all of it was read.
    Understated,
    /// Its sound is followed by another file, or by data that is neither sound nor metadata.
    TrailingData,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::CutOff => write!(f, "is cut off; using the sound that it holds"),
            Self::Understated => write!(
                f,
                "holds more sound than its header states; using all of it"
            ),
            Self::TrailingData => write!(
                f,
                "has another file or unknown data after its sound; leaving that out"
            ),
            Self::DamagedPackets(count) => {
                write!(
                    f,
                    "has damaged packets ({count}); silence stands in for them"
                )
            }
            Self::DecodedByFfmpeg => write!(f, "was decoded by ffmpeg"),
            Self::FfmpegReported(line) => write!(f, "is damaged or cut off; ffmpeg says: {line}"),
            Self::OtherTracks { index, count } => {
                let number = index + 1;
                write!(
                    f,
                    "has {count} sound tracks; using the default, track {number}"
                )
            }
            Self::Rescaled(bits) => {
                write!(
                    f,
                    "holds {bits}-bit values in a format of another scale; rescaled them"
                )
            }
            Self::TooLoud => write!(
                f,
                "is far too loud to code well: it reaches or passes full scale, and will sound clipped"
            ),
            Self::TooQuiet(level_db) => write!(
                f,
                "is too quiet to code well: its loudest moments are at {level_db} dBFS; amplify it first"
            ),
            Self::HasHeader(format) => {
                write!(
                    f,
                    "was read as headerless PCM, but it starts as {format} file does"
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
