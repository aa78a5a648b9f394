//! Reaches whichever of a name's addresses answers first, as in RFC 8305.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use melwire_proto::internal::resolve;
use tokio::task::{JoinSet, spawn_blocking};

/// A host's addresses, in the order to try them.
pub(super) async fn addresses(host: &str, port: u16) -> io::Result<Vec<SocketAddr>> {
    if let Ok(ip) = host.parse::<std::net::Ipv4Addr>() {
        return Ok(vec![(ip, port).into()]);
    }
    let host = host.to_owned();
    Ok(alternate(
        spawn_blocking(move || resolve::addresses(&host, port)).await??,
    ))
}

/// The same, but a link-local host is on its zone's link first, and then on the others, since an
/// invite's zone names an interface of the machine that made it. On another link, a stranger may have
/// the address.
pub(super) async fn addresses_on_any_link(host: &str, port: u16) -> io::Result<Vec<SocketAddr>> {
    let mut found = resolve::on_every_link(host, port);
    if found.is_empty() {
        return addresses(host, port).await;
    }
    let named = resolve::addresses(host, port).unwrap_or_default();
    found.sort_by_key(|address| !named.contains(address));
    Ok(found)
}

/// The families by turns, from the one that the system put first.
fn alternate(addresses: Vec<SocketAddr>) -> Vec<SocketAddr> {
    let first_is_ipv6 = addresses.first().is_some_and(SocketAddr::is_ipv6);
    let mut counts = [0, 0];
    let turn = |address: SocketAddr| {
        let family = usize::from(address.is_ipv6() != first_is_ipv6);
        counts[family] += 1;
        ((counts[family], family), address)
    };
    let mut turns: Vec<_> = addresses.into_iter().map(turn).collect();
    turns.sort();
    turns.into_iter().map(|(_, address)| address).collect()
}

/// Each attempt starts when the one before has had its head start, or has failed.
pub(super) async fn race<T: Send + 'static, F>(
    addresses: Vec<SocketAddr>,
    head_start: Duration,
    attempt: impl Fn(SocketAddr) -> F,
) -> io::Result<T>
where
    F: Future<Output = io::Result<T>> + Send + 'static,
{
    let (mut waiting, mut attempts) = (addresses.into_iter(), JoinSet::new());
    let mut failure = io::Error::other("the name has no address");
    loop {
        if let Some(address) = waiting.next() {
            attempts.spawn(attempt(address));
        }
        let outcome = tokio::select! {
            outcome = attempts.join_next() => outcome,
            () = tokio::time::sleep(head_start), if waiting.len() > 0 => continue,
        };
        match outcome.transpose()? {
            Some(Ok(socket)) => return Ok(socket),
            // A refusal says more than that this machine lacks the other family.
            Some(Err(_)) if failure.kind() == io::ErrorKind::ConnectionRefused => {}
            Some(Err(error)) => failure = error,
            None => return Err(failure),
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::net::{TcpListener, TcpSocket, TcpStream};

    use super::*;

    #[test]
    fn families_take_turns() {
        let addresses = |texts: [&str; 4]| texts.map(|text| text.parse().unwrap()).to_vec();
        let given = addresses(["[::2]:1", "[::1]:1", "[::3]:1", "127.0.0.1:1"]);
        let expected = addresses(["[::2]:1", "127.0.0.1:1", "[::1]:1", "[::3]:1"]);
        assert_eq!(alternate(given), expected);
    }

    #[tokio::test]
    async fn an_address_that_is_silent_or_refuses_gives_way_to_one_that_answers() {
        let bound = || {
            let socket = TcpSocket::new_v4().unwrap();
            socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
            (socket.local_addr().unwrap(), socket)
        };
        let ((refusing, _unused), (silent, socket)) = (bound(), bound());
        // Once its backlog is full, a listener answers no more.
        let _listener = socket.listen(0).unwrap();
        let _filler = TcpStream::connect(silent).await.unwrap();
        let live = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let live = live.local_addr().unwrap();
        let race = |addresses| race(addresses, Duration::from_millis(250), TcpStream::connect);
        let socket = race(vec![silent, refusing, live]).await.unwrap();
        assert_eq!(socket.peer_addr().unwrap(), live);
        let failure = race(vec![refusing]).await.unwrap_err();
        assert_eq!(failure.kind(), io::ErrorKind::ConnectionRefused);
    }
}
