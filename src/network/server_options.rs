//! The options that `serve` and `host` share: security, limits and metrics.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::num::NonZeroU16;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use clap::builder::RangedU64ValueParser;
use melwire_proto::{DEFAULT_PORT, ECHO_ROOM, Invite, Trust};
use melwire_server::{Config, Identity, Limits, Server, StateFolder, read_token};

use super::process::parse_seconds;

#[derive(clap::Args)]
#[command(next_help_heading = "Server")]
pub struct ServerOptions {
    /// The name or address, and perhaps the port, that the invite gives [default: this machine's]
    #[arg(long, value_name = "HOST[:PORT]", value_parser = parse_advertised)]
    advertise: Option<(String, Option<u16>)>,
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
    /// Where the self-signed certificate and the token are kept [default: ~/.local/state/melwire]
    #[arg(long, value_name = "FOLDER", env = "MELWIRE_STATE_DIR")]
    state_dir: Option<PathBuf>,
    /// Serve Prometheus metrics at http://ADDRESS/metrics
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    metrics: Option<SocketAddr>,
    #[command(flatten)]
    limits: LimitOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct LimitOptions {
    /// Open connections
    #[arg(long, value_name = "N", value_parser = count(), default_value_t = Limits::DEFAULT.connections)]
    max_connections: usize,
    /// Rooms in use
    #[arg(long, value_name = "N", value_parser = count(), default_value_t = Limits::DEFAULT.rooms)]
    max_rooms: usize,
    /// Callers in one room
    #[arg(long, value_name = "N", value_parser = count(), default_value_t = Limits::DEFAULT.callers_per_room)]
    max_callers: usize,
    /// Bytes in one message (in a call, 4096 at most)
    #[arg(long, value_name = "N", value_parser = count(), default_value_t = Limits::DEFAULT.message_bytes)]
    max_message_bytes: usize,
    /// Messages a second from one caller; `melwire call` sends up to 30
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
}

impl ServerOptions {
    pub async fn bind(&self, address: SocketAddr, room: &str) -> anyhow::Result<Bound> {
        let local_host = reachable_here(address.ip()).to_string();
        let mut local_invite = Invite::new(&local_host, 0, room)?;
        let own = || (reachable_elsewhere(address.ip()).to_string(), None);
        let (host, port) = self.advertise.clone().unwrap_or_else(own);

        let secure = self.secure || is_exposed(address);
        let mut config = Config::new(address);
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
        config.metrics_address = self.metrics;
        config.limits = self.limits.to_limits();

        local_invite.token.clone_from(&config.token);
        if let Some(identity) = &config.identity {
            local_invite.trust = Trust::Pinned(identity.fingerprint());
        }
        let server = Server::bind(config).await?;
        local_invite.port = server.address().port();
        let mut invite = local_invite.clone();
        (invite.host, invite.port) = (host, port.unwrap_or(invite.port));
        Ok(Bound {
            server,
            invite,
            local_invite,
        })
    }

    pub fn state_folder(&self) -> anyhow::Result<StateFolder> {
        let usual = || {
            Some(
                dirs::state_dir()
                    .or_else(dirs::data_local_dir)?
                    .join("melwire"),
            )
        };
        let path = self.state_dir.clone().or_else(usual);
        let path = path.context("there is no home folder to keep secrets in; give --state-dir")?;
        Ok(StateFolder::open(&path)?)
    }

    /// Whether the operator brought the token, and so needs no file to learn it from.
    pub fn has_own_token(&self) -> bool {
        self.token_file.is_some()
    }
}

impl LimitOptions {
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

/// Parses `HOST:PORT`, or an IP address alone.
pub fn parse_address(text: &str) -> Result<SocketAddr, String> {
    if let Ok(ip) = text.parse() {
        return Ok(SocketAddr::new(ip, DEFAULT_PORT));
    }
    let first = text.to_socket_addrs().ok().and_then(|mut all| all.next());
    first.ok_or_else(|| "give an address and a port, such as 127.0.0.1:7878".into())
}

/// Parses `HOST` or `HOST:PORT`.
fn parse_advertised(text: &str) -> Result<(String, Option<u16>), String> {
    let checked = |host| Some(Invite::new(host, 0, ECHO_ROOM).ok()?.host);
    let with_port = || {
        let (host, port) = text.rsplit_once(':')?;
        Some((checked(host)?, Some(port.parse::<NonZeroU16>().ok()?.get())))
    };
    let parsed = checked(text).map(|host| (host, None)).or_else(with_port);
    parsed.ok_or_else(|| "give a name or an address, such as camp.example.org:7878".into())
}

/// Whether other machines may reach the address.
fn is_exposed(address: SocketAddr) -> bool {
    !address.ip().to_canonical().is_loopback()
}

fn reachable_here(listening: IpAddr) -> IpAddr {
    match listening {
        IpAddr::V4(ip) if ip.is_unspecified() => Ipv4Addr::LOCALHOST.into(),
        IpAddr::V6(ip) if ip.is_unspecified() => std::net::Ipv6Addr::LOCALHOST.into(),
        ip => ip,
    }
}

/// The address listened on, or if that is every address, the first interface's that others can use.
fn reachable_elsewhere(listening: IpAddr) -> IpAddr {
    if !listening.is_unspecified() {
        return listening;
    }
    let interfaces = if_addrs::get_if_addrs().unwrap_or_default().into_iter();
    let usable = interfaces.filter(|interface| {
        let same_family = interface.ip().is_ipv4() == listening.is_ipv4();
        same_family && !interface.is_loopback() && !interface.is_link_local()
    });
    let best = usable.min_by_key(|interface| (!interface.is_oper_up(), interface.index));
    best.map_or_else(|| reachable_here(listening), |interface| interface.ip())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_address_but_loopback_is_secured() {
        let exposed = |text| is_exposed(parse_address(text).unwrap());
        assert_eq!(["0.0.0.0", "::", "192.0.2.1:9"].map(exposed), [true; 3]);
        assert_eq!(
            ["127.0.0.2", "::1", "::ffff:127.0.0.1"].map(exposed),
            [false; 3]
        );
    }

    #[test]
    fn an_advertised_host_may_have_a_port() {
        for (text, host, port) in [
            ("camp.example.org", "camp.example.org", None),
            ("camp.example.org:443", "camp.example.org", Some(443)),
            ("2001:db8::1", "2001:db8::1", None),
            ("[2001:db8::1]:9", "2001:db8::1", Some(9)),
        ] {
            assert_eq!(parse_advertised(text), Ok((host.into(), port)));
        }
        for text in ["", "camp:0", "camp:", "http://camp"] {
            assert!(parse_advertised(text).is_err(), "{text}");
        }
    }
}
