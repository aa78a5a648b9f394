//! The addresses that a server listens on, and those by which it is reached.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::num::NonZeroU16;
use std::ops::RangeInclusive;
use std::str::FromStr;

use if_addrs::Interface;
use ipnet::IpNet;
use melwire_proto::internal::{check_room, host, resolve};
use melwire_proto::{DEFAULT_PORT, InviteError};

/// Addresses set aside for documentation, which only a default route leads to.
const ELSEWHERE: [IpAddr; 2] = [
    IpAddr::V4(Ipv4Addr::new(203, 0, 113, 1)),
    IpAddr::V6(Ipv6Addr::new(0x3fff, 0, 0, 0, 0, 0, 0, 1)),
];

/// Where a server listens.
#[derive(Clone, Copy)]
pub struct Listening {
    pub address: SocketAddr,
    /// Whether others are given an IPv4 address if there is one, as more of them can reach it.
    prefers_ipv4: bool,
}

impl Listening {
    pub fn on(address: SocketAddr) -> Self {
        let prefers_ipv4 = address.is_ipv4();
        Self {
            address,
            prefers_ipv4,
        }
    }

    /// Every address of both families, or of IPv4 on a system without IPv6.
    pub fn everywhere() -> Self {
        let ip = match can_bind(Ipv6Addr::UNSPECIFIED.into()) {
            true => Ipv6Addr::UNSPECIFIED.into(),
            false => Ipv4Addr::UNSPECIFIED.into(),
        };
        Self {
            address: SocketAddr::new(ip, DEFAULT_PORT),
            prefers_ipv4: true,
        }
    }

    /// Whether other machines may reach it.
    pub fn is_exposed(self) -> bool {
        !self.address.ip().to_canonical().is_loopback()
    }

    /// The host of an invite for this machine.
    pub fn here(self) -> String {
        let loopbacks = [Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()];
        let usable = loopbacks.into_iter().filter(|ip| can_bind(*ip));
        self.with_zone(self.choose(usable).unwrap_or(self.address.ip()))
    }

    /// The host of an invite for others: the address of the default route, or else of the first
    /// interface that is up. A link-local address comes last.
    pub fn elsewhere(self) -> String {
        let mut interfaces = if_addrs::get_if_addrs().unwrap_or_default();
        interfaces.retain(|interface| !interface.is_loopback());
        interfaces.sort_by_key(|interface| (!interface.is_oper_up(), interface.index));
        let (links, wider): (Vec<_>, Vec<_>) = interfaces.iter().partition(|it| it.is_link_local());
        let routed = ELSEWHERE.into_iter().filter_map(source_toward);
        let routed = routed.filter(|ip| wider.iter().any(|interface| interface.ip() == *ip));
        let first = |interfaces: &[&Interface], is_up| {
            let interfaces = interfaces.iter().filter(|it| it.is_oper_up() == is_up);
            self.choose(interfaces.map(|interface| interface.ip()))
        };
        // Tunnels report no state, so an interface that is not known to be up may still work.
        let chosen = self.choose(routed).or_else(|| first(&wider, true));
        let chosen = chosen.or_else(|| first(&wider, false));
        let chosen = chosen.or_else(|| first(&links, true));
        chosen.map_or_else(|| self.here(), |ip| self.with_zone(ip))
    }

    /// Adds its interface to a link-local IPv6 address: by name, if that can stand in an invite.
    fn with_zone(self, ip: IpAddr) -> String {
        let (IpAddr::V6(v6), SocketAddr::V6(own)) = (ip, self.address) else {
            return ip.to_string();
        };
        let is_meant =
            |it: &Interface| it.ip() == ip && [Some(0), it.index].contains(&Some(own.scope_id()));
        let mut interfaces = if_addrs::get_if_addrs().unwrap_or_default().into_iter();
        match interfaces
            .find(is_meant)
            .filter(|_| v6.is_unicast_link_local())
        {
            Some(it) if check_room(&it.name).is_ok() => format!("{ip}%{}", it.name),
            Some(Interface {
                index: Some(index), ..
            }) => format!("{ip}%{index}"),
            _ => ip.to_string(),
        }
    }

    /// The address listened on, or if that is every address, the first of the preferred family.
    fn choose(self, addresses: impl Iterator<Item = IpAddr>) -> Option<IpAddr> {
        let own = self.address.ip();
        if !own.is_unspecified() {
            return Some(own);
        }
        let served = addresses.filter(|ip| own.is_ipv6() || ip.is_ipv4());
        served.min_by_key(|ip| ip.is_ipv4() != self.prefers_ipv4)
    }
}

/// Whether the address is this machine's.
pub fn can_bind(ip: IpAddr) -> bool {
    UdpSocket::bind((ip, 0)).is_ok()
}

/// The address that the system would send from. Connecting a UDP socket sends nothing.
fn source_toward(ip: IpAddr) -> Option<IpAddr> {
    let any: IpAddr = match ip {
        IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    let socket = UdpSocket::bind((any, 0)).ok()?;
    socket.connect((ip, DEFAULT_PORT)).ok()?;
    Some(socket.local_addr().ok()?.ip())
}

/// Parses `HOST:PORT`, or an IP address alone.
pub fn parse_address(text: &str) -> Result<SocketAddr, String> {
    parse_address_or(text, DEFAULT_PORT)
}

/// As [`parse_address`], with the port that an IP address alone gets.
pub fn parse_address_or(text: &str, usual_port: u16) -> Result<SocketAddr, String> {
    const ADVICE: &str = "give an address and a port, such as 127.0.0.1:7878";
    if let Ok(address) = text.parse() {
        return Ok(address);
    }
    let (host, port) = split_port(text, ADVICE)?;
    if port.is_none() && host::split_zone(&host).0.parse::<IpAddr>().is_err() {
        return Err(ADVICE.into());
    }
    let found = resolve::addresses(&host, port.unwrap_or(usual_port));
    let found = found.map_err(|cause| format!("{cause}; {ADVICE}"))?;
    found.first().copied().ok_or_else(|| ADVICE.into())
}

/// Parses `HOST` or `HOST:PORT`.
pub fn parse_advertised(text: &str) -> Result<(String, Option<u16>), String> {
    let advice = "give a name or an address, such as camp.example.org:7878";
    let (host, port) = split_port::<NonZeroU16>(text, advice)?;
    Ok((host, port.map(NonZeroU16::get)))
}

fn split_port<Port: FromStr>(text: &str, advice: &str) -> Result<(String, Option<Port>), String> {
    let parsed = host::parse(text).map(|host| (host, None)).or_else(|fault| {
        let split = text.rsplit_once(':');
        match split.and_then(|(host, port)| Some((host, port.parse().ok()?))) {
            Some((host, port)) => Ok((host::parse(host)?, Some(port))),
            None => Err(fault),
        }
    });
    parsed.map_err(|fault| match fault {
        InviteError::Zone => fault.to_string(),
        _ => advice.into(),
    })
}

/// Parses an IP address, or a network in CIDR notation.
pub fn parse_network(text: &str) -> Result<RangeInclusive<IpAddr>, String> {
    let text = text.trim();
    let single = |_| {
        text.parse()
            .map(|ip: IpAddr| IpNet::from(ip.to_canonical()))
    };
    let network = text.parse::<IpNet>().or_else(single);
    let network = network.map_err(|_| "give an IP address or a network, such as 10.0.0.0/24")?;
    Ok(network.network()..=network.broadcast())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_address_but_loopback_is_secured() {
        let exposed = |text| Listening::on(parse_address(text).unwrap()).is_exposed();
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
            ("fe80::1%eth0", "fe80::1%eth0", None),
            ("[fe80::1%eth0]", "fe80::1%eth0", None),
            ("[fe80::1%25eth0]:9", "fe80::1%eth0", Some(9)),
        ] {
            assert_eq!(parse_advertised(text), Ok((host.into(), port)));
        }
        for text in ["", "camp:0", "camp:", "http://camp"] {
            assert!(parse_advertised(text).is_err(), "{text}");
        }
        assert!(parse_advertised("[::1%lo]:9").unwrap_err().contains("zone"));
    }

    #[test]
    fn a_network_is_one_address_or_a_range() {
        for (text, first, last) in [
            ("10.0.0.7", "10.0.0.7", "10.0.0.7"),
            ("::ffff:10.0.0.7", "10.0.0.7", "10.0.0.7"),
            (" 10.0.0.7/24", "10.0.0.0", "10.0.0.255"),
            ("fd00::/112", "fd00::", "fd00::ffff"),
        ] {
            assert_eq!(
                parse_network(text),
                Ok(first.parse().unwrap()..=last.parse().unwrap())
            );
        }
        for text in ["", "proxy", "10.0.0.7/33", "10.0.0.7:80"] {
            assert!(parse_network(text).is_err(), "{text}");
        }
    }
}
