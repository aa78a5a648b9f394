//! The `.mw` file: a [`Header`], the frames and, if the header lacks the length, a [`trailer`].
//!
//! Nothing here reads or writes: the caller moves the bytes.
//!
//! ```
//! use melwire_codec::file::{Decoder, HEADER_BYTES, Header, Parser, Writer};
//! use melwire_codec::{Band, Bitrate, DecoderKind, StreamEncoder};
//!
//! let (band, bitrate) = (Band::Narrow, Bitrate::new(400)?);
//! let (mut encoder, mut frames) = (StreamEncoder::new(band, bitrate)?, Vec::new());
//! encoder.push(&[0.0; 200], &mut frames);
//! let sample_count = encoder.finish(&mut frames);
//! let mut writer = Writer::new(Header::new(band, bitrate, None)?);
//! writer.push(&frames)?;
//! let file = writer.finish(sample_count);
//!
//! let header = Header::parse(&file)?;
//! let (mut parser, mut frames) = (Parser::new(header), Vec::new());
//! parser.push(&file[HEADER_BYTES..], &mut frames);
//! let mut decoder = Decoder::for_header(header, DecoderKind::default())?;
//! let mut speech = Vec::new();
//! decoder.push(&frames, &mut speech)?;
//! decoder.finish(parser.finish().sample_count, &mut speech);
//! assert_eq!(speech.len(), 200);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod decoder;
mod header;
mod parser;
mod writer;

pub use decoder::Decoder;
pub use header::{HEADER_BYTES, Header, HeaderError};
pub use parser::{End, Parser, trailer};
pub use writer::Writer;
