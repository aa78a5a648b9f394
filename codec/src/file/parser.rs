use super::Header;
use crate::Frame;

const TRAILER_MAGIC: [u8; 4] = *b"\x89END";
const TRAILER_BYTES: usize = 12;

/// The bytes that end a file whose header has no sample count.
pub fn trailer(sample_count: u64) -> [u8; TRAILER_BYTES] {
    let mut bytes = [0; TRAILER_BYTES];
    bytes[..4].copy_from_slice(&TRAILER_MAGIC);
    bytes[4..].copy_from_slice(&sample_count.to_le_bytes());
    bytes
}

/// How a file ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct End {
    /// The length to cut the decoded sound to. Only the last frame's samples reach past it.
    pub sample_count: u64,
    /// Whether the file stopped early, in which case the count is what its frames hold.
    pub cut_off: bool,
    /// Bytes after the file's end, which were ignored.
    pub extra_bytes: u64,
}

/// Splits what follows a header into frames, from pieces of any size and in constant memory.
pub struct Parser {
    header: Header,
    frames: u64,
    /// Part of a frame, or what may prove to be the trailer.
    pending: Vec<u8>,
    extra_bytes: u64,
}

impl Parser {
    /// A parser that expects the first byte after `header`.
    pub fn new(header: Header) -> Self {
        Self {
            header,
            frames: 0,
            pending: Vec::new(),
            extra_bytes: 0,
        }
    }

    /// Appends the frames that `bytes` complete.
    pub fn push(&mut self, bytes: &[u8], frames: &mut Vec<Frame>) {
        let frame_bytes = self.header.bitrate.frame_bytes();
        self.pending.extend_from_slice(bytes);
        let mut rest = &self.pending[..];
        while !self.is_complete() {
            let may_end = rest
                .iter()
                .zip(TRAILER_MAGIC)
                .all(|(byte, magic)| *byte == magic);
            if may_end && self.header.sample_count.is_none() {
                let Some((&[_, _, _, _, ref count @ ..], after)) =
                    rest.split_first_chunk::<TRAILER_BYTES>()
                else {
                    break;
                };
                // Frames may spell the magic, but in practice not the fitting count as well.
                let count = u64::from_le_bytes(*count);
                if count <= self.frames * self.header.band.frame_samples() as u64
                    && self.header.band.frames_for(count) == self.frames
                {
                    (self.header.sample_count, rest) = (Some(count), after);
                    break;
                }
            }
            let Some((frame, after)) = rest.split_at_checked(frame_bytes) else {
                break;
            };
            frames.push(Frame::from_prefix(frame, self.header.bitrate));
            (self.frames, rest) = (self.frames + 1, after);
        }
        if self.is_complete() {
            self.extra_bytes += rest.len() as u64;
            rest = &[];
        }
        self.pending.drain(..self.pending.len() - rest.len());
    }

    /// Ends the file.
    pub fn finish(self) -> End {
        let band = self.header.band;
        let held =
            (self.frames * band.frame_samples() as u64).saturating_sub(band.delay_samples() as u64);
        let count = self.header.sample_count.filter(|_| self.is_complete());
        End {
            sample_count: count.unwrap_or(held),
            cut_off: count.is_none(),
            extra_bytes: self.extra_bytes,
        }
    }

    fn is_complete(&self) -> bool {
        let is_reached = |count| self.header.band.frames_for(count) == self.frames;
        self.header.sample_count.is_some_and(is_reached)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::{Band, Bitrate};

    fn parse(frame_bytes: usize, count: Option<u64>, body: &[u8], piece: usize) -> (Vec<u8>, End) {
        let bitrate = Bitrate::from_frame_bytes(frame_bytes).unwrap();
        let mut parser = Parser::new(Header::new(Band::Narrow, bitrate, count).unwrap());
        let mut frames = Vec::new();
        body.chunks(piece)
            .for_each(|bytes| parser.push(bytes, &mut frames));
        (
            frames.iter().flat_map(Frame::as_bytes).copied().collect(),
            parser.finish(),
        )
    }

    #[test]
    fn frames_that_spell_a_trailer_with_another_count_stay_frames() {
        let frames = [trailer(5), trailer(u64::MAX)].concat();
        let (found, end) = parse(6, None, &[&frames[..], &trailer(800)].concat(), 1);
        assert_eq!((found, end.sample_count, end.cut_off), (frames, 800, false));
    }

    #[test]
    fn a_cut_off_file_gives_the_samples_of_its_whole_frames() {
        for count in [None, Some(8000)] {
            let (found, end) = parse(6, count, &[7; 33], 5);
            assert_eq!(
                (found.len(), end.sample_count, end.cut_off),
                (30, 5 * 320 - 384, true)
            );
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_file_parses_alike_in_any_pieces_with_or_without_a_trailer(
            frame_bytes in 2_usize..=16,
            count in prop_oneof![Just(0), 0_u64..3000],
            bytes in prop::collection::vec(prop::sample::select(b"\x89END\0".to_vec()), 200),
            extra in 0_usize..20,
            piece in 1_usize..40,
        ) {
            let frames = &bytes[..Band::Narrow.frames_for(count) as usize * frame_bytes];
            let end = End { sample_count: count, cut_off: false, extra_bytes: extra as u64 };
            for (claimed, tail) in [(Some(count), &[][..]), (None, &trailer(count))] {
                let body = [frames, tail, &bytes[..extra]].concat();
                prop_assert_eq!(parse(frame_bytes, claimed, &body, piece), (frames.to_vec(), end));
            }
        }
    }
}
