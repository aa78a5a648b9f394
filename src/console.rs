//! What commands say to the user. Results go to standard output and all else to standard error.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use clap::error::ErrorKind;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use melwire_audio::Output;

const USAGE_EXIT_CODE: u8 = 2;

/// Writes a result to standard output, where a full disk or a closed pipe is no panic.
pub fn print(text: impl AsRef<[u8]>) -> anyhow::Result<()> {
    Ok(Output::stdout().write(text.as_ref())?)
}

/// Names and values that describe something.
pub type Facts = Vec<(&'static str, String)>;

/// A line for each fact.
pub fn table(facts: &Facts) -> String {
    let line = |(name, value): &(&str, String)| format!("{:13}{value}\n", format!("{name}:"));
    facts.iter().map(line).collect()
}

pub fn describe_length(samples: u64, rate_hz: u32) -> Facts {
    vec![
        ("sample rate", format!("{rate_hz} Hz")),
        ("samples", samples.to_string()),
        (
            "duration",
            format!("{:.3} s", samples as f64 / f64::from(rate_hz)),
        ),
    ]
}

/// Says one line about damage that the command got past.
pub fn warn(message: impl Display) {
    say("warning", message);
}

/// Says that a file of frames ends early.
pub fn warn_cut_off(name: &str) {
    warn(format_args!(
        "{name}: is cut off; using the frames that it holds"
    ));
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

/// A bar that shows only on a terminal, and clears itself when dropped.
pub fn progress_bar(task: &'static str, length: Option<u64>) -> ProgressBar {
    let (bar, template) = match length {
        Some(length) => (
            ProgressBar::new(length),
            "{msg} {wide_bar} {percent}% {eta}",
        ),
        None => (ProgressBar::no_length(), "{msg} {spinner} {elapsed}"),
    };
    bar.with_style(ProgressStyle::with_template(template).expect("the templates are valid"))
        .with_message(task)
        .with_finish(ProgressFinish::AndClear)
}

/// Shows that `work`, whose length is unknown, is still running.
pub fn with_spinner<T>(task: &'static str, work: impl FnOnce() -> T) -> T {
    let spinner = progress_bar(task, None);
    spinner.enable_steady_tick(Duration::from_millis(100));
    work()
}

/// Makes text safe to print on one line. File names may hold line ends and escape sequences.
pub fn escaped(text: impl Display) -> String {
    let mut line = String::new();
    for character in text.to_string().chars() {
        match character.is_control() {
            true => line.extend(character.escape_default()),
            false => line.push(character),
        }
    }
    line
}

fn say(label: &str, message: impl Display) {
    // With standard error gone there is nowhere left to complain.
    let _ = writeln!(io::stderr(), "{label}: {}", escaped(message));
}

fn is_closed_pipe(cause: &(dyn std::error::Error + 'static)) -> bool {
    let audio = match cause.downcast_ref() {
        Some(melwire_lab::Error::Audio(error)) => Some(error),
        _ => cause.downcast_ref(),
    };
    let kind = audio.map(melwire_audio::Error::kind);
    matches!(kind, Some(melwire_audio::ErrorKind::Io(io)) if io.kind() == io::ErrorKind::BrokenPipe)
}
