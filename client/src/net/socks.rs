//! A TCP connection through a SOCKS5 proxy, with the blame for a failure put where it belongs.

use std::io;
use std::pin::pin;
use std::sync::Mutex;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_socks::Error;
use tokio_socks::tcp::Socks5Stream;
use tokio_util::io::InspectReader;

use super::tcp;
use crate::Proxy;

/// For the proxy to accept the connection, and again for it to answer the greeting and the login.
const PROXY_TIMEOUT: Duration = Duration::from_secs(15);
/// For the proxy to reach the server. Tor tries for 120 s (`SocksTimeout`), and then says why it failed.
const SERVER_TIMEOUT: Duration = Duration::from_secs(125);
/// The method of authentication by user and password (RFC 1929).
const LOGIN_METHOD: u8 = 2;

/// The proxy is given the name, so that not even a lookup goes around it.
pub(super) async fn connect(proxy: &Proxy, host: &str, port: u16) -> io::Result<TcpStream> {
    let socket = timeout(PROXY_TIMEOUT, tcp::connect(&proxy.host, proxy.port)).await;
    let socket = socket.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()));
    let mut socket = socket.map_err(|cause| {
        io::Error::other(format!("the proxy at {proxy} cannot be reached: {cause}"))
    })?;
    negotiate(&mut socket, proxy, (host, port)).await?;
    Ok(socket)
}

/// Fails with `PermissionDenied` if the login is at fault.
async fn negotiate(
    socket: impl AsyncRead + AsyncWrite + Unpin,
    proxy: &Proxy,
    server: (&str, u16),
) -> io::Result<()> {
    // The library tells neither how far it came nor a reply code that it does not know.
    let received = Mutex::new(Vec::new());
    let received = || received.lock().expect("nothing panics under the lock");
    let socket = InspectReader::new(socket, |bytes: &[u8]| received().extend(bytes));
    let mut tunnel = pin!(async {
        match &proxy.login {
            Some((user, password)) => {
                Socks5Stream::connect_with_password_and_socket(socket, server, user, password).await
            }
            None => Socks5Stream::connect_with_socket(socket, server).await,
        }
    });
    let mut outcome = timeout(PROXY_TIMEOUT, &mut tunnel).await;
    if outcome.is_err() && reply(&received()).is_some() {
        outcome = timeout(SERVER_TIMEOUT - PROXY_TIMEOUT, tunnel).await;
    }
    let failure = match outcome {
        Ok(Ok(_)) => return Ok(()),
        Ok(Err(cause)) => Some(cause),
        Err(_) => None,
    };
    Err(explain(proxy, failure, reply(&received())))
}

/// What has come of the reply to the request, or `None` until the greeting and any login are accepted.
fn reply(received: &[u8]) -> Option<&[u8]> {
    match received {
        [5, 0, reply @ ..] | [5, LOGIN_METHOD, 1, 0, reply @ ..] => Some(reply),
        _ => None,
    }
}

/// `failure` is `None` if time ran out.
fn explain(proxy: &Proxy, failure: Option<Error>, reply: Option<&[u8]>) -> io::Error {
    let blame = |kind, what: &str| io::Error::new(kind, format!("the proxy at {proxy} {what}"));
    let (refused, other) = (io::ErrorKind::PermissionDenied, io::ErrorKind::Other);
    let server = |what: &str| io::Error::other(format!("{what} (through the proxy at {proxy})"));
    match (failure, reply) {
        (Some(Error::PasswordAuthFailure(_)), _) => blame(refused, "refused the login"),
        (Some(Error::NoAcceptableAuthMethods | Error::AuthorizationRequired), _) => blame(
            refused,
            "wants a login: give socks5://USER:PASSWORD@HOST:PORT",
        ),
        (Some(Error::InvalidResponseVersion), _) => blame(other, "does not speak SOCKS5"),
        (_, Some([5, 2, ..])) => blame(other, "has a rule against this connection"),
        (_, Some([5, code @ 1..=255, ..])) => server(meaning(*code)),
        (None, Some(_)) => server(&format!("no answer in {} s", SERVER_TIMEOUT.as_secs())),
        (None, None) => {
            let seconds = PROXY_TIMEOUT.as_secs();
            blame(other, &format!("gave no answer in {seconds} s"))
        }
        (Some(Error::Io(_)), Some(_)) => closed(proxy),
        (Some(Error::Io(cause)), None) => blame(
            other,
            &format!("broke off, and may not speak SOCKS5: {cause}"),
        ),
        (Some(cause), _) => blame(
            other,
            &format!("cannot be used: {}", cause.to_string().to_lowercase()),
        ),
    }
}

/// Many proxies report a server that is down only by closing: `ssh -D` before its reply, and others
/// after a reply of success.
pub(super) fn closed(proxy: &Proxy) -> io::Error {
    io::Error::other(format!(
        "it seems to be down: the proxy at {proxy} works, but got no connection to it"
    ))
}

/// The reply codes of RFC 1928, and Tor's for onion services (its proposal 304).
fn meaning(code: u8) -> &'static str {
    match code {
        3 => "network unreachable",
        4 => "host unreachable",
        5 => "connection refused",
        6 => "no answer in time",
        7 | 8 => "this kind of connection or address is not supported",
        0xf0 => "the onion service is not published, and may be down",
        0xf2 | 0xf3 | 0xf7 => "the onion service does not answer",
        0xf4 | 0xf5 => "the onion service wants a client key that Tor does not have",
        0xf6 => "the onion address is mistyped",
        _ => "the connection failed",
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncWriteExt, duplex};
    use tokio::time::{Instant, sleep};

    use super::*;

    const SUCCESS: &[u8] = &[5, 0, 0, 1, 0, 0, 0, 0, 0, 0];

    /// The outcome and its time in seconds, with a proxy that sends `first` at once, and after so many
    /// seconds sends `then` and closes.
    async fn outcome(first: &'static [u8], after_s: u64, then: &'static [u8]) -> (String, u64) {
        let ((near, mut far), since) = (duplex(1024), Instant::now());
        tokio::spawn(async move {
            far.write_all(first).await?;
            sleep(Duration::from_secs(after_s)).await;
            far.write_all(then).await
        });
        let proxy = "ann:secret@tor:9050".parse().unwrap();
        let outcome = negotiate(near, &proxy, ("camp.onion", 7878)).await;
        let text = outcome.map_or_else(|error| error.to_string(), |()| "connected".into());
        (text, since.elapsed().as_secs())
    }

    #[tokio::test(start_paused = true)]
    async fn a_proxy_that_has_answered_gets_as_long_as_tor_takes_and_is_not_blamed() {
        for (first, after_s, then, text, seconds) in [
            (&[5_u8, 0][..], 119, SUCCESS, "connected", 119),
            (&[5, 2, 1, 0], 119, SUCCESS, "connected", 119),
            (&[5, 0], 120, &[5, 6, 0, 1], "no answer in time", 120),
            (&[5, 0], 9, &[5, 0xf0, 0, 1], "the onion service is not", 9),
            (&[5, 0], 999, &[], "no answer in 125 s", 125),
            (&[5, 0], 1, &[], "it seems to be down", 1),
            (&[5, 2, 1, 0], 1, &[], "it seems to be down", 1),
            (&[5, 2], 1, &[], "the proxy at tor:9050 broke off", 1),
            (&[], 999, &[], "the proxy at tor:9050 gave no answer", 15),
            (b"HTTP/1.1", 1, &[], "the proxy at tor:9050 does not", 0),
        ] {
            let (said, took) = outcome(first, after_s, then).await;
            assert!(said.starts_with(text) && took == seconds, "{said}, {took}");
        }
    }
}
