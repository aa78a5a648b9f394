//! From an invite to a place in a room, with a bound on every wait.

use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use melwire_link::private::PRIVATE_MODEL;
use melwire_proto::internal::carriers::MIN_WIRE_BPS;
use melwire_proto::internal::metadata::{self, Answer, Offer};
use melwire_proto::internal::{Scope, check_name, check_room, host, random_bytes};
use melwire_proto::v1::{self, CallRequest, CallResponse, Join};
use melwire_proto::{Invite, PacketLength, ROOM_HEADER, Trust};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tonic::metadata::MetadataMap;

use super::fault::Faults;
use super::handshake::Greeter;
use super::meter::{Metered, Traffic};
use super::stream::{Opening, Stream};
use super::udp::{DatagramSocket, check_destination};
use super::{socks, tcp, tls};
use crate::terms::JoinTerms;
use crate::{Error, Proxy, Settings, Transport};

/// For a first connection: two tries over a path of 2.6 s each way.
const FIRST_CONNECT_TIMEOUT: Duration = Duration::from_secs(15);
/// For a later one, unless the last handshake took longer. TCP's own back-off would slow a rejoin.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// A handshake has stalled when nothing has come for this long and six round trips. At 1200 bit/s,
/// its longest flight takes 5 s, and TCP sends that twice.
const STALL: Duration = Duration::from_secs(15);
/// Bounds a handshake that trickles.
const JOIN_TIMEOUT: Duration = Duration::from_secs(120);
/// A server on this machine answers sooner, and a local port that leads over a slow link does not.
const LOCAL_ANSWER: Duration = Duration::from_millis(100);

/// A place in a room.
pub struct Joined {
    /// Carries the rest of the call.
    pub stream: Stream,
    /// Present if `terms` has keys.
    pub datagrams: Option<DatagramSocket>,
    /// The first response.
    pub welcome: CallResponse,
    /// What the call's logic needs to know.
    pub terms: JoinTerms,
}

/// Joins one room over gRPC as one caller, as often as it is asked to.
pub struct Dialler {
    invite: Invite,
    join: Join,
    offer: Offer,
    /// What the next join offers the others, if the call is private.
    key_offer: Mutex<Vec<u8>>,
    proxy: Option<Proxy>,
    pub(super) faults: Faults,
    traffic: Arc<Traffic>,
}

impl Dialler {
    /// Counts the bytes of its connections in `traffic`.
    ///
    /// # Errors
    /// If the protocol does not allow the caller's name or the room's, the settings disagree, or a
    /// `.onion` name has no proxy.
    pub fn new(invite: Invite, settings: &Settings, traffic: Arc<Traffic>) -> Result<Self, Error> {
        check_name(&settings.name)?;
        check_room(&invite.room)?;
        if settings.max_wire_bps.is_some_and(|bps| bps < MIN_WIRE_BPS) {
            return Err(melwire_proto::Malformed::WireRate.into());
        }
        if Scope::of(&invite.host) == Scope::Onion && settings.proxy.is_none() {
            return Err(Error::Proxy(format!(
                "{} can be reached only through Tor: name its SOCKS proxy, as in --proxy 127.0.0.1:9050",
                invite.host
            )));
        }
        let faults = Faults::of(&invite);
        let datagrams = match (settings.transport, &settings.proxy) {
            (Transport::Udp, Some(_)) => return Err(faults.no_datagrams("a proxy carries none")),
            (Transport::Udp, None) => Some(metadata::DatagramUse::Only),
            (Transport::Auto | Transport::Kiss, None) => Some(metadata::DatagramUse::Auto),
            (Transport::Auto | Transport::Kiss, Some(_)) | (Transport::Grpc, _) => None,
        };
        let join = Join {
            room: invite.room.clone(),
            name: settings.name.clone(),
            band: v1::Band::from(settings.band).into(),
            model: u32::from(settings.band.model_id())
                | invite.key.as_ref().map_or(0, |_| PRIVATE_MODEL),
            pacing_ms: 0,
            rejoin_key: u64::from_le_bytes(random_bytes()),
        };
        Ok(Self {
            invite,
            join,
            offer: Offer {
                datagrams,
                max_wire_bps: settings.max_wire_bps,
                is_metered: settings.metered,
            },
            key_offer: Mutex::default(),
            proxy: settings.proxy.clone(),
            faults,
            traffic,
        })
    }

    /// Has each join from now on make this offer.
    pub(crate) fn set_key_offer(&self, offer: Vec<u8>) {
        *self
            .key_offer
            .lock()
            .unwrap_or_else(PoisonError::into_inner) = offer;
    }

    pub(super) fn key_offer(&self) -> Vec<u8> {
        self.key_offer
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    /// The same caller's way to join in datagrams, if the invite and the settings allow one.
    pub(super) fn greeter(&self) -> Option<Greeter> {
        self.offer.datagrams?;
        Greeter::new(&self.invite, &self.join, self.offer, self.traffic.clone())
    }

    /// Joins for the first time. `length` picks the packet length to start with, from whether the
    /// server is on this machine.
    ///
    /// # Errors
    /// If the server is unreachable, untrusted, full or refuses.
    pub async fn join(&self, length: impl Fn(bool) -> PacketLength) -> Result<Joined, Error> {
        match self.attempt(&length, FIRST_CONNECT_TIMEOUT).await {
            // After a few losses in a row, a new connection is quicker than TCP's back-off.
            Err(Failure::Stalled(_)) => self.attempt(&length, FIRST_CONNECT_TIMEOUT).await,
            outcome => outcome,
        }
        .map_err(Failure::into_error)
    }

    /// Joins again, on a path where the last handshake took so long.
    pub(super) async fn rejoin(
        &self,
        length: PacketLength,
        handshake: Duration,
    ) -> Result<Joined, Error> {
        self.attempt(|_| length, CONNECT_TIMEOUT.max(handshake))
            .await
            .map_err(Failure::into_error)
    }

    /// Succeeds once the server answers on a new connection, if only by closing it. That it
    /// connects is not enough, since a satellite modem accepts connections on the server's behalf.
    pub(super) async fn probe(&self) -> io::Result<()> {
        let mut socket = Metered::new(self.connect().await?, self.traffic.clone())?;
        socket.shutdown().await?;
        socket.read(&mut [0]).await.map(drop)
    }

    async fn connect(&self) -> io::Result<TcpStream> {
        let (host, port) = (&self.invite.host, self.invite.port);
        match (&self.proxy, self.invite.trust) {
            (Some(proxy), _) => socks::connect(proxy, host, port).await,
            // The fingerprint keeps the token from a stranger on another link.
            (None, Trust::Pinned(_)) => tcp::connect_on_any_link(host, port).await,
            (None, _) => tcp::connect(host, port).await,
        }
    }

    /// `patience` bounds a direct connection. One through a proxy has bounds of its own.
    async fn connect_within(&self, patience: Duration) -> Result<TcpStream, Error> {
        if self.proxy.is_some() {
            let socket = self.connect().await;
            return socket.map_err(|cause| self.faults.no_tunnel(&cause));
        }
        let socket = timeout(patience, self.connect()).await.unwrap_or_else(|_| {
            let silence = format!("no answer in {} s", patience.as_secs());
            Err(io::Error::new(io::ErrorKind::TimedOut, silence))
        });
        socket.map_err(|cause| self.faults.no_connection(&cause))
    }

    async fn attempt(
        &self,
        length: impl Fn(bool) -> PacketLength,
        patience: Duration,
    ) -> Result<Joined, Failure> {
        let (faults, dialled) = (&self.faults, Instant::now());
        let socket = self.connect_within(patience).await?;
        let stall = STALL + 6 * dialled.elapsed().min(CONNECT_TIMEOUT);

        let since = Instant::now();
        let mut entering = pin!(Box::pin(self.enter(socket, length)));
        let received_before = self.traffic.reads();
        let (mut received, mut quiet_since) = (received_before, Instant::now());
        while quiet_since.elapsed() < stall && since.elapsed() < JOIN_TIMEOUT {
            if let Ok(outcome) = timeout(Duration::from_secs(1), &mut entering).await {
                let is_unheard = self.traffic.reads() == received_before;
                return match (outcome, &self.proxy) {
                    (Err(Error::Unreachable { .. }), Some(proxy)) if is_unheard => {
                        Err(faults.unreachable(socks::closed(proxy)).into())
                    }
                    (outcome, _) => Ok(outcome?),
                };
            }
            if self.traffic.reads() != received {
                (received, quiet_since) = (self.traffic.reads(), Instant::now());
            }
        }
        let error = faults.silent(stall);
        Err(
            match received > received_before && since.elapsed() < JOIN_TIMEOUT {
                true => Failure::Stalled(error),
                false => Failure::Other(error),
            },
        )
    }

    async fn enter(
        &self,
        socket: TcpStream,
        length: impl Fn(bool) -> PacketLength,
    ) -> Result<Joined, Error> {
        let (peer, seems_local) =
            prepare(&socket).map_err(|cause| self.faults.unreachable(cause))?;
        let socket = Metered::new(socket, self.traffic.clone());
        let socket = socket.map_err(|cause| self.faults.unreachable(cause))?;
        let since = Instant::now();
        let mut opening = self.open(socket).await?;
        // Only where it matters is `join` held back, to see how soon the server answers.
        let is_local = seems_local
            && self.proxy.is_none()
            && length(true) != length(false)
            && opening.is_answered_by(since + LOCAL_ANSWER).await;
        let length = length(is_local);
        let (mut stream, head) = opening.send(&self.first_request(length)).await?;
        let welcome = stream.next().await?;
        if welcome.joined.is_none() {
            return Err(self.faults.unreachable("it gave no place in the room"));
        }
        let (handshake, answer) = (since.elapsed(), Answer::read(&head));
        if !answer.is_private && !self.key_offer().is_empty() {
            let cause = "it is of an earlier version, which cannot carry a private call";
            return Err(self.faults.status(&tonic::Status::invalid_argument(cause)));
        }
        let datagrams = self.open_datagrams(&answer, peer, seems_local).await?;
        let server = datagrams.as_ref().map(DatagramSocket::server);
        let terms = JoinTerms {
            length,
            handshake,
            datagrams: answer.keys.zip(server),
            max_wire_bps: answer.max_wire_bps,
            has_stream: true,
        };
        Ok(Joined {
            stream,
            datagrams,
            welcome,
            terms,
        })
    }

    async fn open(&self, socket: Metered) -> Result<Opening, Error> {
        let mut head = MetadataMap::new();
        head.insert(
            ROOM_HEADER,
            self.join.room.parse().expect("a room's name is ASCII"),
        );
        if let Some(token) = &self.invite.token {
            token.attach(&mut head);
        }
        self.offer.write(&mut head);
        metadata::write_key_offer(&mut head, &self.key_offer());
        // A zone means nothing beyond this machine.
        let server = host::with_port(host::split_zone(&self.invite.host).0, self.invite.port);
        let faults = self.faults.clone();
        match self.invite.trust {
            Trust::Plain => Opening::start(socket, &format!("http://{server}"), head, faults).await,
            _ => {
                let socket = tls::connect(&self.invite, socket).await?;
                Opening::start(socket, &format!("https://{server}"), head, faults).await
            }
        }
    }

    fn first_request(&self, length: PacketLength) -> CallRequest {
        CallRequest {
            join: Some(Join {
                pacing_ms: length.ms(),
                ..self.join.clone()
            }),
            ..CallRequest::default()
        }
    }

    /// A socket, if datagrams were both asked for and granted.
    async fn open_datagrams(
        &self,
        answer: &Answer,
        peer: SocketAddr,
        is_here: bool,
    ) -> Result<Option<DatagramSocket>, Error> {
        let Some(wanted) = self.offer.datagrams else {
            return Ok(None);
        };
        let checked = answer
            .address
            .map_or(Ok(()), |given| check_destination(given, is_here));
        let opened = match (&answer.keys, checked) {
            (Some(_), Ok(())) => {
                let server = answer.address.map_or(peer, |given| on_link_of(peer, given));
                DatagramSocket::open(server, 0, self.traffic.clone()).await
            }
            (Some(_), Err(fault)) => Err(fault),
            (None, _) => Err(io::Error::other("the server takes none")),
        };
        match (opened, wanted) {
            (Ok(datagrams), _) => Ok(Some(datagrams)),
            (Err(_), metadata::DatagramUse::Auto) => Ok(None),
            (Err(cause), metadata::DatagramUse::Only) => Err(self.faults.no_datagrams(cause)),
        }
    }
}

enum Failure {
    /// The server began to answer, and fell silent.
    Stalled(Error),
    Other(Error),
}

impl Failure {
    fn into_error(self) -> Error {
        let (Self::Stalled(error) | Self::Other(error)) = self;
        error
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

/// A link-local address that the server gives is on the link that its stream came by.
fn on_link_of(peer: SocketAddr, mut given: SocketAddr) -> SocketAddr {
    if let (SocketAddr::V6(given), SocketAddr::V6(peer)) = (&mut given, peer)
        && given.ip().is_unicast_link_local()
    {
        given.set_scope_id(peer.scope_id());
    }
    given
}

/// Sets the socket up. Gives its other end, and whether that is on this machine.
fn prepare(socket: &TcpStream) -> io::Result<(SocketAddr, bool)> {
    socket.set_nodelay(true)?;
    // Closing resets the connection. Otherwise both ends of one that was given up would still
    // deliver their stale speech, and fill a slow link just as the next one starts.
    socket.set_zero_linger()?;
    let peer = socket.peer_addr()?;
    let is_local = peer.ip().is_loopback() || peer.ip() == socket.local_addr()?.ip();
    Ok((peer, is_local))
}
