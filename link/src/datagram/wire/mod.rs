//! The bytes of a datagram, as docs/datagrams.md defines them.

mod envelope;
mod item;
mod sequence;

pub use self::envelope::{Keys, connection_id};
pub(crate) use self::envelope::{Opener, Sealer, Secret};
pub(crate) use self::item::{Item, MAX_ITEM_FRAMES, MAX_REPAIR_WAIT_FRAMES, Part, Report, Token};
pub(crate) use self::sequence::Sequences;
