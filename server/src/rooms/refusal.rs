//! Why a caller is kept out or cut off, as a gRPC status.

use melwire_link::room::Excess;
use melwire_proto::Malformed;
use melwire_proto::internal::Denial;
use tonic::Status;

use crate::context::Context;

#[derive(Debug)]
pub(super) enum Refusal {
    Denied(Denial),
    /// The next request could not be read.
    Unreadable(Status),
    Excess(Excess),
    SecondJoin,
    Malformed(Malformed),
}

impl Refusal {
    /// Counts and logs it too.
    pub fn into_status(self, context: &Context) -> Status {
        let limits = &context.limits;
        match self {
            Self::Denied(denial) => context.deny(denial),
            Self::Unreadable(status) => context.unreadable(status),
            Self::Excess(Excess::Messages) => {
                let limit = limits.messages_per_second as usize;
                context.exhausted("message_rate", limit, "messages a second")
            }
            Self::Excess(Excess::Speech) => {
                let status = Status::resource_exhausted("speech must be sent in real time");
                context.refuse("speech_rate", status)
            }
            Self::SecondJoin => context.malformed("only the first request may hold `join`"),
            Self::Malformed(fault) => context.malformed(fault),
        }
    }
}
