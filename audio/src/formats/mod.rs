//! From bytes to interleaved samples.

mod blocks;
mod compressed;
mod gaps;
mod guard;
mod mp4;
mod sniff;
pub(crate) mod wav;

use std::io::{self, Read};

use crate::{ErrorKind, RawFormat, Source, Warning, limits};
use blocks::{BlockDecoder, Layout};
use sniff::Content;

const ID3V1_BYTES: u64 = 128;

/// What a source holds, before it is mixed and resampled.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// The format in words, such as `WAV, 16-bit PCM`.
    pub format: String,
    /// Samples in a second, for each channel.
    pub sample_rate_hz: u32,
    /// The number of channels.
    pub channels: usize,
    /// The samples in each channel, if the header says.
    pub samples: Option<u64>,
    /// Whether reading is sure to give just that many.
    pub samples_are_exact: bool,
}

impl Info {
    fn check(&self) -> Result<(), ErrorKind> {
        limits::check_rate(self.sample_rate_hz)?;
        limits::check_channels(self.channels)?;
        limits::check_length(self.samples.unwrap_or(0), self.sample_rate_hz)
    }
}

pub(crate) trait Decode: Send {
    /// Appends some interleaved samples, perhaps none, and tells whether more may follow.
    fn decode(&mut self, interleaved: &mut Vec<f32>) -> Result<bool, ErrorKind>;

    fn warnings(&self) -> Vec<Warning>;
}

pub(crate) type Opened = (Info, Box<dyn Decode>);

pub(crate) fn open(mut source: Source) -> Result<Opened, ErrorKind> {
    match sniff::identify(&mut source)? {
        Content::Wav => wav::open(source),
        Content::Mp4 => mp4::open(source),
        Content::Aiff { claimed_bytes: 8 } => Err(ErrorKind::Unsupported(
            "is an AIFF file without lengths, as ffmpeg writes to a pipe; have it write WAV".into(),
        )),
        // symphonia looks for chunks after the sound, and fails if the file ends first.
        Content::Aiff { claimed_bytes } if source.size() < Some(claimed_bytes) => {
            compressed::open(source.into_stream(), None)
        }
        Content::Aiff { .. } => compressed::open(source, None),
        Content::Compressed => compressed::open(without_id3v1(source)?, None),
        Content::PerhapsMpeg => compressed::open(source, None).map_err(|kind| match kind {
            ErrorKind::Io(_) => kind,
            _ => ErrorKind::Unrecognised,
        }),
    }
}

/// Taggers append this tag to FLAC files too, where it would spoil the last frame's checksum.
fn without_id3v1(mut source: Source) -> io::Result<Source> {
    let Some(start) = source.size().and_then(|size| size.checked_sub(ID3V1_BYTES)) else {
        return Ok(source);
    };
    let mut mark = [0; 3];
    source.seek_to(start)?;
    source.read_exact(&mut mark)?;
    source.seek_to(0)?;
    Ok(match &mark {
        b"TAG" => source.into_stream_of(start),
        _ => source,
    })
}

pub(crate) fn open_raw(source: Source, format: RawFormat) -> Result<Opened, ErrorKind> {
    limits::check_channels(format.channels)?;
    let layout = Layout::pcm(format.sample_format, format.channels);
    let info = Info {
        format: format!("headerless, {}", format.sample_format.describe()),
        sample_rate_hz: format.sample_rate_hz,
        channels: format.channels,
        samples: source.size().map(|size| layout.samples_in(size)),
        samples_are_exact: source.size().is_some(),
    };
    info.check()?;
    Ok((
        info,
        Box::new(BlockDecoder::new(source, layout, None, None)),
    ))
}
