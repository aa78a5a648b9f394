//! The call's edges to sound: devices, or files in their place.

#[cfg_attr(not(feature = "devices"), path = "headless.rs")]
mod device;
mod file;

use std::fmt;
use std::sync::mpsc::{self, Receiver};
use std::time::Instant;

use melwire_audio::{Reader, Resampler, Writer};

use self::file::Tape;
use crate::{BLOCK_DURATION, BLOCK_SAMPLES, Block, Error, Event, SAMPLE_RATE_HZ};

/// Which way sound goes through a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From a microphone.
    Input,
    /// To a loudspeaker.
    Output,
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Input => "microphone",
            Self::Output => "loudspeaker",
        })
    }
}

/// A device that a call can use.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Device {
    /// What picks it exactly.
    pub id: String,
    /// What the system calls it.
    pub name: String,
    /// Whether it is used when none is named.
    pub is_default: bool,
}

/// Lists the microphones or the loudspeakers.
///
/// # Errors
/// If the sound system does not answer, or this build has no support for devices.
pub fn devices(direction: Direction) -> Result<Vec<Device>, Error> {
    device::list(direction).map_err(failure(direction))
}

fn failure(direction: Direction) -> impl Fn(String) -> Error {
    move |cause| Error::Device { direction, cause }
}

/// What a call sends.
pub struct Input(pub(crate) Box<dyn Capture>);

impl Input {
    /// Opens a microphone by its id or a part of its name, or else the default one.
    ///
    /// # Errors
    /// If there is no such device, or it does not open within some seconds.
    pub fn device(wanted: Option<&str>) -> Result<Self, Error> {
        device::microphone(wanted)
            .map(Self)
            .map_err(failure(Direction::Input))
    }

    /// Plays a file, which `reader` gives at `rate_hz`, in real time from the moment of joining,
    /// and then silence.
    ///
    /// # Errors
    /// If the rate is outside 4 to 384 kHz.
    pub fn file(reader: Reader, rate_hz: u32) -> Result<Self, Error> {
        let resampler = Resampler::new(rate_hz, SAMPLE_RATE_HZ)?;
        Ok(Self(Box::new(file::Player::of_file(reader, resampler))))
    }

    /// As [`Input::file`], from samples at [`SAMPLE_RATE_HZ`].
    pub fn samples(samples: &[f32]) -> Self {
        Self(Box::new(file::Player::of_samples(samples)))
    }
}

/// Where a call is heard.
pub struct Output(pub(crate) Box<dyn Playback>);

impl Output {
    /// Opens a loudspeaker by its id or a part of its name, or else the default one.
    ///
    /// # Errors
    /// If there is no such device, or it does not open within some seconds.
    pub fn device(wanted: Option<&str>) -> Result<Self, Error> {
        device::loudspeaker(wanted)
            .map(Self)
            .map_err(failure(Direction::Output))
    }

    /// Records WAV in real time from the moment of joining, silence included.
    ///
    /// # Errors
    /// If the header cannot be written.
    pub fn file(output: melwire_audio::Output) -> Result<Self, Error> {
        let writer = Writer::wav(output, SAMPLE_RATE_HZ, None)?;
        Ok(Self(Box::new(file::Recorder::new(Tape::File(writer)))))
    }

    /// As [`Output::file`], into a queue of samples at [`SAMPLE_RATE_HZ`] that has no bound.
    pub fn samples() -> (Self, Receiver<Vec<f32>>) {
        let (sender, receiver) = mpsc::channel();
        (
            Self(Box::new(file::Recorder::new(Tape::Queue(sender)))),
            receiver,
        )
    }

    /// Plays samples at [`SAMPLE_RATE_HZ`] in real time, outside any call.
    ///
    /// # Errors
    /// If a file cannot be written.
    pub fn play(mut self, samples: &[f32]) -> Result<(), Error> {
        /// Silence that pushes the last sound through the device's buffers.
        const TAIL_BLOCKS: usize = 30;
        self.0.start(Instant::now());
        for piece in samples.chunks(BLOCK_SAMPLES).chain([&[][..]; TAIL_BLOCKS]) {
            while self.0.next_due(Instant::now(), &mut Vec::new()).is_none() {
                std::thread::sleep(BLOCK_DURATION / 2);
            }
            let mut block = [0.0; BLOCK_SAMPLES];
            block[..piece.len()].copy_from_slice(piece);
            self.0.write(&block)?;
        }
        self.0.finish()
    }
}

/// A source of blocks. No method waits.
pub(crate) trait Capture: Send {
    fn is_device(&self) -> bool;
    fn start(&mut self, now: Instant);
    /// The next block, if it has been spoken by `now`.
    fn read(&mut self, now: Instant, events: &mut Vec<Event>) -> Option<Block>;
}

/// A taker of blocks.
pub(crate) trait Playback: Send {
    fn is_device(&self) -> bool;
    fn start(&mut self, now: Instant);
    /// The moment of the next block, if it is wanted by `now`. It must then be written.
    fn next_due(&mut self, now: Instant, events: &mut Vec<Event>) -> Option<Instant>;
    fn write(&mut self, block: &Block) -> Result<(), Error>;
    fn finish(&mut self) -> Result<(), Error>;
}

/// Counts blocks off against the system's clock.
struct Metronome {
    /// The start of the next block.
    next: Instant,
}

impl Metronome {
    fn new(start: Instant) -> Self {
        Self { next: start }
    }

    /// The start of the next block, once it has begun.
    fn begun(&mut self, now: Instant) -> Option<Instant> {
        let start = self.next;
        (start < now).then(|| {
            self.next += BLOCK_DURATION;
            start
        })
    }

    /// Whether the next block lies wholly in the past, in which case it is counted off.
    fn passed(&mut self, now: Instant) -> bool {
        self.next + BLOCK_DURATION <= now && self.begun(now).is_some()
    }
}

/// Takes a block from the front of `samples`, if there are enough.
fn take_block(samples: &mut Vec<f32>) -> Option<Block> {
    let block = *samples.first_chunk()?;
    samples.drain(..BLOCK_SAMPLES);
    Some(block)
}
