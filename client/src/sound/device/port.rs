//! The two ends of an open stream: the call's, and the one that the device's callbacks hold.

use std::num::NonZeroU16;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use melwire_audio::Resampler;
use melwire_audio::internal::Downmix;
use rtrb::{Consumer, Producer, RingBuffer};

use crate::{Direction, SAMPLE_RATE_HZ};

/// What a device's callbacks move.
#[derive(Clone, Copy)]
pub(super) struct Format {
    pub rate_hz: u32,
    pub channels: u16,
    /// The only channel to capture, counted from 1.
    pub channel: Option<NonZeroU16>,
}

/// The call's end of a stream.
pub(super) struct Port<R> {
    /// Up to a second of mono samples at the device's rate.
    pub ring: R,
    pub rate_hz: u32,
    pub resampler: Resampler,
    pub counters: Arc<Counters>,
    pub incidents: Receiver<Incident>,
}

/// What the callbacks tell of themselves.
pub(super) struct Counters {
    pub callbacks: AtomicU64,
    /// Samples that went through the ring.
    pub moved: AtomicU64,
    /// The fewest samples that a playback callback left in the ring: negative after an underrun.
    pub least_reserve: AtomicI64,
}

/// What befalls a stream.
#[derive(Debug, PartialEq)]
pub(super) enum Incident {
    Unplugged,
    /// It has ended for this cause.
    Failed(String),
    /// The sound server has moved it to the device with this id.
    Moved(String),
    /// The system's default device has changed, and only a new stream can follow.
    Superseded,
}

/// The device's end of a stream.
pub(super) enum DeviceEnd {
    Capture(Inlet),
    Playback(Outlet),
}

/// The call's end of a ring, which fixes the direction of its stream.
pub(super) trait Ring: Sized + Send + 'static {
    const DIRECTION: Direction;

    fn create(format: Format, counters: Arc<Counters>) -> (Self, DeviceEnd);
}

impl<R: Ring> Port<R> {
    pub fn new(format: Format) -> Result<(Self, DeviceEnd, Sender<Incident>), String> {
        let Format {
            rate_hz, channels, ..
        } = format;
        if let Some(channel) = format.channel.filter(|wanted| wanted.get() > channels) {
            return Err(format!("it has no channel {channel}, only {channels}"));
        }
        let resampler = match R::DIRECTION {
            Direction::Input => Resampler::new(rate_hz, SAMPLE_RATE_HZ),
            Direction::Output => Resampler::new(SAMPLE_RATE_HZ, rate_hz),
        };
        let resampler = resampler.map_err(|error| error.to_string())?;
        let counters = Arc::new(Counters {
            callbacks: AtomicU64::new(0),
            moved: AtomicU64::new(0),
            least_reserve: AtomicI64::new(i64::MAX),
        });
        let (ring, endpoint) = R::create(format, counters.clone());
        let (notifier, incidents) = mpsc::channel();
        let port = Self {
            ring,
            rate_hz,
            resampler,
            counters,
            incidents,
        };
        Ok((port, endpoint, notifier))
    }
}

impl<R> Port<R> {
    /// How much sound has gone through the ring.
    pub fn moved(&self) -> Duration {
        Duration::from_secs(self.counters.moved.load(Relaxed)) / self.rate_hz
    }
}

/// Takes a microphone's channels, and queues them as mono.
pub(super) struct Inlet {
    ring: Producer<f32>,
    format: Format,
    downmix: Downmix,
    interleaved: Vec<f32>,
    mono: Vec<f32>,
    counters: Arc<Counters>,
}

impl Ring for Consumer<f32> {
    const DIRECTION: Direction = Direction::Input;

    fn create(format: Format, counters: Arc<Counters>) -> (Self, DeviceEnd) {
        let (ring, consumer) = RingBuffer::new(format.rate_hz as usize);
        let inlet = Inlet {
            ring,
            format,
            downmix: Downmix::new(format.channels.into(), format.rate_hz),
            interleaved: Vec::new(),
            mono: Vec::new(),
            counters,
        };
        (consumer, DeviceEnd::Capture(inlet))
    }
}

impl Inlet {
    /// Takes whole frames. It allocates only for more than it has ever been given.
    pub fn push(&mut self, interleaved: impl Iterator<Item = f32>) {
        // One NaN from a driver would stay in the mix's statistics for good.
        let interleaved = interleaved.map(|x| if x.is_finite() { x } else { 0.0 });
        self.mono.clear();
        if let Some(channel) = self.format.channel {
            let from_first = interleaved.skip(usize::from(channel.get() - 1));
            let picked = from_first.step_by(self.format.channels.into());
            self.mono.extend(picked);
        } else {
            self.interleaved.clear();
            self.interleaved.extend(interleaved);
            self.downmix.push(&self.interleaved, &mut self.mono);
            self.downmix.flush(&mut self.mono);
        }
        // What does not fit is an overrun: the call has not read for a second.
        let _ = self.ring.push_partial_slice(&self.mono);
        self.counters.callbacks.fetch_add(1, Relaxed);
        let moved = self.mono.len() as u64;
        self.counters.moved.fetch_add(moved, Relaxed);
    }
}

/// Gives a loudspeaker what is queued.
pub(super) struct Outlet {
    ring: Consumer<f32>,
    mono: Vec<f32>,
    counters: Arc<Counters>,
}

impl Ring for Producer<f32> {
    const DIRECTION: Direction = Direction::Output;

    fn create(format: Format, counters: Arc<Counters>) -> (Self, DeviceEnd) {
        let (producer, ring) = RingBuffer::new(format.rate_hz as usize);
        let outlet = Outlet {
            ring,
            mono: Vec::new(),
            counters,
        };
        (producer, DeviceEnd::Playback(outlet))
    }
}

impl Outlet {
    /// The next `count` mono samples, with silence after an underrun.
    pub fn pull(&mut self, count: usize) -> &[f32] {
        let (ready, counters) = (self.ring.slots(), &self.counters);
        counters.callbacks.fetch_add(1, Relaxed);
        counters.moved.fetch_add(ready.min(count) as u64, Relaxed);
        let reserve = ready as i64 - count as i64;
        counters.least_reserve.fetch_min(reserve, Relaxed);
        self.mono.clear();
        self.mono.resize(count, 0.0);
        let _ = self.ring.pop_partial_slice(&mut self.mono);
        for sample in &mut self.mono {
            // Full scale itself would wrap around in the 24-bit formats.
            *sample = sample.clamp(-0.999, 0.999);
        }
        &self.mono
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_that_is_no_number_does_not_spoil_the_mix() {
        let format = Format {
            rate_hz: 8000,
            channels: 2,
            channel: None,
        };
        let (mut port, endpoint, _) = Port::<Consumer<f32>>::new(format).unwrap();
        let DeviceEnd::Capture(mut inlet) = endpoint else {
            panic!("a consumer's endpoint captures");
        };
        inlet.push([f32::NAN, f32::INFINITY].into_iter());
        let voice = [0.25, -0.25].repeat(50);
        inlet.push(voice.iter().flat_map(|sample| [0.0, *sample]));
        let mono: Vec<f32> = std::iter::from_fn(|| port.ring.pop().ok()).collect();
        assert_eq!(mono[1..], voice);
    }
}
