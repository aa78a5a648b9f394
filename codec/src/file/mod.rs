//! The `.mw` file: a [`Header`], the frames and, if the header lacks the length, a [`trailer`].
//!
//! Nothing here reads or writes: the caller moves the bytes.
//!
//! ```
//! use melwire_codec::file::{HEADER_BYTES, Header, Parser};
//! use melwire_codec::{Band, Bitrate};
//!
//! let header = Header::new(Band::Narrow, Bitrate::new(400)?, Some(200))?;
//! let file = [&header.to_bytes()[..], &[1, 2, 3, 4]].concat();
//!
//! let mut parser = Parser::new(Header::parse(&file)?);
//! let mut frames = Vec::new();
//! parser.push(&file[HEADER_BYTES..], &mut frames);
//! assert_eq!(frames.len(), 2);
//! assert_eq!(parser.finish().sample_count, 200);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod header;
mod parser;

pub use header::{HEADER_BYTES, Header, HeaderError};
pub use parser::{End, Parser, trailer};
