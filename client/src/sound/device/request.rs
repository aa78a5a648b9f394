//! What every backend is asked to open, and what it gives back.

use std::num::NonZeroU16;
use std::sync::mpsc::Sender;
use std::time::Duration;

use super::port::Port;
use super::select::{Candidate, Selector};
use crate::Device;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum BackendKind {
    Pulse,
    System,
}

/// The stream that is wanted.
#[derive(Clone)]
pub(super) struct Request {
    /// By default PulseAudio if it works, and else the system's own.
    pub backend: Option<BackendKind>,
    pub selector: Selector,
    pub channel: Option<NonZeroU16>,
    /// How often callbacks should come.
    pub period: Duration,
}

impl Request {
    /// Keeps later openings to this backend, and to this device unless the default is wanted.
    pub fn pin(&mut self, backend: BackendKind, opened: &Candidate) {
        self.backend = Some(backend);
        self.selector = self.selector.pinned_to(opened);
    }
}

/// A stream, as its backend has just opened it.
pub(super) struct Stream<R> {
    pub port: Port<R>,
    /// The one that it is really on.
    pub device: Device,
    /// Dropping it closes the stream.
    pub closer: Sender<()>,
    /// Serves the stream until it fails or is closed.
    pub run: Box<dyn FnOnce()>,
}
