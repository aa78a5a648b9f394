//! A blocking connection to a PulseAudio server.

use std::io::{self, BufReader, Read, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;

use pulseaudio::protocol::{
    self, AuthParams, AuthReply, Command, CommandReply, Prop, Props, ProtocolError,
    SetClientNameReply,
};

use crate::sound::device::timeout::TIMEOUT;

/// The channel of messages that are not sound.
const CONTROL_CHANNEL: u32 = u32::MAX;
/// A server lets its own user in with any cookie, but only with one of this length.
const COOKIE_BYTES: usize = 256;
/// Holds a period of most devices, so that one system call reads it.
const READ_BUFFER_BYTES: usize = 1 << 15;

pub(super) struct Connection {
    socket: BufReader<UnixStream>,
    version: u16,
    sequence: u32,
    message: Vec<u8>,
}

pub(super) enum Message<'a> {
    Sound(&'a [u8]),
    Command(Box<Command>),
    /// A command that the library does not know.
    Other,
}

/// Ends the connection when it is dropped, which wakes a thread that waits on it.
pub(super) struct Closer(UnixStream);

impl Drop for Closer {
    fn drop(&mut self) {
        let _ = self.0.shutdown(Shutdown::Both);
    }
}

impl Connection {
    pub fn open() -> Result<Self, ProtocolError> {
        let path = pulseaudio::socket_path_from_env();
        let socket = UnixStream::connect(path.ok_or(io::Error::from(io::ErrorKind::NotFound))?)?;
        socket.set_read_timeout(Some(TIMEOUT))?;
        // Otherwise the kernel names our user only once the server has asked it to, which may be
        // too late for the first message.
        #[cfg(target_os = "linux")]
        socket2::SockRef::from(&socket).set_passcred(true)?;
        let mut connection = Self {
            socket: BufReader::with_capacity(READ_BUFFER_BYTES, socket),
            version: protocol::MAX_VERSION,
            sequence: 0,
            message: Vec::new(),
        };
        let cookie = pulseaudio::cookie_path_from_env().and_then(|path| std::fs::read(path).ok());
        let reply: AuthReply = connection.ask(Command::Auth(AuthParams {
            version: protocol::MAX_VERSION,
            supports_shm: false,
            supports_memfd: false,
            cookie: cookie.unwrap_or_else(|| vec![0; COOKIE_BYTES]),
        }))?;
        connection.version = reply.version.min(protocol::MAX_VERSION);
        let mut props = Props::new();
        props.set(Prop::ApplicationName, c"Melwire");
        let process = format!("{}\0", std::process::id());
        props.set_bytes(Prop::ApplicationProcessId.to_c_str(), process);
        connection.ask::<SetClientNameReply>(Command::SetClientName(props))?;
        Ok(connection)
    }

    /// Sends a command and waits for its reply. Nothing else comes until there is a stream.
    pub fn ask<T: CommandReply>(&mut self, command: Command) -> Result<T, ProtocolError> {
        self.sequence += 1;
        let (mut request, version) = (Vec::new(), self.version);
        protocol::write_command_message(&mut request, self.sequence, &command, version)?;
        self.socket.get_mut().write_all(&request)?;
        self.read_message()?;
        Ok(protocol::read_reply_message(&mut &self.message[..], version)?.1)
    }

    /// From now on, reading waits until the closer is dropped.
    pub fn closer(&self) -> io::Result<Closer> {
        self.socket.get_ref().set_read_timeout(None)?;
        self.socket.get_ref().try_clone().map(Closer)
    }

    pub fn receive(&mut self) -> Result<Message<'_>, ProtocolError> {
        let channel = self.read_message()?;
        let mut payload = &self.message[protocol::DESCRIPTOR_SIZE..];
        if channel != CONTROL_CHANNEL {
            return Ok(Message::Sound(payload));
        }
        let command = Command::read_tag_prefixed(&mut payload, self.version);
        Ok(command.map_or(Message::Other, |(_, command)| {
            Message::Command(Box::new(command))
        }))
    }

    pub fn send_sound(&mut self, channel: u32, samples: &[f32]) -> Result<(), ProtocolError> {
        let descriptor = protocol::Descriptor {
            length: size_of_val(samples) as u32,
            channel,
            offset: 0,
            flags: Default::default(),
        };
        self.message.clear();
        protocol::write_descriptor(&mut self.message, &descriptor)?;
        let bytes = samples.iter().flat_map(|sample| sample.to_le_bytes());
        self.message.extend(bytes);
        Ok(self.socket.get_mut().write_all(&self.message)?)
    }

    /// Reads a whole message, so that fields which are not understood are passed over, and gives
    /// its channel.
    fn read_message(&mut self) -> Result<u32, ProtocolError> {
        self.message.resize(protocol::DESCRIPTOR_SIZE, 0);
        self.socket.read_exact(&mut self.message)?;
        let descriptor = protocol::read_descriptor(&mut &self.message[..])?;
        let length = descriptor.length as usize;
        if length > protocol::MAX_MEMBLOCKQ_LENGTH {
            return Err(ProtocolError::Invalid(format!("{length} bytes long")));
        }
        self.message.resize(protocol::DESCRIPTOR_SIZE + length, 0);
        let payload = &mut self.message[protocol::DESCRIPTOR_SIZE..];
        self.socket.read_exact(payload)?;
        Ok(descriptor.channel)
    }
}
