//! symphonia drops packets that fail their checksum without a word. They show only in the times of
//! later ones: in FLAC at once, and in Ogg a page later.

use symphonia::core::packet::Packet;

/// The times in an Ogg file may be off by part of a long Vorbis block without any loss.
const OGG_JITTER_SAMPLES: u64 = 1024;

pub(super) struct Gaps {
    jitter_samples: u64,
    /// When the next packet should start.
    due: Option<i64>,
}

impl Gaps {
    /// For the start of a stream, if the container called `format` stores times.
    pub(super) fn of(format: &str) -> Option<Self> {
        let jitter_samples = match format {
            "flac" => 0,
            "ogg" => OGG_JITTER_SAMPLES,
            _ => return None,
        };
        Some(Self {
            jitter_samples,
            due: None,
        })
    }

    /// The samples that are missing before `packet`, if any are.
    pub(super) fn before(&mut self, packet: &Packet) -> Option<u64> {
        let start = packet.pts.get();
        let end = start.saturating_add_unsigned(packet.block_dur().get());
        let missing = u64::try_from(start.saturating_sub(self.due.replace(end)?)).ok()?;
        (missing > self.jitter_samples).then_some(missing)
    }
}
