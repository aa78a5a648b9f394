//! Lets a second reader start over where the first one failed, even on a pipe.

use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use symphonia::core::io::MediaSource;

/// Room for any header, with its cover art.
const MAX_RECORDED_BYTES: usize = 32 << 20;

/// A handle on a stream, of which the lender keeps one and the borrower gets another.
#[derive(Clone)]
pub(crate) struct Loan(Arc<Mutex<Lent>>);

struct Lent {
    stream: Box<dyn MediaSource>,
    /// All that a pipe has given, while that may be needed again.
    recorded: Option<Vec<u8>>,
}

impl Loan {
    pub(super) fn new(stream: Box<dyn MediaSource>) -> Self {
        let recorded = (!stream.is_seekable()).then(Vec::new);
        Self(Arc::new(Mutex::new(Lent { stream, recorded })))
    }

    /// Leaves the stream to the borrower.
    pub(crate) fn give_up(self) {
        self.lent().recorded = None;
    }

    /// The stream from its start, unless too much of a pipe has gone by.
    pub(crate) fn recall(mut self) -> Option<impl Read + Send + Sync + 'static> {
        let recorded = match self.is_seekable() {
            true => self.rewind().ok().map(|()| Vec::new()),
            false => self.lent().recorded.take(),
        };
        Some(Cursor::new(recorded?).chain(self))
    }

    fn lent(&self) -> MutexGuard<'_, Lent> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Read for Loan {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut lent = self.lent();
        let count = lent.stream.read(buffer)?;
        lent.recorded
            .take_if(|bytes| bytes.len() + count > MAX_RECORDED_BYTES);
        if let Some(bytes) = &mut lent.recorded {
            bytes.extend_from_slice(&buffer[..count]);
        }
        Ok(count)
    }
}

impl Seek for Loan {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.lent().stream.seek(position)
    }
}

impl MediaSource for Loan {
    fn is_seekable(&self) -> bool {
        self.lent().stream.is_seekable()
    }

    fn byte_len(&self) -> Option<u64> {
        self.lent().stream.byte_len()
    }
}
