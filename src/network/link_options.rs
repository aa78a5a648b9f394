//! The options for the way to the server: the transport, a cap, and a proxy.

use std::env;

use anyhow::Context;
use melwire_client::{Proxy, ProxyError, Settings, Transport};
use melwire_proto::internal::carriers::MIN_WIRE_BPS;

use super::progress;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum TransportOption {
    /// Datagrams while they get through, and otherwise gRPC
    Auto,
    /// Datagrams only
    Udp,
    /// The gRPC stream only
    Grpc,
}

impl From<TransportOption> for Transport {
    fn from(option: TransportOption) -> Self {
        match option {
            TransportOption::Auto => Self::Auto,
            TransportOption::Udp => Self::Udp,
            TransportOption::Grpc => Self::Grpc,
        }
    }
}

#[derive(clap::Args)]
pub struct LinkOptions {
    /// What carries the speech
    #[arg(long, value_name = "WAY", default_value = "auto")]
    transport: TransportOption,
    /// Cap each direction at so many bit/s, IP's headers included: 1000 or more
    #[arg(long, value_name = "N", value_parser = parse_wire_rate)]
    pub max_wire_rate: Option<u32>,
    /// Save bytes both ways, for a link that is paid by the byte. Adds 0.6 s of delay
    #[arg(long)]
    metered: bool,
}

impl LinkOptions {
    pub fn apply(&self, settings: &mut Settings) {
        settings.transport = self.transport.into();
        settings.max_wire_bps = self.max_wire_rate;
        settings.metered = self.metered;
    }
}

pub fn parse_wire_rate(text: &str) -> Result<u32, String> {
    let bps = text.trim().parse().ok().filter(|bps| *bps >= MIN_WIRE_BPS);
    bps.ok_or_else(|| format!("give a whole number of bits a second, {MIN_WIRE_BPS} or more"))
}

/// The proxy for `host`: the one given, where an empty text is none, or else the environment's.
pub fn choose_proxy(given: Option<&str>, host: &str) -> anyhow::Result<Option<Proxy>> {
    if let Some(given) = given {
        let proxy = (!given.is_empty()).then(|| given.parse()).transpose();
        return proxy.context("cannot use --proxy");
    }
    let is_exempt = variable("NO_PROXY").is_some_and(|list| is_listed(host, &list));
    let Some(text) = variable("ALL_PROXY").filter(|_| !is_exempt) else {
        return Ok(None);
    };
    match text.parse() {
        // Many set it for the web. A SOCKS proxy of another version is meant for us, and is an error.
        Err(ProxyError::Scheme) if text.trim().to_ascii_lowercase().starts_with("http") => {
            progress::note(
                "warning: ALL_PROXY names an HTTP proxy, which cannot carry a call; calling directly",
            );
            Ok(None)
        }
        proxy => Ok(Some(proxy.context("cannot use ALL_PROXY")?)),
    }
}

/// In either case, the lower first, as curl has it.
fn variable(name: &str) -> Option<String> {
    let values = [name.to_ascii_lowercase(), name.to_owned()].map(env::var_os);
    let values = values
        .into_iter()
        .flatten()
        .filter(|value| !value.is_empty());
    values
        .map(|value| value.to_string_lossy().into_owned())
        .next()
}

/// Whether a list in the manner of `NO_PROXY` holds the host or a domain that it is in.
fn is_listed(host: &str, list: &str) -> bool {
    let host = host.to_ascii_lowercase();
    let is_name = host.parse::<std::net::IpAddr>().is_err();
    list.to_ascii_lowercase().split([',', ' ']).any(|entry| {
        let entry = entry.trim_matches(['.', '[', ']']);
        let is_within = is_name && !entry.is_empty() && host.ends_with(&format!(".{entry}"));
        entry == "*" || entry == host || is_within
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_proxy_lists_hosts_and_their_domains() {
        let listed = |host| is_listed(host, "localhost, .Example.org,[::1],0.1,");
        assert_eq!(
            ["LOCALHOST", "camp.example.org", "::1"].map(listed),
            [true; 3]
        );
        assert_eq!(
            ["badexample.org", "127.0.0.1", "camp."].map(listed),
            [false; 3]
        );
        assert!(is_listed("anywhere", "*"));
    }
}
