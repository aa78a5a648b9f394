//! Between wire messages and the codec's types.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use melwire_codec::internal::ModelId;
use melwire_codec::{Band, Bitrate, Frame};

use crate::carriers::MIN_WIRE_BPS;
use crate::v1::{self, Packet, packet::Kind};

/// A message or a setting that breaks the rules of the protocol.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Malformed {
    /// The codec does not take the bitrate or the frame length.
    #[error(transparent)]
    Codec(#[from] melwire_codec::Error),
    /// The data ends within a frame.
    #[error("{bytes} bytes are not a whole number of {frame_bytes}-byte frames")]
    PartFrame {
        /// The length of the data.
        bytes: usize,
        /// The length of a frame.
        frame_bytes: usize,
    },
    /// A packet is empty or too long.
    #[error("a packet holds 1 to {max} frames, not {0}", max = Packet::MAX_FRAMES)]
    FrameCount(usize),
    /// No such band.
    #[error("band {0} is unknown")]
    Band(i32),
    /// The frames are of a model that this version lacks.
    #[error("model {0} is unknown for this band; a newer Melwire may have it")]
    Model(u32),
    /// No such packet length.
    #[error("a packet lasts 40 to 480 ms in steps of 40")]
    PacketLength,
    /// A room's name cannot stand in a URL.
    #[error("a room's name is made of ASCII letters, digits, '.', '_' and '-'")]
    Room,
    /// A caller's name is not safe to show.
    #[error("a name must hold no control characters")]
    Name,
    /// A cap on the wire rate leaves no room for speech.
    #[error("speech needs {MIN_WIRE_BPS} bit/s on the wire at least")]
    WireRate,
}

#[cfg(not(target_family = "wasm"))]
impl From<Malformed> for tonic::Status {
    fn from(fault: Malformed) -> Self {
        Self::invalid_argument(fault.to_string())
    }
}

impl From<Band> for v1::Band {
    fn from(band: Band) -> Self {
        match band {
            Band::Narrow => Self::Narrow,
            Band::Wide => Self::Wide,
        }
    }
}

impl v1::Band {
    /// The codec's band for the number in a message.
    ///
    /// # Errors
    /// If this version knows no such band.
    pub fn parse(number: i32) -> Result<Band, Malformed> {
        match Self::try_from(number) {
            Ok(Self::Narrow) => Ok(Band::Narrow),
            Ok(Self::Wide) => Ok(Band::Wide),
            Err(_) => Err(Malformed::Band(number)),
        }
    }
}

/// The model that a message names by these two fields. Zero means the band's first model.
///
/// # Errors
/// If this version cannot encode and decode such frames.
pub fn codec_model(band: i32, model: u32) -> Result<ModelId, Malformed> {
    let band = v1::Band::parse(band)?;
    let model = match (model, band) {
        (0, Band::Narrow) => 1,
        (0, Band::Wide) => 2,
        _ => model,
    };
    let known = u8::try_from(model).ok().and_then(ModelId::new);
    known
        .filter(|id| id.band() == band)
        .ok_or(Malformed::Model(model))
}

/// The frames that lie end to end in `data`.
///
/// # Errors
/// If the band has no frames of that length, or the last is cut short.
pub fn split_frames(
    band: Band,
    frame_bytes: u32,
    data: &[u8],
) -> Result<impl ExactSizeIterator<Item = Frame> + use<'_>, Malformed> {
    let frame_bytes = band
        .check(Bitrate::from_frame_bytes(frame_bytes as usize)?)?
        .frame_bytes();
    if !data.len().is_multiple_of(frame_bytes) {
        let bytes = data.len();
        return Err(Malformed::PartFrame { bytes, frame_bytes });
    }
    let frame = |bytes| Frame::new(bytes).expect("the length was checked");
    Ok(data.chunks_exact(frame_bytes).map(frame))
}

impl Packet {
    /// The most frames in a packet: two seconds.
    pub const MAX_FRAMES: usize = melwire_link::Packet::MAX_FRAMES;

    /// A packet of consecutive frames, all thinned to the shortest of them.
    pub fn new(sequence: u32, frames: &[Frame], kind: Kind) -> Self {
        let bitrate = frames.iter().map(Frame::bitrate).min().unwrap_or_default();
        let frame_bytes = bitrate.frame_bytes();
        let prefixes = frames.iter().map(|frame| &frame.as_bytes()[..frame_bytes]);
        Self {
            caller: 0,
            sequence,
            frame_bytes: frame_bytes as u32,
            data: prefixes.flatten().copied().collect(),
            kind: kind.into(),
        }
    }

    /// The frames of a packet from a caller of this band.
    ///
    /// # Errors
    /// If the band has no frames of that length, the last is cut short, or there are not 1 to 50.
    pub fn frames(
        &self,
        band: Band,
    ) -> Result<impl ExactSizeIterator<Item = Frame> + use<'_>, Malformed> {
        let frames = split_frames(band, self.frame_bytes, &self.data)?;
        match frames.len() {
            1..=Self::MAX_FRAMES => Ok(frames),
            count => Err(Malformed::FrameCount(count)),
        }
    }

    /// How many whole frames the packet holds.
    pub fn frame_count(&self) -> usize {
        let count = self.data.len().checked_div(self.frame_bytes as usize);
        count.unwrap_or(0)
    }
}

/// How much speech is gathered into one message: 40 to 480 ms, in whole frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PacketLength {
    frames: u32,
}

impl PacketLength {
    /// One frame: the least delay and the most overhead.
    pub const MIN: Self = Self { frames: 1 };
    /// Safe on a 9.6 kbit/s link, and so the start on any link of unknown speed.
    #[doc(hidden)]
    pub const CAUTIOUS: Self = Self { frames: 6 };
    const MAX: Self = Self { frames: 12 };
    const FRAME_MS: u32 = Frame::DURATION.as_millis() as u32;

    /// The length of so many milliseconds.
    ///
    /// # Errors
    /// Unless they are 40 to 480, and a multiple of 40.
    pub fn from_ms(ms: u32) -> Result<Self, Malformed> {
        let frames = ms / Self::FRAME_MS;
        let length = Self { frames };
        if length.ms() != ms || !(Self::MIN..=Self::MAX).contains(&length) {
            return Err(Malformed::PacketLength);
        }
        Ok(length)
    }

    /// The length that is nearest to so many frames.
    #[doc(hidden)]
    pub fn nearest(frames: usize) -> Self {
        let frames = frames.clamp(Self::MIN.frames(), Self::MAX.frames()) as u32;
        Self { frames }
    }

    /// The length in milliseconds.
    pub const fn ms(self) -> u32 {
        self.frames * Self::FRAME_MS
    }

    /// The length in frames.
    pub const fn frames(self) -> usize {
        self.frames as usize
    }

    /// The length as a duration.
    pub fn duration(self) -> Duration {
        Frame::DURATION * self.frames
    }
}

/// Parses milliseconds.
impl FromStr for PacketLength {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        Self::from_ms(text.parse().map_err(|_| Malformed::PacketLength)?)
    }
}

impl fmt::Display for PacketLength {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ms", self.ms())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_malformed_packet_names_its_fault() {
        for (band, frame_bytes, bytes, cause) in [
            (Band::Narrow, 0, 6, "2 to 16 bytes long, not 0"),
            (Band::Narrow, 17, 17, "2 to 16 bytes long, not 17"),
            (Band::Narrow, 6, 7, "not a whole number of 6-byte"),
            (Band::Narrow, 6, 0, "1 to 50 frames, not 0"),
            (Band::Narrow, 2, 102, "1 to 50 frames, not 51"),
            (Band::Wide, 4, 4, "wideband does not offer 800"),
        ] {
            let packet = Packet {
                frame_bytes,
                data: vec![0; bytes],
                ..Packet::default()
            };
            let message = packet.frames(band).err().unwrap().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }

    #[test]
    fn packet_lengths_are_whole_frames_up_to_480_ms() {
        let offered = (0..1000).filter_map(|ms| PacketLength::from_ms(ms).ok());
        assert!(offered.map(PacketLength::ms).eq((40..=480).step_by(40)));
    }
}
