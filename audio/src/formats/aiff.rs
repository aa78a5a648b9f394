//! AIFF and AIFF-C. symphonia reads only as much as their sizes state, so the chunks are walked here.

use super::blocks::{open_pcm, read_header, skip_header};
use super::decode::{Opened, foreign, malformed};
use super::extent::Extent;
use super::trailer::Chunking;
use crate::pcm::{Coding, word};
use crate::{ErrorKind, RawFormat, SampleFormat, Source};

const FILE_HEADER_BYTES: u64 = 12;
/// The channels, the frames, the bits and the rate. In AIFF-C the coding's name follows.
const COMMON_BYTES: usize = 18;
/// An offset and a block size come before the sound.
const SOUND_HEADER_BYTES: u64 = 8;
/// The exponent of an 80-bit float whose mantissa is its value.
const INTEGER_EXPONENT: i32 = 16383 + 63;

/// What the `COMM` chunk says.
struct Common {
    format: RawFormat,
    frames: u64,
}

pub(super) fn open(mut source: Source) -> Result<Opened, ErrorKind> {
    let is_aifc = read_header(&mut source, FILE_HEADER_BYTES)?.ends_with(b"AIFC");
    let mut position = FILE_HEADER_BYTES;
    let (mut common, mut sound) = (None, None);
    let (Common { format, frames }, (start, size)) = loop {
        let head = read_header(&mut source, 8)?;
        let size = word(&head[4..], true);
        position += 8;
        let mut unread = size.next_multiple_of(2);
        if head.starts_with(b"COMM") {
            let length = COMMON_BYTES as u64 + if is_aifc { 4 } else { 0 };
            let too_short = || malformed(format!("its AIFF description has only {size} bytes"));
            unread = unread.checked_sub(length).ok_or_else(too_short)?;
            common = Some(Common::parse(&read_header(&mut source, length)?)?);
            position += length;
        } else if head.starts_with(b"SSND") {
            let offset = word(&read_header(&mut source, SOUND_HEADER_BYTES)?[..4], true);
            skip_header(&mut source, offset)?;
            position += SOUND_HEADER_BYTES + offset;
            unread = unread.saturating_sub(SOUND_HEADER_BYTES + offset);
            // The description may follow the sound, which must then be kept.
            if common.is_none() && source.size().is_none() {
                (source, position) = (source.into_seekable()?, 0);
            }
            sound = Some((position, size.saturating_sub(SOUND_HEADER_BYTES + offset)));
        }
        if let Some(both) = common.take_if(|_| sound.is_some()).zip(sound) {
            break both;
        }
        skip_header(&mut source, unread)?;
        position += unread;
    };
    if start != position {
        source.seek_to(start)?;
    }
    // A writer that died, or that wrote to a pipe, left both counts at 0.
    let counted = frames * (format.sample_format.bytes * format.channels) as u64;
    let size = [counted, size].into_iter().filter(|size| *size > 0).min();
    let extent = Extent::new(source, Chunking::BigEndian, start, size)?;
    open_pcm(extent, "AIFF", format, size)
}

impl Common {
    fn parse(body: &[u8]) -> Result<Self, ErrorKind> {
        let bits = word(&body[6..8], true) as usize;
        let name = &body[COMMON_BYTES..];
        let (coding, bytes, big_endian) = match &name.to_ascii_lowercase()[..] {
            b"" | b"none" | b"twos" => (Coding::Signed, bits.div_ceil(8), true),
            b"sowt" => (Coding::Signed, bits.div_ceil(8), false),
            b"raw " => (Coding::Unsigned, 1, true),
            b"in24" => (Coding::Signed, 3, true),
            b"in32" => (Coding::Signed, 4, true),
            b"23ni" => (Coding::Signed, 4, false),
            b"fl32" => (Coding::Float, 4, true),
            b"fl64" => (Coding::Float, 8, true),
            b"ulaw" => (Coding::MuLaw, 1, true),
            b"alaw" => (Coding::ALaw, 1, true),
            _ => {
                let name = name.escape_ascii();
                return Err(foreign(format_args!("is an AIFF file that holds `{name}`")));
            }
        };
        if !(1..=8).contains(&bytes) {
            return Err(malformed(format!(
                "its AIFF header claims samples of {bits} bits"
            )));
        }
        let exponent = word(&body[8..10], true) as i32 - INTEGER_EXPONENT;
        let rate_hz = word(&body[10..18], true) as f64 * 2_f64.powi(exponent);
        Ok(Self {
            format: RawFormat {
                sample_rate_hz: rate_hz.round() as u32,
                channels: word(&body[..2], true) as usize,
                sample_format: SampleFormat::new(coding, bytes, big_endian),
            },
            frames: word(&body[2..6], true),
        })
    }
}
