//! Where a modem is, and the byte stream to it.

use std::fmt;
use std::io::{self, Read, Write};
use std::net::{IpAddr, TcpStream, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::time::Duration;

use melwire_proto::internal::{host, printable};
use socket2::{SockRef, TcpKeepalive};

const DEFAULT_TCP_PORT: u16 = 8001;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// How often a waiting reader can be told to stop.
const READ_TIMEOUT: Duration = Duration::from_millis(100);
/// A modem that takes no byte for so long has hung.
const WRITE_TIMEOUT: Duration = Duration::from_secs(10);
/// A TNC that restarts without closing its socket is noticed after this long.
const KEEPALIVE: Duration = Duration::from_secs(10);

/// Where a KISS modem is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ModemPort {
    /// A host and a TCP port.
    Tcp(String, u16),
    /// A serial port, and its speed in bits a second.
    Serial(PathBuf, u32),
}

/// The two directions of an open port. A read gives up after a moment.
pub(super) struct Stream {
    pub reader: Box<dyn Read + Send>,
    pub writer: Box<dyn Write + Send>,
}

impl ModemPort {
    /// A path or a name like `COM3` is a serial port, and anything else is `HOST` or `HOST:PORT`.
    ///
    /// # Errors
    /// If it is none of these.
    pub fn parse(text: &str, serial_bps: u32) -> Result<Self, String> {
        let number = (text.to_ascii_uppercase().strip_prefix("COM")).map(str::parse::<u8>);
        let is_path = text.contains(['/', '\\']) && !text.contains("://");
        if is_path || number.is_some_and(|number| number.is_ok()) || Path::new(text).exists() {
            return Ok(Self::Serial(text.into(), serial_bps));
        }
        if text.parse::<IpAddr>().is_ok() {
            return Ok(Self::Tcp(text.into(), DEFAULT_TCP_PORT));
        }
        let (name, port) = match text.rsplit_once(':').filter(|_| !text.ends_with(']')) {
            Some((name, port)) => (name, port.parse().ok().filter(|port| *port > 0)),
            None => (text, Some(DEFAULT_TCP_PORT)),
        };
        let fault = "give HOST:PORT such as 127.0.0.1:8001, or a serial port such as /dev/ttyUSB0";
        let (name, port) = host::parse(name).ok().zip(port).ok_or(fault)?;
        Ok(Self::Tcp(name, port))
    }

    pub(super) fn open(&self) -> io::Result<Stream> {
        match self {
            Self::Tcp(host, port) => {
                let socket = connect(host, *port)?;
                socket.set_nodelay(true)?;
                socket.set_read_timeout(Some(READ_TIMEOUT))?;
                socket.set_write_timeout(Some(WRITE_TIMEOUT))?;
                let keepalive = TcpKeepalive::new().with_time(KEEPALIVE);
                SockRef::from(&socket).set_tcp_keepalive(&keepalive)?;
                Ok(Stream {
                    reader: Box::new(socket.try_clone()?),
                    writer: Box::new(socket),
                })
            }
            Self::Serial(path, bps) => {
                if path.is_file() || path.is_dir() {
                    return Err(io::Error::other("it is no serial port"));
                }
                let mut port = serial2::SerialPort::open(path, *bps)?;
                port.set_read_timeout(READ_TIMEOUT)?;
                port.set_write_timeout(WRITE_TIMEOUT)?;
                // What the port has kept from before would be played as if it were new.
                port.discard_input_buffer()?;
                Ok(Stream {
                    reader: Box::new(port.try_clone()?),
                    writer: Box::new(port),
                })
            }
        }
    }

    /// Why the modem cannot be opened, and what usually helps.
    pub(super) fn explain(&self, error: &io::Error) -> String {
        let advice = match (self, error.kind()) {
            (Self::Tcp(..), io::ErrorKind::ConnectionRefused) => " (is its TNC running?)",
            (Self::Serial(..), io::ErrorKind::NotFound) => " (is it plugged in?)",
            (Self::Serial(..), io::ErrorKind::PermissionDenied) => {
                " (on Linux, join the group dialout)"
            }
            _ => "",
        };
        format!("cannot open the modem at {self}: {error}{advice}")
    }
}

impl fmt::Display for ModemPort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&match self {
            Self::Tcp(name, port) => host::with_port(name, *port),
            Self::Serial(path, _) => printable(&path.to_string_lossy(), usize::MAX),
        })
    }
}

fn connect(host: &str, port: u16) -> io::Result<TcpStream> {
    let mut outcome = Err(io::Error::other("its name has no address"));
    for address in (host, port).to_socket_addrs()? {
        outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, CONNECT_TIMEOUT));
    }
    outcome
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_port_is_a_serial_line_or_a_socket() {
        let tcp = |host: &str, port| Ok(ModemPort::Tcp(host.into(), port));
        let parse = |text| ModemPort::parse(text, 9600);
        assert_eq!(parse("127.0.0.1:8002"), tcp("127.0.0.1", 8002));
        assert_eq!(parse("shack.local"), tcp("shack.local", 8001));
        assert_eq!(parse("[::1]:9"), tcp("::1", 9));
        assert_eq!(parse("::1"), tcp("::1", 8001));
        for path in ["/dev/ttyUSB0", "./pty", "COM3", r"\\.\COM12"] {
            assert_eq!(parse(path), Ok(ModemPort::Serial(path.into(), 9600)));
        }
        for bad in ["", ":8001", "tnc:0", "tnc:70000", "tcp://tnc:1", "a b"] {
            assert!(parse(bad).unwrap_err().contains("HOST:PORT"), "{bad}");
        }
    }
}
