//! What symphonia leaves undone for M4A: it plays the encoder's lead-in, which the edit list says
//! to skip, and it gives up on a file that is cut off.

use std::io::Read;

use super::{Opened, compressed};
use crate::pcm::word;
use crate::{ErrorKind, Source};

/// The index of a day of AAC is about this large.
const MAX_INDEX_BYTES: u64 = 64 << 20;
/// A box starts with its size and name, and perhaps a 64-bit size.
const LONG_HEADER_BYTES: usize = 16;

pub(super) fn open(source: Source) -> Result<Opened, ErrorKind> {
    let mut source = source.into_seekable()?;
    let size = source.size().unwrap_or(0);
    let (mut position, mut index) = (0_u64, None);
    while position < size {
        source.seek_to(position)?;
        let mut head = Vec::new();
        source
            .by_ref()
            .take(LONG_HEADER_BYTES as u64)
            .read_to_end(&mut head)?;
        let Some((name, header_bytes, length)) = header(&head, size - position) else {
            break;
        };
        if name == b"moov" && length <= size - position {
            if length > MAX_INDEX_BYTES {
                let limit = MAX_INDEX_BYTES >> 20;
                return Err(ErrorKind::OverLimit(format!(
                    "has an index over the limit of {limit} MiB"
                )));
            }
            source.seek_to(position + header_bytes)?;
            source
                .by_ref()
                .take(length - header_bytes)
                .read_to_end(index.insert(Vec::new()))?;
        }
        position = position.saturating_add(length);
    }
    let missing =
        || ErrorKind::Malformed("its index is missing, as when a recording is cut off".into());
    let lead_in = lead_in(&index.ok_or_else(missing)?);
    source.seek_to(0)?;
    compressed::open(
        if position > size {
            source.into_stream()
        } else {
            source
        },
        lead_in,
    )
}

/// A box's name, the length of its header, and its whole length.
fn header(bytes: &[u8], room: u64) -> Option<(&[u8], u64, u64)> {
    let (header_bytes, length) = match word(bytes.get(..4)?, true) {
        0 => (8, room),
        1 => (16, word(bytes.get(8..16)?, true)),
        length => (8, length),
    };
    (length >= header_bytes).then_some((bytes.get(4..8)?, header_bytes, length))
}

/// The contents of the boxes called `wanted`.
fn children<'a>(mut bytes: &'a [u8], wanted: &'a [u8; 4]) -> impl Iterator<Item = &'a [u8]> {
    let next = move || {
        let (name, header_bytes, length) = header(bytes, bytes.len() as u64)?;
        let (whole, rest) = bytes.split_at_checked(length.try_into().ok()?)?;
        bytes = rest;
        Some((name, &whole[header_bytes as usize..]))
    };
    std::iter::from_fn(next)
        .filter(move |(name, _)| name == wanted)
        .map(|(_, contents)| contents)
}

/// Where the first sound track starts to be played, in seconds.
fn lead_in(index: &[u8]) -> Option<f64> {
    let descend = |track, outer, inner| children(children(track, outer).next()?, inner).next();
    let is_sound =
        |track: &_| descend(*track, b"mdia", b"hdlr").and_then(|h| h.get(8..12)) == Some(b"soun");
    let track = children(index, b"trak").find(is_sound)?;
    // Version 1 of either box has times of eight bytes in place of four.
    let width = |contents: &[u8]| {
        contents
            .first()
            .map(|version| if *version == 1 { 8 } else { 4 })
    };
    let (media, edits) = (
        descend(track, b"mdia", b"mdhd")?,
        descend(track, b"edts", b"elst")?,
    );
    let ticks_per_second = word(media.get(4 + 2 * width(media)?..)?.get(..4)?, true);
    let width = width(edits)?;
    // A negative start marks a pause before the sound.
    let mut starts = edits
        .get(8..)?
        .chunks_exact(2 * width + 4)
        .map(|edit| &edit[width..2 * width]);
    let start = word(starts.find(|start| start[0] < 0x80)?, true);
    (ticks_per_second > 0).then(|| start as f64 / ticks_per_second as f64)
}
