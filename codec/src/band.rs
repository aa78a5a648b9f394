use std::fmt;

use crate::analysis::LOOK_AHEAD_MS;
use crate::quantiser::layout::DECODER_LAG_HOPS;
use crate::{Bitrate, Error};

/// The synthesis filter gives out the energy of speech about this long after it goes in.
const RINGING_MS: usize = 2;

/// The audio bandwidth of a stream, which fixes its sample rate and its model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Band {
    /// 8 kHz, from 400 bit/s up.
    Narrow,
    /// 16 kHz, from 1200 bit/s up.
    Wide,
}

impl Band {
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
        self.samples_in_ms(LOOK_AHEAD_MS + 10 * DECODER_LAG_HOPS + RINGING_MS)
    }

    /// Names the trained model that this version encodes with, for headers of stored streams.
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

    /// Passes `bitrate` through if the band offers it.
    ///
    /// # Errors
    /// [`Error::BitrateTooLow`] below [`Band::min_bitrate`].
    pub fn check(self, bitrate: Bitrate) -> Result<Bitrate, Error> {
        if bitrate < self.min_bitrate() {
            return Err(Error::BitrateTooLow {
                band: self,
                bitrate,
            });
        }
        Ok(bitrate)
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

    pub(crate) fn check_frame_samples(self, samples: usize) -> Result<(), Error> {
        let expected = self.frame_samples();
        if samples != expected {
            return Err(Error::SampleCount { samples, expected });
        }
        Ok(())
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
