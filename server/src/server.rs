//! Puts the services together behind one port.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::pin::pin;
use std::sync::Arc;

use melwire_proto::internal::DatagramHint;
use melwire_proto::v1::{self, codec_server::CodecServer, rooms_server::RoomsServer};
use melwire_proto::{Invite, Token};
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tonic::service::Routes;

use crate::admission::Gate;
use crate::codec::CodecService;
use crate::connection::Connections;
use crate::context::Context;
use crate::forwarded::Proxies;
use crate::health::HealthService;
use crate::invites::{self, Passes};
use crate::listener::{accept, listen};
use crate::rooms::{CALL_MESSAGE_BYTES, Rooms};
use crate::services::{FAREWELL, Services};
use crate::udp::UdpPort;
use crate::web::PageFile;
use crate::{Error, Identity, Limits, scrape};

/// A port that is free for TCP is now and then taken for UDP.
const FREE_PORT_TRIES: u32 = 8;

/// How a server listens, and whom it admits.
#[non_exhaustive]
pub struct Config {
    /// Where gRPC is served. `[::]` takes IPv4 too. Port 0 takes any free one.
    pub address: SocketAddr,
    /// Without it, connections are not encrypted.
    pub identity: Option<Identity>,
    /// Without it, anyone who reaches the port is admitted.
    pub token: Option<Token>,
    /// Where `GET /metrics` is served, with no TLS and no token.
    pub metrics_address: Option<SocketAddr>,
    /// What clients may use.
    pub limits: Limits,
    /// Whether callers may move their speech to datagrams. On by default.
    pub datagrams: bool,
    /// Where datagrams are taken, if not at `address`. Port 0 is gRPC's port number.
    pub udp_address: Option<SocketAddr>,
    /// Where callers are told to send datagrams. By default they send to where they reach gRPC,
    /// which is wrong behind a proxy. Port 0 is the port that datagrams are taken on.
    pub advertised_udp: Option<SocketAddr>,
    /// The same for callers who come over IPv6, if `advertised_udp` is of IPv4.
    pub advertised_udp_v6: Option<SocketAddr>,
    /// The addresses of proxies whose `X-Forwarded-For` is believed. No caller who comes through one
    /// counts as being on this machine. None by default.
    pub trusted_proxies: Vec<RangeInclusive<IpAddr>>,
    /// Tells callers, when the server stops, that their call is over. By default they wait for it to
    /// return.
    pub ends_calls: bool,
    /// The state folder, in which `melwire revoke` and `melwire who` reach the server. Without it or
    /// without a token, personal invites are refused. None by default.
    pub state_folder: Option<PathBuf>,
    /// The files of the pages for browsers. Without any, no WebSocket is taken either.
    #[doc(hidden)]
    pub pages: &'static [PageFile],
}

impl Config {
    /// No TLS, no token, no metrics and the default limits: fit for loopback.
    pub fn new(address: SocketAddr) -> Self {
        Self {
            address,
            identity: None,
            token: None,
            metrics_address: None,
            limits: Limits::default(),
            datagrams: true,
            udp_address: None,
            advertised_udp: None,
            advertised_udp_v6: None,
            trusted_proxies: Vec::new(),
            ends_calls: false,
            state_folder: None,
            pages: &[],
        }
    }

    fn udp_socket(&self) -> SocketAddr {
        let address = self.udp_address.unwrap_or(self.address);
        or_port(address, self.address.port())
    }

    /// Where callers are told to send datagrams.
    fn advertised(&self) -> Vec<SocketAddr> {
        let addresses = self
            .advertised_udp
            .into_iter()
            .chain(self.advertised_udp_v6);
        addresses
            .map(|address| or_port(address, self.udp_socket().port()))
            .collect()
    }
}

fn or_port(mut address: SocketAddr, port: u16) -> SocketAddr {
    if address.port() == 0 {
        address.set_port(port);
    }
    address
}

/// A server that holds its ports.
pub struct Server {
    config: Config,
    listener: TcpListener,
    /// Absent if datagrams are turned off.
    udp: Option<io::Result<UdpPort>>,
    metrics_listener: Option<TcpListener>,
}

impl Server {
    /// Takes the ports. If only UDP's is in use and [`Config::udp_address`] is not set, the server
    /// warns, and calls stay on gRPC.
    ///
    /// # Errors
    /// If one is in use, or its address is not this machine's.
    pub async fn bind(mut config: Config) -> Result<Self, Error> {
        let (asked, mut tries) = (config.address, 0);
        let (listener, udp) = loop {
            config.address = asked;
            let listener = listen(&mut config.address)?;
            let udp = config.datagrams.then(|| UdpPort::bind(config.udp_socket()));
            tries += 1;
            if asked.port() != 0 || tries == FREE_PORT_TRIES || !matches!(udp, Some(Err(_))) {
                break (listener, udp);
            }
        };
        let udp = match udp {
            Some(Err(cause)) if config.udp_address.is_some() => {
                let address = config.udp_socket();
                return Err(Error::Listen { address, cause });
            }
            udp => udp,
        };
        Ok(Self {
            listener,
            udp,
            metrics_listener: config.metrics_address.as_mut().map(listen).transpose()?,
            config,
        })
    }

    /// The address of gRPC, with the port that was given.
    pub fn address(&self) -> SocketAddr {
        self.config.address
    }

    /// Where datagrams are taken, if they are.
    pub fn udp_address(&self) -> Option<SocketAddr> {
        matches!(self.udp, Some(Ok(_))).then(|| self.config.udp_socket())
    }

    /// Adds to an invite that pins this server's certificate what lets its callers join in datagrams,
    /// without TCP. It adds nothing if the server takes no datagrams, or has trusted proxies, which
    /// may be choosing a server for each room.
    pub fn complete_invite(&self, invite: &mut Invite) {
        let is_offered = self.udp_address().is_some() && self.config.trusted_proxies.is_empty();
        let identity = self.config.identity.as_ref().filter(|_| is_offered);
        invite.datagrams = identity.map(|identity| DatagramHint {
            key: identity.handshake.public().key,
            addresses: self.config.advertised(),
        });
    }

    /// The address of the metrics, with the port that was given.
    pub fn metrics_address(&self) -> Option<SocketAddr> {
        self.config.metrics_address
    }

    /// Serves until `stop`, and returns within a second of it, open calls or not.
    pub async fn run_until(self, stop: impl Future<Output = ()>) {
        let advertised = self.config.advertised();
        let proxies = Proxies::new(self.config.trusted_proxies);
        let passes = Passes::new(self.config.token.as_ref());
        let context = Context::new(self.config.limits, proxies, passes, self.config.ends_calls);
        let context = Arc::new(context);
        let gate = Gate {
            context: context.clone(),
            token: self.config.token,
        };
        let identity = self.config.identity.map(|it| (it.acceptor, it.handshake));
        let (tls, handshake) = identity.unzip();
        let warn = |error: &io::Error| tracing::warn!(%error, "cannot take the UDP port; calls stay on gRPC");
        let udp = self.udp.and_then(|udp| udp.inspect_err(warn).ok());
        let rooms = Arc::new(Rooms::new(gate.clone(), udp, advertised));
        let mut background = JoinSet::new();
        background.spawn(rooms.relay_datagrams(handshake));
        if let Some(folder) = self.config.state_folder {
            background.spawn(invites::poll(folder, context.clone(), rooms.presence()));
        }
        let services = Services {
            context: context.clone(),
            routes: routes(gate, rooms.clone()),
            rooms,
            pages: self.config.pages,
        };
        let connections = Arc::new(Connections::new(services, tls));

        if let Some(listener) = self.metrics_listener {
            background.spawn(scrape::serve(listener, context.clone()));
        }
        let mut tasks = JoinSet::new();
        let mut stop = pin!(stop);
        loop {
            tokio::select! {
                (socket, peer) = accept(&self.listener) => {
                    if let Some(serving) = connections.clone().seat(socket, peer).await {
                        tasks.spawn(serving);
                    }
                }
                Some(_) = tasks.join_next() => {}
                () = &mut stop => break,
            }
        }
        drop(self.listener);
        context.stopping.cancel();
        let drained = async {
            while tasks.join_next().await.is_some() {}
            context.datagram_calls.closed().await;
        };
        // What has not ended by then ends as the set is dropped.
        let _ = tokio::time::timeout(FAREWELL, drained).await;
    }
}

fn routes(gate: Gate, rooms: Arc<Rooms>) -> Routes {
    let message_bytes = gate.context.limits.message_bytes;
    let call_bytes = rooms.message_bytes();
    let rooms = RoomsServer::from_arc(rooms).max_decoding_message_size(call_bytes);
    let health = HealthService::server(gate.context.clone());
    let codec = CodecServer::new(CodecService::new(gate)).max_decoding_message_size(message_bytes);

    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(v1::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    const BUILT_IN: &str = "the descriptors were generated at build time";
    // Many tools still ask only for the older version of reflection.
    let older = reflection().build_v1alpha().expect(BUILT_IN);
    let newer = reflection().build_v1().expect(BUILT_IN);
    Routes::new(rooms)
        .add_service(codec)
        .add_service(health.max_decoding_message_size(CALL_MESSAGE_BYTES))
        .add_service(older.max_decoding_message_size(CALL_MESSAGE_BYTES))
        .add_service(newer.max_decoding_message_size(CALL_MESSAGE_BYTES))
        .prepare()
}
