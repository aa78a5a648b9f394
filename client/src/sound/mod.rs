//! The call's edges to sound: devices, or files or a program in their place.

mod blocks;
#[cfg_attr(not(feature = "devices"), path = "headless.rs")]
mod device;
mod listing;
mod live;
mod player;
mod recorder;
mod recording;

use std::num::NonZeroU16;
use std::sync::mpsc::{self, Receiver};
use std::time::Instant;

use melwire_audio::{Reader, Resampler, Writer};
use melwire_proto::internal::printable;

use self::blocks::{Capture, Playback};
pub use self::listing::Device;
use self::live::LiveCapture;
pub use self::live::{SampleReceiver, SampleSender};
use self::player::Player;
use self::recorder::{Recorder, Sink};
pub use self::recording::Recording;
use self::recording::{BothSides, Spooler};
use crate::{BLOCK_DURATION, BLOCK_SAMPLES, Direction, Error, SAMPLE_RATE_HZ};

/// Lists the microphones, with any monitors last, or the loudspeakers.
///
/// # Errors
/// If the sound system does not answer, or this build has no support for devices.
pub fn devices(direction: Direction) -> Result<Vec<Device>, Error> {
    device::list(direction).map_err(failure(direction))
}

fn failure(direction: Direction) -> impl Fn(String) -> Error {
    /// The cause may name devices, and a Bluetooth device chooses its own name.
    const MAX_CAUSE_CHARS: usize = 2000;
    move |cause| Error::Device {
        direction,
        cause: printable(&cause, MAX_CAUSE_CHARS),
    }
}

/// What a call sends.
pub struct Input(pub(crate) Box<dyn Capture>);

impl Input {
    /// Opens a microphone by its id or a part of its name, or else the default one. Its channels
    /// are mixed as a file's are.
    ///
    /// # Errors
    /// If there is no such device, or it does not open within some seconds.
    pub fn device(wanted: Option<&str>) -> Result<Self, Error> {
        device::microphone(wanted, None)
            .map(Self)
            .map_err(failure(Direction::Input))
    }

    /// As [`Input::device`], with only one of its channels, counted from 1.
    ///
    /// # Errors
    /// Also if it has no such channel.
    pub fn device_channel(wanted: Option<&str>, channel: NonZeroU16) -> Result<Self, Error> {
        device::microphone(wanted, Some(channel))
            .map(Self)
            .map_err(failure(Direction::Input))
    }

    /// Plays a file, which `reader` gives at `rate_hz`, in real time from the moment of joining,
    /// and then silence.
    ///
    /// A gap in a pipe is silence too. A pipe that is written in real time is live: if it has a
    /// backlog, its pauses are shortened until it has caught up.
    ///
    /// # Errors
    /// If the rate is outside 4 to 384 kHz.
    pub fn file(reader: Reader, rate_hz: u32) -> Result<Self, Error> {
        let resampler = Resampler::new(rate_hz, SAMPLE_RATE_HZ)?;
        Ok(Self(Box::new(Player::of_file(reader, resampler))))
    }

    /// As [`Input::file`], from samples at [`SAMPLE_RATE_HZ`].
    pub fn samples(samples: &[f32]) -> Self {
        Self(Box::new(Player::of_samples(samples)))
    }

    /// Sends what a program feeds it while the call goes on.
    pub fn live() -> (Self, SampleSender) {
        let (capture, sender) = LiveCapture::new();
        (Self(Box::new(capture)), sender)
    }

    /// Hands `take` the sound at [`SAMPLE_RATE_HZ`] in real time, outside any call and unprocessed,
    /// until it returns false. It is called every few milliseconds, with whatever samples and
    /// events have come.
    pub fn record(mut self, mut take: impl FnMut(&[f32], &[crate::Event]) -> bool) {
        self.0.start(Instant::now());
        loop {
            let mut events = Vec::new();
            let block = self.0.read(Instant::now(), &mut events);
            if !take(block.as_ref().map_or(&[], |block| block), &events) {
                return;
            }
            if block.is_none() {
                std::thread::sleep(BLOCK_DURATION / 2);
            }
        }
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

    /// Records WAV in real time from the moment of joining, silence included. A file appears
    /// only when the call ends; [`Output::recording`] writes one that outlives a crash. A stream's
    /// reader may fall five minutes behind without holding up the call.
    ///
    /// # Errors
    /// If a file's header cannot be written.
    pub fn file(output: melwire_audio::Output) -> Result<Self, Error> {
        if output.is_stream() {
            return Ok(Self::recording(output.into()));
        }
        let writer = Writer::wav(output, SAMPLE_RATE_HZ, None)?;
        Ok(Self::of_sink(Sink::File(writer)))
    }

    /// Records what is heard in real time from the moment of joining, silence included. A failure
    /// to write ends the call.
    pub fn recording(recording: Recording) -> Self {
        Self::of_sink(Sink::Recording(Spooler::new(recording, 1)))
    }

    /// Also records both sides: on the left what is sent, after muting and echo cancellation, and on
    /// the right what is heard. A failure to write is a warning, and an error at hanging up.
    #[must_use]
    pub fn with_recording(self, recording: Recording) -> Self {
        Self(Box::new(BothSides::new(self.0, recording)))
    }

    /// Hands what is heard to a program while the call goes on.
    pub fn live() -> (Self, SampleReceiver) {
        let (sender, receiver) = SampleReceiver::new();
        (Self::of_sink(Sink::Live(sender)), receiver)
    }

    /// As [`Output::file`], into a queue of samples at [`SAMPLE_RATE_HZ`] that has no bound.
    pub fn samples() -> (Self, Receiver<Vec<f32>>) {
        let (sender, receiver) = mpsc::channel();
        (Self::of_sink(Sink::Queue(sender)), receiver)
    }

    fn of_sink(sink: Sink) -> Self {
        Self(Box::new(Recorder::new(sink)))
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
