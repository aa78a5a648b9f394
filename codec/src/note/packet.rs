//! A packet: six bytes of header, and then a block or parity.

use crc::{CRC_16_IBM_3740, Crc};

use super::block::{MAX_FRAMES, PREAMBLE_BYTES, Preamble, Prior};
use super::error::PacketError;
use super::limits::{MAX_PACKET_BYTES, MAX_PROTECTED_PACKETS};

pub(super) const HEADER_BYTES: usize = 6;
/// The bytes of a packet that hold no speech.
pub const OVERHEAD_BYTES: usize = HEADER_BYTES + PREAMBLE_BYTES;
/// Times are counted in frames modulo this, which settles the length of one missing block.
pub(super) const CLOCK_FRAMES: usize = MAX_FRAMES;

const VERSION: u8 = 1;
/// The first byte of an envelope: version 2, and six bits that a later cipher may set.
const ENVELOPE_MARK: u8 = 2 << 6;
/// An envelope has its mark and its checksum besides what it holds.
pub const ENVELOPE_BYTES: usize = 3;
/// The bytes before the checksum, in every version.
const FIELD_BYTES: usize = 4;
/// It finds every error of up to three bits, and every burst of up to 16.
const CHECKSUM: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_3740);

/// Where a packet stands in its note. The first needs no index or start, and states the note's
/// extent in their bits. A live note does not know its extent, so it starts with `Later` at index 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Place {
    First {
        count: usize,
        end: usize,
    },
    Later {
        index: usize,
        start: usize,
        is_last: bool,
    },
    Spare {
        count: usize,
        index: usize,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Packet {
    pub note_id: u8,
    pub place: Place,
    pub payload: Vec<u8>,
}

/// The id of the note that has these blocks.
pub(super) fn note_id<'a>(blocks: impl IntoIterator<Item = &'a Vec<u8>>) -> u8 {
    let mut digest = CHECKSUM.digest();
    blocks.into_iter().for_each(|block| digest.update(block));
    digest.finalize() as u8
}

fn checksum(fields: &[u8], payload: &[u8]) -> [u8; 2] {
    let mut digest = CHECKSUM.digest();
    digest.update(fields);
    digest.update(payload);
    digest.finalize().to_be_bytes()
}

/// Whether `bytes` have the length and the checksum of a packet of any version.
pub(super) fn is_intact(bytes: &[u8]) -> bool {
    (OVERHEAD_BYTES..=MAX_PACKET_BYTES).contains(&bytes.len())
        && checksum(&bytes[..FIELD_BYTES], &bytes[HEADER_BYTES..])
            == bytes[FIELD_BYTES..HEADER_BYTES]
}

/// Puts an encrypted packet in an envelope, so that it can be found in text and told from damage
/// without the key.
///
/// # Panics
/// If it has fewer than three bytes.
pub fn to_envelope(encrypted: &[u8]) -> Vec<u8> {
    let (head, rest) = encrypted.split_at(FIELD_BYTES - 1);
    let fields = [&[ENVELOPE_MARK], head].concat();
    [&fields[..], &checksum(&fields, rest), rest].concat()
}

/// The encrypted packet, if `bytes` are an intact envelope.
pub fn from_envelope(bytes: &[u8]) -> Option<Vec<u8>> {
    (is_intact(bytes) && bytes[0] == ENVELOPE_MARK)
        .then(|| [&bytes[1..FIELD_BYTES], &bytes[HEADER_BYTES..]].concat())
}

impl Packet {
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let (role, number, time) = match self.place {
            Place::First { count, end } => (0, count - 1, end),
            Place::Later {
                index,
                start,
                is_last,
            } => (1 + usize::from(is_last), index, start),
            Place::Spare { count, index } => (3, count - 1, index),
        };
        let word = usize::from(VERSION) << 22 | role << 20 | number << 9 | (time % CLOCK_FRAMES);
        let fields = ((word as u32) << 8 | u32::from(self.note_id)).to_be_bytes();
        [
            &fields[..],
            &checksum(&fields, &self.payload),
            &self.payload,
        ]
        .concat()
    }

    pub(super) fn parse(bytes: &[u8]) -> Result<Self, PacketError> {
        if !is_intact(bytes) {
            return Err(PacketError::Damaged);
        }
        let (fields, payload) = (&bytes[..FIELD_BYTES], &bytes[HEADER_BYTES..]);
        if fields[0] == ENVELOPE_MARK {
            return Err(PacketError::Encrypted);
        }
        let version = fields[0] >> 6;
        if version != VERSION {
            return Err(PacketError::UnknownVersion { version });
        }
        let word = u32::from_be_bytes([0, fields[0], fields[1], fields[2]]) as usize;
        let (role, number, time) = (word >> 20 & 3, word >> 9 & 0x7FF, word % CLOCK_FRAMES);
        let place = match role {
            0 => Place::First {
                count: number + 1,
                end: time,
            },
            1 | 2 if number > 0 || time == 0 => Place::Later {
                index: number,
                start: time,
                is_last: role == 2,
            },
            3 if number + 1 + time < MAX_PROTECTED_PACKETS => Place::Spare {
                count: number + 1,
                index: time,
            },
            _ => return Err(PacketError::Damaged),
        };
        if role < 3 {
            let id = Preamble::split(payload)
                .ok_or(PacketError::Damaged)?
                .0
                .prior_id;
            Prior::with_id(id).ok_or(PacketError::UnknownPrior { id })?;
        }
        Ok(Self {
            note_id: fields[3],
            place,
            payload: payload.to_vec(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packet(place: Place) -> Packet {
        Packet {
            note_id: 0xA7,
            place,
            payload: vec![0x12, 0x34, 5, 6, 7],
        }
    }

    #[test]
    fn every_place_comes_back_at_its_extremes() {
        for place in [
            Place::First { count: 1, end: 0 },
            Place::First {
                count: 2048,
                end: 511,
            },
            Place::Later {
                index: 0,
                start: 0,
                is_last: false,
            },
            Place::Later {
                index: 2047,
                start: 511,
                is_last: true,
            },
            Place::Spare {
                count: 255,
                index: 0,
            },
            Place::Spare {
                count: 1,
                index: 254,
            },
        ] {
            assert_eq!(Packet::parse(&packet(place).to_bytes()), Ok(packet(place)));
        }
        let beyond = packet(Place::Spare {
            count: 255,
            index: 1,
        })
        .to_bytes();
        assert_eq!(Packet::parse(&beyond), Err(PacketError::Damaged));
    }

    #[test]
    fn any_changed_byte_and_any_cut_is_damage() {
        let bytes = packet(Place::First { count: 3, end: 77 }).to_bytes();
        for at in 0..bytes.len() {
            assert_eq!(Packet::parse(&bytes[..at]), Err(PacketError::Damaged));
            for change in 1..=255 {
                let mut changed = bytes.clone();
                changed[at] ^= change;
                assert_eq!(Packet::parse(&changed), Err(PacketError::Damaged));
            }
        }
    }

    #[test]
    fn an_envelope_gives_back_what_it_holds_and_is_no_plain_packet() {
        let encrypted = Vec::from_iter(0..40);
        let mut envelope = to_envelope(&encrypted);
        assert_eq!(envelope.len(), encrypted.len() + ENVELOPE_BYTES);
        assert_eq!(from_envelope(&envelope), Some(encrypted));
        assert_eq!(Packet::parse(&envelope), Err(PacketError::Encrypted));
        envelope[20] ^= 1;
        assert_eq!(from_envelope(&envelope), None);
    }

    #[test]
    fn a_later_version_and_an_unknown_prior_are_named() {
        let changed = |at: usize, byte: u8| {
            let mut bytes = packet(Place::First { count: 1, end: 9 }).to_bytes();
            bytes[at] = byte;
            let checksum = checksum(&bytes[..4], &bytes[HEADER_BYTES..]);
            bytes[4..HEADER_BYTES].copy_from_slice(&checksum);
            Packet::parse(&bytes)
        };
        assert_eq!(
            changed(0, 0xC0),
            Err(PacketError::UnknownVersion { version: 3 })
        );
        assert_eq!(changed(6, 0x90), Err(PacketError::UnknownPrior { id: 9 }));
    }
}
