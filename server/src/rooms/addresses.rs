//! Which connection id each address stands for, since most datagrams carry none.

use std::collections::HashMap;
use std::net::SocketAddr;

use melwire_link::Link;

/// Where a caller's link takes their datagrams to come from. Only the newest datagram changes that
/// (RFC 9000 section 9.3).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Sources {
    pub proven: Option<SocketAddr>,
    pub candidate: Option<SocketAddr>,
}

impl Sources {
    pub fn of(link: &Link<SocketAddr>) -> Self {
        Self {
            proven: link.datagram_address(),
            candidate: link.candidate_address(),
        }
    }

    fn each(self) -> impl Iterator<Item = SocketAddr> {
        self.proven.into_iter().chain(self.candidate)
    }
}

#[derive(Default)]
pub(super) struct Addresses(HashMap<SocketAddr, u16>);

impl Addresses {
    pub fn id_of(&self, address: SocketAddr) -> Option<u16> {
        self.0.get(&address).copied()
    }

    /// Follows a caller's link. One who only claims an address cannot take it from another.
    pub fn update(&mut self, id: u16, old: Sources, new: Sources) {
        for address in old.each() {
            if self.id_of(address) == Some(id) {
                self.0.remove(&address);
            }
        }
        self.0.extend(new.proven.map(|address| (address, id)));
        if let Some(address) = new.candidate {
            self.0.entry(address).or_insert(id);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use melwire_link::{DatagramSetup, Keys, Pacing, Role, Time};
    use melwire_proto::internal::carriers;

    use super::*;

    fn port(port: u16) -> SocketAddr {
        ([192, 0, 2, 1], port).into()
    }

    #[test]
    fn a_late_datagram_from_the_old_address_leaves_the_new_one_mapped() {
        let link = |role| {
            let (keys, carrier) = (Keys::from_bytes(&[1; 34]).unwrap(), carriers::udp(port(9)));
            Link::on_datagrams(
                &DatagramSetup {
                    keys,
                    role,
                    carrier,
                },
                Pacing::starting_at(1),
                Time::ZERO,
            )
        };
        let (mut caller, mut relay) = (
            link(Role::Caller(port(9))),
            link(Role::Relay { secret: [2; 16] }),
        );
        let (mut addresses, mut known) = (Addresses::default(), Sources::default());
        let mut deliver = |relay: &mut Link<_>, bytes: &[u8], from, now| {
            relay.receive_datagram(bytes, port(from), now).unwrap();
            let sources = Sources::of(relay);
            addresses.update(1, std::mem::replace(&mut known, sources), sources);
            [1, 2].map(|it| addresses.id_of(port(it)).is_some())
        };
        let (mut now, mut sent) = (Time::ZERO, Vec::new());
        let mut next = |caller: &mut Link<_>, relay: &mut Link<_>| loop {
            while let Some(datagram) = relay.poll_datagram(now) {
                caller.receive_datagram(&datagram.bytes, port(9), now);
            }
            match caller.poll_datagram(now) {
                Some(datagram) => break (datagram.bytes, now),
                None => now += Duration::from_millis(10),
            }
        };
        for held_back in [0, 2] {
            while relay.datagram_address().is_none() {
                let (bytes, now) = next(&mut caller, &mut relay);
                deliver(&mut relay, &bytes, 1, now);
            }
            sent.extend((0..held_back).map(|_| next(&mut caller, &mut relay).0));
        }
        // One comes while the new address is being validated, and one afterwards.
        let (bytes, now) = next(&mut caller, &mut relay);
        deliver(&mut relay, &bytes, 2, now);
        assert_eq!(deliver(&mut relay, &sent[0], 1, now), [true, true]);
        while relay.datagram_address() != Some(port(2)) {
            let (bytes, now) = next(&mut caller, &mut relay);
            deliver(&mut relay, &bytes, 2, now);
        }
        assert_eq!(deliver(&mut relay, &sent[1], 1, now), [false, true]);
    }

    #[test]
    fn only_a_proven_address_is_taken_from_another_caller() {
        let (mut addresses, none, address) =
            (Addresses::default(), Sources::default(), Some(port(1)));
        let (proven, claimed) = (
            Sources {
                proven: address,
                ..none
            },
            Sources {
                candidate: address,
                ..none
            },
        );
        addresses.update(1, none, proven);
        addresses.update(2, none, claimed);
        assert_eq!(addresses.id_of(port(1)), Some(1));
        addresses.update(2, claimed, proven);
        addresses.update(1, proven, none);
        assert_eq!(addresses.id_of(port(1)), Some(2));
    }
}
