//! A range coder whose output can be cut at any byte.
//!
//! The bytes are the digits of a fraction, and each symbol narrows the interval that holds it. The
//! decoder gives a symbol only if every continuation of its bytes would give the same one.

/// Bytes of the interval that are held in a register.
const WINDOW_BYTES: u32 = 5;
const FULL_RANGE: u64 = 1 << (8 * WINDOW_BYTES);
/// A byte moves out when the range falls under this. A total of 2²⁴ then still has steps of 256.
const LEAST_RANGE: u64 = FULL_RANGE >> 8;

fn sum(frequencies: &[u32]) -> u64 {
    frequencies.iter().sum::<u32>().into()
}

pub(super) struct RangeEncoder {
    bytes: Vec<u8>,
    low: u64,
    range: u64,
}

impl RangeEncoder {
    pub(super) fn new() -> Self {
        Self {
            bytes: Vec::new(),
            low: 0,
            range: FULL_RANGE,
        }
    }

    /// Bytes that have moved out. A prefix of that length can hold no further symbol.
    pub(super) fn len(&self) -> usize {
        self.bytes.len()
    }

    /// Every frequency must be at least 1.
    pub(super) fn encode(&mut self, frequencies: &[u32], symbol: usize) {
        let step = self.range / sum(frequencies);
        self.raise(step * sum(&frequencies[..symbol]));
        self.range = step * u64::from(frequencies[symbol]);
        while self.range < LEAST_RANGE {
            self.shift();
            self.range <<= 8;
        }
    }

    /// The first `length` bytes of the middle of the interval.
    pub(super) fn finish(mut self, length: usize) -> Vec<u8> {
        self.raise(self.range / 2);
        while self.bytes.len() < length {
            self.shift();
        }
        self.bytes.truncate(length);
        self.bytes
    }

    fn raise(&mut self, amount: u64) {
        self.low += amount;
        if self.low >= FULL_RANGE {
            self.low -= FULL_RANGE;
            for byte in self.bytes.iter_mut().rev() {
                *byte = byte.wrapping_add(1);
                if *byte != 0 {
                    break;
                }
            }
        }
    }

    fn shift(&mut self) {
        self.bytes.push((self.low / LEAST_RANGE) as u8);
        self.low = (self.low % LEAST_RANGE) << 8;
    }
}

pub(super) struct RangeDecoder<'a> {
    bytes: &'a [u8],
    /// How far the fraction lies above the interval's start, if the missing bytes are all 0.
    least: u64,
    /// The same, if they are all 255.
    most: u64,
    range: u64,
}

impl<'a> RangeDecoder<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        let mut decoder = Self {
            bytes,
            least: 0,
            most: 0,
            range: FULL_RANGE,
        };
        (0..WINDOW_BYTES).for_each(|_| decoder.shift());
        decoder
    }

    /// The next symbol, if the bytes settle it.
    pub(super) fn decode(&mut self, frequencies: &[u32]) -> Option<usize> {
        let step = self.range / sum(frequencies);
        let (place, mut end) = (self.least / step, 0);
        let symbol = frequencies.iter().position(|&frequency| {
            end += u64::from(frequency);
            end > place
        })?;
        if self.most >= step * end {
            return None;
        }
        self.range = step * u64::from(frequencies[symbol]);
        let start = step * end - self.range;
        (self.least, self.most) = (self.least - start, self.most - start);
        while self.range < LEAST_RANGE {
            self.shift();
            self.range <<= 8;
        }
        Some(symbol)
    }

    fn shift(&mut self) {
        let byte = self.bytes.split_off_first().map(|&byte| u64::from(byte));
        self.least = self.least << 8 | byte.unwrap_or(0);
        self.most = self.most << 8 | byte.unwrap_or(255);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefix_gives_the_first_symbols_and_wastes_under_two_of_them() {
        for seed in 0..20 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let frequencies = [(); 256].map(|()| 1 + (65536 >> rng.u32(..20)));
            // The last symbol, over and over, makes long carries.
            let symbols = [(); 200].map(|()| if rng.bool() { 255 } else { rng.usize(..256) });
            let mut encoder = RangeEncoder::new();
            for symbol in symbols {
                encoder.encode(&frequencies, symbol);
            }
            let length = encoder.len() + 2;
            let bytes = encoder.finish(length);
            let bits = |&symbol: &usize| {
                (sum(&frequencies) as f64 / f64::from(frequencies[symbol])).log2()
            };
            let mut waste = 0.0;
            for cut in 0..=length {
                let mut decoder = RangeDecoder::new(&bytes[..cut]);
                let read = std::iter::from_fn(|| decoder.decode(&frequencies));
                let read = Vec::from_iter(read.take(symbols.len()));
                assert!(symbols.starts_with(&read), "seed {seed}, cut at {cut}");
                assert!(cut < length || read == symbols, "seed {seed}");
                waste += 8.0 * cut as f64 - read.iter().map(bits).sum::<f64>();
            }
            let mean_bits = symbols.iter().map(bits).sum::<f64>() / symbols.len() as f64;
            assert!(waste / (length as f64) < 2.0 * mean_bits, "seed {seed}");
        }
    }
}
