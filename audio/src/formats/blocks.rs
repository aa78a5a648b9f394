//! Sound stored as blocks of one size: PCM, and the ADPCM of WAV files.

use std::io::{self, Read, Write};

use symphonia::core::codecs::audio::AudioDecoder;
use symphonia::core::packet::Packet;
use symphonia::core::units::{Duration, Timestamp};

use super::decode::{Decode, Info, Opened, malformed};
use super::extent::Extent;
use super::guard::guarded;
use crate::pcm::word;
use crate::rescale::Storage;
use crate::{ErrorKind, RawFormat, SampleFormat, Source, Warning, limits};

/// Large enough to make system calls cheap, and small enough to stay in the cache.
const READ_BYTES: usize = 1 << 14;

/// Opens PCM, of which a header may state the `size`.
pub(super) fn open_pcm(
    extent: Extent,
    container: &str,
    format: RawFormat,
    size: Option<u64>,
) -> Result<Opened, ErrorKind> {
    limits::check_channels(format.channels)?;
    let layout = Layout::pcm(format.sample_format, format.channels);
    let info = Info {
        format: format!("{container}, {}", format.sample_format.describe()),
        sample_rate_hz: format.sample_rate_hz,
        channels: format.channels,
        samples: extent.length.or(size).map(|bytes| layout.samples_in(bytes)),
        samples_are_exact: extent.length.is_some(),
    };
    info.check()?;
    Ok((info, Box::new(BlockDecoder::new(extent, layout, None))))
}

/// The next `length` bytes of a header.
pub(super) fn read_header(source: &mut Source, length: u64) -> Result<Vec<u8>, ErrorKind> {
    let mut bytes = Vec::new();
    copy_header(source, length, &mut bytes)?;
    Ok(bytes)
}

pub(super) fn skip_header(source: &mut Source, length: u64) -> Result<(), ErrorKind> {
    copy_header(source, length, &mut io::sink())
}

fn copy_header(source: &mut Source, length: u64, to: &mut impl Write) -> Result<(), ErrorKind> {
    match io::copy(&mut source.take(length), to)? == length {
        true => Ok(()),
        false => Err(malformed("its header is cut off before any sound")),
    }
}

pub(super) enum Coding {
    Pcm(SampleFormat),
    /// 24 bits in the low three of four bytes.
    LowAligned(SampleFormat),
    /// 24 bits that belong in the high three of four bytes, but that some writers, such as hound,
    /// put in the low three. The first negative sample tells which.
    Unsettled(SampleFormat),
    Adpcm {
        decoder: Box<dyn AudioDecoder>,
        header_bytes: usize,
    },
}

pub(super) struct Layout {
    pub(super) coding: Coding,
    pub(super) channels: usize,
    pub(super) block_bytes: usize,
    /// In each channel.
    pub(super) block_samples: usize,
}

impl Layout {
    pub(super) fn pcm(format: SampleFormat, channels: usize) -> Self {
        Self {
            coding: Coding::Pcm(format),
            channels,
            block_bytes: format.bytes * channels,
            block_samples: 1,
        }
    }

    /// Samples in each channel of so many bytes. The last ADPCM block may be short.
    pub(super) fn samples_in(&self, bytes: u64) -> u64 {
        let (blocks, rest) = (
            bytes / self.block_bytes as u64,
            bytes % self.block_bytes as u64,
        );
        let in_rest = match self.coding {
            Coding::Adpcm { header_bytes, .. } if rest as usize >= header_bytes => {
                let missing = (self.block_bytes - rest as usize) * 2;
                self.block_samples
                    .saturating_sub(missing.div_ceil(self.channels))
            }
            _ => 0,
        };
        blocks
            .saturating_mul(self.block_samples as u64)
            .saturating_add(in_rest as u64)
    }
}

pub(super) struct BlockDecoder {
    extent: Extent,
    layout: Layout,
    /// In each channel. It cuts the padding off the last ADPCM block.
    samples_left: u64,
    bytes: Vec<u8>,
    filled: usize,
    block: Vec<f32>,
    cut_off: bool,
    damaged_blocks: u64,
}

impl BlockDecoder {
    /// Reads all of the extent, or only the `samples` that its header rightly states.
    pub(super) fn new(extent: Extent, layout: Layout, samples: Option<u64>) -> Self {
        Self {
            extent,
            samples_left: samples.unwrap_or(u64::MAX),
            bytes: vec![0; READ_BYTES.next_multiple_of(layout.block_bytes)],
            layout,
            filled: 0,
            block: Vec::new(),
            cut_off: false,
            damaged_blocks: 0,
        }
    }

    fn convert(&mut self, length: usize, interleaved: &mut Vec<f32>) {
        let (bytes, start) = (&self.bytes[..length], interleaved.len());
        if let Coding::Unsettled(format) = self.layout.coding {
            let mut words = bytes.chunks_exact(4).map(|b| word(b, format.big_endian));
            if words.clone().any(|word| word >> 24 != 0) {
                self.layout.coding = Coding::Pcm(format);
            } else if words.any(|word| word >> 23 == 1 && word & 0xff != 0) {
                self.layout.coding = Coding::LowAligned(format);
            }
        }
        match &mut self.layout.coding {
            Coding::Pcm(format) | Coding::Unsettled(format) => format.decode(bytes, interleaved),
            Coding::LowAligned(format) => {
                format.decode(bytes, interleaved);
                // The bits above the sample may be padding and not its sign, so they wrap away.
                let wrap = |x: &mut f32| *x = (*x * 256.0 + 1.0).rem_euclid(2.0) - 1.0;
                interleaved[start..].iter_mut().for_each(wrap);
            }
            Coding::Adpcm { decoder, .. } => {
                let samples = self.layout.block_samples;
                for block in bytes.chunks_exact(self.layout.block_bytes) {
                    let duration = Duration::new(samples as u64);
                    let packet = Packet::new(0, Timestamp::ZERO, duration, block);
                    match guarded(|| decoder.decode(&packet)) {
                        Ok(sound) => sound.copy_to_vec_interleaved(&mut self.block),
                        Err(_) => {
                            self.damaged_blocks += 1;
                            self.block = vec![0.0; samples * self.layout.channels];
                        }
                    }
                    interleaved.extend_from_slice(&self.block);
                }
            }
        }
    }
}

impl Decode for BlockDecoder {
    fn decode(&mut self, interleaved: &mut Vec<f32>) -> Result<bool, ErrorKind> {
        let count = self.extent.read(&mut self.bytes[self.filled..])?;
        if self.extent.is_understated() {
            self.samples_left = u64::MAX;
        }
        self.filled += count;
        let block_bytes = self.layout.block_bytes;
        let used = match count {
            0 => self.filled,
            _ => self.filled - self.filled % block_bytes,
        };
        let padded = used.next_multiple_of(block_bytes);
        self.bytes[used..padded].fill(0);
        let samples = self.layout.samples_in(used as u64).min(self.samples_left);
        let end = interleaved.len() + samples as usize * self.layout.channels;
        self.convert(padded, interleaved);
        interleaved.truncate(end);

        self.samples_left -= samples;
        self.bytes.copy_within(used..self.filled, 0);
        self.filled -= used;
        self.cut_off = count == 0 && self.extent.is_unfinished();
        Ok(count > 0)
    }

    fn storage(&self) -> Storage {
        match self.layout.coding {
            Coding::Pcm(format) => Storage::of(format),
            _ => Storage::Other,
        }
    }

    fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Warning::list(self.cut_off, self.damaged_blocks);
        warnings.extend(self.extent.warning.get().cloned());
        warnings
    }
}
