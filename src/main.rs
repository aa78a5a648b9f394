//! The `melwire` command.

mod console;
mod files;
mod lab;
mod manual;
mod network;
mod options;

use std::process::ExitCode;

use clap::Parser;

const EXAMPLES: &str = "\
Examples:
  melwire demo                                  Send speech through a local call
  melwire encode talk.wav talk.mw --bitrate 800 Compress a recording
  melwire decode talk.mw heard.wav              Turn it back into sound
  melwire host                                  Start a call and print an invite
  melwire sweep speech/ --out report/           Measure quality against bitrate

`melwire COMMAND --help` has more.";

/// A speech codec and voice calls for very slow links, from 400 to 3200 bit/s.
#[derive(Parser)]
#[command(name = "melwire", version, after_help = EXAMPLES)]
enum Command {
    #[command(flatten)]
    Files(files::Command),
    #[command(flatten)]
    Network(network::Command),
    #[command(flatten)]
    Lab(lab::Command),
    #[command(flatten)]
    Manual(manual::Command),
}

fn main() -> ExitCode {
    let outcome = match Command::try_parse() {
        Ok(Command::Files(command)) => command.run(),
        Ok(Command::Network(command)) => command.run(),
        Ok(Command::Lab(command)) => command.run(),
        Ok(Command::Manual(command)) => command.run::<Command>(),
        Err(error) => return console::report_usage(&error),
    };
    outcome.map_or_else(
        |error| console::report_failure(&error),
        |()| ExitCode::SUCCESS,
    )
}
