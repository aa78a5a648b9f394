//! A note, as far as its packets have come.

use std::collections::BTreeMap;
use std::ops::Range;

use super::block::{MAX_FRAMES, Preamble, Prior};
use super::lack::Lack;
use super::packet::{self, CLOCK_FRAMES, HEADER_BYTES, Packet, Place};
use super::parity;
use super::speech::{Span, speak};
use crate::Band;

/// A note, as far as an [`Inbox`](super::Inbox) has it.
#[derive(Clone, Debug)]
pub struct Note {
    id: u8,
    payload_bytes: usize,
    count: Option<usize>,
    blocks: BTreeMap<usize, Vec<u8>>,
    /// The frame at which a block starts, or at the index `count` the note ends, modulo
    /// [`CLOCK_FRAMES`].
    starts: BTreeMap<usize, usize>,
    parity: BTreeMap<usize, Vec<u8>>,
    restored: usize,
}

pub(super) fn preamble(block: &[u8]) -> Preamble {
    Preamble::split(block)
        .expect("every payload is long enough")
        .0
}

impl Note {
    /// The note's id, which is a checksum of its speech. One other note in 256 has the same.
    pub fn id(&self) -> u8 {
        self.id
    }

    /// The length of each of its packets. In a note from the radio, the last may be shorter.
    pub fn packet_bytes(&self) -> usize {
        HEADER_BYTES + self.payload_bytes
    }

    /// The packets of speech that came, without repeats.
    pub fn packets(&self) -> usize {
        self.blocks.len() - self.restored
    }

    /// The spare packets that came, without repeats.
    pub fn spare_packets(&self) -> usize {
        self.parity.len()
    }

    /// The packets of speech that were worked out from spare ones.
    pub fn restored_packets(&self) -> usize {
        self.restored
    }

    /// What is missing, unless the note is whole.
    pub fn lack(&self) -> Option<Lack> {
        let missing = (0..self.least_count()).filter(|index| !self.blocks.contains_key(index));
        let missing = Vec::from_iter(missing.map(|index| index + 1));
        let count = self.count;
        (!missing.is_empty()).then_some(Lack { missing, count })
    }

    /// The band of its speech, unless it has only spare packets and too few of them.
    pub fn band(&self) -> Option<Band> {
        Some(self.prior()?.model().band())
    }

    /// The number of samples in [`speech`](Self::speech). That of the recording was up to 40 ms
    /// less.
    pub fn sample_count(&self) -> u64 {
        let frames = self.spans().into_iter().map(|span| match span {
            Span::Block(block) => preamble(block).frames as u64,
            Span::Gap(frames) => frames as u64,
        });
        self.band().map_or(0, |band| {
            (frames.sum::<u64>() * band.frame_samples() as u64)
                .saturating_sub(band.delay_samples() as u64)
        })
    }

    /// Its sound, in pieces of up to 21 s. Each sample stands where it stood in the recording, and
    /// missing packets are silence. A later release may change the samples.
    pub fn speech(&self) -> impl Iterator<Item = Vec<f32>> + Send + '_ {
        self.prior()
            .into_iter()
            .flat_map(|prior| speak(prior, self.spans()))
    }

    /// Its packets in their order, with any restored ones, and then the spare ones. It is no part of
    /// the API, and may change in any release.
    #[doc(hidden)]
    pub fn to_packets(&self) -> Vec<Vec<u8>> {
        // A whole note of one packet length is sent as one that was packed beforehand.
        let is_even = |block: &Vec<u8>| block.len() == self.payload_bytes;
        let frames = self.blocks.values().map(|block| preamble(block).frames);
        let is_prepacked = self.lack().is_none() && self.blocks.values().all(is_even);
        let (mut start, end) = (0, is_prepacked.then(|| frames.sum()));
        let blocks = self.blocks.iter().map(|(&index, block)| {
            start = self.starts.get(&index).copied().unwrap_or(start);
            let place = match end.zip(self.count) {
                Some((end, count)) if index == 0 => Place::First { count, end },
                _ => Place::Later {
                    index,
                    start,
                    is_last: Some(index + 1) == self.count,
                },
            };
            start += preamble(block).frames;
            (place, block)
        });
        let count = self.least_count();
        let spare =
            (self.parity.iter()).map(|(&index, parity)| (Place::Spare { count, index }, parity));
        let packet = |(place, payload): (Place, &Vec<u8>)| Packet {
            note_id: self.id,
            place,
            payload: payload.clone(),
        };
        blocks
            .chain(spare)
            .map(|it| packet(it).to_bytes())
            .collect()
    }

    /// A note that has nothing yet, and that `packet` would belong to.
    pub(super) fn awaiting(packet: &Packet) -> Self {
        Self {
            id: packet.note_id,
            payload_bytes: packet.payload.len(),
            count: None,
            blocks: BTreeMap::new(),
            starts: BTreeMap::new(),
            parity: BTreeMap::new(),
            restored: 0,
        }
    }

    /// Takes a packet of the note's id, unless it contradicts those taken. Packets must come in the
    /// order of their places.
    pub(super) fn take(&mut self, packet: &Packet) -> bool {
        let is_short_end = packet.payload.len() < self.payload_bytes
            && matches!(packet.place, Place::Later { is_last: true, .. });
        if packet.payload.len() != self.payload_bytes && !is_short_end {
            return false;
        }
        let payload = packet.payload.clone();
        let (index, start, count) = match packet.place {
            Place::First { count, .. } => (0, 0, Some(count)),
            Place::Later {
                index,
                start,
                is_last,
            } => (index, start, is_last.then_some(index + 1)),
            Place::Spare { count, index } => {
                let fits = self.can_count(count) && !self.parity.contains_key(&index);
                if fits {
                    self.count = Some(count);
                    self.parity.insert(index, payload);
                }
                return fits;
            }
        };
        let Preamble {
            prior_id, frames, ..
        } = preamble(&payload);
        let times = [(index, start), (index + 1, (start + frames) % CLOCK_FRAMES)];
        let fits = !self.blocks.contains_key(&index)
            && self.prior().is_none_or(|prior| prior.id == prior_id)
            && count.map_or(self.count.is_none_or(|count| index + 1 < count), |count| {
                self.can_count(count)
            })
            && times
                .iter()
                .all(|(index, time)| self.starts.get(index).is_none_or(|known| known == time));
        if fits {
            if let Place::First { count, end } = packet.place {
                self.starts.insert(count, end);
            }
            self.starts.extend(times);
            self.count = self.count.or(count);
            self.blocks.insert(index, payload);
        }
        fits
    }

    /// Works out the missing blocks, if there are enough spare packets and the result has the
    /// note's id and prior.
    pub(super) fn restore(&mut self) {
        let count = self.least_count();
        if self.blocks.len() < count
            && let Some(blocks) = parity::restore(count, &self.blocks, &self.parity)
            && let prior_id = preamble(&blocks[0]).prior_id
            && blocks
                .iter()
                .all(|block| preamble(block).prior_id == prior_id)
            && Prior::with_id(prior_id).is_some()
            && packet::note_id(&blocks) == self.id
        {
            self.restored = count - self.blocks.len();
            self.blocks = blocks.into_iter().enumerate().collect();
        }
    }

    fn can_count(&self, count: usize) -> bool {
        self.count
            .map_or(self.least_count() <= count, |known| known == count)
    }

    /// A block that did not say that it is the last has one after it.
    fn least_count(&self) -> usize {
        self.count
            .unwrap_or_else(|| self.blocks.keys().last().map_or(0, |index| index + 2))
    }

    pub(super) fn prior(&self) -> Option<&'static Prior> {
        Prior::with_id(preamble(self.blocks.values().next()?).prior_id)
    }

    fn spans(&self) -> Vec<Span<'_>> {
        let mean_frames = self.mean_frames();
        let blocks = self
            .blocks
            .iter()
            .map(|(&index, block)| (index, Some(block)));
        let (mut spans, mut next) = (Vec::new(), 0);
        for (index, block) in blocks.chain([(self.least_count(), None)]) {
            if index > next {
                spans.push(self.gap(next..index, mean_frames));
            }
            spans.extend(block.map(|block| Span::Block(block)));
            next = index + 1;
        }
        spans
    }

    /// The block at `index`, or the gap from there to the next block, and the index after either.
    pub(super) fn span_at(&self, index: usize) -> Option<(Span<'_>, usize)> {
        let (&found, block) = self.blocks.range(index..).next()?;
        Some(match found == index {
            true => (Span::Block(block), index + 1),
            false => (self.gap(index..found, self.mean_frames()), found),
        })
    }

    fn mean_frames(&self) -> usize {
        let frames = self.blocks.values().map(|block| preamble(block).frames);
        frames.sum::<usize>() / self.blocks.len().max(1)
    }

    fn gap(&self, missing: Range<usize>, mean_frames: usize) -> Span<'_> {
        let start = match missing.start {
            0 => Some(&0),
            index => self.starts.get(&index),
        };
        let ends = start.zip(self.starts.get(&missing.end));
        let remainder = ends.map(|(start, end)| (CLOCK_FRAMES + end - start) % CLOCK_FRAMES);
        Span::Gap(gap_frames(missing.len(), mean_frames, remainder))
    }
}

/// The length of so many missing blocks: of those that they can have with this `remainder` on the
/// headers' clock, the nearest to what blocks of the mean length would take.
fn gap_frames(blocks: usize, mean_frames: usize, remainder: Option<usize>) -> usize {
    let likely = blocks * mean_frames;
    let lengths = remainder
        .into_iter()
        .flat_map(|first| (first..=blocks * MAX_FRAMES).step_by(CLOCK_FRAMES));
    let possible = lengths.filter(|&frames| frames >= blocks);
    possible
        .min_by_key(|frames| frames.abs_diff(likely))
        .unwrap_or(likely)
}
