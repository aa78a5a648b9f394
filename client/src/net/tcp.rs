//! A TCP connection to whichever of a name's addresses answers first.

use std::io;
use std::time::Duration;

use tokio::net::TcpStream;

use super::race::{addresses, addresses_on_any_link, race};

/// RFC 8305's Connection Attempt Delay.
const HEAD_START: Duration = Duration::from_millis(250);

pub(super) async fn connect(host: &str, port: u16) -> io::Result<TcpStream> {
    race(addresses(host, port).await?, HEAD_START, TcpStream::connect).await
}

/// Tries a link-local host on every link.
pub(super) async fn connect_on_any_link(host: &str, port: u16) -> io::Result<TcpStream> {
    let addresses = addresses_on_any_link(host, port).await?;
    race(addresses, HEAD_START, TcpStream::connect).await
}
