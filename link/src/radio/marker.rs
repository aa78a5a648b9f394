//! The short packets before and after a transmission, by which stations take turns.

use std::time::Duration;

use crc::{CRC_16_IBM_3740, Crc};

/// The high four bits are the version, 1. A packet of a note never starts with two zero bits.
const CLAIM: u8 = 0x10;
const SIGN_OFF: u8 = 0x11;
const TICK_MS: u64 = 100;
const CHECKSUM: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_3740);

/// `id` is that of the transmission's note.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Marker {
    /// The sender is about to talk.
    Claim { id: u8 },
    /// The sender was on the air between these times.
    SignOff {
        id: u8,
        began_ago: Duration,
        ended_ago: Duration,
    },
}

impl Marker {
    pub const BYTES: usize = 8;

    pub fn to_bytes(self) -> Vec<u8> {
        let (kind, id, times) = match self {
            Self::Claim { id } => (CLAIM, id, [Duration::ZERO; 2]),
            Self::SignOff {
                id,
                began_ago,
                ended_ago,
            } => (SIGN_OFF, id, [began_ago, ended_ago]),
        };
        let ticks = |time: Duration| (time.as_millis() as u64 / TICK_MS).try_into();
        let times = times.map(|time| ticks(time).unwrap_or(u16::MAX).to_be_bytes());
        let fields = [[kind, id], times[0], times[1]].concat();
        [&fields[..], &CHECKSUM.checksum(&fields).to_be_bytes()].concat()
    }

    /// Any bytes after the marker are padding.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let bytes: &[u8; Self::BYTES] = bytes.first_chunk()?;
        let word = |at: usize| u16::from_be_bytes([bytes[at], bytes[at + 1]]);
        let time = |at| Duration::from_millis(TICK_MS * u64::from(word(at)));
        let id = bytes[1];
        match bytes[0] {
            _ if CHECKSUM.checksum(&bytes[..6]) != word(6) => None,
            CLAIM => Some(Self::Claim { id }),
            SIGN_OFF => Some(Self::SignOff {
                id,
                began_ago: time(2),
                ended_ago: time(4),
            }),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_marker_comes_back_with_padding_and_not_with_a_changed_byte() {
        let sign_off = Marker::SignOff {
            id: 0xA7,
            began_ago: Duration::from_secs(30),
            ended_ago: Duration::from_millis(1500),
        };
        assert_eq!(sign_off.to_bytes()[..6], [0x11, 0xA7, 1, 44, 0, 15]);
        for marker in [Marker::Claim { id: 3 }, sign_off] {
            let padded = [marker.to_bytes(), vec![0; 5]].concat();
            assert_eq!(Marker::parse(&padded), Some(marker));
            for at in 0..Marker::BYTES {
                let mut changed = padded.clone();
                changed[at] ^= 1;
                assert_eq!(Marker::parse(&changed), None);
            }
        }
    }
}
