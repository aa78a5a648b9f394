//! Hands a recording's sound to a thread of its own, so that no disk or pipe holds up the call.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use melwire_proto::internal::printable;

use super::Recording;
use super::wav::WavWriter;
use crate::{Error, Event, SAMPLE_RATE_HZ};

/// A file is written five times a second. A stream may be listened to, and gets each block at once.
const PIECE_FRAMES: usize = SAMPLE_RATE_HZ as usize / 5;
/// Five minutes, or 38 MB of stereo.
const MAX_QUEUED_FRAMES: u64 = 300 * SAMPLE_RATE_HZ as u64;
/// The end of a call gives up on a pipe that takes nothing for this long. A disk is waited for.
const PIPE_TIMEOUT: Duration = Duration::from_secs(5);
/// Linux's longest path.
const MAX_PATH_CHARS: usize = 4096;

pub(in crate::sound) struct Spooler {
    channels: u16,
    is_stream: bool,
    piece: Vec<f32>,
    /// Until the first sound, so that a call which never joins leaves no file and harms none.
    recording: Option<Recording>,
    /// From then until the end or a failure.
    writer: Option<WriterThread>,
    progress: Arc<Progress>,
    has_told_path: bool,
}

struct WriterThread {
    pieces: Sender<Vec<f32>>,
    outcome: Receiver<Result<(), Error>>,
}

/// What the thread has done so far.
#[derive(Default)]
struct Progress {
    chosen_path: OnceLock<String>,
    queued_samples: AtomicU64,
}

impl Spooler {
    pub fn new(recording: Recording, channels: u16) -> Self {
        Self {
            channels,
            is_stream: recording.is_stream(),
            piece: Vec::new(),
            recording: Some(recording),
            writer: None,
            progress: Arc::default(),
            has_told_path: false,
        }
    }

    /// Takes whole frames. After a failure, which it gives once, it drops them.
    pub fn write(&mut self, samples: &[f32]) -> Result<(), Error> {
        if let Some(recording) = self.recording.take() {
            let progress = self.progress.clone();
            self.writer = Some(WriterThread::spawn(recording, self.channels, progress));
        }
        let Some(writer) = &self.writer else {
            return Ok(());
        };
        self.piece.extend_from_slice(samples);
        if !self.is_stream && self.piece.len() < PIECE_FRAMES * usize::from(self.channels) {
            return Ok(());
        }
        if self.progress.queued_samples.load(Relaxed) > MAX_QUEUED_FRAMES * u64::from(self.channels)
        {
            self.writer = None;
            return Err(self.stalled());
        }
        match writer.send(std::mem::take(&mut self.piece), &self.progress) {
            true => Ok(()),
            false => self.finish(),
        }
    }

    /// Waits until all is written.
    pub fn finish(&mut self) -> Result<(), Error> {
        if self.recording.is_some() {
            self.write(&[])?;
        }
        let Some(writer) = self.writer.take() else {
            return Ok(());
        };
        writer.send(std::mem::take(&mut self.piece), &self.progress);
        drop(writer.pieces);
        let queued = || self.progress.queued_samples.load(Relaxed);
        loop {
            let before = queued();
            match writer.outcome.recv_timeout(PIPE_TIMEOUT) {
                Ok(outcome) => return outcome,
                Err(RecvTimeoutError::Timeout) if !self.is_stream || queued() < before => {}
                Err(_) => return Err(self.stalled()),
            }
        }
    }

    /// Whether it has started, and has neither finished nor failed.
    pub fn is_recording(&self) -> bool {
        self.writer.is_some()
    }

    /// The path that [`Recording::first_free`] has chosen.
    pub fn chosen_path(&self) -> Option<&String> {
        self.progress.chosen_path.get()
    }

    /// Tells of the chosen path, once.
    pub fn take_event(&mut self) -> Option<Event> {
        let path = self.chosen_path().filter(|_| !self.has_told_path)?;
        let event = Event::Recording(printable(path, MAX_PATH_CHARS));
        self.has_told_path = true;
        Some(event)
    }

    fn stalled(&self) -> Error {
        let taker = if self.is_stream {
            "the pipe's reader"
        } else {
            "the disk"
        };
        Error::Recording(format!("{taker} takes no more sound"))
    }
}

impl WriterThread {
    fn spawn(recording: Recording, channels: u16, progress: Arc<Progress>) -> Self {
        let (pieces, queue) = mpsc::channel::<Vec<f32>>();
        let (report, outcome) = mpsc::channel();
        let write_all = move || {
            let (mut writer, chosen) = WavWriter::start(recording, channels)?;
            if let Some(path) = chosen {
                let name = || path.display().to_string();
                progress.chosen_path.get_or_init(name);
            }
            for piece in queue {
                writer.write(&piece)?;
                let written = piece.len() as u64;
                progress.queued_samples.fetch_sub(written, Relaxed);
            }
            writer.finish()
        };
        std::thread::spawn(move || report.send(write_all()));
        Self { pieces, outcome }
    }

    /// Tells whether the thread is still writing.
    fn send(&self, piece: Vec<f32>, progress: &Progress) -> bool {
        let samples = piece.len() as u64;
        progress.queued_samples.fetch_add(samples, Relaxed);
        self.pieces.send(piece).is_ok()
    }
}
