//! A radio station's edges: its modem, and the folder that keeps what it hears.

mod archive;
mod line;
mod modem;
mod port;

pub use line::Radio;
pub(crate) use line::RadioLine;
pub use port::ModemPort;
