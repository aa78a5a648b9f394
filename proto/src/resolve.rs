//! From a host to its socket addresses. Every lookup goes through here, so that no `.onion` name
//! reaches DNS (RFC 7686).

use std::io;
use std::net::{IpAddr, Ipv6Addr, SocketAddr, SocketAddrV6, ToSocketAddrs};

use if_addrs::Interface;

use crate::host::split_zone;
use crate::scope::Scope;

/// The addresses of a host that `host::parse` has given. It blocks while a name is looked up.
///
/// # Errors
/// If the name is Tor's or is unknown, or a link-local address names no interface of this machine.
pub fn addresses(host: &str, port: u16) -> io::Result<Vec<SocketAddr>> {
    if Scope::of(host) == Scope::Onion {
        return Err(io::Error::other("a .onion name is never looked up in DNS"));
    }
    let Some(ip) = link_local(host) else {
        return Ok((host, port).to_socket_addrs()?.collect());
    };
    let (zone, links) = (split_zone(host).1, links());
    let named = links.iter().find(|link| Some(&*link.name) == zone);
    if let Some(index) = named.map_or_else(|| zone?.parse().ok(), |link| link.index) {
        return Ok(vec![SocketAddrV6::new(ip, port, 0, index).into()]);
    }
    let names = Vec::from_iter(links.iter().map(|link| &*link.name)).join(", ");
    Err(io::Error::other(match links.first() {
        Some(first) => format!(
            "its zone must name an interface of this machine ({names}), as in [{ip}%{}]",
            first.name
        ),
        None => "no interface of this machine has link-local IPv6".into(),
    }))
}

/// A link-local IPv6 host on each of this machine's links, whatever its zone. Empty for other hosts.
pub fn on_every_link(host: &str, port: u16) -> Vec<SocketAddr> {
    let Some(ip) = link_local(host) else {
        return Vec::new();
    };
    let indices = links().into_iter().filter_map(|link| link.index);
    let on_link = |index| SocketAddrV6::new(ip, port, 0, index).into();
    indices.map(on_link).collect()
}

/// Whether what is sent to `ip` stays on this machine.
pub fn is_own(ip: IpAddr) -> bool {
    let ip = ip.to_canonical();
    let is_listed = |links: Vec<Interface>| links.iter().any(|link| link.ip() == ip);
    Scope::of_address(ip) == Scope::Machine || if_addrs::get_if_addrs().is_ok_and(is_listed)
}

fn link_local(host: &str) -> Option<Ipv6Addr> {
    let ip = split_zone(host).0.parse().ok();
    ip.filter(Ipv6Addr::is_unicast_link_local)
}

/// The interfaces that have a link-local IPv6 address, once each.
fn links() -> Vec<Interface> {
    let mut links = if_addrs::get_if_addrs().unwrap_or_default();
    links.retain(|link| matches!(link.ip(), IpAddr::V6(ip) if ip.is_unicast_link_local()));
    links.sort_by_key(|link| link.index);
    links.dedup_by_key(|link| link.index);
    links
}
