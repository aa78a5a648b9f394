//! The options for a server's datagrams: where they are taken, and where callers send them.

use std::net::{IpAddr, SocketAddr};

use anyhow::{Context, bail};
use melwire_proto::internal::{Scope, resolve};
use melwire_server::Config;

use super::addresses::{can_bind, parse_address_or, parse_advertised};

#[derive(clap::Args)]
pub struct UdpOptions {
    /// Where to take datagrams, if not where gRPC is served [default port: that of --listen]
    #[arg(long, value_name = "ADDRESS", value_parser = |text: &str| parse_address_or(text, 0), conflicts_with = "no_udp")]
    listen_udp: Option<SocketAddr>,
    /// Where callers send datagrams, if not to where they reach gRPC, as behind a proxy [default port: the one that takes them]
    #[arg(long, value_name = "HOST[:PORT]", value_parser = parse_reachable, conflicts_with = "no_udp")]
    advertise_udp: Option<(String, Option<u16>)>,
    /// Take no datagrams: all calls stay on gRPC
    #[arg(long)]
    no_udp: bool,
}

fn parse_reachable(text: &str) -> Result<(String, Option<u16>), String> {
    let is_port = |host: &str| host.bytes().all(|byte| byte.is_ascii_digit());
    let is_usable = |host: &str| host.parse().map_or(!is_port(host), is_unicast);
    let parsed = parse_advertised(text)
        .ok()
        .filter(|(host, _)| is_usable(host));
    parsed.ok_or_else(|| "give an address that callers can reach, such as 192.0.2.7:7878".into())
}

fn is_unicast(ip: IpAddr) -> bool {
    !ip.is_unspecified() && !ip.is_multicast()
}

impl UdpOptions {
    /// Gives a warning if callers are sent where the server does not seem to take their datagrams.
    pub fn apply(&self, config: &mut Config) -> anyhow::Result<Option<String>> {
        (config.datagrams, config.udp_address) = (!self.no_udp, self.listen_udp);
        let Some((host, port)) = &self.advertise_udp else {
            config.advertised_udp = self.implied(config.address)?;
            return Ok(None);
        };
        let bound = self
            .listen_udp
            .unwrap_or(config.address)
            .ip()
            .to_canonical();
        let found = resolve::addresses(host, port.unwrap_or(0));
        let mut found = found.with_context(|| format!("cannot use --advertise-udp {host}"))?;
        for address in &mut found {
            address.set_ip(address.ip().to_canonical());
        }
        let chosen = choose(host, &found, bound)?;
        (config.advertised_udp, config.advertised_udp_v6) =
            (Some(chosen[0]), chosen.get(1).copied());
        let doubt_about = |address: &SocketAddr| doubt(address.ip(), bound, can_bind(address.ip()));
        Ok(chosen.iter().find_map(doubt_about))
    }

    /// What callers must be told when only `--listen-udp` is given.
    fn implied(&self, grpc: SocketAddr) -> anyhow::Result<Option<SocketAddr>> {
        let Some(mut udp) = self.listen_udp else {
            return Ok(None);
        };
        if udp.ip().is_unspecified() {
            if [0, grpc.port()].contains(&udp.port()) {
                return Ok(None);
            }
            if grpc.ip().is_unspecified() || grpc.ip().is_loopback() {
                bail!("callers cannot know of --listen-udp's port; give --advertise-udp too");
            }
            udp.set_ip(grpc.ip());
        }
        Ok(Some(udp))
    }
}

/// Of the addresses `found` for `host`, the best of each family for a socket at `bound`, IPv4 first.
/// An address that the operator has spelled out is taken as it is.
fn choose(host: &str, found: &[SocketAddr], bound: IpAddr) -> anyhow::Result<Vec<SocketAddr>> {
    if host.contains(':') || host.parse::<IpAddr>().is_ok() {
        return Ok(found.to_vec());
    }
    // Many systems give their own name a loopback address, and list link-local ones beside the rest.
    let is_reachable = |ip: IpAddr| match Scope::of_address(ip) {
        _ if ip == bound => true,
        Scope::Machine => Scope::of(host) == Scope::Machine,
        Scope::Link => ip.is_ipv4(),
        _ => true,
    };
    let is_usable = |ip| is_unicast(ip) && takes_family(bound, ip) && is_reachable(ip);
    let mut usable = Vec::from_iter(found.iter().copied().filter(|it| is_usable(it.ip())));
    let is_public = |ip| Scope::of_address(ip) == Scope::Public;
    usable.sort_by_key(|it| (it.is_ipv6(), !is_public(it.ip()), it.ip() != bound));
    usable.dedup_by_key(|address| address.is_ipv6());
    if usable.is_empty() {
        let found = Vec::from_iter(found.iter().map(|address| address.ip().to_string()));
        bail!(
            "--advertise-udp {host} resolves here to {}, by which no caller reaches the UDP socket \
             on {bound}; give the public address itself, or another --listen-udp",
            found.join(" and ")
        );
    }
    Ok(usable)
}

fn takes_family(bound: IpAddr, ip: IpAddr) -> bool {
    bound.is_ipv4() == ip.is_ipv4() || (bound.is_ipv6() && bound.is_unspecified())
}

/// An `advertised` address that is not this machine's own may be that of a router, which forwards.
fn doubt(advertised: IpAddr, bound: IpAddr, is_own: bool) -> Option<String> {
    let is_elsewhere = advertised != bound && !bound.is_unspecified();
    if !takes_family(bound, advertised) || (is_elsewhere && (is_own || bound.is_loopback())) {
        return Some(format!(
            "callers send datagrams to {advertised}, but they are taken only on {bound}; give --listen-udp"
        ));
    }
    (advertised.is_loopback() && !bound.is_loopback())
        .then(|| format!("callers send datagrams to {advertised}, which no other machine reaches"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ip(text: &str) -> IpAddr {
        text.parse().unwrap()
    }

    #[test]
    fn a_name_gives_the_addresses_that_lead_callers_to_the_socket() {
        let all = "::1 fe80::1 2001:db8::7 127.0.1.1 10.0.0.7 192.0.2.7";
        for (host, found, bound, chosen) in [
            ("camp", all, "0.0.0.0", "192.0.2.7"),
            ("camp", all, "10.0.0.7", "192.0.2.7"),
            ("camp", all, "::", "192.0.2.7 2001:db8::7"),
            ("camp", all, "2001:db8::7", "2001:db8::7"),
            ("camp", "192.0.2.6 192.0.2.7", "192.0.2.7", "192.0.2.7"),
            ("camp", "127.0.1.1", "0.0.0.0", ""),
            ("camp", "127.0.1.1", "127.0.0.1", ""),
            ("camp", "2001:db8::7", "0.0.0.0", ""),
            ("localhost", "::1 127.0.0.1", "127.0.0.1", "127.0.0.1"),
            ("2001:db8::7", "2001:db8::7", "0.0.0.0", "2001:db8::7"),
        ] {
            let found = Vec::from_iter(found.split(' ').map(|it| SocketAddr::new(ip(it), 9)));
            let given = choose(host, &found, ip(bound)).unwrap_or_default();
            let given = Vec::from_iter(given.iter().map(|address| address.ip().to_string()));
            assert_eq!(given.join(" "), chosen, "{host} {found:?} {bound}");
        }
    }

    #[test]
    fn an_address_that_cannot_lead_to_the_socket_is_doubted() {
        for (advertised, bound, is_own, is_doubted) in [
            ("192.0.2.7", "10.0.0.7", true, true),
            ("192.0.2.7", "10.0.0.7", false, false),
            ("192.0.2.7", "127.0.0.1", false, true),
            ("192.0.2.7", "::", true, false),
            ("2001:db8::7", "0.0.0.0", true, true),
            ("127.0.0.1", "0.0.0.0", true, true),
            ("127.0.0.1", "127.0.0.1", true, false),
        ] {
            let doubt = doubt(ip(advertised), ip(bound), is_own);
            assert_eq!(doubt.is_some(), is_doubted, "{advertised} {bound}");
        }
    }

    #[test]
    fn what_no_caller_could_send_to_is_refused() {
        for text in ["0.0.0.0", "[::]:9", "224.0.0.1", "192.0.2.7:0", "7878", ""] {
            assert!(parse_reachable(text).is_err(), "{text}");
        }
    }
}
