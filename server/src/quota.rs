//! Counts what each address or invite holds, so that one caller cannot take it all.

use std::collections::HashMap;
use std::hash::Hash;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;

use parking_lot::Mutex;

/// One subscriber gets a whole /64 of IPv6.
const IPV6_PREFIX: u128 = !0 << 64;

pub(crate) struct Quotas<K = IpAddr>(Arc<Mutex<HashMap<K, usize>>>);

/// Counts against its holder until it is dropped.
pub(crate) struct Share<K: Clone + Eq + Hash = IpAddr>(Quotas<K>, K);

/// What an address counts as.
pub(crate) fn subscriber(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() & IPV6_PREFIX).into(),
        address => address,
    }
}

impl<K> Default for Quotas<K> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<K: Clone + Eq + Hash> Quotas<K> {
    /// A share, unless the holder has `limit` already.
    pub fn take(&self, holder: K, limit: usize) -> Option<Share<K>> {
        let mut counts = self.0.lock();
        let count = counts.get(&holder).map_or(1, |count| count + 1);
        (count <= limit).then(|| {
            counts.insert(holder.clone(), count);
            Share(Self(self.0.clone()), holder)
        })
    }
}

impl<K: Clone + Eq + Hash> Drop for Share<K> {
    fn drop(&mut self) {
        let mut counts = self.0.0.lock();
        if let Some(count @ 2..) = counts.remove(&self.1) {
            counts.insert(self.1.clone(), count - 1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_subnet_of_ipv6_and_both_forms_of_an_ipv4_address_count_as_one() {
        let quotas = Quotas::default();
        let take = |address: &str| quotas.take(subscriber(address.parse().unwrap()), 1);
        let held = [
            "2001:db8::1",
            "2001:db8:0:1::1",
            "192.0.2.1",
            "::ffff:192.0.2.2",
        ]
        .map(take);
        assert!(held.iter().all(Option::is_some));
        assert!(take("2001:db8::2").is_none() && take("::ffff:192.0.2.1").is_none());
        drop(held);
        assert!(quotas.0.lock().is_empty());
    }
}
