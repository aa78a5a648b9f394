//! Holds one caller to the rules and the rates.

use std::time::Instant;

use melwire_codec::Band;
use melwire_proto::Malformed;
use melwire_proto::internal::wire::WireError;
use melwire_proto::v1::CallRequest;
use tonic::Status;

use crate::context::Context;
use crate::limits::{Allowance, Limits};

/// Speech is 25 frames a second. Much more would crowd out others on a listener's slow link.
const FRAMES_PER_SECOND: u32 = 40;

/// Why a caller's requests are read no further.
#[derive(Debug)]
pub(super) enum Breach {
    Wire(WireError),
    MessageRate,
    SpeechRate,
    SecondJoin,
    Malformed(Malformed),
}

impl Breach {
    pub fn refuse(self, context: &Context) -> Status {
        match self {
            Self::Wire(WireError::Broken(cause)) => Status::cancelled(cause.to_string()),
            Self::Wire(fault @ WireError::TooLarge { .. }) => context.too_large(fault),
            Self::Wire(fault) => context.malformed(fault),
            Self::MessageRate => {
                let limit = context.limits.messages_per_second as usize;
                context.exhausted("message_rate", limit, "messages a second")
            }
            Self::SpeechRate => {
                let status = Status::resource_exhausted("speech must be sent in real time");
                context.refuse("speech_rate", status)
            }
            Self::SecondJoin => context.malformed("only the first request may hold `join`"),
            Self::Malformed(fault) => context.malformed(fault),
        }
    }
}

pub(super) struct Meter {
    messages: Allowance,
    frames: Allowance,
}

impl Meter {
    pub fn new(limits: &Limits, now: Instant) -> Self {
        Self {
            messages: Allowance::new(limits.messages_per_second, now),
            frames: Allowance::new(FRAMES_PER_SECOND, now),
        }
    }

    /// How many frames a request holds, if it may be relayed.
    pub fn count(
        &mut self,
        request: &CallRequest,
        band: Band,
        now: Instant,
    ) -> Result<usize, Breach> {
        if !self.messages.spend(1, now) {
            return Err(Breach::MessageRate);
        }
        if request.join.is_some() {
            return Err(Breach::SecondJoin);
        }
        let mut frames = 0;
        for packet in &request.packets {
            frames += packet.frames(band).map_err(Breach::Malformed)?.len();
        }
        match self.frames.spend(frames, now) {
            true => Ok(frames),
            false => Err(Breach::SpeechRate),
        }
    }
}
