//! The `melwire` command.

mod console;
mod files;
mod keygen;
mod lab;
mod manual;
mod network;
mod notes;
mod options;

use std::process::ExitCode;

use anyhow::Context;
use clap::Parser;
use melwire_codec::blocks::cap_instructions;

/// Names the best instruction set that the codec may use, for measuring lesser processors.
const CAP_VARIABLE: &str = "MELWIRE_SIMD";

const EXAMPLES: &str = "\
Examples:
  melwire demo                                  Send speech through a local call
  melwire encode talk.wav talk.mw --bitrate 800 Compress a recording
  melwire decode talk.mw heard.wav              Turn it back into sound
  melwire pack talk.wav note/                   Make a voice note of a few small packets
  melwire host                                  Start a call and print an invite
  melwire radio --kiss 127.0.0.1 --name Ann     Talk through a packet-radio or LoRa modem
  melwire sweep speech/ --out report/           Measure quality against bitrate

`melwire COMMAND --help` has more.";

/// A speech codec and voice calls for very slow links, from 400 to 3200 bit/s.
#[derive(Parser)]
#[command(name = "melwire", version, after_help = EXAMPLES)]
enum Command {
    #[command(flatten)]
    Files(files::Command),
    #[command(flatten)]
    Notes(notes::Command),
    #[command(flatten)]
    Network(network::Command),
    Keygen(keygen::Keygen),
    #[command(flatten)]
    Lab(lab::Command),
    #[command(flatten)]
    Manual(manual::Command),
}

impl Command {
    fn run(self) -> anyhow::Result<()> {
        if let Some(name) = std::env::var_os(CAP_VARIABLE).filter(|name| !name.is_empty()) {
            cap_instructions(&name.to_string_lossy()).context(CAP_VARIABLE)?;
        }
        match self {
            Self::Files(command) => command.run(),
            Self::Notes(command) => command.run(),
            Self::Network(command) => command.run(),
            Self::Keygen(command) => command.run(),
            Self::Lab(command) => command.run(),
            Self::Manual(command) => command.run::<Self>(),
        }
    }
}

/// The audio library catches a decoder's panic on a damaged file, and the command reports the
/// damage in its own words. Every other panic is printed as usual.
fn hide_caught_panics() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !melwire_audio::internal::is_panic_caught() {
            report(panic);
        }
    }));
}

fn main() -> ExitCode {
    hide_caught_panics();
    match Command::try_parse().map(Command::run) {
        Ok(Ok(())) => ExitCode::SUCCESS,
        Ok(Err(error)) => console::report_failure(&error),
        Err(error) => console::report_usage(&error),
    }
}
