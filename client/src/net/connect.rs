//! From an invite to a place in a room, with a bound on every wait.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hyper_util::rt::TokioIo;
use melwire_proto::internal::{check_name, check_room, printable};
use melwire_proto::v1::{CallRequest, CallResponse, Join, rooms_client::RoomsClient};
use melwire_proto::{Invite, PacketLength, ROOM_HEADER, Trust};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Request, Status, Streaming};

use super::meter::{Metered, Traffic};
use super::tls;
use crate::Error;

/// Two tries on a satellite link. Any longer, and TCP's own back-off would slow a rejoin.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// Joining over TLS takes about eight seconds at 2400 bit/s.
const JOIN_TIMEOUT: Duration = Duration::from_secs(20);
/// The link stops sending long before this fills.
const QUEUED_REQUESTS: usize = 128;
pub(super) const MAX_RESPONSE_BYTES: usize = 1 << 20;
const MAX_CAUSE_CHARS: usize = 200;

/// TCP, with TLS or without.
pub(crate) trait Socket: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Socket for T {}

/// A connection that is ready for HTTP/2.
pub(crate) struct Line {
    pub socket: Box<dyn Socket>,
    /// The scheme, the host and the port.
    pub origin: String,
    is_local: bool,
    /// When TCP had connected.
    since: Instant,
}

/// A stay in a room.
pub(crate) struct Stream {
    /// Dropping it hangs up.
    pub requests: mpsc::Sender<CallRequest>,
    pub welcome: CallResponse,
    pub responses: Streaming<CallResponse>,
    /// The packet length that was asked of the server.
    pub length: PacketLength,
    /// How long the handshakes took.
    pub handshake: Duration,
}

/// Joins one room as one caller, as often as it is asked to.
pub(crate) struct Dialler {
    invite: Invite,
    join: Join,
}

impl Dialler {
    pub fn new(invite: Invite, name: &str, band: melwire_codec::Band) -> Result<Self, Error> {
        check_name(name)?;
        check_room(&invite.room)?;
        let join = Join {
            room: invite.room.clone(),
            name: name.to_owned(),
            band: melwire_proto::v1::Band::from(band).into(),
            model: band.model_id().into(),
            pacing_ms: 0,
            rejoin_key: tls::random_key(),
        };
        Ok(Self { invite, join })
    }

    /// Joins. `length` picks the packet length to start with, from whether the server is on this
    /// machine.
    pub async fn join(
        &self,
        traffic: &Arc<Traffic>,
        length: impl FnOnce(bool) -> PacketLength,
    ) -> Result<Stream, Error> {
        let enter = |line: Line| {
            let length = length(line.is_local);
            self.enter(line, length)
        };
        self.dial(traffic, enter).await
    }

    /// Connects, and leaves it to `enter` to speak gRPC.
    pub async fn dial<T, F: Future<Output = Result<T, Error>>>(
        &self,
        traffic: &Arc<Traffic>,
        enter: impl FnOnce(Line) -> F,
    ) -> Result<T, Error> {
        let silent =
            |after: Duration| self.unreachable(format!("no answer in {} s", after.as_secs()));
        let socket = timeout(CONNECT_TIMEOUT, self.connect()).await;
        let socket = socket.map_err(|_| silent(CONNECT_TIMEOUT))?;
        let socket = socket.map_err(|cause| self.unreachable(cause))?;
        let is_local = prepare(&socket).map_err(|cause| self.unreachable(cause))?;
        let (socket, since) = (Metered::new(socket, traffic.clone()), Instant::now());
        let entry = async {
            let (scheme, socket): (_, Box<dyn Socket>) = match self.invite.trust {
                Trust::Plain => ("http", Box::new(socket)),
                _ => ("https", Box::new(tls::connect(&self.invite, socket).await?)),
            };
            let line = Line {
                socket,
                origin: format!("{scheme}://{}", self.invite.server()),
                is_local,
                since,
            };
            enter(line).await
        };
        let joined = timeout(JOIN_TIMEOUT, Box::pin(entry));
        joined.await.map_err(|_| silent(JOIN_TIMEOUT))?
    }

    /// The first request of a call, with the call's metadata.
    pub fn first_request(&self, length: PacketLength) -> Request<CallRequest> {
        let mut request = Request::new(CallRequest {
            join: Some(Join {
                pacing_ms: length.ms(),
                ..self.join.clone()
            }),
            ..CallRequest::default()
        });
        let room = self.join.room.parse().expect("a room's name is ASCII");
        request.metadata_mut().insert(ROOM_HEADER, room);
        if let Some(token) = &self.invite.token {
            token.attach(request.metadata_mut());
        }
        request
    }

    /// Succeeds once the server answers on a new connection, if only by closing it. That it
    /// connects is not enough, since a satellite modem accepts connections on the server's behalf.
    pub async fn probe(&self) -> io::Result<()> {
        let mut socket = self.connect().await?;
        socket.shutdown().await?;
        socket.read(&mut [0]).await.map(drop)
    }

    async fn connect(&self) -> io::Result<TcpStream> {
        TcpStream::connect((self.invite.host.as_str(), self.invite.port)).await
    }

    async fn enter(&self, line: Line, length: PacketLength) -> Result<Stream, Error> {
        let channel = self.channel(line.origin, line.socket).await?;
        let (requests, outgoing) = mpsc::channel(QUEUED_REQUESTS);
        let request = self.first_request(length).map(|first| {
            requests.try_send(first).expect("the queue is new");
            ReceiverStream::new(outgoing)
        });
        let mut client = RoomsClient::new(channel).max_decoding_message_size(MAX_RESPONSE_BYTES);
        let answer = client
            .call(request)
            .await
            .map_err(|status| self.explain_first(&status))?;
        let mut responses = answer.into_inner();
        let welcome = responses
            .message()
            .await
            .map_err(|status| self.explain(&status))?;
        Ok(Stream {
            requests,
            welcome: self.check_welcome(welcome)?,
            responses,
            length,
            handshake: line.since.elapsed(),
        })
    }

    /// A channel over this one connection, which tonic cannot replace behind the call's back.
    async fn channel(&self, origin: String, socket: Box<dyn Socket>) -> Result<Channel, Error> {
        let mut stream = Some(TokioIo::new(socket));
        let connector = tower::service_fn(move |_| {
            std::future::ready(
                stream
                    .take()
                    .ok_or(io::Error::from(io::ErrorKind::NotConnected)),
            )
        });
        let endpoint = Endpoint::from_shared(origin).map_err(|cause| self.unreachable(cause))?;
        let channel = endpoint.connect_with_connector(connector).await;
        channel.map_err(|cause| self.unreachable(root_cause(&cause)))
    }

    pub fn check_welcome(&self, first: Option<CallResponse>) -> Result<CallResponse, Error> {
        let welcome = first.filter(|welcome| welcome.joined.is_some());
        welcome.ok_or_else(|| self.unreachable("it gave no place in the room"))
    }

    pub fn unreachable(&self, cause: impl ToString) -> Error {
        Error::Unreachable {
            server: self.invite.server(),
            cause: printable(&cause.to_string(), MAX_CAUSE_CHARS),
        }
    }

    /// As [`Dialler::explain`], with a hint at the commonest reason for no gRPC answer at all.
    pub fn explain_first(&self, status: &Status) -> Error {
        let is_transport = std::error::Error::source(status).is_some();
        if is_transport && self.invite.trust == Trust::Plain {
            return self
                .unreachable("it does not speak plain gRPC; if it uses TLS, call its invite");
        }
        self.explain(status)
    }

    pub fn explain(&self, status: &Status) -> Error {
        let (server, cause) = (
            self.invite.server(),
            printable(status.message(), MAX_CAUSE_CHARS),
        );
        match status.code() {
            // `Aborted` is no refusal: an attempt that was given up can arrive late, and evict us.
            Code::Unauthenticated | Code::PermissionDenied | Code::InvalidArgument => {
                Error::Refused { server, cause }
            }
            Code::ResourceExhausted => Error::Full { server, cause },
            Code::Unimplemented => self.unreachable("it has no service melwire.v1.Rooms"),
            _ => self.unreachable(std::error::Error::source(status).map_or(cause, root_cause)),
        }
    }
}

/// Sets the socket up, and tells whether its other end is on this machine.
fn prepare(socket: &TcpStream) -> io::Result<bool> {
    socket.set_nodelay(true)?;
    // Closing resets the connection. Otherwise both ends of one that was given up would still
    // deliver their stale speech, and fill a slow link just as the next one starts.
    socket.set_zero_linger()?;
    let peer = socket.peer_addr()?.ip();
    Ok(peer.is_loopback() || peer == socket.local_addr()?.ip())
}

fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    let causes = std::iter::successors(Some(error), |error| error.source());
    causes.last().unwrap_or(error).to_string()
}
