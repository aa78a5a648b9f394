//! The options that `serve` and `host` share: security, limits and metrics.

use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::RangedU64ValueParser;
use melwire_proto::{Invite, Trust};
use melwire_server::internal::Issuer;
use melwire_server::{Config, Identity, Limits, Server, StateFolder, read_token};

use super::addresses::{Listening, parse_address, parse_advertised, parse_network};
use super::process::parse_seconds;
use super::state_option::StateOption;
use super::udp_options::UdpOptions;
use super::{descriptors, pages};

/// By default one address may have one in this many of the connections, and at least the minimum.
const ADDRESS_SHARE: usize = 16;
const MIN_PER_ADDRESS: usize = 8;

#[derive(clap::Args)]
#[command(next_help_heading = "Server")]
pub struct ServerOptions {
    /// The name or address, and perhaps the port, that the invite gives [default: this machine's]
    #[arg(long, value_name = "HOST[:PORT]", value_parser = parse_advertised)]
    advertise: Option<(String, Option<u16>)>,
    #[command(flatten)]
    udp: UdpOptions,
    /// Take callers' addresses from the X-Forwarded-For of these proxies: addresses or networks, with commas between
    #[arg(long, value_name = "NETWORK", value_parser = parse_network, value_delimiter = ',')]
    trusted_proxy: Vec<RangeInclusive<IpAddr>>,
    /// Use TLS and a token on loopback too, as on any other address
    #[arg(long)]
    secure: bool,
    /// Do not encrypt, as behind a proxy that does
    #[arg(long, conflicts_with = "cert")]
    no_tls: bool,
    /// Admit anyone who reaches the port
    #[arg(long, conflicts_with = "token_file")]
    no_token: bool,
    /// Your own certificate chain, in PEM
    #[arg(long, value_name = "FILE", requires = "key")]
    cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, value_name = "FILE", requires = "cert")]
    key: Option<PathBuf>,
    /// Your own token
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Serve no page for browsers. Anyone who reaches the port can download its megabytes
    #[arg(long)]
    no_page: bool,
    #[command(flatten)]
    state: StateOption,
    /// Serve Prometheus metrics at http://ADDRESS/metrics
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    metrics: Option<SocketAddr>,
    #[command(flatten)]
    limits: LimitOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct LimitOptions {
    /// Open connections, or as many as there are file descriptors for
    #[arg(long, value_name = "N", value_parser = count(), default_value_t = Limits::DEFAULT.connections)]
    max_connections: usize,
    /// Connections from one address that have not shown the token; 0 is no limit
    /// [default: a sixteenth of all, and no limit on loopback without --trusted-proxy]
    #[arg(long, value_name = "N")]
    max_connections_per_address: Option<usize>,
    /// Rooms in use
    #[arg(long, value_name = "N", value_parser = count(), default_value_t = Limits::DEFAULT.rooms)]
    max_rooms: usize,
    /// Callers in one room
    #[arg(long, value_name = "N", value_parser = count(), default_value_t = Limits::DEFAULT.callers_per_room)]
    max_callers: usize,
    /// Bytes in one message (in a call, 4096 at most)
    #[arg(long, value_name = "N", value_parser = count(), default_value_t = Limits::DEFAULT.message_bytes)]
    max_message_bytes: usize,
    /// Messages and datagrams a second from one caller; `melwire call` sends up to 30
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..), default_value_t = Limits::DEFAULT.messages_per_second)]
    max_message_rate: u32,
    /// Characters in the name of a caller or a room
    #[arg(long, value_name = "N", value_parser = count(), default_value_t = Limits::DEFAULT.name_chars)]
    max_name_length: usize,
    /// Seconds for which a connection or a stream may be idle
    #[arg(long, value_name = "S", value_parser = parse_seconds, default_value = Limits::DEFAULT.idle.as_secs().to_string())]
    max_idle: Duration,
    /// Encode and Decode streams at once
    #[arg(long, value_name = "N", default_value_t = Limits::DEFAULT.codec_streams)]
    max_codec_streams: usize,
}

fn count() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..)
}

/// A server that holds its port, and the ways into one of its rooms.
pub struct Bound {
    pub server: Server,
    /// For other machines.
    pub invite: Invite,
    /// For this one.
    pub local_invite: Invite,
    /// What the operator must be told at the start.
    pub warnings: Vec<String>,
}

impl ServerOptions {
    /// `adjust` has the last word on the server's config.
    pub async fn bind(
        &self,
        listening: Listening,
        room: &str,
        adjust: impl FnOnce(&mut Config),
    ) -> anyhow::Result<Bound> {
        let mut local_invite = Invite::new("localhost", 0, room)?;
        local_invite.host = listening.here();
        let own = || (listening.elsewhere(), None);
        let (host, port) = self.advertise.clone().unwrap_or_else(own);

        let secure = self.secure || listening.is_exposed();
        let mut config = Config::new(listening.address);
        config.identity = match (&self.cert, &self.key) {
            (Some(certificate), Some(key)) => Some(Identity::read(certificate, key)?),
            _ if secure && !self.no_tls => Some(self.state_folder()?.identity()?),
            _ => None,
        };
        config.token = match &self.token_file {
            Some(path) => Some(read_token(path)?),
            None if secure && !self.no_token => Some(self.state_folder()?.token()?),
            None => None,
        };
        config.state_folder = self.state.path().ok();
        config.pages = if self.no_page { &[] } else { pages::FILES };
        config.metrics_address = self.metrics;
        config.trusted_proxies.clone_from(&self.trusted_proxy);
        config.limits = self.limits.to_limits();
        let warnings = [
            self.udp.apply(&mut config)?,
            descriptors::fit(&mut config.limits),
        ];
        let has_strangers = listening.is_exposed() || !self.trusted_proxy.is_empty();
        config.limits.connections_per_address = self
            .limits
            .per_address(config.limits.connections, has_strangers);
        adjust(&mut config);

        local_invite.token.clone_from(&config.token);
        if let Some(identity) = &config.identity {
            local_invite.trust = Trust::Pinned(identity.fingerprint());
        }
        let server = Server::bind(config).await?;
        local_invite.port = server.address().port();
        let mut invite = local_invite.clone();
        (invite.host, invite.port) = (host, port.unwrap_or(invite.port));
        server.complete_invite(&mut invite);
        let mut warnings = Vec::from_iter(warnings.into_iter().flatten());
        if let Some(token) = &invite.token {
            // Behind a proxy, the server does not know how callers reach it.
            let address = self.trusted_proxy.is_empty().then_some(&invite);
            let saved = self
                .state_folder()
                .and_then(|it| Ok(Issuer::save(&it, token, address)?));
            warnings.extend(
                saved
                    .err()
                    .map(|error| format!("`melwire invite` will not work: {error:#}")),
            );
        }
        Ok(Bound {
            server,
            invite,
            local_invite,
            warnings,
        })
    }

    /// The link that opens the invite's room in a browser, if there is a page, and what the operator
    /// should know about it.
    pub fn link(&self, invite: &Invite) -> (Option<String>, Option<&'static str>) {
        match (self.no_page, pages::FILES) {
            (true, _) => (None, None),
            (false, []) => (None, Some(pages::MISSING)),
            (false, _) => (
                Some(invite.expose_link()),
                pages::obstacle(invite, self.cert.is_none()),
            ),
        }
    }

    pub fn state_folder(&self) -> anyhow::Result<StateFolder> {
        Ok(StateFolder::open(&self.state.path()?)?)
    }

    /// Whether the operator brought the token, and so needs no file to learn it from.
    pub fn has_own_token(&self) -> bool {
        self.token_file.is_some()
    }
}

impl LimitOptions {
    /// The limit for one address, on a server that takes so many `connections` in all.
    fn per_address(&self, connections: usize, has_strangers: bool) -> Option<usize> {
        let usual = (connections / ADDRESS_SHARE).max(MIN_PER_ADDRESS);
        let limit = self
            .max_connections_per_address
            .or(has_strangers.then_some(usual));
        limit.filter(|limit| *limit > 0)
    }

    fn to_limits(&self) -> Limits {
        let mut limits = Limits::default();
        limits.connections = self.max_connections;
        limits.rooms = self.max_rooms;
        limits.callers_per_room = self.max_callers;
        limits.message_bytes = self.max_message_bytes;
        limits.messages_per_second = self.max_message_rate;
        limits.name_chars = self.max_name_length;
        limits.idle = self.max_idle;
        limits.codec_streams = self.max_codec_streams;
        limits
    }
}
