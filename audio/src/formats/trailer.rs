//! Tells sound from what may follow it in a file: chunks of metadata, tags and other data.

use std::io::{self, Read};

use super::signatures::{self, Parser};
use crate::Source;
use crate::pcm::word;

/// Room for cover art. It bounds how far a pipe is read ahead.
pub(super) const MAX_TRAILER_BYTES: u64 = 16 << 20;
/// So few bytes at the end of a file are taken for padding. They would be 8 ms of sound at most.
const STRAY_BYTES: usize = 64;
/// Text or random bytes that go on for longer than this are taken for sound after all.
const MAX_JUNK_BYTES: usize = 1 << 16;
/// Enough bytes for their histogram to tell sound from random data.
const HISTOGRAM_BYTES: usize = 1024;
/// Random bytes give a chi-squared of 255 with a deviation of 23. The high bytes of samples cluster.
const RANDOM_CHI_SQUARED: f64 = 350.0;
pub(super) const ID3V1_BYTES: usize = 128;
const ID3V2_HEADER_BYTES: u64 = 10;
/// Wave64's, which is the longest.
const CHUNK_HEADER_BYTES: usize = 24;

/// How tags and the usual chunks start. Sound of unknown length is searched only for these.
#[rustfmt::skip]
const MARKS: &[&[u8]] = &[
    b"ID3\x02", b"ID3\x03", b"ID3\x04", b"TAG", b"APETAGEX", b"LYRICSBEGIN",
    // WAV and Wave64
    b"LIST", b"list", b"id3 ", b"cue ", b"smpl", b"inst", b"acid", b"bext", b"cart", b"iXML", b"axml",
    b"_PMX", b"JUNK", b"junk", b"PAD ", b"FLLR", b"PEAK", b"levl", b"fact", b"DISP",
    // AIFF
    b"ID3 ", b"COMM", b"MARK", b"INST", b"COMT", b"NAME", b"AUTH", b"ANNO", b"(c) ", b"APPL", b"CHAN",
    // CAF
    b"info", b"free", b"mark", b"peak", b"strg", b"uuid",
];

/// Whether a mark starts with each byte. It spares the search most comparisons.
const STARTS_A_MARK: [bool; 256] = {
    let (mut table, mut index) = ([false; 256], 0);
    while index < MARKS.len() {
        table[MARKS[index][0] as usize] = true;
        index += 1;
    }
    table
};

/// How a container writes the name and the size of a chunk.
#[derive(Clone, Copy)]
pub(super) enum Chunking {
    Riff,
    /// AIFF and RIFX.
    BigEndian,
    Wave64,
    Caf,
    /// It has no chunks, though a tagger may have appended a tag.
    None,
}

impl Chunking {
    /// The length, with its header, of the chunk that `head` starts.
    fn length(self, head: &[u8]) -> Option<u64> {
        let is_printable = |byte: &u8| (b' '..=b'~').contains(byte);
        if !head.get(..4)?.iter().all(is_printable) {
            return None;
        }
        match self {
            Self::Riff => Some(8 + word(head.get(4..8)?, false)),
            Self::BigEndian => Some(8 + word(head.get(4..8)?, true)),
            Self::Wave64 => Some(word(head.get(16..24)?, false)).filter(|length| *length >= 24),
            Self::Caf => word(head.get(4..12)?, true).checked_add(12),
            Self::None => None,
        }
    }
}

/// What comes after the sound that a header states.
#[derive(PartialEq)]
pub(super) enum Sequel {
    /// Metadata, padding or nothing.
    Trailer,
    /// Another file, text or random bytes.
    Foreign,
    /// For all that can be told, more sound.
    Sound,
}

/// A source whose next bytes can be examined before they are read.
pub(super) struct Lookahead {
    pub(super) source: Source,
    /// What was taken from the source and not yet passed on.
    pub(super) bytes: Vec<u8>,
    pub(super) chunking: Chunking,
    /// Whether the sound itself may look like random bytes.
    pub(super) is_compressed: bool,
}

impl Lookahead {
    /// Waits for `length` bytes from `offset` on, and gives fewer only at the end of the source.
    pub(super) fn at(&mut self, offset: usize, length: usize) -> io::Result<&[u8]> {
        let missing = (offset + length).saturating_sub(self.bytes.len());
        let mut more = (&mut self.source).take(missing as u64);
        more.read_to_end(&mut self.bytes)?;
        let rest = self.bytes.get(offset..).unwrap_or_default();
        Ok(&rest[..length.min(rest.len())])
    }

    /// Judges the next bytes, which follow the stated sound. A file has `left` of them.
    pub(super) fn sequel(&mut self, left: Option<u64>) -> io::Result<Sequel> {
        let chunking = self.chunking;
        let head = self.at(0, STRAY_BYTES + 1)?;
        let is_file = signatures::find(head).is_some_and(|format| {
            use Parser::{Aiff, Au, Caf, Sphere, Wav};
            [Wav, Aiff, Caf, Au, Sphere].contains(&format.parser)
        });
        if is_file {
            return Ok(Sequel::Foreign);
        }
        let fills_file = (chunking.length(head).zip(left))
            .and_then(|(length, left)| left.checked_sub(length))
            .is_some_and(|rest| rest <= STRAY_BYTES as u64);
        let is_marked = MARKS.iter().any(|mark| head.starts_with(mark));
        if head.len() <= STRAY_BYTES || is_marked || fills_file || self.is_trailer()? {
            return Ok(Sequel::Trailer);
        }
        let is_junk = !self.is_compressed
            && is_text_or_random(self.at(0, HISTOGRAM_BYTES)?)
            && self.at(MAX_JUNK_BYTES, 1)?.is_empty();
        Ok(match is_junk {
            true => Sequel::Foreign,
            false => Sequel::Sound,
        })
    }

    /// How many of the bytes at hand are surely sound, up to `most`. It is 0 before a trailer or the end.
    pub(super) fn sound_at_hand(&mut self, most: usize) -> io::Result<usize> {
        let may_be_mark = |rest: &[u8]| {
            let agrees = |mark: &&[u8]| mark.iter().zip(rest).all(|(a, b)| a == b);
            STARTS_A_MARK[usize::from(rest[0])] && MARKS.iter().any(agrees)
        };
        let count = self.bytes.len().min(most);
        match (0..count).find(|at| may_be_mark(&self.bytes[*at..])) {
            Some(0) => {
                let head = self.at(0, CHUNK_HEADER_BYTES)?;
                let is_marked = MARKS.iter().any(|mark| head.starts_with(mark));
                Ok(usize::from(!(is_marked && self.is_trailer()?)))
            }
            found => Ok(found.unwrap_or(count)),
        }
    }

    /// Whether whole chunks and tags lead from here to the end, which samples hardly do by chance.
    fn is_trailer(&mut self) -> io::Result<bool> {
        let (chunking, mut offset) = (self.chunking, 0);
        loop {
            let head = self.at(offset, CHUNK_HEADER_BYTES)?;
            let length = match *head {
                _ if head.starts_with(b"APETAGEX") || head.starts_with(b"LYRICSBEGIN") => {
                    return Ok(true);
                }
                [b'T', b'A', b'G', ..] => {
                    return Ok(self.at(offset, ID3V1_BYTES + 1)?.len() == ID3V1_BYTES);
                }
                [b'I', b'D', b'3', 2..=4, 0, _, a, b, c, d, ..] => {
                    let add = |size: u64, seven_bits: u8| size << 7 | u64::from(seven_bits);
                    Some(ID3V2_HEADER_BYTES + [a, b, c, d].into_iter().fold(0, add))
                }
                _ => chunking.length(head),
            };
            let end = length.and_then(|length| length.checked_add(offset as u64));
            let Some(end) = end.filter(|end| *end <= MAX_TRAILER_BYTES) else {
                return Ok(false);
            };
            // The piece's last byte is looked at too, since it must be there.
            let Some((_, rest)) = self.at(end as usize - 1, STRAY_BYTES + 2)?.split_first() else {
                return Ok(false);
            };
            match rest.iter().position(|byte| *byte != 0) {
                Some(padding) if rest.len() > STRAY_BYTES => offset = end as usize + padding,
                _ => return Ok(true),
            }
        }
    }
}

fn is_text_or_random(bytes: &[u8]) -> bool {
    let mut histogram = [0.0; 256];
    for byte in bytes {
        histogram[usize::from(*byte)] += 1.0;
    }
    let expected = bytes.len() as f64 / 256.0;
    let deviations = histogram.map(|count| (count - expected).powi(2) / expected);
    let is_text = |byte: &u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    bytes.iter().all(is_text) || deviations.iter().sum::<f64>() < RANDOM_CHI_SQUARED
}
