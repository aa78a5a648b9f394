//! The commands that work on voice notes.

mod arrivals;
mod describe;
mod destination;
mod encryption;
mod microphone;
mod pack;
mod unpack;

pub use arrivals::{Arrivals, holds_packets};
pub use describe::describe;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make a voice note: speech in a few small packets, as files or as lines of text
    Pack(pack::Pack),
    /// Play a voice note, or turn it back into sound, from whichever packets came
    Unpack(unpack::Unpack),
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Pack(command) => command.run(),
            Self::Unpack(command) => command.run(),
        }
    }
}
