//! The bytes of a file that are sound. A header may state too few, because its writer died or its
//! 32-bit size wrapped, or none at all. So the sound goes on until a trailer or the end.

use std::io::{self, Read};
use std::sync::{Arc, OnceLock};

use super::trailer::{Chunking, Lookahead, MAX_TRAILER_BYTES, Sequel};
use crate::{Source, Warning};

const READ_BYTES: usize = 1 << 14;

/// Reads the sound's bytes, and no others.
pub(super) struct Extent {
    ahead: Lookahead,
    part: Part,
    /// The bytes of sound in a file. A pipe's are not known before its end.
    pub(super) length: Option<u64>,
    /// How the header disagrees with the content. It is shared with whoever reports for a reader
    /// that takes the extent over.
    pub(super) warning: Arc<OnceLock<Warning>>,
}

#[derive(Clone, Copy)]
enum Part {
    /// So many bytes are left by the header's word, and what follows them is still to be judged.
    Stated(u64),
    /// So many bytes are left, and no more.
    Last(u64),
    /// So many repeats of one byte, which were sound and not padding. `Searched` follows.
    Repeated(u8, u64),
    /// Sound until a trailer is found.
    Searched,
    /// Sound to the very end.
    All,
}

impl Extent {
    /// All of a source without a header.
    pub(super) fn all(source: Source) -> Self {
        Self {
            length: source.size(),
            ..Self::of(source, Chunking::None, Part::All)
        }
    }

    /// The sound that starts after `header_bytes`, which were read, and is said to take `size` bytes.
    pub(super) fn new(
        source: Source,
        chunking: Chunking,
        header_bytes: u64,
        size: Option<u64>,
    ) -> io::Result<Self> {
        let file_bytes = source.size();
        let mut extent = Self::of(source, chunking, size.map_or(Part::Searched, Part::Stated));
        if let Some(file_bytes) = file_bytes {
            let stated_end = header_bytes.saturating_add(size.unwrap_or(0));
            let end = extent.find_end(stated_end, file_bytes)?;
            extent.seek_to(header_bytes)?;
            extent.part = Part::Last(end - header_bytes);
            extent.length = Some(end.min(file_bytes).saturating_sub(header_bytes));
        }
        Ok(extent)
    }

    /// Compressed sound of a stated `size`. It looks like random data, and is judged as it is read.
    pub(super) fn compressed(source: Source, chunking: Chunking, size: Option<u64>) -> Self {
        let mut extent = Self::of(source, chunking, size.map_or(Part::Searched, Part::Stated));
        extent.ahead.is_compressed = true;
        extent
    }

    fn of(source: Source, chunking: Chunking, part: Part) -> Self {
        Self {
            ahead: Lookahead {
                source,
                bytes: Vec::new(),
                chunking,
                is_compressed: false,
            },
            part,
            length: None,
            warning: Arc::default(),
        }
    }

    /// Whether more sound was found than the header states.
    pub(super) fn is_understated(&self) -> bool {
        self.warning.get() == Some(&Warning::Understated)
    }

    /// Whether the header promises more bytes than were read.
    pub(super) fn is_unfinished(&self) -> bool {
        matches!(self.part, Part::Stated(1..) | Part::Last(1..))
    }

    /// Where a file's sound ends. It reads only what follows the stated end, and the file's tail.
    fn find_end(&mut self, stated_end: u64, file_bytes: u64) -> io::Result<u64> {
        if stated_end >= file_bytes {
            return Ok(stated_end);
        }
        if let Part::Stated(_) = self.part {
            self.seek_to(stated_end)?;
            if let Part::Last(_) = self.after_stated(Some(file_bytes - stated_end))? {
                return Ok(stated_end);
            }
        }
        let tail = stated_end.max(file_bytes.saturating_sub(MAX_TRAILER_BYTES));
        self.seek_to(tail)?;
        self.part = Part::Searched;
        Ok(tail + io::copy(self, &mut io::sink())?)
    }

    fn seek_to(&mut self, position: u64) -> io::Result<()> {
        self.ahead.bytes = Vec::new();
        self.ahead.source.seek_to(position)
    }

    /// The part that follows the stated one. A file has `left` bytes more.
    fn after_stated(&mut self, left: Option<u64>) -> io::Result<Part> {
        let mut sequel = self.ahead.sequel(left)?;
        if sequel == Sequel::Sound {
            // Padding and digital silence look alike, so what follows them decides.
            let byte = self.ahead.bytes[0];
            let count = self.skip_repeats(byte)?;
            sequel = self
                .ahead
                .sequel(left.map(|left| left.saturating_sub(count)))?;
            if sequel == Sequel::Sound {
                self.warning.get_or_init(|| Warning::Understated);
                return Ok(Part::Repeated(byte, count));
            }
        }
        if sequel == Sequel::Foreign {
            self.warning.get_or_init(|| Warning::TrailingData);
        }
        Ok(Part::Last(0))
    }

    fn skip_repeats(&mut self, byte: u8) -> io::Result<u64> {
        let mut count = 0;
        loop {
            self.fill()?;
            let repeats = self.ahead.bytes.iter().take_while(|next| **next == byte);
            match repeats.count() {
                0 => return Ok(count),
                more => {
                    self.ahead.bytes.drain(..more);
                    count += more as u64;
                }
            }
        }
    }

    /// If no bytes are at hand, takes those that the source has ready.
    fn fill(&mut self) -> io::Result<()> {
        if self.ahead.bytes.is_empty() {
            let mut bytes = [0; READ_BYTES];
            let count = self.ahead.source.read(&mut bytes)?;
            self.ahead.bytes.extend_from_slice(&bytes[..count]);
        }
        Ok(())
    }
}

impl Read for Extent {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Part::Stated(0) = self.part {
            self.part = self.after_stated(None)?;
        }
        if let Part::Repeated(_, 0) = self.part {
            self.part = Part::Searched;
        }
        match &mut self.part {
            Part::All => self.ahead.source.read(buffer),
            Part::Stated(left) | Part::Last(left) => {
                let count = (&mut self.ahead.source).take(*left).read(buffer)?;
                *left -= count as u64;
                Ok(count)
            }
            Part::Repeated(byte, left) => {
                let count = io::repeat(*byte).take(*left).read(buffer)?;
                *left -= count as u64;
                Ok(count)
            }
            Part::Searched => {
                self.fill()?;
                let count = self.ahead.sound_at_hand(buffer.len())?;
                buffer[..count].copy_from_slice(&self.ahead.bytes[..count]);
                self.ahead.bytes.drain(..count);
                Ok(count)
            }
        }
    }
}
