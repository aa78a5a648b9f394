//! NIST SPHERE, the format of TIMIT, Switchboard and most other corpora of the LDC. Its header is
//! text: a magic, the header's length, and lines of a name, a type and a value.

use std::str::FromStr;

use super::blocks::{open_pcm, read_header};
use super::decode::{Opened, foreign, malformed};
use super::extent::Extent;
use super::trailer::Chunking;
use crate::pcm::Coding;
use crate::{ErrorKind, RawFormat, SampleFormat, Source};

/// `NIST_1A`, and the header's length in seven places, each on a line.
const PREAMBLE_BYTES: u64 = 16;
/// Nearly every header has 1024 bytes.
const MAX_HEADER_BYTES: u64 = 1 << 20;

pub(super) fn open(mut source: Source) -> Result<Opened, ErrorKind> {
    let preamble = read_header(&mut source, PREAMBLE_BYTES)?;
    let length = String::from_utf8_lossy(&preamble[8..]).trim().parse().ok();
    let length = length
        .filter(|length| (PREAMBLE_BYTES..=MAX_HEADER_BYTES).contains(length))
        .ok_or_else(|| malformed("its SPHERE header has no usable length"))?;
    let header = read_header(&mut source, length - PREAMBLE_BYTES)?;
    let fields = Fields(&String::from_utf8_lossy(&header));

    let sample_format = fields.sample_format()?;
    let channels: usize = fields.number("channel_count")?.unwrap_or(1);
    if channels > 1 && fields.text("channels_interleaved") == Some("FALSE") {
        return Err(malformed(
            "its SPHERE header says that the channels are not interleaved",
        ));
    }
    let rate_hz: Option<f64> = fields.number("sample_rate")?;
    let rate_hz = rate_hz.ok_or_else(|| malformed("its SPHERE header has no sample_rate"))?;
    let count: Option<u64> = fields.number("sample_count")?;
    let frame_bytes = sample_format.bytes.saturating_mul(channels) as u64;
    let size = count
        .filter(|count| *count > 0)
        .map(|count| count.saturating_mul(frame_bytes));
    let format = RawFormat {
        sample_rate_hz: rate_hz.round() as u32,
        channels,
        sample_format,
    };
    let extent = Extent::new(source, Chunking::None, length, size)?;
    open_pcm(extent, "NIST SPHERE", format, size)
}

struct Fields<'a>(&'a str);

impl Fields<'_> {
    fn text(&self, name: &str) -> Option<&str> {
        let mut lines = self.0.lines().take_while(|line| line.trim() != "end_head");
        lines.find_map(|line| {
            let mut words = line.split_whitespace();
            (words.next() == Some(name)).then(|| words.nth(1))?
        })
    }

    fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>, ErrorKind> {
        let parse = |text: &str| {
            let wrong = |_| malformed(format!("its SPHERE header gives {name} as `{text:.20}`"));
            text.parse().map_err(wrong)
        };
        self.text(name).map(parse).transpose()
    }

    fn sample_format(&self) -> Result<SampleFormat, ErrorKind> {
        let unknown =
            |what: &str| foreign(format_args!("is a NIST SPHERE file that holds {what:.40}"));
        // TIMIT's headers name no coding.
        let coding = match self.text("sample_coding").unwrap_or("pcm") {
            "pcm" => Coding::Signed,
            "ulaw" | "mu-law" => Coding::MuLaw,
            "alaw" | "a-law" => Coding::ALaw,
            other => return Err(unknown(other)),
        };
        let bytes = match (coding, self.number("sample_n_bytes")?) {
            (Coding::Signed, None) => 2,
            (Coding::Signed, Some(bytes @ 1..=4)) => bytes,
            (_, None | Some(1)) => 1,
            (_, Some(bytes)) => {
                return Err(malformed(format!(
                    "its SPHERE header claims samples of {bytes} bytes"
                )));
            }
        };
        // The digits give each byte's significance, in the order of the file.
        let big_endian = match self.text("sample_byte_format") {
            Some("10" | "210" | "3210") => true,
            None | Some("01" | "012" | "0123") => false,
            Some(_) if bytes == 1 => false,
            Some(other) => return Err(unknown(other)),
        };
        Ok(SampleFormat::new(coding, bytes, big_endian))
    }
}
