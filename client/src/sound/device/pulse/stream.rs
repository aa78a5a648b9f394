//! A record or playback stream. Samples travel as floats, and the server converts any format.

use std::ffi::CStr;
use std::ops::RangeInclusive;
use std::sync::mpsc::Sender;

use pulseaudio::protocol::stream::{BufferAttr, StreamFlags};
use pulseaudio::protocol::{
    Command, CreatePlaybackStreamReply, CreateRecordStreamReply, PlaybackStreamParams, Prop, Props,
    ProtocolError, RecordStreamParams, SampleFormat, SampleSpec,
};

use super::connection::{Connection, Message};
use super::error::explain;
use super::node::Node;
use crate::sound::device::port::{DeviceEnd, Format, Incident, Port, Ring};
use crate::sound::device::request::{Request, Stream};
use crate::sound::device::select::Selector;

const SAMPLE_BYTES: usize = size_of::<f32>();
/// The server resamples a device whose rate is beyond these.
const RATES_HZ: RangeInclusive<u32> = 8000..=192_000;

pub(super) fn open<R: Ring>(
    connection: Connection,
    node: &Node,
    request: &Request,
) -> Result<Stream<R>, String> {
    let format = Format {
        rate_hz: node.rate_hz.clamp(*RATES_HZ.start(), *RATES_HZ.end()),
        channels: node.channel_map.num_channels().max(1).into(),
        channel: request.channel,
    };
    let (port, endpoint, notifier) = Port::new(format)?;
    let mut pump = Pump {
        connection,
        endpoint,
        notifier,
        selector: request.selector.clone(),
        format,
        partial: Vec::new(),
    };
    pump.create_stream(node, request).map_err(explain)?;
    let closer = pump.connection.closer();
    Ok(Stream {
        port,
        closer: Box::new(closer.map_err(|error| error.to_string())?),
        run: Box::new(move || {
            let gone = Incident::Failed("its sound server has gone");
            let ending = pump.run().unwrap_or(gone);
            let _ = pump.notifier.send(ending);
        }),
    })
}

/// Moves sound between the server and the ring.
struct Pump {
    connection: Connection,
    endpoint: DeviceEnd,
    notifier: Sender<Incident>,
    selector: Selector,
    format: Format,
    /// The bytes of a frame that a message has cut short.
    partial: Vec<u8>,
}

impl Pump {
    fn frame_bytes(&self) -> usize {
        usize::from(self.format.channels) * SAMPLE_BYTES
    }

    fn create_stream(&mut self, node: &Node, request: &Request) -> Result<(), ProtocolError> {
        let sample_spec = SampleSpec {
            format: SampleFormat::Float32Le,
            channels: node.channel_map.num_channels(),
            sample_rate: self.format.rate_hz,
        };
        let bytes = |periods: f64| {
            let frames = (request.period.mul_f64(periods) * self.format.rate_hz).as_secs();
            frames as u32 * self.frame_bytes() as u32
        };
        // A stream that names no device follows the default one.
        let name = (!self.selector.is_default()).then(|| node.name.clone());
        let flags = StreamFlags {
            // Left to itself, a server buffers for seconds.
            adjust_latency: true,
            no_move: name.is_some(),
            ..StreamFlags::default()
        };
        let mut props = Props::new();
        props.set(Prop::MediaName, c"Call");
        if let DeviceEnd::Capture(_) = self.endpoint {
            let command = Command::CreateRecordStream(RecordStreamParams {
                sample_spec,
                // With the device's own map, each channel comes as it is.
                channel_map: node.channel_map,
                source_name: name,
                // The queue keeps its default length, so that a late read loses nothing.
                buffer_attr: BufferAttr {
                    fragment_size: bytes(1.0),
                    ..BufferAttr::default()
                },
                flags,
                props,
                ..RecordStreamParams::default()
            });
            self.connection.ask::<CreateRecordStreamReply>(command)?;
            return Ok(());
        }
        let command = Command::CreatePlaybackStream(PlaybackStreamParams {
            sample_spec,
            channel_map: node.channel_map,
            sink_name: name,
            // The device's own buffer gets half of what the target has beyond two requests. If that
            // is nothing, the server wakes itself and this thread every half millisecond.
            buffer_attr: BufferAttr {
                target_length: bytes(2.5),
                minimum_request_length: bytes(0.5),
                ..BufferAttr::default()
            },
            flags,
            props,
            ..PlaybackStreamParams::default()
        });
        let reply: CreatePlaybackStreamReply = self.connection.ask(command)?;
        // Not from the ring, whose first callback is to show that the device runs.
        let silence = vec![0.0; self.samples_in(reply.requested_bytes)];
        self.connection.send_sound(reply.channel, &silence)
    }

    /// How many samples answer a request: at most a second's.
    fn samples_in(&self, bytes: u32) -> usize {
        (bytes as usize / SAMPLE_BYTES).clamp(1, self.format.rate_hz as usize)
    }

    /// Runs until the stream ends, and tells why.
    fn run(&mut self) -> Result<Incident, ProtocolError> {
        let frame_bytes = self.frame_bytes();
        loop {
            let command = match (self.connection.receive()?, &mut self.endpoint) {
                (Message::Command(command), _) => command,
                (Message::Sound(bytes), DeviceEnd::Capture(inlet)) => {
                    self.partial.extend_from_slice(bytes);
                    let whole = self.partial.len() / frame_bytes * frame_bytes;
                    let (samples, _) = self.partial[..whole].as_chunks();
                    inlet.push(samples.iter().copied().map(f32::from_le_bytes));
                    self.partial.drain(..whole);
                    continue;
                }
                _ => continue,
            };
            let goes_on = match *command {
                Command::Request(request) => {
                    let count = self.samples_in(request.length);
                    if let DeviceEnd::Playback(outlet) = &mut self.endpoint {
                        let samples = outlet.pull(count);
                        self.connection.send_sound(request.channel, samples)?;
                    }
                    true
                }
                Command::RecordStreamMoved(moved) => self.follow(&moved.device_name),
                Command::PlaybackStreamMoved(moved) => self.follow(&moved.device_name),
                Command::RecordStreamKilled(_) | Command::PlaybackStreamKilled(_) => false,
                _ => true,
            };
            if !goes_on {
                return Ok(Incident::Unplugged);
            }
        }
    }

    /// Tells whether the stream may go on with the device to which it has been moved.
    fn follow(&self, name: &CStr) -> bool {
        let id = name.to_string_lossy();
        let follows = self.selector.follows_move(id.ends_with(".monitor"));
        follows && self.notifier.send(Incident::Moved(id.into())).is_ok()
    }
}
