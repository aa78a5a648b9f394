//! What symphonia leaves undone for MP4: it does not tell which track is the default, it plays the
//! encoder's lead-in, which the edit list says to skip, and it gives up on a file that is cut off.

use std::io::Read;

use super::compressed::{self, Hints};
use super::decode::Opened;
use super::tracks::{self, SoundTrack};
use crate::pcm::word;
use crate::{ErrorKind, Source};

/// The index of a day of AAC is about this large.
const MAX_INDEX_BYTES: u64 = 64 << 20;
/// A box starts with its size and name, and perhaps a 64-bit size.
const LONG_HEADER_BYTES: usize = 16;
/// In a track header's flags. Of tracks that are alternatives, only the default has it.
const TRACK_ENABLED: u8 = 1;

/// `source` must be able to seek.
pub(super) fn open(mut source: Source, track: Option<usize>) -> Result<Opened, ErrorKind> {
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
    let index = index.ok_or_else(missing)?;
    let (tracks, boxes): (Vec<_>, Vec<_>) = children(&index, b"trak")
        .filter_map(|contents| Some((sound_track(contents)?, contents)))
        .unzip();
    let hints = Hints {
        track,
        lead_in_seconds: lead_in(boxes[tracks::choose(&tracks, track)?.0]),
        tracks: Some(tracks),
        ..Hints::default()
    };
    source.seek_to(0)?;
    compressed::open(
        if position > size {
            source.into_stream()
        } else {
            source
        },
        hints,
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

fn descend<'a>(track: &'a [u8], outer: &'a [u8; 4], inner: &'a [u8; 4]) -> Option<&'a [u8]> {
    children(children(track, outer).next()?, inner).next()
}

/// Version 1 of a box has times of eight bytes in place of four.
fn width(contents: &[u8]) -> Option<usize> {
    Some(if *contents.first()? == 1 { 8 } else { 4 })
}

/// The field of a track's or a medium's header that follows the version, the flags and two times.
fn field_after_times(contents: &[u8]) -> Option<u64> {
    Some(word(
        contents.get(4 + 2 * width(contents)?..)?.get(..4)?,
        true,
    ))
}

fn sound_track(track: &[u8]) -> Option<SoundTrack> {
    let header = children(track, b"tkhd").next()?;
    let found = SoundTrack {
        id: field_after_times(header)? as u32,
        is_default: header[3] & TRACK_ENABLED != 0,
    };
    (descend(track, b"mdia", b"hdlr")?.get(8..12)? == b"soun").then_some(found)
}

/// Where a track starts to be played, in seconds.
fn lead_in(track: &[u8]) -> Option<f64> {
    let (media, edits) = (
        descend(track, b"mdia", b"mdhd")?,
        descend(track, b"edts", b"elst")?,
    );
    let ticks_per_second = field_after_times(media)?;
    let width = width(edits)?;
    // A negative start marks a pause before the sound.
    let mut starts = edits
        .get(8..)?
        .chunks_exact(2 * width + 4)
        .map(|edit| &edit[width..2 * width]);
    let start = word(starts.find(|start| start[0] < 0x80)?, true);
    (ticks_per_second > 0).then(|| start as f64 / ticks_per_second as f64)
}
