//! Bits to bytes and back, as they are or through an adaptive arithmetic code.

/// Odds follow about the last 60 bits of their kind.
const MAX_SEEN: u32 = 60;
const ONE: u32 = 1 << 16;

/// What is known of one kind of bit.
#[derive(Clone, Copy)]
pub(super) struct Odds {
    /// The chance of a set bit, in 65536ths.
    set: u32,
    seen: u32,
}

impl Odds {
    pub(super) const EVEN: Self = Self {
        set: ONE / 2,
        seen: 0,
    };

    fn learn(&mut self, bit: bool) {
        let weight = self.seen + 2;
        self.set = if bit {
            self.set + (ONE - self.set) / weight
        } else {
            self.set - self.set / weight
        };
        self.seen = MAX_SEEN.min(self.seen + 1);
    }
}

/// One end of a bitstream. A writer stores `bit` and returns it; a reader ignores it and returns
/// what was stored. So one function describes a format for both.
pub(super) trait Coder {
    fn bit(&mut self, bit: bool, odds: &mut Odds) -> bool;

    fn unsigned(&mut self, value: u64, width: u32) -> u64 {
        (0..width).rev().fold(0, |sum, place| {
            sum << 1 | u64::from(self.bit(value >> place & 1 == 1, &mut { Odds::EVEN }))
        })
    }

    /// The magnitude's length in unary, under `odds`, and then its lower bits and the sign.
    fn signed(&mut self, value: i64, odds: &mut [Odds]) -> i64 {
        let length = (u64::BITS - value.unsigned_abs().leading_zeros()) as usize;
        let found = (0..)
            .zip(odds)
            .map(|(n, odds)| self.bit(n < length, odds))
            .take_while(|more| *more)
            .count();
        let Some(width) = (found as u32).checked_sub(1) else {
            return 0;
        };
        let magnitude = (1 << width | self.unsigned(value.unsigned_abs(), width)) as i64;
        if self.unsigned((value < 0).into(), 1) == 1 {
            -magnitude
        } else {
            magnitude
        }
    }
}

/// Stores bits as they are.
#[derive(Default)]
pub(super) struct PlainWriter(Vec<bool>);

impl PlainWriter {
    pub(super) fn finish(self) -> Vec<u8> {
        let pack = |bits: &[bool]| {
            bits.iter()
                .zip((0..8).rev())
                .map(|(bit, place)| u8::from(*bit) << place)
                .sum()
        };
        self.0.chunks(8).map(pack).collect()
    }
}

impl Coder for PlainWriter {
    fn bit(&mut self, bit: bool, _: &mut Odds) -> bool {
        self.0.push(bit);
        bit
    }
}

pub(super) struct PlainReader<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) position: usize,
}

impl Coder for PlainReader<'_> {
    fn bit(&mut self, _: bool, _: &mut Odds) -> bool {
        let bit = self.bytes[self.position / 8] << (self.position % 8) >= 0x80;
        self.position += 1;
        bit
    }
}

/// The interval of a binary arithmetic code that needs no carry.
struct Interval {
    low: u32,
    high: u32,
}

impl Interval {
    const WHOLE: Self = Self {
        low: 0,
        high: u32::MAX,
    };

    /// The last value that means a set bit.
    fn middle(&self, odds: &Odds) -> u32 {
        self.low + (u64::from(self.high - self.low) * u64::from(odds.set) / u64::from(ONE)) as u32
    }

    /// Narrows to the bit's part, and hands over the leading bytes that are settled by that.
    fn narrow(&mut self, bit: bool, odds: &mut Odds, mut settled: impl FnMut(u8)) {
        match bit {
            true => self.high = self.middle(odds),
            false => self.low = self.middle(odds) + 1,
        }
        odds.learn(bit);
        while (self.low ^ self.high) >> 24 == 0 {
            settled((self.low >> 24) as u8);
            (self.low, self.high) = (self.low << 8, self.high << 8 | 0xff);
        }
    }
}

pub(super) struct ArithmeticWriter(Interval, Vec<u8>);

impl ArithmeticWriter {
    pub(super) fn new() -> Self {
        Self(Interval::WHOLE, Vec::new())
    }

    pub(super) fn finish(mut self) -> Vec<u8> {
        self.1.extend(self.0.low.to_be_bytes());
        self.1
    }
}

impl Coder for ArithmeticWriter {
    fn bit(&mut self, bit: bool, odds: &mut Odds) -> bool {
        self.0.narrow(bit, odds, |byte| self.1.push(byte));
        bit
    }
}

/// Holds the bytes from the first that is not yet settled.
pub(super) struct ArithmeticReader<'a>(Interval, &'a [u8]);

impl<'a> ArithmeticReader<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self(Interval::WHOLE, bytes)
    }
}

impl Coder for ArithmeticReader<'_> {
    fn bit(&mut self, _: bool, odds: &mut Odds) -> bool {
        let value = self
            .1
            .first_chunk()
            .expect("the writer ends with four bytes");
        let bit = u32::from_be_bytes(*value) <= self.0.middle(odds);
        self.0.narrow(bit, odds, |_| self.1 = &self.1[1..]);
        bit
    }
}
