use crate::model::ModelId;
use crate::{Band, Bitrate, Error};

/// The length of a header.
pub const HEADER_BYTES: usize = 16;

/// The high bit and the line feed show up a transfer that treated the file as text.
const MAGIC: [u8; 4] = *b"\x89MW\n";
const VERSION: u8 = 1;
const UNKNOWN_COUNT: u64 = u64::MAX;
/// Two years of wideband speech. A header that claims more is damaged.
const MAX_SAMPLES: u64 = 1 << 40;

/// Why bytes are not the header of a file that this version can decode.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HeaderError {
    /// There are no bytes.
    #[error("is empty")]
    Empty,
    /// The bytes do not start as a `.mw` file does.
    #[error("is not a Melwire .mw file")]
    NotMelwire,
    /// The bytes end inside the header.
    #[error("is cut off inside its header, after {0} of {HEADER_BYTES} bytes")]
    CutOff(usize),
    /// The format version is from a later release.
    #[error("has .mw format version {0}, newer than this Melwire's {VERSION}; upgrade Melwire")]
    NewerVersion(u8),
    /// The model is from a later release.
    #[error("needs {band} model {model_id}, which this Melwire lacks; upgrade Melwire")]
    UnknownModel {
        /// The file's band.
        band: Band,
        /// The file's model.
        model_id: u8,
    },
    /// A field holds a value that no release writes.
    #[error("is damaged: its header claims a {field} of {value}")]
    Damaged {
        /// The field's name.
        field: &'static str,
        /// What it holds.
        value: u64,
    },
}

/// The first 16 bytes of a `.mw` file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Header {
    /// The band, which fixes the sample rate.
    pub band: Band,
    /// The trained model that the frames belong to.
    pub model_id: u8,
    /// The bitrate, which fixes the length of every frame.
    pub bitrate: Bitrate,
    /// The samples that went in. A writer that does not know yet ends the file with a trailer.
    pub sample_count: Option<u64>,
}

impl Header {
    /// The header for frames from this version's encoder.
    ///
    /// # Errors
    /// [`Error::BitrateTooLow`] if the band does not offer the bitrate.
    pub fn new(band: Band, bitrate: Bitrate, sample_count: Option<u64>) -> Result<Self, Error> {
        Ok(Self {
            band,
            model_id: band.model_id(),
            bitrate: band.check(bitrate)?,
            sample_count,
        })
    }

    /// Reads the header at the start of `bytes`.
    ///
    /// # Errors
    /// If there is none, or this version cannot decode its file.
    pub fn parse(bytes: &[u8]) -> Result<Self, HeaderError> {
        let damaged = |field, value| HeaderError::Damaged { field, value };
        if bytes.is_empty() {
            return Err(HeaderError::Empty);
        }
        if bytes.iter().zip(MAGIC).any(|(byte, magic)| *byte != magic) {
            return Err(HeaderError::NotMelwire);
        }
        // A later version may have a header of another length.
        match bytes.get(MAGIC.len()) {
            Some(0) => return Err(damaged("format version", 0)),
            Some(&version) if version > VERSION => return Err(HeaderError::NewerVersion(version)),
            _ => {}
        }
        let Some(&[_, _, _, _, _, model_id, band, frame_bytes, ref count @ ..]) =
            bytes.first_chunk::<HEADER_BYTES>()
        else {
            return Err(HeaderError::CutOff(bytes.len()));
        };
        let band = match band {
            0 => Band::Narrow,
            1 => Band::Wide,
            other => return Err(damaged("band", other.into())),
        };
        find_model(band, model_id)?;
        let bitrate = Bitrate::from_frame_bytes(frame_bytes.into())
            .and_then(|bitrate| band.check(bitrate))
            .map_err(|_| damaged("frame size", frame_bytes.into()))?;
        let sample_count = match u64::from_le_bytes(*count) {
            UNKNOWN_COUNT => None,
            count @ ..=MAX_SAMPLES => Some(count),
            count => return Err(damaged("sample count", count)),
        };
        Ok(Self {
            band,
            model_id,
            bitrate,
            sample_count,
        })
    }

    /// The header of the same recording at a lower bitrate.
    ///
    /// # Errors
    /// [`Error::BitrateRaised`] for a higher one, and [`Error::BitrateTooLow`] if the band does not
    /// offer it.
    pub fn thinned(self, bitrate: Bitrate) -> Result<Self, Error> {
        self.bitrate.check_thinning(bitrate)?;
        Ok(Self {
            bitrate: self.band.check(bitrate)?,
            ..self
        })
    }

    /// The bytes to store.
    pub fn to_bytes(&self) -> [u8; HEADER_BYTES] {
        let band = u8::from(self.band == Band::Wide);
        let frame_bytes = self.bitrate.frame_bytes() as u8;
        let mut bytes = [0; HEADER_BYTES];
        bytes[..4].copy_from_slice(&MAGIC);
        bytes[4..8].copy_from_slice(&[VERSION, self.model_id, band, frame_bytes]);
        bytes[8..].copy_from_slice(&self.sample_count.unwrap_or(UNKNOWN_COUNT).to_le_bytes());
        bytes
    }
}

/// The model that a header names, which must be one of the header's band.
pub(super) fn find_model(band: Band, model_id: u8) -> Result<ModelId, HeaderError> {
    ModelId::new(model_id)
        .filter(|model| model.band() == band)
        .ok_or(HeaderError::UnknownModel { band, model_id })
}

#[cfg(test)]
mod tests {
    use super::*;

    const WIDE: [u8; 16] = *b"\x89MW\n\x01\x02\x01\x08\x02\x01\0\0\0\0\0\0";

    #[test]
    fn the_layout_is_pinned() {
        let header = Header::new(Band::Wide, Bitrate::new(1600).unwrap(), Some(258)).unwrap();
        assert_eq!(header.to_bytes(), WIDE);
        assert_eq!(Header::parse(&WIDE), Ok(header));
        let open_ended = Header::new(Band::Narrow, Bitrate::MIN, None).unwrap();
        assert_eq!(
            open_ended.to_bytes(),
            *b"\x89MW\n\x01\x01\0\x02\xff\xff\xff\xff\xff\xff\xff\xff"
        );
    }

    #[test]
    fn each_bad_field_is_named() {
        for (offset, value, words) in [
            (0, b'R', "not a Melwire"),
            (4, 0, "format version of 0"),
            (4, 2, "version 2, newer"),
            (5, 200, "model 200"),
            (5, 1, "wideband model 1"),
            (6, 2, "band of 2"),
            (7, 5, "frame size of 5"),
            (7, 17, "frame size of 17"),
            (15, 1, "sample count"),
        ] {
            let mut bytes = WIDE;
            bytes[offset] = value;
            let message = Header::parse(&bytes).unwrap_err().to_string();
            assert!(message.contains(words), "{message}");
        }
        assert_eq!(Header::parse(&[]), Err(HeaderError::Empty));
        assert_eq!(Header::parse(&WIDE[..15]), Err(HeaderError::CutOff(15)));
    }
}
