//! What commands say to the user. Results go to standard output and all else to standard error.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::error::ErrorKind;
use melwire_audio::Output;

const USAGE_EXIT_CODE: u8 = 2;

/// Writes a result to standard output, where a full disk or a closed pipe is no panic.
pub fn print(text: impl AsRef<[u8]>) -> anyhow::Result<()> {
    Ok(Output::stdout().write(text.as_ref())?)
}

/// Says why a command failed, unless only because its reader has gone.
pub fn report_failure(error: &anyhow::Error) -> ExitCode {
    if error.chain().any(is_closed_pipe) {
        return ExitCode::SUCCESS;
    }
    say("error", format_args!("{error:#}"));
    ExitCode::FAILURE
}

/// Prints help, or says in one line what is wrong with the arguments.
pub fn report_usage(error: &clap::Error) -> ExitCode {
    if error.use_stderr() && error.kind() != ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand {
        let text = error.to_string();
        let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
        let cause: Vec<&str> = lines
            .take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"))
            .collect();
        let cause = cause.join(" ").replace(" tip:", ";");
        say("error", cause.trim_start_matches("error: "));
    } else {
        // Help that cannot be written has no reader to tell.
        let _ = error.print();
    }
    ExitCode::from(if error.use_stderr() {
        USAGE_EXIT_CODE
    } else {
        0
    })
}

fn say(label: &str, message: impl Display) {
    // File names may hold line ends and escape sequences.
    let mut line = String::new();
    for character in message.to_string().chars() {
        match character.is_control() {
            true => line.extend(character.escape_default()),
            false => line.push(character),
        }
    }
    // With standard error gone there is nowhere left to complain.
    let _ = writeln!(io::stderr(), "{label}: {line}");
}

fn is_closed_pipe(cause: &(dyn std::error::Error + 'static)) -> bool {
    let kind = cause.downcast_ref().map(melwire_audio::Error::kind);
    matches!(kind, Some(melwire_audio::ErrorKind::Io(io)) if io.kind() == io::ErrorKind::BrokenPipe)
}
