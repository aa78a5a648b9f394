//! The header, the cipher (AES-128-CCM with a tag of 8 bytes) and the replay window.

use std::fmt;

use aes::Aes128Enc;
use aes::cipher::BlockCipherEncrypt;
use ccm::consts::{U8, U12};
use ccm::{AeadInOut, Ccm, KeyInit};

const HAS_ID: u8 = 0x80;
const IS_WIDE: u8 = 0x40;
const NARROW_BITS: u32 = 6;
const WIDE_BITS: u32 = 14;
const TAG_BYTES: usize = 8;

type Cipher = Ccm<Aes128Enc, U8, U12>;

/// What the server grants for one join.
#[derive(Clone, PartialEq, Eq)]
pub struct Keys {
    /// Tells the server whose key to try, when the caller's address does not.
    pub id: u16,
    /// For what the caller sends.
    pub up: [u8; 16],
    /// For what the server sends.
    pub down: [u8; 16],
}

impl Keys {
    /// The keys as the other end uses them.
    pub fn reversed(&self) -> Self {
        let Self { id, up, down } = *self;
        Self {
            id,
            up: down,
            down: up,
        }
    }

    /// Whether this is one of the first datagrams that the caller has sealed with these keys.
    pub fn is_from_caller(&self, datagram: &[u8]) -> bool {
        Opener::new(&self.up).open(datagram).is_some()
    }

    /// The id, and then each key.
    pub fn to_bytes(&self) -> Vec<u8> {
        [&self.id.to_be_bytes()[..], &self.up, &self.down].concat()
    }

    /// The reverse of [`Keys::to_bytes`]. Further bytes are left for later versions.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (id, keys) = bytes.split_first_chunk()?;
        let (up, down) = keys.split_first_chunk()?;
        Some(Self {
            id: u16::from_be_bytes(*id),
            up: *up,
            down: *down.first_chunk()?,
        })
    }
}

impl fmt::Debug for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut keys = f.debug_struct("Keys");
        keys.field("id", &self.id).finish_non_exhaustive()
    }
}

/// The id that a datagram claims, if it has one. Nothing has been authenticated yet.
pub fn connection_id(datagram: &[u8]) -> Option<u16> {
    Header::read(datagram)?.id
}

struct Header {
    /// The low `bits` of the counter.
    counter: u64,
    bits: u32,
    id: Option<u16>,
    length: usize,
}

impl Header {
    fn read(datagram: &[u8]) -> Option<Self> {
        let first = *datagram.first()?;
        let top = u64::from(first & !(HAS_ID | IS_WIDE));
        let (counter, bits, length) = match first & IS_WIDE {
            0 => (top, NARROW_BITS, 1),
            _ => (top << 8 | u64::from(*datagram.get(1)?), WIDE_BITS, 2),
        };
        let id = match first & HAS_ID {
            0 => None,
            _ => Some(u16::from_be_bytes(*datagram[length..].first_chunk()?)),
        };
        Some(Self {
            counter,
            bits,
            id,
            length: length + id.map_or(0, |_| 2),
        })
    }
}

/// How far beyond the next expected counter so many bits reach. The other quarter reaches back.
const fn reach(bits: u32) -> u64 {
    3 << (bits - 2)
}

fn nonce(counter: u64) -> ccm::Nonce<U12> {
    let mut nonce = [0; 12];
    nonce[4..].copy_from_slice(&counter.to_be_bytes());
    nonce.into()
}

/// Encrypts one direction. It cannot be cloned or set back, so no nonce is used twice.
pub(crate) struct Sealer {
    cipher: Cipher,
    next: u64,
}

impl Sealer {
    pub fn new(key: &[u8; 16]) -> Self {
        let cipher = Cipher::new(key.into());
        Self { cipher, next: 0 }
    }

    /// Gives the datagram and its counter. The peer is known to expect `expected` or a later one.
    pub fn seal(&mut self, payload: &[u8], id: Option<u16>, expected: u64) -> (Vec<u8>, u64) {
        let counter = self.next;
        self.next += 1;
        let flags = id.map_or(0, |_| HAS_ID);
        let top = |bits: u64| bits as u8 & !(HAS_ID | IS_WIDE);
        let mut datagram = Vec::with_capacity(4 + payload.len() + TAG_BYTES);
        match counter - expected < reach(NARROW_BITS) {
            true => datagram.push(flags | top(counter)),
            false => datagram.extend([flags | IS_WIDE | top(counter >> 8), counter as u8]),
        }
        datagram.extend(id.iter().flat_map(|id| id.to_be_bytes()));
        let header_length = datagram.len();
        datagram.extend_from_slice(payload);
        let (header, body) = datagram.split_at_mut(header_length);
        let tag = self
            .cipher
            .encrypt_inout_detached(&nonce(counter), header, body.into());
        datagram.extend(tag.expect("a datagram is far shorter than CCM's limit"));
        (datagram, counter)
    }
}

/// Decrypts one direction, and takes each datagram once.
pub(crate) struct Opener {
    cipher: Cipher,
    /// One more than the highest counter that has come.
    expected: u64,
    /// Bit `n` is set if `expected - 1 - n` has come.
    seen: u128,
}

impl Opener {
    pub fn new(key: &[u8; 16]) -> Self {
        Self {
            cipher: Cipher::new(key.into()),
            expected: 0,
            seen: 0,
        }
    }

    /// The payload and the counter. What is not authentic and new changes nothing.
    pub fn open(&mut self, datagram: &[u8]) -> Option<(Vec<u8>, u64)> {
        let header = Header::read(datagram)?;
        let span = 1 << header.bits;
        let lowest = (self.expected + reach(header.bits)).saturating_sub(span);
        let counter = lowest + header.counter.wrapping_sub(lowest) % span;
        let age = self.expected.checked_sub(counter + 1);
        if age.is_some_and(|age| age >= u128::BITS.into() || self.seen >> age & 1 == 1) {
            return None;
        }
        let (head, sealed) = datagram.split_at(header.length);
        let (body, tag) = sealed.split_last_chunk::<TAG_BYTES>()?;
        let mut payload = body.to_vec();
        let buffer = payload.as_mut_slice().into();
        self.cipher
            .decrypt_inout_detached(&nonce(counter), head, buffer, tag.into())
            .ok()?;
        match age {
            Some(age) => self.seen |= 1 << age,
            None => {
                let step = (counter + 1 - self.expected) as u32;
                (self.seen, self.expected) = (self.seen.unbounded_shl(step) | 1, counter + 1);
            }
        }
        Some((payload, counter))
    }
}

/// A source of numbers that nobody without its key can guess.
pub(crate) struct Secret {
    key: [u8; 16],
    drawn: u128,
}

impl Secret {
    pub fn new(key: [u8; 16]) -> Self {
        Self { key, drawn: 0 }
    }

    pub fn draw<const N: usize>(&mut self) -> [u8; N] {
        self.drawn += 1;
        let mut block = self.drawn.to_be_bytes().into();
        Aes128Enc::new((&self.key).into()).encrypt_block(&mut block);
        std::array::from_fn(|n| block[n])
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    const KEY: [u8; 16] = [7; 16];

    fn sealed(count: usize) -> Vec<Vec<u8>> {
        let mut sealer = Sealer::new(&KEY);
        let seal = |_| sealer.seal(b"speech", Some(9), 0).0;
        (0..count).map(seal).collect()
    }

    #[test]
    fn no_changed_bit_cut_or_extra_byte_gets_through_or_harms_the_original() {
        let (datagram, mut opener) = (sealed(1).remove(0), Opener::new(&KEY));
        for bit in 0..datagram.len() * 8 {
            let mut changed = datagram.clone();
            changed[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(opener.open(&changed), None);
            assert_eq!(opener.open(&datagram[..bit / 8]), None);
        }
        assert_eq!(opener.open(&[&datagram[..], &[0]].concat()), None);
        assert_eq!(Opener::new(&[8; 16]).open(&datagram), None);
        assert_eq!(opener.open(&datagram), Some((b"speech".to_vec(), 0)));
    }

    #[test]
    fn each_datagram_is_taken_once_in_any_order_within_the_window() {
        let (datagrams, mut opener) = (sealed(400), Opener::new(&KEY));
        let mut takes = |n: usize| opener.open(&datagrams[n]).is_some();
        assert_eq!([5, 0, 5, 0].map(&mut takes), [true, true, false, false]);
        assert_eq!([399, 272, 272].map(&mut takes), [true, true, false]);
        assert!(!takes(271));
    }

    #[test]
    fn the_nonce_goes_on_where_the_counter_on_the_wire_wraps() {
        let (mut sealer, mut opener) = (Sealer::new(&KEY), Opener::new(&KEY));
        let (mut key_streams, mut expected, mut earlier) = (HashSet::new(), 0, Vec::new());
        for n in 0..40_000 {
            let (datagram, counter) = sealer.seal(&[0; 8], None, expected);
            let header_length = datagram.len() - 8 - TAG_BYTES;
            assert!(key_streams.insert(datagram[header_length..][..8].to_vec()));
            // Outages of 3000 datagrams take turns with clear spells.
            if n / 3000 % 2 == 0 {
                assert_eq!(opener.open(&datagram), Some((vec![0; 8], n)));
                assert!(header_length == 1 || counter - expected >= 48);
                expected = counter + 1;
            }
            earlier.push(datagram);
            for wrap in [64, 16_384] {
                let same_bits = earlier
                    .len()
                    .checked_sub(wrap)
                    .filter(|_| expected == n + 1);
                let replay = same_bits.filter(|index| index / 3000 % 2 == 0);
                assert_eq!(replay.and_then(|index| opener.open(&earlier[index])), None);
            }
        }
    }

    #[test]
    fn keys_come_through_their_bytes_and_stay_out_of_logs() {
        let keys = Keys {
            id: 0x0102,
            up: [3; 16],
            down: [4; 16],
        };
        assert_eq!(Keys::from_bytes(&keys.to_bytes()), Some(keys.clone()));
        assert_eq!(Keys::from_bytes(&keys.to_bytes()[..33]), None);
        assert_eq!(format!("{keys:?}"), "Keys { id: 258, .. }");
    }
}
