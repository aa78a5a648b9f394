//! Apple's Core Audio Format. symphonia reads it only from a whole file whose sizes were filled in,
//! which a recorder that dies does not leave. So it gets the compressed forms, and PCM is read here.

use super::blocks::{open_pcm, read_header, skip_header};
use super::compressed::{self, Hints};
use super::decode::{Opened, malformed};
use super::extent::Extent;
use super::trailer::Chunking;
use crate::pcm::{Coding, word};
use crate::{ErrorKind, RawFormat, SampleFormat, Source};

const FILE_HEADER_BYTES: u64 = 8;
/// A name and a 64-bit size.
const CHUNK_HEADER_BYTES: u64 = 12;
/// The first chunk describes the sound.
const DESCRIPTION_START: usize = 20;
const DESCRIPTION_BYTES: usize = 32;
/// A counter of edits comes before the sound.
const EDIT_COUNT_BYTES: u64 = 4;
/// The counts of packets, of samples, and of the samples added before and after those.
const TABLE_HEADER_BYTES: u64 = 24;
const UNKNOWN_SIZE: u64 = u64::MAX;
const IS_FLOAT: u64 = 1;
const IS_LITTLE_ENDIAN: u64 = 2;

pub(super) fn open(mut source: Source) -> Result<Opened, ErrorKind> {
    let head = source.peek(DESCRIPTION_START + DESCRIPTION_BYTES)?;
    let description = head.get(DESCRIPTION_START..);
    let description = description
        .filter(|bytes| bytes.len() == DESCRIPTION_BYTES && &head[8..12] == b"desc")
        .ok_or_else(|| malformed("its CAF header has no description"))?;
    let rate_hz = f64::from_bits(word(&description[..8], true));
    let [flags, packet_bytes, channels, bits] =
        [12, 16, 24, 28].map(|at| word(&description[at..at + 4], true));
    let bytes = packet_bytes.checked_div(channels).unwrap_or(0);
    let coding = match (&description[8..12], bytes) {
        (b"lpcm", 4 | 8) if flags & IS_FLOAT != 0 => Some(Coding::Float),
        (b"lpcm", 1..=8) if flags & IS_FLOAT == 0 => Some(Coding::Signed),
        (b"ulaw", 1) => Some(Coding::MuLaw),
        (b"alaw", 1) => Some(Coding::ALaw),
        (b"lpcm" | b"ulaw" | b"alaw", _) => None,
        _ => return open_compressed(source.into_seekable()?, rate_hz),
    };
    let coding = coding.filter(|_| bytes * channels == packet_bytes && bits <= 8 * bytes).ok_or_else(|| {
        malformed(format!(
            "its CAF header is inconsistent: {channels} channels of {bits} bits in packets of {packet_bytes} bytes"
        ))
    })?;
    let format = RawFormat {
        sample_rate_hz: rate_hz.round() as u32,
        channels: channels as usize,
        sample_format: SampleFormat::new(coding, bytes as usize, flags & IS_LITTLE_ENDIAN == 0),
    };

    skip_header(&mut source, FILE_HEADER_BYTES)?;
    let mut position = FILE_HEADER_BYTES;
    loop {
        let (name, size) = chunk_header(&mut source)?;
        position += CHUNK_HEADER_BYTES;
        if name == b"data" {
            skip_header(&mut source, EDIT_COUNT_BYTES)?;
            let is_known = size != UNKNOWN_SIZE && size > EDIT_COUNT_BYTES;
            let size = is_known.then(|| size - EDIT_COUNT_BYTES);
            let extent = Extent::new(source, Chunking::Caf, position + EDIT_COUNT_BYTES, size)?;
            return open_pcm(extent, "CAF", format, size);
        }
        skip_header(&mut source, size)?;
        position += size;
    }
}

fn chunk_header(source: &mut Source) -> Result<(Vec<u8>, u64), ErrorKind> {
    let mut name = read_header(source, CHUNK_HEADER_BYTES)?;
    let size = word(&name.split_off(4), true);
    Ok((name, size))
}

/// Checks the sizes that symphonia would allocate, and finds the lead-in that it would play.
fn open_compressed(mut source: Source, rate_hz: f64) -> Result<Opened, ErrorKind> {
    let (file_bytes, mut position) = (source.size().unwrap_or(0), FILE_HEADER_BYTES);
    let mut hints = Hints::default();
    while position < file_bytes {
        source.seek_to(position)?;
        let (name, size) = chunk_header(&mut source)?;
        position = (position + CHUNK_HEADER_BYTES).saturating_add(size);
        if position > file_bytes {
            return Err(malformed(
                "a CAF chunk passes its end, as when a recording is cut off",
            ));
        }
        if name == b"pakt" {
            let table = read_header(&mut source, TABLE_HEADER_BYTES)?;
            let (packets, lead_in) = (word(&table[..8], true), word(&table[16..20], true));
            if packets > file_bytes {
                return Err(malformed(format!("its CAF index claims {packets} packets")));
            }
            hints.lead_in_seconds = Some(lead_in as f64 / rate_hz);
        }
    }
    source.seek_to(0)?;
    compressed::open(source, hints)
}
