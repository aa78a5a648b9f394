//! PulseAudio and PipeWire through libpulse, with one connection and one thread for each stream.
//!
//! cpal's own host for them fails on a device with an unknown encoding, lets the server move a
//! stream to another device unseen, and asks for a channel map that has the server mix channels away.

mod libpulse;
mod nodes;
mod pump;

use std::ffi::CStr;
use std::ops::RangeInclusive;
use std::rc::Rc;

pub(super) use self::libpulse::Error;
use self::libpulse::{ChannelMap, Connection, Node, Settings};
use self::nodes::Nodes;
use self::pump::Routed;
use super::port::Format;
use super::request::Request;
use super::select::Candidate;
use crate::Direction;

/// Whether sound servers are usual on this system.
pub(super) const IS_USUAL: bool = cfg!(all(unix, not(target_vendor = "apple")));
/// The role makes a Bluetooth headset switch to its microphone. It is the connection's and not each
/// stream's, so that `PULSE_PROP_OVERRIDE` can replace it.
const PROPERTIES: &CStr = c"application.name=Melwire media.role=phone";
/// The server resamples a device whose rate is beyond these.
const RATES_HZ: RangeInclusive<u32> = 8000..=192_000;

pub(super) struct Server {
    connection: Rc<Connection>,
    direction: Direction,
    nodes: Nodes,
}

impl Server {
    /// Connects to the user's server, and asks for its devices. A server without any is of no use.
    pub fn connect(direction: Direction) -> Result<Self, Error> {
        let connection = Rc::new(Connection::open(PROPERTIES)?);
        let nodes = Nodes::fetch(&connection, direction)?;
        if nodes.is_empty() {
            return Err(Error::NoDevices);
        }
        Ok(Self {
            connection,
            direction,
            nodes,
        })
    }

    pub fn candidates(&self) -> Vec<Candidate> {
        self.nodes.candidates()
    }

    /// Opens one of the candidates. In place of the default one the server may choose another,
    /// such as the one to which the user last moved a call.
    pub fn open(&self, chosen: &Candidate, request: &Request) -> Result<Routed, Error> {
        let expected = self.nodes.by_id(&chosen.device.id).ok_or(Error::Killed)?;
        let routed = self.open_as(expected, request)?;
        match self.nodes.by_id(&routed.device.id) {
            Some(actual) if self.layout(actual) != self.layout(expected) => {
                drop(routed);
                self.open_as(actual, request)
            }
            _ => Ok(routed),
        }
    }

    /// The rate and the channels of a stream that suits a device.
    fn layout(&self, node: &Node) -> (u32, ChannelMap) {
        let channel_map = match self.direction {
            // With the device's own map, each channel comes as it is.
            Direction::Input => node.channel_map,
            // The server copies it to each of the device's channels.
            Direction::Output => ChannelMap::MONO,
        };
        let rate_hz = node.rate_hz.clamp(*RATES_HZ.start(), *RATES_HZ.end());
        (rate_hz, channel_map)
    }

    fn open_as(&self, node: &Node, request: &Request) -> Result<Routed, Error> {
        let (rate_hz, channel_map) = self.layout(node);
        let settings = Settings {
            direction: self.direction,
            device: (!request.selector.is_default()).then_some(&node.name),
            rate_hz,
            channel_map,
            fragment: match self.direction {
                Direction::Input => request.period,
                Direction::Output => request.period / 2,
            },
            // The device's own buffer gets half of what the target has beyond two fragments. If that
            // is nothing, the server wakes itself and this thread every half millisecond.
            target: request.period * 5 / 2,
        };
        let stream = libpulse::Stream::open(&self.connection, &settings)?;
        Ok(Routed {
            device: self.nodes.device(&stream.device_name()),
            connection: self.connection.clone(),
            stream,
            format: Format {
                rate_hz,
                channels: channel_map.channels().into(),
                channel: request.channel,
            },
        })
    }
}
