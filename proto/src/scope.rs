//! From where a name or an address can be reached, as far as it shows.

use std::net::IpAddr;

use crate::host::split_zone;

/// Who can reach a host.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// Its own machine.
    Machine,
    /// Machines on the same cable or wireless network, with no router between.
    Link,
    /// Machines on the same private network.
    Private,
    /// Members of the same tailnet. Carrier-grade NAT uses the same range of IPv4 (RFC 6598).
    Tailscale,
    /// Members of the Yggdrasil network.
    Yggdrasil,
    /// Users of Tor.
    Onion,
    /// Anyone, unless a firewall is in the way.
    Public,
}

/// Domains that public DNS does not serve. Home routers commonly use the last three.
const PRIVATE_DOMAINS: [&str; 6] = [
    "local",
    "internal",
    "home.arpa",
    "localdomain",
    "lan",
    "home",
];

impl Scope {
    /// Judges a host by its text alone, and looks nothing up.
    pub fn of(host: &str) -> Self {
        let host = split_zone(host).0;
        if let Ok(ip) = host.parse() {
            return Self::of_address(ip);
        }
        let name = format!(".{}", host.trim_end_matches('.').to_ascii_lowercase());
        let is_in = |domain: &str| name.ends_with(&format!(".{domain}"));
        match () {
            () if is_in("onion") => Self::Onion,
            () if is_in("localhost") => Self::Machine,
            () if is_in("ts.net") => Self::Tailscale,
            () if PRIVATE_DOMAINS.into_iter().any(is_in) || !host.contains('.') => Self::Private,
            () => Self::Public,
        }
    }

    /// Judges an address by the range that it is in.
    pub fn of_address(ip: IpAddr) -> Self {
        match ip.to_canonical() {
            ip if ip.is_loopback() || ip.is_unspecified() => Self::Machine,
            IpAddr::V4(ip) => match ip.octets() {
                [100, 64..=127, ..] => Self::Tailscale,
                _ if ip.is_link_local() => Self::Link,
                _ if ip.is_private() => Self::Private,
                _ => Self::Public,
            },
            IpAddr::V6(ip) => match ip.segments() {
                [0xfd7a, 0x115c, 0xa1e0, ..] => Self::Tailscale,
                [0x200..=0x3ff, ..] => Self::Yggdrasil,
                _ if ip.is_unicast_link_local() => Self::Link,
                _ if ip.is_unique_local() => Self::Private,
                _ => Self::Public,
            },
        }
    }

    /// What to tell users of such a host, as the rest of a sentence that begins with the host.
    pub fn restriction(self) -> Option<&'static str> {
        Some(match self {
            Self::Machine => "is a loopback address, which leads each machine to itself",
            Self::Link => "is link-local, and works only on the same cable or Wi-Fi",
            Self::Private => "is private, and works only on the same network",
            Self::Tailscale => "works only in the same Tailscale network, or behind the same NAT",
            Self::Yggdrasil => "works only for those who run Yggdrasil",
            Self::Onion => "works only through Tor, as with --proxy 127.0.0.1:9050",
            Self::Public => return None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_range_and_reserved_domain_has_its_scope() {
        for (scope, hosts) in [
            (Scope::Machine, "127.0.1.1 ::1 ::ffff:127.0.0.1 0.0.0.0"),
            (Scope::Machine, "LocalHost a.localhost."),
            (Scope::Link, "169.254.0.9 fe80::1 fe80::1%eth0"),
            (Scope::Private, "10.0.0.1 172.31.0.1 192.168.1.9 fd00::1"),
            (Scope::Private, "laptop pi.local nas.home.arpa"),
            (Scope::Tailscale, "100.64.0.1 fd7a:115c:a1e0::1 a.b.ts.net"),
            (Scope::Yggdrasil, "200::1 324:71e::1"),
            (Scope::Onion, "abc.onion www.abc.ONION. onion"),
            (Scope::Public, "172.32.0.1 100.128.0.1 2001:db8::1"),
            (Scope::Public, "onion.example.org a.bunion camp.example."),
        ] {
            for host in hosts.split(' ') {
                assert_eq!(Scope::of(host), scope, "{host}");
            }
        }
    }
}
