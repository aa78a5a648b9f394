//! What every method implements, and what it gives back.

use std::time::{Duration, Instant};

use melwire_codec::Band;

use crate::channel::{Channel, Impairment};
use crate::command::Template;
use crate::dsp::Pitch;
use crate::{Error, F0Track, MfccFile, Speech};

/// A method made from its settings, or why they were refused.
pub(super) type Built = Result<Box<dyn Process>, Error>;

/// What came out of a [`Method`](crate::Method).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Resynthesis {
    /// As long as the input, and aligned with it.
    pub speech: Speech,
    /// All that the synthesis was given, if the method quantises.
    pub bitstream: Option<Vec<u8>>,
    /// The pitch that was used, if the method has a voicing rule of its own.
    pub(crate) decisions: Option<Pitch>,
    pub(crate) synthesis_time: Option<Duration>,
}

impl Resynthesis {
    pub(super) fn new(speech: Speech) -> Self {
        Self {
            speech,
            bitstream: None,
            decisions: None,
            synthesis_time: None,
        }
    }

    pub(super) fn timed(band: Band, synthesize: impl FnOnce() -> Vec<f64>) -> Self {
        let start = Instant::now();
        let speech = Speech::from_signal(band, &synthesize());
        Self {
            synthesis_time: Some(start.elapsed()),
            ..Self::new(speech)
        }
    }
}

/// How a method stands to an impairment. The text says what is amiss, and what would mend it.
pub(crate) enum Fitness {
    Fit,
    /// It suffers as much, at other moments than the other methods.
    Unpaired(&'static str),
    Unfit(&'static str),
}

pub(super) trait Process: Send + Sync {
    /// The speech is not empty.
    fn run(&self, speech: &Speech, channel: Channel) -> Result<Resynthesis, Error>;

    /// Whether it can be run under a loss or a bit error rate that is not zero.
    fn fitness(&self, _: Impairment) -> Fitness {
        Fitness::Unfit("it has no frames; take a method that has, such as codec or imai")
    }

    /// The programs that it runs.
    fn template(&self) -> Option<&Template> {
        None
    }

    /// Nothing, unless the method speaks from MFCCs alone.
    fn replay(&self, _mfccs: &MfccFile, _f0: Option<&F0Track>) -> Option<Speech> {
        None
    }
}
