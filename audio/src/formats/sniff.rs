//! Tells formats apart by their first bytes, and names those that are not read.

use crate::pcm::word;
use crate::{ErrorKind, Source};

/// Reaches the codec's name in the first page of an Ogg file, and is less than a WAV header, so
/// that a live pipe is not kept waiting.
const HEAD_BYTES: usize = 40;
/// Enough to tell text from headerless PCM, and to find an MP3 frame after padding.
const LONG_HEAD_BYTES: usize = 4096;
/// Where the first packet starts in the first page of an Ogg file.
const OGG_PACKET: usize = 28;

/// Offset, signature and name of formats that other tools must convert first.
const FOREIGN: [(usize, &[u8], &str); 11] = [
    (OGG_PACKET, b"OpusHead", "an Opus"),
    (OGG_PACKET, b"Speex   ", "a Speex"),
    (0, b"#!AMR", "an AMR"),
    (0, b"\x1a\x45\xdf\xa3", "a Matroska or WebM"),
    (0, b"\x30\x26\xb2\x75", "a Windows Media"),
    (0, b"caff", "a Core Audio"),
    (0, b".snd", "a Sun AU"),
    (0, b"riff\x2e\x91", "a Wave64"),
    (0, b"wvpk", "a WavPack"),
    (0, b"NIST_1A", "a NIST SPHERE"),
    (8, b"AVI ", "an AVI"),
];

pub(super) enum Content {
    Wav,
    Mp4,
    Aiff {
        claimed_bytes: u64,
    },
    Compressed,
    /// MP3 has no signature, and any data may look like the start of a frame.
    PerhapsMpeg,
}

pub(super) fn identify(source: &mut Source) -> Result<Content, ErrorKind> {
    let head = source.peek(HEAD_BYTES)?;
    let has = |offset: usize, mark: &[u8]| head.get(offset..).is_some_and(|h| h.starts_with(mark));
    let starts = |marks: &[&[u8]]| marks.iter().any(|mark| has(0, mark));
    let refuse = |why: &str| Err(ErrorKind::Unsupported(why.into()));

    if head.is_empty() {
        return Err(ErrorKind::Empty);
    }
    if let Some((.., name)) = FOREIGN.iter().find(|(offset, mark, _)| has(*offset, mark)) {
        return refuse(&format!(
            "is {name} file, which is not read; convert it to WAV with ffmpeg"
        ));
    }
    if starts(&[b"\xc0\xde\xc2"]) {
        return refuse("is a Codec 2 file, which is not read; decode it with c2dec");
    }
    if starts(&[b"\x89MW\n"]) {
        return refuse("is a Melwire .mw file, not sound; decode it with `melwire decode`");
    }
    if starts(&[b"RIFF", b"RIFX", b"RF64", b"BW64"]) {
        return Ok(Content::Wav);
    }
    if has(4, b"ftyp") {
        return Ok(Content::Mp4);
    }
    if has(0, b"FORM") && has(8, b"AIF") {
        return Ok(Content::Aiff {
            claimed_bytes: 8 + word(&head[4..8], true),
        });
    }
    if starts(&[b"fLaC", b"OggS", b"ID3"]) {
        return Ok(Content::Compressed);
    }
    let head = source.peek(LONG_HEAD_BYTES)?;
    if is_text(&head) {
        return refuse("is text, not sound");
    }
    if head.windows(3).any(is_mpeg_sync) {
        return Ok(Content::PerhapsMpeg);
    }
    Err(ErrorKind::Unrecognised)
}

fn is_text(head: &[u8]) -> bool {
    let printable = |byte: &u8| !byte.is_ascii_control() || byte.is_ascii_whitespace();
    // The head may end in the middle of a character.
    let utf8 = str::from_utf8(head).map_or_else(|error| error.error_len().is_none(), |_| true);
    let ascii_unit = |unit: &[u8]| matches!(unit, [byte, 0] if printable(byte));
    let utf16 = head.strip_prefix(b"\xff\xfe");
    utf8 && head.iter().all(printable) || utf16.is_some_and(|rest| rest.chunks(2).all(ascii_unit))
}

/// The start of an MP3 frame, or of an AAC frame in ADTS.
fn is_mpeg_sync(bytes: &[u8]) -> bool {
    matches!(bytes, [0xff, second, third]
        if second & 0xe6 == 0xe2 && third >> 4 != 15 || second & 0xf6 == 0xf0)
}
