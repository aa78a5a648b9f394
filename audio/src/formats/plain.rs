//! PCM behind a few fixed fields: Sun AU and HTK waveforms.

use super::blocks::{open_pcm, read_header, skip_header};
use super::decode::{Opened, foreign, malformed};
use super::extent::Extent;
use super::trailer::Chunking;
use crate::pcm::{Coding, word};
use crate::{ErrorKind, RawFormat, SampleFormat, Source};

const AU_HEADER_BYTES: u64 = 24;
const AU_UNKNOWN_SIZE: u64 = u32::MAX as u64;
const HTK_HEADER_BYTES: u64 = 12;
/// HTK counts time in 100 ns.
const HTK_TICKS_PER_SECOND: u64 = 10_000_000;
/// The header holds the period only to a tick, so the rate is the usual one that fits.
const HTK_RATES_HZ: [u64; 12] = [
    8000, 10_000, 11_025, 12_000, 12_500, 16_000, 20_000, 22_050, 24_000, 32_000, 44_100, 48_000,
];

pub(super) fn open_au(mut source: Source) -> Result<Opened, ErrorKind> {
    let header = read_header(&mut source, AU_HEADER_BYTES)?;
    let big_endian = header.starts_with(b".snd");
    let [offset, size, encoding, rate_hz, channels] =
        [4, 8, 12, 16, 20].map(|at| word(&header[at..at + 4], big_endian));
    let (coding, bytes) = match encoding {
        1 => (Coding::MuLaw, 1),
        2..=5 => (Coding::Signed, encoding as usize - 1),
        6 => (Coding::Float, 4),
        7 => (Coding::Float, 8),
        27 => (Coding::ALaw, 1),
        _ => {
            return Err(foreign(format_args!(
                "is an AU file of encoding {encoding}"
            )));
        }
    };
    let comment_bytes = offset.checked_sub(AU_HEADER_BYTES);
    let overlap = || malformed(format!("its AU header claims only {offset} bytes"));
    skip_header(&mut source, comment_bytes.ok_or_else(overlap)?)?;
    let format = RawFormat {
        sample_rate_hz: rate_hz as u32,
        channels: channels as usize,
        sample_format: SampleFormat::new(coding, bytes, big_endian),
    };
    // A recorder that died never came back to write the size.
    let size = Some(size).filter(|size| ![0, AU_UNKNOWN_SIZE].contains(size));
    let extent = Extent::new(source, Chunking::None, offset, size)?;
    open_pcm(extent, "AU", format, size)
}

/// HTK has no magic: the header is a count, a period, a sample size of 2 and the kind `WAVEFORM`.
pub(super) fn is_htk(head: &[u8]) -> bool {
    matches!(head, [_, _, _, _, 0, 0, a, b, 0, 2, 0, 0, ..]
        if word(&head[..4], true) > 0 && htk_rate_hz(word(&[*a, *b], true)).is_some())
}

fn htk_rate_hz(period_ticks: u64) -> Option<u32> {
    let is_near =
        |rate_hz: &u64| (rate_hz * period_ticks).abs_diff(HTK_TICKS_PER_SECOND) < *rate_hz;
    let found = HTK_RATES_HZ.into_iter().find(is_near);
    found.map(|rate_hz| rate_hz as u32)
}

pub(super) fn open_htk(mut source: Source) -> Result<Opened, ErrorKind> {
    let header = read_header(&mut source, HTK_HEADER_BYTES)?;
    let format = RawFormat {
        sample_rate_hz: htk_rate_hz(word(&header[4..8], true)).ok_or(ErrorKind::Unrecognised)?,
        channels: 1,
        sample_format: SampleFormat::new(Coding::Signed, 2, true),
    };
    let size = Some(2 * word(&header[..4], true));
    let extent = Extent::new(source, Chunking::None, HTK_HEADER_BYTES, size)?;
    open_pcm(extent, "HTK", format, size)
}
