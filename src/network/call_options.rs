//! The options that `call` and `host` share, and the course of a call under them.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::pin::pin;
use std::time::Duration;

use anyhow::{anyhow, bail};
use clap::builder::BoolishValueParser;
use melwire_client::{Call, Input, Output, Settings, Stats};
use melwire_codec::Bitrate;
use melwire_proto::{Invite, PacketLength};
use tracing::Level;

use super::controls::{ControlOptions, Controls};
use super::link_options::LinkOptions;
use super::log::start_log;
use super::process::{interruption, parse_seconds};
use super::sound_options::{SoundOptions, file_output};
use super::{progress, view};
use crate::console;
use crate::options::{self, BandOption, SoundIn};

#[derive(clap::Args)]
#[command(next_help_heading = "Call")]
pub struct CallOptions {
    /// What the others see
    #[arg(long, env = "MELWIRE_NAME")]
    name: Option<String>,
    /// Fix the bitrate: 400 to 3200 bit/s in steps of 200 [default: the best that the link bears]
    #[arg(long, value_name = "N", value_parser = options::parse_bitrate)]
    bitrate: Option<Bitrate>,
    #[command(flatten)]
    band: BandOption,
    /// Fix the packet length: 40 to 480 ms in steps of 40 [default: as short as the link allows]
    #[arg(long, value_name = "N")]
    packet_ms: Option<PacketLength>,
    #[command(flatten)]
    link: LinkOptions,
    /// Play a sound file in place of the microphone, and then silence; - is standard input
    #[arg(long, value_name = "FILE", conflicts_with = "input_device")]
    input: Option<PathBuf>,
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

/// A call whose files and devices are open, so that nothing local can fail it now.
pub struct Ready {
    pub settings: Settings,
    input: Input,
    output: Output,
    stats: Option<melwire_audio::Output>,
    controls: Controls,
    pub has_view: bool,
    /// Told on joining, and kept among the view's events.
    pub warnings: Vec<String>,
}

impl CallOptions {
    pub fn prepare(&self) -> anyhow::Result<Ready> {
        let mut settings = Settings::default();
        settings.name = self.name.clone().unwrap_or_default();
        settings.band = self.band.band();
        settings.bitrate = self
            .bitrate
            .map(|rate| settings.band.check(rate))
            .transpose()?;
        settings.packet_length = self.packet_ms;
        settings.echo_cancellation = self.echo_cancellation;
        settings.noise_suppression = self.noise_suppression;
        settings.gain_control = self.gain_control;
        settings.half_duplex = self.half_duplex;
        settings.duration = self.duration;
        self.link.apply(&mut settings);

        let hint =
            |flag| move |error| anyhow!("{error} (see `melwire devices`, or give {flag} FILE)");
        let input = match &self.input {
            Some(path) => {
                let reader = self
                    .sound
                    .native_reader(options::open(path)?, settings.band.sample_rate_hz())?;
                let rate_hz = reader.info().sample_rate_hz;
                Input::file(reader, rate_hz)?
            }
            None if self.sound.is_raw() => bail!("--raw describes an --input, and there is none"),
            None => self
                .extras
                .microphone(self.input_device.as_deref())
                .map_err(hint("--input"))?,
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

    fn written(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.output, &self.stats, &self.extras.record]
            .into_iter()
            .flatten()
    }
}

impl Ready {
    /// Joins, and stays until the call ends. `on_joining` may give an invite to keep on the screen.
    pub async fn call(
        mut self,
        invite: Invite,
        on_joining: impl FnOnce() -> anyhow::Result<Option<String>>,
    ) -> anyhow::Result<()> {
        let place = format!("room {} at {}", invite.room, invite.server());
        let mut stop = pin!(interruption()?);
        let waiting = progress::log_waiting(invite.server(), self.settings.wait);
        let mut call = tokio::select! {
            joined = Call::join(invite, self.settings, self.input, self.output) => joined?,
            never = waiting => match never {},
            () = &mut stop => bail!("interrupted before joining"),
        };
        let shown = on_joining()?;
        let warnings = Vec::from_iter(
            self.warnings
                .into_iter()
                .map(melwire_client::Event::Warning),
        );
        warnings.iter().for_each(progress::note);
        let attend = async {
            match self.has_view {
                true => view::show(&mut call, &mut self.controls, place, shown, &warnings).await,
                false => {
                    progress::log(&mut call, &mut self.controls, &place).await;
                    Ok(())
                }
            }
        };
        let attended = tokio::select! {
            attended = attend => attended,
            () = stop => Ok(()),
        };
        finish(call, self.stats).await?;
        Ok(attended?)
    }
}

/// Hangs up, and writes the figures even if the call or one of its recordings has failed.
async fn finish(call: Call, stats_file: Option<melwire_audio::Output>) -> anyhow::Result<()> {
    let latest = call.stats();
    let outcome = tokio::select! {
        outcome = call.hang_up() => outcome.map_err(anyhow::Error::from),
        () = impatience() => Err(anyhow!("interrupted before all the sound was written")),
    };
    let stats = outcome.as_ref().unwrap_or(&latest);
    if outcome.is_ok() {
        progress::log_summary(stats);
    }
    progress::log_recording(stats);
    let written = stats_file.map_or(Ok(()), |file| write_stats(file, stats));
    if let (Err(_), Err(second)) = (&outcome, &written) {
        console::warn(second);
    }
    outcome.and(written)
}

/// Waits for an interruption while a slow reader takes the last of the sound. One that comes at once
/// is ignored: `timeout` and a closing terminal send two signals for one hang-up.
async fn impatience() {
    const IGNORED_FOR: Duration = Duration::from_secs(1);
    tokio::time::sleep(IGNORED_FOR).await;
    match interruption() {
        Ok(interrupted) => interrupted.await,
        Err(_) => std::future::pending().await,
    }
}

fn write_stats(mut file: melwire_audio::Output, stats: &Stats) -> anyhow::Result<()> {
    file.write(format!("{}\n", serde_json::to_string_pretty(stats)?).as_bytes())?;
    Ok(file.commit()?)
}
