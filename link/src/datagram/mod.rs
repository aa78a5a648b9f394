//! Speech in datagrams.
//!
//! A [`Path`] is one end of the exchange. `wire` has the format, `arrivals` and `dispersion` tell the
//! peer what came, `speech` fills datagrams by the congestion controller's plan, and `repair` adds copies.
//! Where there is no stream, `signalling` carries the roster and the end of the call.

mod address;
mod arrivals;
mod dispersion;
mod path;
mod repair;
mod signalling;
mod slowdown;
mod speech;
#[cfg(test)]
mod tests;
mod wire;

pub use self::path::{Datagram, DatagramFigures, DatagramSetup, Role};
pub(crate) use self::path::{Path, SendPolicy};
pub use self::signalling::Signalling;
pub(crate) use self::wire::Sealer;
pub use self::wire::{Keys, connection_id};
