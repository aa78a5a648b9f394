//! A record or playback stream. Samples travel as floats, and the server converts any format.

use std::ffi::{CStr, CString, c_int};
use std::ptr::{null, null_mut};
use std::rc::Rc;
use std::time::Duration;

use super::abi::{self, BufferAttr, ChannelMap, SampleSpec, UNSET};
use super::connection::{Connection, copy};
use super::error::Error;
use crate::Direction;

const SAMPLE_BYTES: usize = size_of::<f32>();

pub struct Settings<'a> {
    pub direction: Direction,
    /// The only device to use. Without one, the server chooses, and may move the stream.
    pub device: Option<&'a CStr>,
    pub rate_hz: u32,
    pub channel_map: ChannelMap,
    /// How much sound the server should give or ask for at a time.
    pub fragment: Duration,
    /// How much sound should be queued for playback, in the server and the device together.
    pub target: Duration,
}

pub struct Stream {
    connection: Rc<Connection>,
    raw: *mut abi::Stream,
}

impl Stream {
    pub fn open(connection: &Rc<Connection>, settings: &Settings) -> Result<Self, Error> {
        let (lib, map) = (connection.lib, &settings.channel_map);
        let spec = SampleSpec {
            format: abi::SAMPLE_FLOAT32NE,
            rate: settings.rate_hz,
            channels: map.channels,
        };
        let frame_bytes = u32::from(map.channels) * SAMPLE_BYTES as u32;
        let bytes = |length: Duration| (length * spec.rate).as_secs() as u32 * frame_bytes;
        let buffers = BufferAttr {
            // The queue keeps its default length, so that a late read loses nothing.
            maxlength: UNSET,
            tlength: bytes(settings.target),
            prebuf: UNSET,
            minreq: bytes(settings.fragment),
            fragsize: bytes(settings.fragment),
        };
        // Without the adjustment, a server buffers for seconds.
        let (device, flags) = match settings.device {
            Some(name) => (
                name.as_ptr(),
                abi::STREAM_ADJUST_LATENCY | abi::STREAM_DONT_MOVE,
            ),
            None => (null(), abi::STREAM_ADJUST_LATENCY),
        };
        // SAFETY: the context is live, and libpulse checks and copies the rest.
        let raw = unsafe { (lib.pa_stream_new)(connection.context, c"Call".as_ptr(), &spec, map) };
        if raw.is_null() {
            return Err(connection.last_error());
        }
        let stream = Self {
            connection: connection.clone(),
            raw,
        };
        // SAFETY: likewise. A volume and a stream to keep in step with are optional.
        connection.check(unsafe {
            match settings.direction {
                Direction::Input => (lib.pa_stream_connect_record)(raw, device, &buffers, flags),
                Direction::Output => {
                    let connect = lib.pa_stream_connect_playback;
                    connect(raw, device, &buffers, flags, null(), null_mut())
                }
            }
        })?;
        connection.wait_until(|| stream.state() >= abi::STREAM_READY)?;
        stream.check_state().map(|()| stream)
    }

    /// Waits up to `limit` for something to happen. It fails once the stream has ended.
    pub fn wait(&self, limit: Duration) -> Result<(), Error> {
        self.connection.iterate(limit)?;
        self.check_state()
    }

    /// The source or sink that it is on now.
    pub fn device_name(&self) -> CString {
        // SAFETY: the stream is live, and its text lasts until the main loop runs again.
        let name = unsafe { copy((self.connection.lib.pa_stream_get_device_name)(self.raw)) };
        name.unwrap_or_default()
    }

    /// Appends the bytes that have been recorded.
    pub fn read(&self, bytes: &mut Vec<u8>) -> Result<(), Error> {
        let (connection, lib) = (&self.connection, self.connection.lib);
        loop {
            let (mut data, mut length) = (null(), 0);
            // SAFETY: the stream is live, and `length` bytes at `data` are valid until the drop.
            unsafe {
                connection.check((lib.pa_stream_peek)(self.raw, &mut data, &mut length))?;
                match (length, data.is_null()) {
                    (0, _) => return Ok(()),
                    // A hole in the recording.
                    (_, true) => bytes.resize(bytes.len() + length, 0),
                    (_, false) => {
                        bytes.extend(std::slice::from_raw_parts(data.cast::<u8>(), length))
                    }
                }
                connection.check((lib.pa_stream_drop)(self.raw))?;
            }
        }
    }

    /// How many samples the server has asked for, and not been given.
    pub fn wanted(&self) -> Result<usize, Error> {
        // SAFETY: the stream is live.
        match unsafe { (self.connection.lib.pa_stream_writable_size)(self.raw) } {
            usize::MAX => Err(self.connection.last_error()),
            bytes => Ok(bytes / SAMPLE_BYTES),
        }
    }

    pub fn write(&self, samples: &[f32]) -> Result<(), Error> {
        let (data, bytes) = (samples.as_ptr().cast(), size_of_val(samples));
        let write = self.connection.lib.pa_stream_write;
        // SAFETY: the stream is live. Given no function to free the samples, libpulse copies them.
        let status = unsafe { write(self.raw, data, bytes, null(), 0, abi::SEEK_RELATIVE) };
        self.connection.check(status)
    }

    fn state(&self) -> c_int {
        // SAFETY: the stream is live.
        unsafe { (self.connection.lib.pa_stream_get_state)(self.raw) }
    }

    fn check_state(&self) -> Result<(), Error> {
        match self.state() {
            abi::STREAM_READY => Ok(()),
            _ => Err(self.connection.last_error()),
        }
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        // SAFETY: this is the stream's last use. Disconnecting one that has ended only fails.
        unsafe {
            (self.connection.lib.pa_stream_disconnect)(self.raw);
            (self.connection.lib.pa_stream_unref)(self.raw);
        }
    }
}
