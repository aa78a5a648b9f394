//! Opens a stream in the device's own rate, format and channels. The callbacks are here.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use cpal::traits::{DeviceTrait, StreamTrait};
use cpal::{BufferSize, ErrorKind, FromSample, Sample, SampleFormat, SizedSample, StreamConfig};
use melwire_audio::Resampler;
use rtrb::{Consumer, Producer, RingBuffer};

use super::find::{self, PATIENCE};
use crate::{Direction, SAMPLE_RATE_HZ};

/// The call's end of an open stream.
pub(super) struct Port<R> {
    /// Up to a second of mono samples at the device's rate.
    pub ring: R,
    pub rate_hz: u32,
    /// How often callbacks were asked to come.
    pub period: Duration,
    pub resampler: Resampler,
    pub health: Arc<Health>,
}

/// What the callbacks tell of themselves.
pub(super) struct Health {
    pub callbacks: AtomicU64,
    /// Samples that went through the ring.
    pub moved: AtomicU64,
    pub gone: AtomicBool,
    /// The fewest samples that a playback callback left in the ring: negative if it ran dry.
    pub least_reserve: AtomicI64,
}

/// The call's end of a ring, which fixes the direction of its stream.
pub(super) trait Ring: Sized + Send + 'static {
    const DIRECTION: Direction;

    fn build<T>(
        device: &cpal::Device,
        config: StreamConfig,
        health: Arc<Health>,
    ) -> Result<(cpal::Stream, Self), cpal::Error>
    where
        T: SizedSample + FromSample<f32>,
        f32: FromSample<T>;
}

impl Ring for Consumer<f32> {
    const DIRECTION: Direction = Direction::Input;

    fn build<T>(
        device: &cpal::Device,
        config: StreamConfig,
        health: Arc<Health>,
    ) -> Result<(cpal::Stream, Self), cpal::Error>
    where
        T: SizedSample + FromSample<f32>,
        f32: FromSample<T>,
    {
        let (mut producer, consumer) = RingBuffer::new(config.sample_rate as usize);
        let (channels, on_error) = (usize::from(config.channels), on_error(health.clone()));
        let on_data = move |data: &[T], _: &_| {
            health.callbacks.fetch_add(1, Relaxed);
            health
                .moved
                .fetch_add((data.len() / channels) as u64, Relaxed);
            for frame in data.chunks_exact(channels) {
                let sum: f32 = frame.iter().map(|sample| f32::from_sample(*sample)).sum();
                let _ = producer.push(sum / channels as f32);
            }
        };
        let stream = device.build_input_stream(config, on_data, on_error, Some(PATIENCE))?;
        Ok((stream, consumer))
    }
}

impl Ring for Producer<f32> {
    const DIRECTION: Direction = Direction::Output;

    fn build<T>(
        device: &cpal::Device,
        config: StreamConfig,
        health: Arc<Health>,
    ) -> Result<(cpal::Stream, Self), cpal::Error>
    where
        T: SizedSample + FromSample<f32>,
        f32: FromSample<T>,
    {
        let (producer, mut consumer) = RingBuffer::<f32>::new(config.sample_rate as usize);
        let (channels, on_error) = (usize::from(config.channels), on_error(health.clone()));
        let on_data = move |data: &mut [T], _: &_| {
            health.callbacks.fetch_add(1, Relaxed);
            let (ready, wanted) = (consumer.slots(), data.len() / channels);
            health.moved.fetch_add(ready.min(wanted) as u64, Relaxed);
            let reserve = ready as i64 - wanted as i64;
            health.least_reserve.fetch_min(reserve, Relaxed);
            for frame in data.chunks_mut(channels) {
                // Full scale itself would wrap around in the 24-bit formats.
                let sample = consumer.pop().unwrap_or(0.0).clamp(-0.999, 0.999);
                frame.fill(T::from_sample(sample));
            }
        };
        let stream = device.build_output_stream(config, on_data, on_error, Some(PATIENCE))?;
        Ok((stream, producer))
    }
}

/// Other errors come by the hundred and pass. If one does not, the callbacks stop, which is seen.
fn on_error(health: Arc<Health>) -> impl FnMut(cpal::Error) + Send + 'static {
    move |error| {
        use ErrorKind::{DeviceNotAvailable, HostUnavailable, StreamInvalidated};
        if let DeviceNotAvailable | HostUnavailable | StreamInvalidated = error.kind() {
            health.gone.store(true, Relaxed);
        }
    }
}

/// Opens and starts a stream. It may hang.
pub(super) fn open<R: Ring>(
    wanted: Option<&str>,
    period: Duration,
) -> Result<(cpal::Stream, Port<R>), Box<dyn std::error::Error>> {
    let device = find::pick(R::DIRECTION, wanted)?;
    let own = match R::DIRECTION {
        Direction::Input => device.default_input_config()?,
        Direction::Output => device.default_output_config()?,
    };
    let rate_hz = own.sample_rate();
    let resampler = match R::DIRECTION {
        Direction::Input => Resampler::new(rate_hz, SAMPLE_RATE_HZ)?,
        Direction::Output => Resampler::new(SAMPLE_RATE_HZ, rate_hz)?,
    };
    let build = match own.sample_format() {
        SampleFormat::I8 => R::build::<i8>,
        SampleFormat::I16 => R::build::<i16>,
        SampleFormat::I24 => R::build::<cpal::I24>,
        SampleFormat::I32 => R::build::<i32>,
        SampleFormat::I64 => R::build::<i64>,
        SampleFormat::U8 => R::build::<u8>,
        SampleFormat::U16 => R::build::<u16>,
        SampleFormat::U24 => R::build::<cpal::U24>,
        SampleFormat::U32 => R::build::<u32>,
        SampleFormat::U64 => R::build::<u64>,
        SampleFormat::F32 => R::build::<f32>,
        SampleFormat::F64 => R::build::<f64>,
        other => return Err(format!("its sample format, {other}, is not PCM").into()),
    };
    let health = Arc::new(Health {
        callbacks: AtomicU64::new(0),
        moved: AtomicU64::new(0),
        gone: AtomicBool::new(false),
        least_reserve: AtomicI64::new(i64::MAX),
    });
    // Left to itself, a sound server may buffer for seconds.
    let prompt = StreamConfig {
        buffer_size: BufferSize::Fixed((period * rate_hz).as_secs() as u32),
        ..own.config()
    };
    let (stream, ring) = build(&device, prompt, health.clone())
        .or_else(|_| build(&device, own.config(), health.clone()))?;
    stream.play()?;
    let port = Port {
        ring,
        rate_hz,
        period,
        resampler,
        health,
    };
    Ok((stream, port))
}
