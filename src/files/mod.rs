//! The commands that work on sound files and `.mw` files.

mod analyze;
mod decode;
mod encode;
mod info;
mod mw;
mod thin;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Compress speech into a .mw file
    Encode(encode::Encode),
    /// Turn a .mw file back into sound, of the input's length and with no delay
    Decode(decode::Decode),
    /// Lower the bitrate of a .mw file without decoding it
    Thin(thin::Thin),
    /// Describe a .mw file, a sound file, or a note and what it lacks
    Info(info::Info),
    /// Print the pitch, voicing and mel-cepstrum of speech, every 10 ms
    Analyze(analyze::Analyze),
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Encode(command) => command.run(),
            Self::Decode(command) => command.run(),
            Self::Thin(command) => command.run(),
            Self::Info(command) => command.run(),
            Self::Analyze(command) => command.run(),
        }
    }
}
