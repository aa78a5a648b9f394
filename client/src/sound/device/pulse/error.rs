//! The protocol's errors, in words for the user.

use std::io::ErrorKind::{TimedOut, WouldBlock};

use pulseaudio::protocol::ProtocolError;

use crate::sound::device::timeout::NO_ANSWER;

pub(super) fn is_timeout(error: &ProtocolError) -> bool {
    matches!(error, ProtocolError::Io(error) if matches!(error.kind(), TimedOut | WouldBlock))
}

pub(super) fn explain(error: ProtocolError) -> String {
    match error {
        _ if is_timeout(&error) => NO_ANSWER.into(),
        ProtocolError::Io(_) => "its sound server has gone".into(),
        ProtocolError::ServerError(error) => format!("its sound server refuses: {error:?}"),
        error => format!("its sound server is not understood: {error}"),
    }
}
