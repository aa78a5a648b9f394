//! Who the caller is, when a request comes through a proxy.

use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::sync::Once;

use http::Uri;
use melwire_proto::internal::{Scope, host};
use tonic::Request;
use tonic::metadata::MetadataMap;

const HEADER: &str = "x-forwarded-for";

/// The proxies that the operator has named. Only their word on a caller's address is taken.
pub(crate) struct Proxies {
    ranges: Vec<RangeInclusive<IpAddr>>,
    warning: Once,
}

impl Proxies {
    pub fn new(ranges: Vec<RangeInclusive<IpAddr>>) -> Self {
        let warning = Once::new();
        Self { ranges, warning }
    }

    pub fn contains(&self, ip: IpAddr) -> bool {
        self.ranges.iter().any(|range| range.contains(&ip))
    }

    /// The caller's address, if `peer` is a proxy that gives it.
    ///
    /// Each proxy appends the address that it sees, and the caller may have written whatever comes
    /// before. So the list is read from its end, up to the first address that is not a proxy's.
    pub fn caller(&self, peer: IpAddr, metadata: &MetadataMap) -> Option<IpAddr> {
        if !self.contains(peer) {
            if metadata.contains_key(HEADER) {
                self.warning.call_once(|| {
                    tracing::warn!(%peer, "X-Forwarded-For is ignored; if this peer is your proxy, name it with --trusted-proxy");
                });
            }
            return None;
        }
        let lines = metadata.get_all(HEADER).iter().rev();
        let entries = lines.flat_map(|line| line.as_encoded_bytes().rsplit(|byte| *byte == b','));
        let mut caller = None;
        for ip in entries.map_while(parse_entry) {
            caller = Some(ip);
            if !self.contains(ip) {
                break;
            }
        }
        caller
    }
}

/// Whether a request from this machine was made to the server's own address, `own`. One that a proxy
/// or a tunnel passed on has the header, or names the address that its caller dialled. A caller who
/// fakes either sign only gets the limits that remote callers have.
pub(crate) fn is_direct<T>(request: &Request<T>, own: SocketAddr) -> bool {
    let is_own = |uri: &Uri| {
        let host = host::parse(uri.host()?).ok()?;
        let is_here =
            Scope::of(&host) == Scope::Machine || host.parse() == Ok(own.ip().to_canonical());
        Some(is_here && uri.port_u16()? == own.port())
    };
    !request.metadata().contains_key(HEADER)
        && request.extensions().get().and_then(is_own) == Some(true)
}

/// Some proxies add the port.
fn parse_entry(entry: &[u8]) -> Option<IpAddr> {
    let entry = str::from_utf8(entry).ok()?.trim();
    let with_port = || Some(entry.parse::<SocketAddr>().ok()?.ip());
    Some(entry.parse().ok().or_else(with_port)?.to_canonical())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_a_named_proxy_appended_is_believed() {
        let ip = |text: &str| text.parse::<IpAddr>().unwrap();
        let proxies = Proxies::new(vec![ip("10.0.0.0")..=ip("10.0.0.255")]);
        for (peer, lines, caller) in [
            ("10.0.0.1", &["192.0.2.9"][..], Some("192.0.2.9")),
            ("10.0.0.1", &["127.0.0.1, 192.0.2.9"], Some("192.0.2.9")),
            ("10.0.0.1", &["127.0.0.1", "192.0.2.9"], Some("192.0.2.9")),
            ("10.0.0.1", &["::1,192.0.2.9, 10.0.0.2"], Some("192.0.2.9")),
            ("10.0.0.1", &["::ffff:192.0.2.9"], Some("192.0.2.9")),
            ("10.0.0.1", &["[2001:db8::9]:4000"], Some("2001:db8::9")),
            ("10.0.0.1", &["10.0.0.7"], Some("10.0.0.7")),
            ("10.0.0.1", &["192.0.2.9, unknown"], None),
            ("10.0.0.1", &[], None),
            ("10.0.1.1", &["192.0.2.9"], None),
            ("::1", &["192.0.2.9"], None),
        ] {
            let mut metadata = MetadataMap::new();
            for line in lines {
                metadata.append(HEADER, line.parse().unwrap());
            }
            let found = proxies.caller(ip(peer), &metadata);
            assert_eq!(found, caller.map(ip), "{peer} {lines:?}");
        }
    }
}
