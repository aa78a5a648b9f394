//! The call's edge to the server. It decides nothing: it does what the session asks, and reports.

mod dial;
mod either;
mod fault;
mod handshake;
mod meter;
mod race;
mod socks;
mod stream;
mod task;
mod tcp;
mod tcp_info;
mod tls;
mod udp;

pub use self::dial::{Dialler, Joined};
pub(crate) use self::either::Joiner;
pub(crate) use self::fault::Faults;
pub use self::fault::advice;
pub use self::meter::Traffic;
pub(crate) use self::meter::TrafficRates;
pub use self::stream::Stream;
pub(crate) use self::task::{Command, NetworkTask, Report};
pub use self::udp::DatagramSocket;
