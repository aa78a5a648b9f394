//! Unwraps a sender's sequence numbers, and follows a sender whose numbers start again.

use melwire_link::{Kind, Packet};

/// The buffer holds ten seconds at most. A number further behind than that is a restart.
pub(super) const MAX_FRAMES: usize = 250;
/// Old numbers that run on in order for this long, with no new ones among them, are a restart too.
const RESTART_MS: i64 = 400;

#[derive(Default)]
pub(super) struct Numbering {
    newest: Option<Newest>,
    /// When the present run of old numbers began, and the number that would continue it.
    old_run: Option<(i64, u32)>,
}

/// The end of the packet that reached furthest.
#[derive(Clone, Copy)]
struct Newest {
    sequence: u32,
    number: i64,
    kind: Kind,
}

impl Numbering {
    /// The number of the packet's first frame, and whether a pause or a loss lies before it.
    pub fn place(&mut self, packet: &Packet, arrived_ms: i64) -> (i64, bool) {
        let newest = *self.newest.get_or_insert(Newest {
            sequence: packet.sequence,
            number: packet.sequence.into(),
            kind: Kind::Last,
        });
        let count = packet.frames().len() as i64;
        let mut ahead = i64::from(packet.sequence.wrapping_sub(newest.sequence).cast_signed());
        if ahead + count <= 0 {
            if packet.is_copy {
                return (newest.number + ahead, false);
            }
            let run = self.old_run.filter(|(_, end)| *end == packet.sequence);
            let since_ms = run.map_or(arrived_ms, |(since_ms, _)| since_ms);
            self.old_run = Some((since_ms, packet.end()));
            if ahead >= -(MAX_FRAMES as i64) && arrived_ms - since_ms < RESTART_MS {
                return (newest.number + ahead, false);
            }
            ahead = 0;
        }
        self.old_run = None;
        self.newest = Some(Newest {
            sequence: packet.end(),
            number: newest.number + ahead + count,
            kind: packet.kind,
        });
        let follows_gap = ahead > 0 || newest.kind != Kind::Speech;
        (newest.number + ahead, follows_gap)
    }
}
