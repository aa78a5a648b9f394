use super::limits::{
    BITRATES, LINE_CHARS, MAX_INBOX_PACKETS, MAX_PACKETS, MAX_PROTECTED_PACKETS, PACKET_BYTES,
};

/// Why a recording cannot be packed as asked.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PackError {
    /// The length given for packets is out of range.
    #[error("a packet is {} to {} bytes long, not {bytes}", PACKET_BYTES.start(), PACKET_BYTES.end())]
    PacketBytes {
        /// The length given.
        bytes: usize,
    },
    /// The length given for lines is out of range.
    #[error("a packet's line is {} to {} characters long, not {chars}", LINE_CHARS.start(), LINE_CHARS.end())]
    LineChars {
        /// The length given.
        chars: usize,
    },
    /// The bitrate is out of range.
    #[error("a note takes {} to {} bit/s, not {bits_per_second}", BITRATES.start(), BITRATES.end())]
    Bitrate {
        /// The rate given.
        bits_per_second: u32,
    },
    /// The number of packets is out of range.
    #[error("a note has 1 to {MAX_PACKETS} packets, not {packets}")]
    Packets {
        /// The number given.
        packets: usize,
    },
    /// The erasure code cannot cover so many packets.
    #[error(
        "a note with spare packets has at most {MAX_PROTECTED_PACKETS} in all, \
         and this one would have {spare} spare and at least {packets} of speech"
    )]
    Spare {
        /// The packets of speech so far.
        packets: usize,
        /// The spare ones asked for.
        spare: usize,
    },
    /// The speech does not fit the packets asked for.
    #[error(
        "{} s of speech do not fit: the first {} s would, and all of it takes {packets_needed} such packets",
        seconds(*.duration_ms), seconds(*.fitting_ms)
    )]
    DoesNotFit {
        /// The length of the recording.
        duration_ms: u64,
        /// How much of its start would fit.
        fitting_ms: u64,
        /// The fewest packets of that length that hold it all.
        packets_needed: usize,
    },
    /// At this bitrate the recording needs more packets than a note can have.
    #[error(
        "a note has at most {MAX_PACKETS} packets, which hold the first {} s; \
         choose longer packets or a lower bitrate",
        seconds(*.fitting_ms)
    )]
    TooLong {
        /// How much of the recording's start would fit.
        fitting_ms: u64,
    },
    /// There are no samples.
    #[error("the recording is empty")]
    Empty,
}

/// Rounded down, so that what is said to fit does.
fn seconds(ms: u64) -> String {
    format!("{}.{}", ms / 1000, ms % 1000 / 100)
}

/// Why a packet was not taken. The message reads on from the packet's name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PacketError {
    /// Its length is impossible, or its checksum is wrong.
    #[error("is damaged, or is no packet of a note")]
    Damaged,
    /// It was packed with a key.
    #[error("is encrypted")]
    Encrypted,
    /// A later version of Melwire wrote it.
    #[error("is in version {version} of the format of notes, which this Melwire cannot read")]
    UnknownVersion {
        /// The version that it states.
        version: u8,
    },
    /// It was coded with a prior that this version lacks.
    #[error("was coded with prior {id}, which this Melwire lacks")]
    UnknownPrior {
        /// The prior that it names.
        id: u8,
    },
    /// The inbox holds as many packets as it can.
    #[error("is beyond the {MAX_INBOX_PACKETS} packets that can be read at once")]
    InboxFull,
}
