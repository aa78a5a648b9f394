//! Uncompressed samples as bytes.

use std::str::FromStr;

/// The layout of headerless PCM.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RawFormat {
    /// Samples in a second, for each channel.
    pub sample_rate_hz: u32,
    /// Interleaved channels.
    pub channels: usize,
    /// How one sample is stored.
    pub sample_format: SampleFormat,
}

/// How one sample is stored. Parses from the names that ffmpeg uses, such as `s16le`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SampleFormat {
    pub(crate) coding: Coding,
    pub(crate) bytes: usize,
    pub(crate) big_endian: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Coding {
    Signed,
    Unsigned,
    Float,
    MuLaw,
    ALaw,
}

const NAMED: [(&str, SampleFormat); 14] = [
    ("u8", SampleFormat::new(Coding::Unsigned, 1, false)),
    ("s8", SampleFormat::new(Coding::Signed, 1, false)),
    ("s16le", SampleFormat::S16LE),
    ("s16be", SampleFormat::new(Coding::Signed, 2, true)),
    ("s24le", SampleFormat::new(Coding::Signed, 3, false)),
    ("s24be", SampleFormat::new(Coding::Signed, 3, true)),
    ("s32le", SampleFormat::new(Coding::Signed, 4, false)),
    ("s32be", SampleFormat::new(Coding::Signed, 4, true)),
    ("f32le", SampleFormat::new(Coding::Float, 4, false)),
    ("f32be", SampleFormat::new(Coding::Float, 4, true)),
    ("f64le", SampleFormat::new(Coding::Float, 8, false)),
    ("f64be", SampleFormat::new(Coding::Float, 8, true)),
    ("mulaw", SampleFormat::new(Coding::MuLaw, 1, false)),
    ("alaw", SampleFormat::new(Coding::ALaw, 1, false)),
];

const FULL_SCALE_16: f32 = 32768.0;
/// Integers of every width are handled in the top bits of an `i64`.
const FULL_SCALE_64: f64 = -(i64::MIN as f64);
const SIGN_64: u64 = 1 << 63;

impl SampleFormat {
    /// Signed 16-bit little-endian integers, the commonest format.
    pub const S16LE: Self = Self::new(Coding::Signed, 2, false);

    pub(crate) const fn new(coding: Coding, bytes: usize, big_endian: bool) -> Self {
        Self {
            coding,
            bytes,
            big_endian,
        }
    }

    pub(crate) fn describe(self) -> String {
        let bits = self.bytes * 8;
        match self.coding {
            Coding::Signed | Coding::Unsigned => format!("{bits}-bit PCM"),
            Coding::Float => format!("{bits}-bit float"),
            Coding::MuLaw => "mu-law".into(),
            Coding::ALaw => "A-law".into(),
        }
    }

    /// Appends the whole samples in `bytes`.
    pub(crate) fn decode(self, bytes: &[u8], samples: &mut Vec<f32>) {
        if self == Self::S16LE {
            let pairs = bytes.as_chunks().0.iter();
            return samples
                .extend(pairs.map(|b| f32::from(i16::from_le_bytes(*b)) / FULL_SCALE_16));
        }
        let shift = 64 - 8 * self.bytes;
        samples.extend(bytes.chunks_exact(self.bytes).map(|sample| {
            let word = word(sample, self.big_endian);
            match self.coding {
                Coding::Signed => (word << shift) as i64 as f32 / FULL_SCALE_64 as f32,
                Coding::Unsigned => (word << shift ^ SIGN_64) as i64 as f32 / FULL_SCALE_64 as f32,
                Coding::Float if self.bytes == 4 => f32::from_bits(word as u32),
                Coding::Float => f64::from_bits(word) as f32,
                Coding::MuLaw => expand_mu_law(word as u8) as f32 / FULL_SCALE_16,
                Coding::ALaw => expand_a_law(word as u8) as f32 / FULL_SCALE_16,
            }
        }));
    }

    /// Appends `samples` as bytes. Integers are rounded, and clip at full scale.
    pub(crate) fn encode(self, samples: &[f32], bytes: &mut Vec<u8>) {
        if self == Self::S16LE {
            let start = bytes.len();
            bytes.resize(start + 2 * samples.len(), 0);
            let pairs = bytes[start..].as_chunks_mut().0.iter_mut().zip(samples);
            return pairs.for_each(|(pair, x)| *pair = to_i16(*x).to_le_bytes());
        }
        let shift = 64 - 8 * self.bytes;
        for &sample in samples {
            let half_step = (1_u64 << shift) as f64 / 2.0;
            let integer = (f64::from(sample) * FULL_SCALE_64 + half_step) as i64 as u64;
            let word = match self.coding {
                Coding::Signed => integer >> shift,
                Coding::Unsigned => (integer ^ SIGN_64) >> shift,
                Coding::Float if self.bytes == 4 => sample.to_bits().into(),
                Coding::Float => f64::from(sample).to_bits(),
                Coding::MuLaw => compress_mu_law(to_i16(sample)).into(),
                Coding::ALaw => compress_a_law(to_i16(sample)).into(),
            };
            match self.big_endian {
                true => bytes.extend_from_slice(&word.to_be_bytes()[8 - self.bytes..]),
                false => bytes.extend_from_slice(&word.to_le_bytes()[..self.bytes]),
            }
        }
    }
}

impl FromStr for SampleFormat {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // arecord spells the same names `S16_LE` and `MU_LAW`.
        let wanted = text.to_ascii_lowercase().replace(['_', '-'], "");
        let found = NAMED.iter().find(|(name, _)| *name == wanted);
        found
            .map(|(_, format)| *format)
            .ok_or_else(|| format!("choose from {}", NAMED.map(|(name, _)| name).join(", ")))
    }
}

/// The unsigned number in up to eight bytes.
pub(crate) fn word(bytes: &[u8], big_endian: bool) -> u64 {
    let append = |word: u64, byte: &u8| word << 8 | u64::from(*byte);
    match big_endian {
        true => bytes.iter().fold(0, append),
        false => bytes.iter().rfold(0, append),
    }
}

/// `(sample * 32768).round() as i16`, in steps that vectorise as those two do not.
fn to_i16(sample: f32) -> i16 {
    /// A sum with this has no fraction, and holds the other term in its lowest bits.
    const ROUNDER: f32 = (3 << 22) as f32;
    let scaled = if sample.is_nan() { 0.0 } else { sample } * FULL_SCALE_16;
    // Setting the last bit moves a tie away from zero, and no other value across one.
    let untied = f32::from_bits(scaled.clamp(-32768.0, 32767.0).to_bits() | 1);
    (untied + ROUNDER).to_bits() as i16
}

// ITU-T G.711: a sign, three bits of segment and four of mantissa, here at 16-bit scale.
const MU_LAW_BIAS: i32 = 132;
const A_LAW_TOGGLE: u8 = 0x55;

fn expand_mu_law(code: u8) -> i32 {
    let code = i32::from(!code);
    let magnitude = ((((code & 15) << 3) + MU_LAW_BIAS) << (code >> 4 & 7)) - MU_LAW_BIAS;
    if code & 0x80 == 0 {
        magnitude
    } else {
        -magnitude
    }
}

fn compress_mu_law(sample: i16) -> u8 {
    let biased = (i32::from(sample).abs() + MU_LAW_BIAS).min(0x7fff);
    let segment = biased.ilog2() as i32 - 7;
    !(u8::from(sample < 0) << 7 | (segment << 4 | biased >> (segment + 3) & 15) as u8)
}

fn expand_a_law(code: u8) -> i32 {
    let code = i32::from(code ^ A_LAW_TOGGLE);
    let magnitude = match (code >> 4 & 7, ((code & 15) << 4) + 8) {
        (0, mantissa) => mantissa,
        (segment, mantissa) => (mantissa + 256) << (segment - 1),
    };
    if code & 0x80 == 0 {
        -magnitude
    } else {
        magnitude
    }
}

fn compress_a_law(sample: i16) -> u8 {
    let magnitude = i32::from(sample).abs().min(0x7fff);
    let segment = (magnitude | 0xff).ilog2() as i32 - 7;
    let mantissa = magnitude >> (segment.max(1) + 3) & 15;
    (u8::from(sample >= 0) << 7 | (segment << 4 | mantissa) as u8) ^ A_LAW_TOGGLE
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_format_returns_what_it_stored_and_clips_without_wrapping() {
        let samples = [0.0, 0.003, -0.25, 0.7, -1.0, 1.0];
        for (name, format) in NAMED {
            let (mut bytes, mut back) = (Vec::new(), Vec::new());
            format.encode(&samples, &mut bytes);
            format.encode(&[3.0, -3.0], &mut bytes);
            format.decode(&bytes, &mut back);
            let step = if format.bytes == 1 { 0.02 } else { 4e-5 };
            for (sent, got) in samples.iter().zip(&back) {
                assert!((sent - got).abs() < step, "{name}: {sent} became {got}");
            }
            assert!(back[6] > 0.97 && back[7] < -0.97, "{name}");
        }
    }

    #[test]
    fn sixteen_bits_are_rounded_as_the_standard_library_does() {
        let halves = (-66_000..66_000).map(|n| n as f32 / 65536.0);
        let near = halves.flat_map(|x| [x.next_down(), x, x.next_up()]);
        for x in near.chain([f32::NAN, f32::INFINITY, f32::MIN]) {
            assert_eq!(to_i16(x), (x * FULL_SCALE_16).round() as i16, "{x}");
        }
    }

    #[test]
    fn companding_inverts_expansion() {
        for code in 0..=255 {
            assert_eq!(compress_a_law(expand_a_law(code) as i16), code);
            let level = expand_mu_law(code);
            assert_eq!(expand_mu_law(compress_mu_law(level as i16)), level);
        }
    }
}
