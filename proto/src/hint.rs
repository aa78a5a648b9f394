//! The query of an invite, which lets a caller join in datagrams.

use std::fmt;
use std::net::SocketAddr;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

/// One for each family of addresses.
const MAX_ADDRESSES: usize = 2;

/// What a caller needs for the handshake, besides the fingerprint and the token.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DatagramHint {
    /// The server's static key.
    pub key: [u8; 32],
    /// Where datagrams go, if not to the invite's host and port.
    pub addresses: Vec<SocketAddr>,
}

impl DatagramHint {
    /// What cannot be read is skipped, since gRPC still leads to the room.
    pub(crate) fn read(query: &str) -> Option<Self> {
        let values = |name| {
            query
                .split([',', '&'])
                .filter_map(move |it| it.strip_prefix(name))
        };
        let key = URL_SAFE_NO_PAD.decode(values("k1=").next()?).ok()?;
        let addresses = values("udp=").filter_map(|address| address.parse().ok());
        Some(Self {
            key: key.try_into().ok()?,
            addresses: addresses.take(MAX_ADDRESSES).collect(),
        })
    }
}

/// With commas between the parts, since a shell would end the command at `&`.
impl fmt::Display for DatagramHint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "k1={}", URL_SAFE_NO_PAD.encode(self.key))?;
        // A zone means nothing beyond this machine.
        let mut addresses = self
            .addresses
            .iter()
            .map(|it| SocketAddr::new(it.ip(), it.port()));
        addresses.try_for_each(|address| write!(f, ",udp={address}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hint_is_read_among_later_ones_and_a_damaged_one_is_none() {
        let addresses = ["192.0.2.7:9", "[2001:db8::7]:9"]
            .map(|it| it.parse().unwrap())
            .to_vec();
        let hint = DatagramHint {
            key: [0xfb; 32],
            addresses,
        };
        let text = hint.to_string();
        assert_eq!(
            DatagramHint::read(&format!("later=1&{text},udp=192.0.2.8:9,k2=é")),
            Some(hint)
        );
        for damaged in ["", "k1=", "k1=é", &text[..40], &text.replace("k1", "k2")] {
            assert_eq!(DatagramHint::read(damaged), None, "{damaged}");
        }
    }
}
