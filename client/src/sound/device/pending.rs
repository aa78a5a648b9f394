//! An answer from a thread that asks a sound system, and may hang there.

use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};
use std::sync::{Arc, OnceLock};

use super::timeout::TIMEOUT;

const NO_ANSWER: &str = "the sound system does not answer";

/// The waiting end.
pub(super) struct Pending<T> {
    answer: Receiver<Result<T, String>>,
    cause_of_silence: Arc<OnceLock<String>>,
}

/// The answering end.
pub(super) struct Reply<T> {
    answer: Sender<Result<T, String>>,
    cause_of_silence: Arc<OnceLock<String>>,
}

impl<T> Pending<T> {
    pub fn new() -> (Self, Reply<T>) {
        let ((sender, answer), cause_of_silence) = (mpsc::channel(), Arc::default());
        let reply = Reply {
            answer: sender,
            cause_of_silence: Arc::clone(&cause_of_silence),
        };
        let pending = Self {
            answer,
            cause_of_silence,
        };
        (pending, reply)
    }

    /// Waits up to [`TIMEOUT`].
    pub fn wait(self) -> Result<T, String> {
        let answer = self.answer.recv_timeout(TIMEOUT);
        answer.unwrap_or_else(|_| self.silence())
    }

    /// The answer, if it has come or never will.
    pub fn poll(&self) -> Option<Result<T, String>> {
        match self.answer.try_recv() {
            Ok(answer) => Some(answer),
            Err(TryRecvError::Disconnected) => Some(self.silence()),
            Err(TryRecvError::Empty) => None,
        }
    }

    fn silence(&self) -> Result<T, String> {
        let cause = self.cause_of_silence.get();
        Err(cause.map_or(NO_ANSWER, String::as_str).into())
    }
}

impl<T> Reply<T> {
    /// Sets the error that the waiting end gives if no answer comes.
    pub fn if_silent(&self, cause: String) {
        let _ = self.cause_of_silence.set(cause);
    }

    /// An answer that nobody takes is dropped with the waiting end.
    pub fn send(self, answer: Result<T, String>) {
        let _ = self.answer.send(answer);
    }
}
