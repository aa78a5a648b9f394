//! Files in place of the devices, paced by the system's clock.

use std::sync::mpsc::{self, Receiver, Sender, SyncSender, TryRecvError};
use std::time::Instant;

use melwire_audio::{Reader, Resampler, Writer};
use tokio::sync::broadcast;

use super::blocks::{BlockClock, Capture, Playback, take_block};
use super::recording::Spooler;
use crate::{BLOCK_SAMPLES, Block, Error, Event};

/// Pieces read ahead, each of some tens of milliseconds.
const READ_AHEAD: usize = 64;

/// Some samples, or a warning.
type Piece = Result<Vec<f32>, String>;

pub(super) struct Player {
    /// From a thread of its own, since a pipe may keep a reader waiting.
    pieces: Receiver<Piece>,
    samples: Vec<f32>,
    clock: BlockClock,
}

impl Player {
    pub fn of_file(reader: Reader, resampler: Resampler) -> Self {
        let (sender, pieces) = mpsc::sync_channel(READ_AHEAD);
        std::thread::spawn(move || read_ahead(reader, resampler, &sender));
        Self::new(pieces)
    }

    pub fn of_samples(samples: &[f32]) -> Self {
        let (sender, pieces) = mpsc::channel();
        for piece in samples.chunks(BLOCK_SAMPLES) {
            sender
                .send(Ok(piece.to_vec()))
                .expect("the receiver is at hand");
        }
        Self::new(pieces)
    }

    fn new(pieces: Receiver<Piece>) -> Self {
        Self {
            pieces,
            samples: Vec::new(),
            clock: BlockClock::new(Instant::now()),
        }
    }
}

fn read_ahead(
    mut reader: Reader,
    mut resampler: Resampler,
    pieces: &SyncSender<Piece>,
) -> Result<(), mpsc::SendError<Piece>> {
    let (mut read, mut resampled) = (Vec::new(), Vec::new());
    loop {
        match reader.read(&mut read) {
            Ok(0) => break,
            Ok(_) => resampler.push(&read, &mut resampled),
            Err(error) => return pieces.send(Err(error.to_string())),
        }
        read.clear();
        pieces.send(Ok(std::mem::take(&mut resampled)))?;
    }
    resampler.finish(&mut resampled);
    pieces.send(Ok(resampled))?;
    for warning in reader.warnings() {
        pieces.send(Err(format!("{}: {warning}", reader.name())))?;
    }
    Ok(())
}

impl Capture for Player {
    fn is_device(&self) -> bool {
        false
    }

    fn start(&mut self, now: Instant) {
        self.clock = BlockClock::new(now);
    }

    fn read(&mut self, now: Instant, events: &mut Vec<Event>) -> Option<Block> {
        while self.samples.len() < BLOCK_SAMPLES {
            match self.pieces.try_recv() {
                Ok(Ok(samples)) => self.samples.extend(samples),
                Ok(Err(warning)) => events.push(Event::Warning(warning)),
                Err(TryRecvError::Empty) => return None,
                Err(TryRecvError::Disconnected) => self.samples.resize(BLOCK_SAMPLES, 0.0),
            }
        }
        self.clock
            .passed(now)
            .then(|| take_block(&mut self.samples))?
    }
}

pub(super) enum Sink {
    File(Writer),
    Recording(Spooler),
    Queue(Sender<Vec<f32>>),
    Live(broadcast::Sender<Block>),
}

pub(super) struct Recorder {
    /// Gone once the recording is complete.
    sink: Option<Sink>,
    clock: BlockClock,
}

impl Recorder {
    pub fn new(sink: Sink) -> Self {
        Self {
            sink: Some(sink),
            clock: BlockClock::new(Instant::now()),
        }
    }
}

impl Playback for Recorder {
    fn is_device(&self) -> bool {
        false
    }

    fn start(&mut self, now: Instant) {
        self.clock = BlockClock::new(now);
    }

    fn next_due(&mut self, now: Instant, _: &mut Vec<Event>) -> Option<Instant> {
        self.clock.begun(now)
    }

    fn write(&mut self, block: &Block) -> Result<(), Error> {
        match &mut self.sink {
            Some(Sink::File(writer)) => writer.write(block)?,
            Some(Sink::Recording(spooler)) => spooler.write(block)?,
            // Dropping the receiver is the way not to listen.
            Some(Sink::Queue(queue)) => drop(queue.send(block.to_vec())),
            Some(Sink::Live(queue)) => drop(queue.send(*block)),
            None => {}
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Error> {
        match self.sink.take() {
            Some(Sink::File(writer)) => Ok(writer.finish()?),
            Some(Sink::Recording(mut spooler)) => spooler.finish(),
            _ => Ok(()),
        }
    }
}
