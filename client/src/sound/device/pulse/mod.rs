//! PulseAudio and PipeWire, with one connection and one thread for each stream.
//!
//! Only the messages are the `pulseaudio` crate's. Its client, which cpal uses, clears a megabyte
//! for every read and never closes an idle connection. cpal also lets the server move a stream to
//! another device unseen, and asks for a channel map that has the server mix channels away.

mod connection;
mod error;
mod node;
mod stream;

use std::ffi::CString;

use pulseaudio::protocol::{
    ChannelMap, Command, ProtocolError, ServerInfo, SinkInfoList, SourceInfoList,
};

use self::connection::Connection;
use self::error::{explain, is_timeout};
use self::node::Node;
use super::port::Ring;
use super::request::{Request, Stream};
use super::select::Candidate;
use super::timeout::NO_ANSWER;
use crate::{Device, Direction};

pub(super) struct Server {
    connection: Connection,
    /// The last candidates.
    nodes: Vec<Node>,
}

impl Server {
    /// The user's server, unless there is none that will have this client.
    pub fn connect() -> Result<Option<Self>, String> {
        match Connection::open() {
            Err(error) if is_timeout(&error) => Err(NO_ANSWER.into()),
            opened => Ok(opened.ok().map(|connection| Self {
                connection,
                nodes: Vec::new(),
            })),
        }
    }

    pub fn candidates(&mut self, direction: Direction) -> Result<Vec<Candidate>, String> {
        let default = self.fetch_nodes(direction).map_err(explain)?;
        let candidate = |node: &Node| {
            let id = node.name.to_string_lossy().into_owned();
            let name = node.description.as_ref().unwrap_or(&node.name);
            Candidate {
                identity: id.clone(),
                is_plugin: false,
                device: Device {
                    id,
                    name: name.to_string_lossy().into_owned(),
                    is_default: default.as_ref() == Some(&node.name),
                    is_monitor: node.is_monitor,
                },
            }
        };
        Ok(self.nodes.iter().map(candidate).collect())
    }

    /// Opens one of the last candidates.
    pub fn open<R: Ring>(self, chosen: &Candidate, request: &Request) -> Result<Stream<R>, String> {
        let is_chosen = |node: &&Node| node.name.to_string_lossy() == chosen.device.id;
        let node = self.nodes.iter().find(is_chosen).ok_or("there is none")?;
        stream::open(self.connection, node, request)
    }

    /// Gives the name of the default one.
    fn fetch_nodes(&mut self, direction: Direction) -> Result<Option<CString>, ProtocolError> {
        let server: ServerInfo = self.connection.ask(Command::GetServerInfo)?;
        match direction {
            Direction::Input => {
                let sources: SourceInfoList = self.connection.ask(Command::GetSourceInfoList)?;
                self.nodes = Vec::from_iter(sources.into_iter().map(|source| Node {
                    name: source.name,
                    description: source.description,
                    rate_hz: source.sample_spec.sample_rate,
                    channel_map: source.channel_map,
                    is_monitor: source.monitor_of_sink_index.is_some(),
                }));
                Ok(server.default_source_name)
            }
            Direction::Output => {
                let sinks: SinkInfoList = self.connection.ask(Command::GetSinkInfoList)?;
                self.nodes = Vec::from_iter(sinks.into_iter().map(|sink| Node {
                    name: sink.name,
                    description: sink.description,
                    rate_hz: sink.sample_spec.sample_rate,
                    // The server copies it to each of the device's channels.
                    channel_map: ChannelMap::mono(),
                    is_monitor: false,
                }));
                Ok(server.default_sink_name)
            }
        }
    }
}
