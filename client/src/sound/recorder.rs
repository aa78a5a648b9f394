//! A file, a pipe or a program in place of the loudspeaker, paced by the system's clock.

use std::sync::mpsc::Sender;
use std::time::Instant;

use melwire_audio::Writer;
use tokio::sync::broadcast;

use super::blocks::{BlockClock, Playback};
use super::recording::Spooler;
use crate::{Block, Error, Event};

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

    fn next_due(&mut self, now: Instant, events: &mut Vec<Event>) -> Option<Instant> {
        if let Some(Sink::Recording(spooler)) = &mut self.sink {
            events.extend(spooler.take_event());
        }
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
