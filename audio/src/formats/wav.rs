//! The WAV header, and that of Wave64. symphonia's reader refuses RIFX, RF64, unusual sample
//! widths and wrong RIFF sizes, so the chunks are walked here.

use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::well_known::{CODEC_ID_ADPCM_IMA_WAV, CODEC_ID_ADPCM_MS};
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoderOptions};

use super::blocks::{self, BlockDecoder, Layout, read_header, skip_header};
use super::compressed::{self, Hints};
use super::decode::{Info, Opened, foreign, malformed};
use super::extent::Extent;
use super::trailer::Chunking;
use crate::pcm::Coding;
use crate::{ErrorKind, SampleFormat, Source, limits};

const PCM: u16 = 1;
const MS_ADPCM: u16 = 2;
const FLOAT: u16 = 3;
const A_LAW: u16 = 6;
const MU_LAW: u16 = 7;
const IMA_ADPCM: u16 = 0x11;
const MPEG: u16 = 0x50;
const MP3: u16 = 0x55;
const EXTENSIBLE: u16 = 0xfffe;

/// The largest format chunk that its 16-bit extension size can describe.
const MAX_FORMAT_BYTES: u64 = 18 + 0xffff;
const UNKNOWN_SIZE: u32 = u32::MAX;
/// Writers that cannot seek claim a size just under 2 or 4 GiB, less what rounding takes off.
const PLACEHOLDER_SLACK: u64 = 0x2_0000;

/// Wave64 has GUIDs for names, which start as WAV's names do, and sizes that count this header.
const WAVE64_HEADER_BYTES: u64 = 24;
const WAVE64_ALIGNMENT: u64 = 8;

/// The header of a mono 16-bit file. A length that is unknown or beyond 4 GiB reads "to the end".
pub(crate) fn header(rate_hz: u32, samples: Option<u64>) -> Vec<u8> {
    let size = |extra: u64| {
        let bytes = samples.and_then(|count| u32::try_from(count.checked_mul(2)? + extra).ok());
        bytes.unwrap_or(UNKNOWN_SIZE).to_le_bytes()
    };
    let fields: [&[u8]; 12] = [
        b"RIFF",
        &size(36),
        b"WAVEfmt ",
        &16_u32.to_le_bytes(),
        &PCM.to_le_bytes(),
        &1_u16.to_le_bytes(),
        &rate_hz.to_le_bytes(),
        &(rate_hz * 2).to_le_bytes(),
        &2_u16.to_le_bytes(),
        &16_u16.to_le_bytes(),
        b"data",
        &size(0),
    ];
    fields.concat()
}

/// What comes before the sound.
struct Header {
    /// They have been read up to the sound's first byte.
    chunks: Chunks,
    format: Format,
    /// The size of the sound, if it is stated.
    bytes: Option<u64>,
    fact: Option<u64>,
}

fn parse_header(source: Source) -> Result<Header, ErrorKind> {
    let mut chunks = Chunks {
        source,
        big_endian: false,
        is_wave64: false,
        position: 0,
    };
    let start = chunks.read(12)?;
    chunks.is_wave64 = start.starts_with(b"riff");
    if chunks.is_wave64 {
        chunks.skip(28)?;
    } else if &start[8..] != b"WAVE" {
        let kind = start[8..].escape_ascii();
        return Err(malformed(format!(
            "its RIFF header says `{kind}`, not `WAVE`"
        )));
    }
    chunks.big_endian = start.starts_with(b"RIFX");
    let riff_end = 8 + chunks.number(&start[4..8]);

    let (mut format, mut long_size, mut fact) = (None, None, None);
    let size = loop {
        let (id, size) = chunks.next()?;
        match &id {
            b"data" => break size,
            b"fmt " => format = Some(Format::parse(&chunks.body(size, 14)?, &chunks)),
            b"ds64" => long_size = Some(chunks.body(size, 16).map(|b| chunks.number(&b[8..16]))?),
            b"fact" if size == 4 => fact = Some(chunks.body(size, 4).map(|b| chunks.number(&b))?),
            _ => chunks.skip(size)?,
        }
    };
    let format = format.ok_or_else(|| malformed("no format chunk comes before the WAV data"))?;
    limits::check_channels(format.channels)?;

    let held = chunks
        .source
        .size()
        .map(|all| all.saturating_sub(chunks.position));
    let is_placeholder = |top: u64| (top - PLACEHOLDER_SLACK..=top).contains(&size);
    let bytes = match long_size {
        _ if chunks.is_wave64 => Some(size).filter(|size| (1..1 << 62).contains(size)),
        // Some writers of RF64 leave another number than the mark in the data chunk.
        Some(long) if ![0, u64::MAX].contains(&long) => Some(long),
        // A recorder that died never came back to write the sizes.
        _ if size == 0 && (riff_end <= chunks.position || riff_end >= 1 << 31) => None,
        _ if size == u64::from(UNKNOWN_SIZE) => None,
        _ if is_placeholder(1 << 31) || is_placeholder(1 << 32) => {
            held.filter(|n| *n >= size).map(|_| size)
        }
        _ => Some(size),
    };
    Ok(Header {
        chunks,
        format,
        bytes,
        fact,
    })
}

/// A WAV file in a coding that is not read here, up to where its sound really ends.
pub(super) fn without_trailer(file: Source) -> Result<Extent, ErrorKind> {
    let (lent, loan) = file.lend();
    let Header { chunks, bytes, .. } = parse_header(lent)?;
    let file = loan
        .recall()
        .ok_or_else(|| malformed("its WAV header is too long"))?;
    let size = bytes.map(|bytes| bytes.saturating_add(chunks.position));
    let file = Source::stream(chunks.source.name(), file);
    Ok(Extent::compressed(file, chunks.chunking(), size))
}

pub(super) fn open(source: Source) -> Result<Opened, ErrorKind> {
    let Header {
        chunks,
        format,
        bytes,
        fact,
    } = parse_header(source)?;
    let chunking = chunks.chunking();
    if [MPEG, MP3].contains(&format.tag) {
        let name = chunks.source.name().to_owned();
        let extent = Extent::compressed(chunks.source, chunking, bytes);
        let hints = Hints {
            size_warning: extent.warning.clone(),
            ..Hints::default()
        };
        return compressed::open(Source::stream(&name, extent), hints);
    }

    let (layout, coding) = format.layout(chunks.big_endian)?;
    let extent = Extent::new(chunks.source, chunking, chunks.position, bytes)?;
    let claimed = bytes.filter(|_| !extent.is_understated());
    let claimed = claimed.map(|bytes| layout.samples_in(bytes));
    // The fact chunk is believed only where it trims the padding of the last block.
    let fact = fact.filter(|fact| {
        claimed.is_some_and(|all| {
            all.checked_sub(*fact)
                .is_some_and(|pad| pad < layout.block_samples as u64)
        })
    });
    let present = extent.length.map(|bytes| layout.samples_in(bytes));
    let info = Info {
        format: format!(
            "{}, {coding}",
            if chunks.is_wave64 { "Wave64" } else { "WAV" }
        ),
        sample_rate_hz: format.rate_hz,
        channels: format.channels,
        samples: [fact, claimed, present].into_iter().flatten().min(),
        samples_are_exact: present.is_some(),
    };
    info.check()?;
    limits::check_length(claimed.unwrap_or(0), format.rate_hz)?;
    Ok((info, Box::new(BlockDecoder::new(extent, layout, fact))))
}

struct Chunks {
    source: Source,
    big_endian: bool,
    is_wave64: bool,
    position: u64,
}

impl Chunks {
    fn chunking(&self) -> Chunking {
        match (self.is_wave64, self.big_endian) {
            (true, _) => Chunking::Wave64,
            (_, true) => Chunking::BigEndian,
            _ => Chunking::Riff,
        }
    }

    fn number(&self, bytes: &[u8]) -> u64 {
        crate::pcm::word(bytes, self.big_endian)
    }

    fn read(&mut self, length: u64) -> Result<Vec<u8>, ErrorKind> {
        self.position += length;
        read_header(&mut self.source, length)
    }

    /// The next chunk's name and size.
    fn next(&mut self) -> Result<([u8; 4], u64), ErrorKind> {
        if self.is_wave64 {
            self.skip(self.position.next_multiple_of(WAVE64_ALIGNMENT) - self.position)?;
            let head = self.read(WAVE64_HEADER_BYTES)?;
            let size = self.number(&head[16..]).saturating_sub(WAVE64_HEADER_BYTES);
            return Ok(([head[0], head[1], head[2], head[3]], size));
        }
        let mut head = self.read(8)?;
        // A chunk of odd size is padded with a zero, which some writers leave out.
        if head[0] == 0 {
            head.remove(0);
            head.extend(self.read(1)?);
        }
        let id = [head[0], head[1], head[2], head[3]];
        if !id.iter().all(|byte| (b' '..=b'~').contains(byte)) {
            let at = self.position - 8;
            return Err(malformed(format!("there is no WAV chunk at byte {at}")));
        }
        Ok((id, self.number(&head[4..])))
    }

    fn body(&mut self, size: u64, least: u64) -> Result<Vec<u8>, ErrorKind> {
        if !(least..=MAX_FORMAT_BYTES).contains(&size) {
            return Err(malformed(format!("a WAV header chunk claims {size} bytes")));
        }
        self.read(size)
    }

    fn skip(&mut self, size: u64) -> Result<(), ErrorKind> {
        skip_header(&mut self.source, size)?;
        self.position += size;
        Ok(())
    }
}

struct Format {
    tag: u16,
    extensible: bool,
    channels: usize,
    rate_hz: u32,
    block_bytes: usize,
    bits: usize,
    /// Only in the extensible format.
    valid_bits: usize,
}

impl Format {
    fn parse(body: &[u8], chunks: &Chunks) -> Self {
        let field =
            |at: usize, bytes: usize| body.get(at..at + bytes).map_or(0, |b| chunks.number(b));
        let extensible = field(0, 2) as u16 == EXTENSIBLE;
        // The sub-format's GUID starts with the tag. Big-endian writers store it in either half.
        let sub_format = field(24, 2).max(field(26, 2));
        Self {
            tag: if extensible { sub_format } else { field(0, 2) } as u16,
            extensible,
            channels: field(2, 2) as usize,
            rate_hz: field(4, 4) as u32,
            block_bytes: field(12, 2) as usize,
            bits: field(14, 2) as usize,
            valid_bits: field(18, 2) as usize,
        }
    }

    /// How the data is laid out, and the coding's name.
    fn layout(&self, big_endian: bool) -> Result<(Layout, String), ErrorKind> {
        let bytes = self.block_bytes / self.channels;
        let coding = match (self.tag, bytes) {
            (MS_ADPCM | IMA_ADPCM, _) => return Ok((self.adpcm()?, "ADPCM".into())),
            (PCM, 1) => Coding::Unsigned,
            (PCM, 2..=8) => Coding::Signed,
            (FLOAT, 4 | 8) => Coding::Float,
            (A_LAW, 1) => Coding::ALaw,
            (MU_LAW, 1) => Coding::MuLaw,
            (PCM | FLOAT | A_LAW | MU_LAW, _) => return Err(self.inconsistent()),
            (tag, _) => return Err(unsupported_coding(tag)),
        };
        if bytes * self.channels != self.block_bytes || self.bits > 8 * bytes {
            return Err(self.inconsistent());
        }
        let format = SampleFormat::new(coding, bytes, big_endian);
        let mut layout = Layout::pcm(format, self.channels);
        match (self.bits, bytes) {
            // arecord's S24_LE.
            (24, 4) if self.tag == PCM && !self.extensible => {
                layout.coding = blocks::Coding::LowAligned(format);
            }
            (24 | 32, 4) if self.tag == PCM && self.extensible && self.valid_bits == 24 => {
                layout.coding = blocks::Coding::Unsettled(format);
            }
            (bits @ 1.., _) if bits.div_ceil(8) != bytes && !self.extensible => {
                return Err(self.inconsistent());
            }
            _ => {}
        }
        Ok((layout, format.describe()))
    }

    fn adpcm(&self) -> Result<Layout, ErrorKind> {
        // Each channel's block header holds its first samples; four bits follow for each other.
        let (codec, header_bytes, header_samples, group_bytes) = match self.tag {
            MS_ADPCM => (CODEC_ID_ADPCM_MS, 7 * self.channels, 2, 1),
            _ => (
                CODEC_ID_ADPCM_IMA_WAV,
                4 * self.channels,
                1,
                4 * self.channels,
            ),
        };
        if self.bits != 4 || self.channels > 2 {
            let Self { bits, channels, .. } = self;
            return Err(foreign(format_args!(
                "holds {bits}-bit ADPCM in {channels} channels"
            )));
        }
        let body = self.block_bytes.checked_sub(header_bytes);
        let body = body.filter(|body| self.channels == 1 || body % group_bytes == 0);
        let body = body.ok_or_else(|| self.inconsistent())?;
        let block_samples = header_samples + 2 * body / self.channels;
        limits::check_rate(self.rate_hz)?;
        let mut parameters = AudioCodecParameters::new();
        parameters
            .for_codec(codec)
            .with_sample_rate(self.rate_hz)
            .with_channels(Channels::Discrete(self.channels as u16))
            .with_frames_per_block(block_samples as u64)
            .with_max_frames_per_packet(block_samples as u64);
        let decoder = symphonia::default::get_codecs()
            .make_audio_decoder(&parameters, &AudioDecoderOptions::default())
            .map_err(|_| self.inconsistent())?;
        Ok(Layout {
            coding: blocks::Coding::Adpcm {
                decoder,
                header_bytes,
            },
            channels: self.channels,
            block_bytes: self.block_bytes,
            block_samples,
        })
    }

    fn inconsistent(&self) -> ErrorKind {
        let Self {
            channels,
            bits,
            block_bytes,
            ..
        } = self;
        malformed(format!(
            "the WAV header is inconsistent: {channels} channels of {bits} bits in blocks of {block_bytes} bytes"
        ))
    }
}

fn unsupported_coding(tag: u16) -> ErrorKind {
    let name = match tag {
        0x31 => "GSM 6.10".into(),
        _ => format!("coding {tag:#06x}"),
    };
    foreign(format_args!("is a WAV file that holds {name}"))
}
