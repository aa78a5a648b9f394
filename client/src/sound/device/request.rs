//! What every backend is asked to open, and what it gives back.

use std::num::NonZeroU16;
use std::time::Duration;

use super::port::Port;
use super::select::Selector;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum BackendKind {
    #[cfg(unix)]
    Pulse,
    System,
}

/// The stream that is wanted.
#[derive(Clone)]
pub(super) struct Request {
    /// By default PulseAudio if it runs, and else the system's own.
    pub backend: Option<BackendKind>,
    pub selector: Selector,
    pub channel: Option<NonZeroU16>,
    /// How often callbacks should come.
    pub period: Duration,
}

/// A stream, as its backend has just opened it.
pub(super) struct Stream<R> {
    pub port: Port<R>,
    /// Dropping it closes the stream.
    pub closer: Box<dyn Send>,
    /// Serves the stream until it fails or is closed.
    pub run: Box<dyn FnOnce()>,
}
