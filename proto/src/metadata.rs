//! The metadata of a call: how its ends agree on datagrams and on a cap, and how it ends for good.
//!
//! It travels beside the messages, so an end that knows none of it makes the call as ever.

use std::net::SocketAddr;

use melwire_link::Keys;
use tonic::Status;
use tonic::metadata::{AsciiMetadataValue, BinaryMetadataValue, MetadataMap};

use crate::carriers::MIN_WIRE_BPS;

const DATAGRAMS: &str = "melwire-datagrams";
const MAX_RATE: &str = "melwire-max-rate";
const KEY_OFFER: &str = "melwire-key-offer-bin";
const PRIVATE: &str = "melwire-private";
const METERED: &str = "melwire-metered";
const KEYS: &str = "melwire-keys-bin";
const ADDRESS: &str = "melwire-udp";
const ENDED: &str = "melwire-ended";

/// What a caller asks for, in the head of the request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Offer {
    /// Absent if the caller wants no datagrams.
    pub datagrams: Option<DatagramUse>,
    /// The most that the server is to send.
    pub max_wire_bps: Option<u32>,
    /// Whether the caller pays by the byte.
    pub is_metered: bool,
}

/// How far a caller relies on datagrams.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DatagramUse {
    /// Where they get through.
    Auto,
    /// No speech is to go on the stream.
    Only,
}

/// What the server grants, in the head of the response.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Answer {
    /// Absent if the server takes no datagrams.
    pub keys: Option<Keys>,
    /// Where they go, if not to the stream's address and port.
    pub address: Option<SocketAddr>,
    /// The most that the caller is to send.
    pub max_wire_bps: Option<u32>,
    /// Whether the server has taken the caller's key offer. One of an earlier version ignores it.
    pub is_private: bool,
}

impl Offer {
    /// Adds it to a request.
    pub fn write(&self, metadata: &mut MetadataMap) {
        let word = self.datagrams.map(|datagrams| match datagrams {
            DatagramUse::Auto => "auto",
            DatagramUse::Only => "only",
        });
        put(metadata, DATAGRAMS, word);
        put(metadata, METERED, self.is_metered.then_some(true));
        put(metadata, MAX_RATE, self.max_wire_bps);
    }

    /// Reads a request's. What a later version may mean by other words is ignored.
    ///
    /// # Errors
    /// If the cap is no number, since ignoring it would cost the caller money.
    pub fn read(metadata: &MetadataMap) -> Result<Self, String> {
        let max_wire_bps = read_cap(metadata);
        if max_wire_bps.is_none() && metadata.contains_key(MAX_RATE) {
            return Err(format!(
                "{MAX_RATE} must be a whole number of bits a second"
            ));
        }
        let datagrams = match text(metadata, DATAGRAMS) {
            Some("auto") => Some(DatagramUse::Auto),
            Some("only") => Some(DatagramUse::Only),
            _ => None,
        };
        Ok(Self {
            datagrams,
            max_wire_bps,
            is_metered: text(metadata, METERED) == Some("true"),
        })
    }
}

impl Answer {
    /// Adds it to a response.
    pub fn write(&self, metadata: &mut MetadataMap) {
        if let Some(keys) = &self.keys {
            let mut value = BinaryMetadataValue::from_bytes(&keys.to_bytes());
            value.set_sensitive(true);
            metadata.insert_bin(KEYS, value);
        }
        put(metadata, ADDRESS, self.address);
        put(metadata, PRIVATE, self.is_private.then_some(true));
        put(metadata, MAX_RATE, self.max_wire_bps);
    }

    /// Reads a response's. A grant that cannot be read is none.
    pub fn read(metadata: &MetadataMap) -> Self {
        let address = text(metadata, ADDRESS).and_then(|address| address.parse().ok());
        let keys = metadata.get_bin(KEYS);
        let keys = keys.filter(|_| address.is_some() || !metadata.contains_key(ADDRESS));
        Self {
            keys: keys.and_then(|keys| Keys::from_bytes(&keys.to_bytes().ok()?)),
            address,
            max_wire_bps: read_cap(metadata),
            is_private: metadata.contains_key(PRIVATE),
        }
    }
}

/// Adds a private caller's offer to a request. An empty one is left out.
pub fn write_key_offer(metadata: &mut MetadataMap, offer: &[u8]) {
    if !offer.is_empty() {
        metadata.insert_bin(KEY_OFFER, BinaryMetadataValue::from_bytes(offer));
    }
}

/// A request's offer, or nothing.
pub fn read_key_offer(metadata: &MetadataMap) -> Vec<u8> {
    let offer = metadata
        .get_bin(KEY_OFFER)
        .and_then(|offer| offer.to_bytes().ok());
    offer.unwrap_or_default().to_vec()
}

/// Marks a status as the end of the call, so that the caller does not rejoin.
pub fn mark_ended(mut status: Status) -> Status {
    put(status.metadata_mut(), ENDED, Some(true));
    status
}

/// Whether [`mark_ended`] has marked the status.
pub fn has_ended(status: &Status) -> bool {
    status.metadata().contains_key(ENDED)
}

fn read_cap(metadata: &MetadataMap) -> Option<u32> {
    let cap: u32 = text(metadata, MAX_RATE)?.parse().ok()?;
    Some(cap.max(MIN_WIRE_BPS))
}

fn text<'a>(metadata: &'a MetadataMap, key: &str) -> Option<&'a str> {
    metadata.get(key)?.to_str().ok()
}

fn put(metadata: &mut MetadataMap, key: &'static str, value: Option<impl ToString>) {
    if let Some(value) = value {
        let value = AsciiMetadataValue::try_from(value.to_string());
        metadata.insert(key, value.expect("words, numbers and addresses are ASCII"));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_offer_and_an_answer_come_through_and_their_absence_means_the_stream() {
        let offer = Offer {
            datagrams: Some(DatagramUse::Only),
            max_wire_bps: Some(2400),
            is_metered: true,
        };
        let answer = Answer {
            keys: Keys::from_bytes(&[7; 34]),
            address: "[2001:db8::1]:9".parse().ok(),
            max_wire_bps: Some(2400),
            is_private: true,
        };
        let mut metadata = MetadataMap::new();
        assert_eq!(Offer::read(&metadata), Ok(Offer::default()));
        assert_eq!(Answer::read(&metadata), Answer::default());
        offer.write(&mut metadata);
        answer.write(&mut metadata);
        assert_eq!(
            (Offer::read(&metadata), Answer::read(&metadata)),
            (Ok(offer), answer)
        );

        put(&mut metadata, ADDRESS, Some("somewhere"));
        put(&mut metadata, MAX_RATE, Some("2.4k"));
        assert_eq!(Answer::read(&metadata).keys, None);
        assert!(Offer::read(&metadata).unwrap_err().contains("whole number"));
    }
}
