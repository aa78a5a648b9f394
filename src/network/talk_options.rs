//! The options that `call`, `host` and `radio` share: the sound, the controls and the log.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{anyhow, bail};
use clap::builder::BoolishValueParser;
use melwire_client::{Input, Output, Settings};
use tracing::Level;

use super::controls::ControlOptions;
use super::log::start_log;
use super::process::parse_seconds;
use super::ready::Ready;
use super::sound_options::{SoundOptions, file_output};
use crate::options::{self, BandOption, SoundIn};

#[derive(clap::Args)]
#[command(next_help_heading = "Call")]
pub struct TalkOptions {
    #[command(flatten)]
    pub band: BandOption,
    /// Play a sound file in place of the microphone, and then silence; - is standard input
    #[arg(long, value_name = "FILE", conflicts_with = "input_device")]
    pub input: Option<PathBuf>,
    /// Record a WAV file in place of the loudspeaker; - is standard output
    #[arg(long, value_name = "FILE.wav", conflicts_with = "output_device")]
    output: Option<PathBuf>,
    /// The microphone: its id or a part of its name, from `melwire devices`
    #[arg(long, value_name = "DEVICE")]
    input_device: Option<String>,
    /// The loudspeaker, likewise
    #[arg(long, value_name = "DEVICE")]
    output_device: Option<String>,
    #[command(flatten)]
    extras: SoundOptions,
    /// Remove the loudspeaker's sound from the microphone's [default: on with two devices]
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    echo_cancellation: Option<bool>,
    /// Lower steady background noise [default: on with a microphone]
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    noise_suppression: Option<bool>,
    /// Bring the microphone to a steady level
    #[arg(long)]
    gain_control: bool,
    /// Silence the microphone while the loudspeaker sounds
    #[arg(long)]
    half_duplex: bool,
    #[command(flatten)]
    controls: ControlOptions,
    /// Hang up after so many seconds
    #[arg(long, value_name = "S", value_parser = parse_seconds)]
    duration: Option<Duration>,
    /// Write the call's figures as JSON when it ends
    #[arg(long, value_name = "FILE")]
    stats: Option<PathBuf>,
    /// Log plain lines even on a terminal
    #[arg(long)]
    plain: bool,
    /// Log plain lines from this level: error, warn, info or debug, which shows each decision of the congestion controller and the jitter buffer
    #[arg(long, value_name = "LEVEL")]
    pub log_level: Option<Level>,
    #[command(flatten)]
    sound: SoundIn,
}

impl TalkOptions {
    /// Opens the files and devices. If neither an input nor a microphone is named, `unnamed` is
    /// given the way to open the default microphone, and gives the input.
    pub fn prepare(
        &self,
        mut settings: Settings,
        unnamed: impl FnOnce(&dyn Fn() -> anyhow::Result<Input>) -> anyhow::Result<Input>,
    ) -> anyhow::Result<Ready> {
        settings.band = self.band.band();
        settings.echo_cancellation = self.echo_cancellation;
        settings.noise_suppression = self.noise_suppression;
        settings.gain_control = self.gain_control;
        settings.half_duplex = self.half_duplex;
        settings.duration = self.duration;

        let hint =
            |flag| move |error| anyhow!("{error} (see `melwire devices`, or give {flag} FILE)");
        let microphone = || {
            let opened = self.extras.microphone(self.input_device.as_deref());
            opened.map_err(hint("--input"))
        };
        let input = match &self.input {
            Some(path) => {
                let reader = self
                    .sound
                    .native_reader(options::open(path)?, settings.band.sample_rate_hz())?;
                let rate_hz = reader.info().sample_rate_hz;
                Input::file(reader, rate_hz)?
            }
            None if self.sound.is_raw() => bail!("--raw describes an --input, and there is none"),
            None if self.input_device.is_some() => microphone()?,
            None => unnamed(&microphone)?,
        };
        let read = self.input.as_deref().unwrap_or(Path::new(""));
        let controls = self.controls.prepare(&mut settings, read)?;
        options::refuse_repeats(self.written())?;
        let output = match &self.output {
            Some(path) => file_output(path, read)?,
            None => Output::device(self.output_device.as_deref()).map_err(hint("--output"))?,
        };
        let output = self.extras.recorded(output, read, self.written())?;
        let stats = self
            .stats
            .as_deref()
            .map(|path| options::create_text(path, read));
        let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        let on_terminal = io::stdin().is_terminal() && io::stdout().is_terminal() && !is_dumb;
        if let Some(level) = self.log_level {
            start_log(level, false);
        }
        Ok(Ready {
            settings,
            input,
            output,
            stats: stats.transpose()?,
            controls,
            warnings: Vec::new(),
            has_view: on_terminal
                && !self.plain
                && self.log_level.is_none()
                && !self.controls.reads_standard_input(),
        })
    }

    pub fn writes_standard_output(&self) -> bool {
        self.written().any(|path| path == Path::new("-"))
    }

    pub fn written(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.output, &self.stats, &self.extras.record]
            .into_iter()
            .flatten()
    }
}
