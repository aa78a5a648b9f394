use std::fmt;

use crate::Bitrate;
use crate::delay::DELAY_MS;

/// The audio bandwidth of a stream, which fixes its sample rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Band {
    /// 8 kHz, from 400 bit/s up.
    Narrow,
    /// 16 kHz, from 1200 bit/s up.
    Wide,
}

impl Band {
    /// The band that has this sample rate, if either does.
    pub fn from_sample_rate_hz(rate_hz: u32) -> Option<Self> {
        [Self::Narrow, Self::Wide]
            .into_iter()
            .find(|band| band.sample_rate_hz() == rate_hz)
    }

    /// Samples in a second: 8000 or 16000.
    pub const fn sample_rate_hz(self) -> u32 {
        match self {
            Self::Narrow => 8000,
            Self::Wide => 16000,
        }
    }

    /// Samples in one 40 ms frame: 320 or 640.
    pub const fn frame_samples(self) -> usize {
        self.samples_in_ms(40)
    }

    /// How far a decoder's output trails its encoder's input: 48 ms.
    ///
    /// With the 40 ms that it takes to gather a frame, the algorithmic delay is 88 ms.
    pub const fn delay_samples(self) -> usize {
        self.samples_in_ms(DELAY_MS)
    }

    /// The id of the band's default model, for headers of stored streams. This version encodes with
    /// that model, and a decoder that is given only a band decodes with it.
    pub const fn model_id(self) -> u8 {
        match self {
            Self::Narrow => 1,
            Self::Wide => 2,
        }
    }

    /// The lowest bitrate that the band offers.
    pub const fn min_bitrate(self) -> Bitrate {
        match self {
            Self::Narrow => Bitrate::MIN,
            Self::Wide => Bitrate::MIN_WIDE,
        }
    }

    /// The frames that hold a recording of `samples` samples, with the codec's delay.
    pub const fn frames_for(self, samples: u64) -> u64 {
        if samples == 0 {
            return 0;
        }
        samples
            .saturating_add(self.delay_samples() as u64)
            .div_ceil(self.frame_samples() as u64)
    }

    pub(crate) const fn samples_in_ms(self, ms: usize) -> usize {
        self.sample_rate_hz() as usize / 1000 * ms
    }
}

impl fmt::Display for Band {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Narrow => "narrowband",
            Self::Wide => "wideband",
        })
    }
}
