//! A cpal stream in the device's own rate, format and channels. The callbacks are here.

use std::sync::mpsc::Sender;

use cpal::traits::{DeviceTrait, StreamTrait};
use cpal::{
    BufferSize, ErrorKind, FromSample, I24, SampleFormat, SizedSample, StreamConfig,
    SupportedStreamConfig, U24,
};

use crate::sound::device::port::{DeviceEnd, Format, Incident, Port, Ring};
use crate::sound::device::request::Request;
use crate::sound::device::timeout::TIMEOUT;

/// Gives the two ends of a running stream, and a way to tell the call what befalls it.
pub(super) fn open<R: Ring>(
    device: &cpal::Device,
    own: SupportedStreamConfig,
    request: &Request,
) -> Result<(Port<R>, cpal::Stream, Sender<Incident>), String> {
    let build = match own.sample_format() {
        SampleFormat::I8 => build::<i8>,
        SampleFormat::I16 => build::<i16>,
        SampleFormat::I24 => build::<I24>,
        SampleFormat::I32 => build::<i32>,
        SampleFormat::I64 => build::<i64>,
        SampleFormat::U8 => build::<u8>,
        SampleFormat::U16 => build::<u16>,
        SampleFormat::U24 => build::<U24>,
        SampleFormat::U32 => build::<u32>,
        SampleFormat::U64 => build::<u64>,
        SampleFormat::F32 => build::<f32>,
        SampleFormat::F64 => build::<f64>,
        other => return Err(format!("its sample format, {other}, is not PCM")),
    };
    let format = Format {
        rate_hz: own.sample_rate(),
        channels: own.channels(),
        channel: request.channel,
    };
    let attempt = |buffer_size| {
        let (port, endpoint, notifier) = Port::new(format)?;
        let config = StreamConfig {
            buffer_size,
            ..own.config()
        };
        let (errors, follows_default) = (notifier.clone(), request.selector.is_default());
        let on_error = move |error: cpal::Error| {
            if let Some(incident) = incident(error.kind(), follows_default) {
                let _ = errors.send(incident);
            }
        };
        let stream = build(device, config, endpoint, Box::new(on_error));
        let started = stream.and_then(|stream| stream.play().map(|()| (port, stream, notifier)));
        started.map_err(|error| error.to_string())
    };
    // Left to itself, a device may buffer for seconds.
    let period_frames = (request.period * format.rate_hz).as_secs() as u32;
    attempt(BufferSize::Fixed(period_frames)).or_else(|_| attempt(BufferSize::Default))
}

fn incident(error: ErrorKind, follows_default: bool) -> Option<Incident> {
    Some(match error {
        // After a change of default, Windows leaves the stream on the old device. macOS moves it,
        // but it keeps the old device's format and name.
        ErrorKind::StreamInvalidated | ErrorKind::DeviceChanged if follows_default => {
            Incident::Superseded
        }
        ErrorKind::StreamInvalidated => Incident::Failed("the system has closed it".into()),
        ErrorKind::DeviceNotAvailable => Incident::Unplugged,
        ErrorKind::HostUnavailable => Incident::Failed("the sound server has gone".into()),
        // Xruns and other errors come by the hundred and pass. If one does not, the callbacks stop.
        _ => return None,
    })
}

fn build<T: Pcm>(
    device: &cpal::Device,
    config: StreamConfig,
    endpoint: DeviceEnd,
    on_error: Box<dyn FnMut(cpal::Error) + Send>,
) -> Result<cpal::Stream, cpal::Error> {
    match endpoint {
        DeviceEnd::Capture(mut inlet) => {
            let on_data = move |data: &[T], _: &_| inlet.push(data.iter().map(|x| x.to_f32()));
            device.build_input_stream(config, on_data, on_error, Some(TIMEOUT))
        }
        DeviceEnd::Playback(mut outlet) => {
            let channels = usize::from(config.channels);
            let on_data = move |data: &mut [T], _: &_| {
                let mono = outlet.pull(data.len() / channels);
                for (frame, sample) in data.chunks_mut(channels).zip(mono) {
                    frame.fill(T::from_sample(*sample));
                }
            };
            device.build_output_stream(config, on_data, on_error, Some(TIMEOUT))
        }
    }
}

trait Pcm: SizedSample + FromSample<f32> {
    fn to_f32(self) -> f32;
}

macro_rules! converted_by_cpal {
    ($($sample:ty),*) => {$(
        impl Pcm for $sample {
            fn to_f32(self) -> f32 {
                cpal::Sample::to_sample(self)
            }
        }
    )*};
}
converted_by_cpal!(i8, i16, i32, i64, u8, u16, u32, u64, f32, f64);

// The top byte of a 24-bit sample's word is padding, which a driver need not fill with the sign.
impl Pcm for I24 {
    fn to_f32(self) -> f32 {
        (self.inner() << 8).to_f32()
    }
}

impl Pcm for U24 {
    fn to_f32(self) -> f32 {
        (self.inner() << 8).cast_unsigned().to_f32()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_of_default_is_no_failure_on_windows_or_macos() {
        for kind in [ErrorKind::StreamInvalidated, ErrorKind::DeviceChanged] {
            assert_eq!(incident(kind, true), Some(Incident::Superseded));
        }
        let of_named = incident(ErrorKind::StreamInvalidated, false);
        assert!(matches!(of_named, Some(Incident::Failed(_))));
        assert_eq!(incident(ErrorKind::Xrun, true), None);
    }

    #[test]
    fn the_padding_of_a_24_bit_sample_is_ignored() {
        for padding in [0, 0x55 << 24, -1 << 24] {
            assert_eq!(I24::new_unchecked(padding | 0xc0_0000).to_f32(), -0.5);
            assert_eq!(I24::new_unchecked(padding | 0x40_0000).to_f32(), 0.5);
            assert_eq!(U24::new_unchecked(padding | 0x40_0000).to_f32(), -0.5);
        }
    }
}
