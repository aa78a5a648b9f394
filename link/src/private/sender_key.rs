//! The key of one caller's frames in one join: their keystream, and the tags of their checks.

use aes::Aes128;
use aes::cipher::BlockCipherEncrypt;
use blake2::digest::{KeyInit, Mac};
use blake2::{Blake2b512, Blake2sMac256, Digest};
use melwire_codec::Frame;

use crate::check::Check;

/// The key is hashed forward after so many frames, 20 s, so that a newcomer's opens little that
/// was said before. No group of frames lies in two epochs.
const EPOCH_FRAMES: u64 = 512;
/// Every frame has these, however it is thinned.
const BASE_BYTES: usize = 2;
/// Those are checked for each quarter of a group apart, so that a lost frame voids little.
const QUARTERS: usize = 4;

/// Encrypts and authenticates frames by their numbers, from one epoch on.
#[derive(Clone)]
pub struct SenderKey {
    epoch: u64,
    secret: [u8; 16],
}

/// What a check says of the frames that have come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Finding {
    /// They were changed, or have other numbers or another sender.
    Forged,
    /// Each quarter of the group lacks a frame.
    Unknown,
    /// Some quarters are authentic, and the others lack a frame.
    Part,
    /// All of the group is authentic.
    Whole,
}

impl SenderKey {
    /// A key that starts with the epoch of frame `number`. `secret` must be random.
    pub fn new(secret: [u8; 16], number: u64) -> Self {
        let epoch = number / EPOCH_FRAMES;
        Self { epoch, secret }
    }

    /// The key for frame `number`, unless that lies in an earlier epoch.
    pub fn at(&self, number: u64) -> Option<Self> {
        let steps = (number / EPOCH_FRAMES).checked_sub(self.epoch)?;
        Some((0..steps).fold(self.clone(), |key, _| Self {
            epoch: key.epoch + 1,
            secret: key.expand().0,
        }))
    }

    pub(super) fn secret(&self) -> [u8; 16] {
        self.secret
    }

    /// Encrypts or decrypts frame `number` with AES-CTR, so that any prefix of it decrypts.
    /// One number must never be given two different frames.
    pub fn apply(&self, number: u64, frame: &Frame) -> Option<Frame> {
        let (_, cipher_key, _) = self.at(number)?.expand();
        let mut keystream = u128::from(number).to_be_bytes().into();
        Aes128::new(&cipher_key.into()).encrypt_block(&mut keystream);
        let bytes = frame.as_bytes().iter().zip(keystream);
        Frame::new(&Vec::from_iter(bytes.map(|(byte, key)| byte ^ key))).ok()
    }

    /// The tag of a group of encrypted frames, of which the first has the number `first`.
    pub fn tag(&self, first: u64, frames: &[Frame]) -> Option<[u8; Check::MAX_TAG_BYTES]> {
        let frames = Vec::from_iter(frames.iter().copied().map(Some));
        let mut tag = [0; Check::MAX_TAG_BYTES];
        for field in self.fields(first, &frames, Check::MAX_FRAME_BYTES)? {
            tag[field.at] |= field.value;
        }
        Some(tag)
    }

    /// Holds a tag against those of its group's frames that have come, up to `frame_bytes` of each.
    pub fn verify(
        &self,
        first: u64,
        frames: &[Option<Frame>],
        frame_bytes: usize,
        check: &Check,
    ) -> Finding {
        let Some(fields) = self.fields(first, frames, frame_bytes) else {
            return Finding::Forged;
        };
        let differences = fields
            .iter()
            .map(|it| (check.tag[it.at] & it.mask) ^ it.value);
        match (differences.fold(0, |all, bits| all | bits), fields.len()) {
            (1.., _) => Finding::Forged,
            (_, 0) => Finding::Unknown,
            (_, ..QUARTERS) => Finding::Part,
            _ => Finding::Whole,
        }
    }

    /// The parts of the tag that these frames settle: four bits for the first two bytes of each quarter of
    /// the group, and two bits for each longer prefix of all its frames.
    fn fields(
        &self,
        first: u64,
        frames: &[Option<Frame>],
        frame_bytes: usize,
    ) -> Option<Vec<Field>> {
        let (_, _, mac_key) = self.at(first)?.expand();
        let count = frames.len();
        let mac = |part: usize, covered: &[Option<Frame>], bytes: usize| {
            let mut mac = Blake2sMac256::new(&mac_key.into());
            Mac::update(&mut mac, &first.to_be_bytes());
            Mac::update(&mut mac, &[count as u8, part as u8, bytes as u8]);
            for frame in covered {
                Mac::update(&mut mac, frame.as_ref()?.as_bytes().get(..bytes)?);
            }
            Some(mac.finalize().into_bytes()[0])
        };
        let quarters = (0..QUARTERS).filter_map(|part| {
            let quarter = &frames[part * count / QUARTERS..((part + 1) * count).div_ceil(QUARTERS)];
            let (at, mask) = (part / 2, 0xF0 >> (4 * (part % 2)));
            let value = mac(part, quarter, BASE_BYTES)? & mask;
            Some(Field { at, mask, value })
        });
        let prefixes =
            (BASE_BYTES + 1..=frame_bytes.min(Check::MAX_FRAME_BYTES)).map_while(|bytes| {
                let place = bytes - BASE_BYTES - 1;
                let (at, mask) = (2 + place / 4, 0xC0 >> (2 * (place % 4)));
                let value = mac(QUARTERS, frames, bytes)? & mask;
                Some(Field { at, mask, value })
            });
        Some(quarters.chain(prefixes).collect())
    }

    /// The next epoch's secret, the cipher's key and the MAC's.
    fn expand(&self) -> ([u8; 16], [u8; 16], [u8; 32]) {
        let hash = Blake2b512::new_with_prefix("melwire frames 1").chain_update(self.secret);
        let hash = hash.finalize();
        (
            std::array::from_fn(|at| hash[at]),
            std::array::from_fn(|at| hash[16 + at]),
            std::array::from_fn(|at| hash[32 + at]),
        )
    }
}

/// Some bits of one byte of a tag.
struct Field {
    at: usize,
    mask: u8,
    value: u8,
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn frame(bytes: &[u8]) -> Frame {
        Frame::new(bytes).unwrap()
    }

    #[test]
    fn any_prefix_decrypts_and_no_number_shares_a_keystream() {
        let (key, plain) = (SenderKey::new([1; 16], 0), Vec::from_iter(0..14));
        let encrypted = key.apply(700, &frame(&plain)).unwrap();
        for bytes in 2..=14 {
            let thinned = frame(&encrypted.as_bytes()[..bytes]);
            assert_eq!(key.apply(700, &thinned), Some(frame(&plain[..bytes])));
        }
        let keystream = |number| {
            key.apply(number, &frame(&[0; 16]))
                .unwrap()
                .as_bytes()
                .to_vec()
        };
        assert_eq!(BTreeSet::from_iter((0..5000).map(keystream)).len(), 5000);
    }

    /// How often a changed byte at `at` of one frame is missed, when the frames are cut to `bytes`.
    fn missed_of_1000(at: usize, bytes: usize) -> usize {
        let (key, mut rng) = (SenderKey::new([1; 16], 0), fastrand::Rng::with_seed(1));
        let mut is_missed = |_: &usize| {
            let count = rng.usize(1..=16);
            let mut group = Vec::from_iter((0..count).map(|_| [(); 14].map(|()| rng.u8(..))));
            let tag = key
                .tag(32, &Vec::from_iter(group.iter().map(|it| frame(it))))
                .unwrap();
            let mut check = Check {
                index: 0,
                frames: count,
                tag,
            };
            check.thin(bytes);
            let verify = |group: &[[u8; 14]]| {
                let thinned = Vec::from_iter(group.iter().map(|it| Some(frame(&it[..bytes]))));
                key.verify(32, &thinned, bytes, &check)
            };
            assert_eq!(verify(&group), Finding::Whole);
            group[rng.usize(..count)][at] ^= rng.u8(1..);
            verify(&group) != Finding::Forged
        };
        (0..1000).filter(&mut is_missed).count()
    }

    #[test]
    fn a_tag_survives_thinning_and_finds_a_change_as_often_as_its_bits_promise() {
        assert!((10..=70).contains(&missed_of_1000(0, 2)));
        assert_eq!(missed_of_1000(1, 14), 0);
        assert!(missed_of_1000(2, 6) <= 10);
        assert!((200..300).contains(&missed_of_1000(13, 14)));
    }

    #[test]
    fn a_lost_frame_voids_only_its_quarter() {
        let (key, group) = (SenderKey::new([1; 16], 0), [frame(&[7; 6]); 16]);
        let tag = key.tag(16, &group).unwrap();
        let check = Check {
            index: 0,
            frames: 16,
            tag,
        };
        let without = |first, lost: &[usize]| {
            let frames =
                Vec::from_iter((0..16).map(|at| (!lost.contains(&at)).then_some(group[at])));
            key.verify(first, &frames, 6, &check)
        };
        assert_eq!(without(16, &[3, 7, 8]), Finding::Part);
        assert_eq!(without(16, &[3, 4, 11, 12]), Finding::Unknown);
        assert_eq!(without(32, &[3]), Finding::Forged);
    }
}
