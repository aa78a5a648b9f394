//! A server's name or address as text, with the zone that a link-local IPv6 address needs.

use std::net::Ipv6Addr;

use crate::InviteError;
use crate::text::check_room;

/// Several times the longest name that Linux gives an interface.
const MAX_ZONE_BYTES: usize = 64;

/// Checks a host, and gives it without brackets and with a plain `%` before any zone.
///
/// A zone follows `%25`, as in a URL (RFC 6874), or `%` alone, as people type it. So a zone that
/// itself begins with 25 and goes on must be given in the first way.
///
/// # Errors
/// If it is neither a name nor an address, or has a zone that is malformed or out of place.
pub fn parse(text: &str) -> Result<String, InviteError> {
    let bare = text.strip_prefix('[').and_then(|t| t.strip_suffix(']'));
    let (host, zone) = split_zone(bare.unwrap_or(text));
    let is_name = host.bytes().any(|b| b.is_ascii_alphanumeric()) && check_room(host).is_ok();
    match (host.parse::<Ipv6Addr>(), zone) {
        (Ok(ip), Some(zone)) => {
            let unescaped = zone.strip_prefix("25").filter(|rest| !rest.is_empty());
            let zone = unescaped.unwrap_or(zone);
            let is_valid = zone.len() <= MAX_ZONE_BYTES && check_room(zone).is_ok();
            match is_valid && ip.is_unicast_link_local() {
                true => Ok(format!("{host}%{zone}")),
                false => Err(InviteError::Zone),
            }
        }
        (ip, None) if ip.is_ok() || is_name => Ok(host.to_owned()),
        _ => Err(InviteError::Host),
    }
}

/// The name or address, and the zone if there is one.
pub fn split_zone(host: &str) -> (&str, Option<&str>) {
    match host.split_once('%') {
        Some((address, zone)) => (address, Some(zone)),
        None => (host, None),
    }
}

/// `HOST:PORT`, with an IPv6 address in brackets.
pub fn with_port(host: &str, port: u16) -> String {
    match host.contains(':') {
        true => format!("[{host}]:{port}"),
        false => format!("{host}:{port}"),
    }
}
