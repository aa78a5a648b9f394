//! `melwire demo`.

mod delay;

use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::time::Duration;

use melwire_audio::{Reader, Resampler, Source, Writer};
use melwire_client::{Call, Input, Output, SAMPLE_RATE_HZ, Settings, Stats};
use melwire_codec::Bitrate;
use melwire_proto::Invite;
use melwire_proto::internal::printable;
use melwire_server::{Config, Server};

use super::process::interruption;
use super::progress::note;
use crate::console;
use crate::options::{self, BandOption, SoundIn};

/// Made by:
/// `espeak-ng -v en-gb -s 150 -w clip.wav "This is Melwire. A voice can cross the slowest link in the world."`
/// `sox -D clip.wav -r 16000 -C 8 clip.flac gain -6`
const CLIP: &[u8] = include_bytes!("clip.flac");
/// Time for the last word to arrive.
const TAIL: Duration = Duration::from_millis(700);

const EXAMPLES: &str = "\
Examples:
  melwire demo
  melwire demo talk.wav --bitrate 600 --output heard.wav";

/// Send speech through a call on this machine, and hear what arrives
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Demo {
    /// The speech to send, in real time [default: a built-in clip]
    file: Option<PathBuf>,
    /// Where to write what was heard
    #[arg(long, value_name = "FILE.wav", default_value = "melwire-demo.wav")]
    output: PathBuf,
    /// 400 to 3200 bit/s in steps of 200; from 1200 with --wide
    #[arg(long, value_name = "N", default_value = "1200", value_parser = options::parse_bitrate)]
    bitrate: Bitrate,
    #[command(flatten)]
    band: BandOption,
    /// Do not play what was heard
    #[arg(long)]
    no_play: bool,
    #[command(flatten)]
    sound: SoundIn,
}

impl Demo {
    pub async fn run(self) -> anyhow::Result<()> {
        let mut settings = Settings::default();
        let band = self.band.band();
        let bitrate = band.check(self.bitrate)?;
        (settings.band, settings.bitrate) = (band, Some(bitrate));
        let source = match &self.file {
            Some(path) => options::open(path)?,
            None if self.sound.is_raw() => {
                anyhow::bail!("--raw describes a FILE, and there is none")
            }
            None => Source::bytes("the built-in clip", CLIP),
        };
        let reader = self.sound.native_reader(source, band.sample_rate_hz())?;
        let name = printable(reader.name(), usize::MAX);
        let spoken = read_for_call(reader)?;
        let output = options::create_wav(&self.output, &self.file.unwrap_or_default())?;

        let seconds = spoken.len() as f64 / f64::from(SAMPLE_RATE_HZ);
        note(format_args!(
            "sending {seconds:.1} s of {name} through a server on loopback"
        ));
        settings.duration = Some(Duration::from_secs_f64(seconds) + TAIL);
        let (heard, stats) = tokio::select! {
            outcome = send(&spoken, settings) => outcome?,
            () = interruption()? => anyhow::bail!("interrupted"),
        };
        let mut writer = Writer::wav(output, SAMPLE_RATE_HZ, Some(heard.len() as u64))?;
        writer.write(&heard)?;
        writer.finish()?;

        let delay = match delay::measure(&spoken, &heard) {
            Some(delay) => format!("{} ms from mouth to ear", delay.as_millis()),
            None => "not measured, since no speech was heard".into(),
        };
        let wire_bps = stats.wire_sent_bytes as f64 * 8.0 / stats.duration_s;
        let report = format!(
            "codec bitrate: {bitrate}, {band}\n\
             on the wire:   {wire_bps:.0} bit/s in {} ms packets (a slow link gets longer ones)\n\
             delay:         {delay}\n\
             heard:         {}",
            stats.packet_ms,
            self.output.display(),
        );
        match self.output.as_os_str() == "-" {
            true => note(report),
            false => console::print(report + "\n")?,
        }
        if !self.no_play {
            tokio::select! {
                played = tokio::task::spawn_blocking(move || play(&heard)) => played??,
                () = interruption()? => {}
            }
        }
        Ok(())
    }
}

fn read_for_call(reader: Reader) -> anyhow::Result<Vec<f32>> {
    let mut resampler = Resampler::new(reader.info().sample_rate_hz, SAMPLE_RATE_HZ)?;
    let mut spoken = Vec::new();
    options::stream(reader, "reading", |samples| {
        resampler.push(samples, &mut spoken);
        Ok(())
    })?;
    resampler.finish(&mut spoken);
    Ok(spoken)
}

/// Gives what a listener heard from the moment that the talker joined, and the talker's figures.
async fn send(spoken: &[f32], settings: Settings) -> anyhow::Result<(Vec<f32>, Stats)> {
    let server = Server::bind(Config::new((Ipv4Addr::LOCALHOST, 0).into())).await?;
    let invite = Invite::new(
        &Ipv4Addr::LOCALHOST.to_string(),
        server.address().port(),
        "demo",
    )?;
    tokio::spawn(server.run_until(std::future::pending()));

    let (ear, recording) = Output::samples();
    let listener = Call::join(
        invite.clone(),
        Settings::default(),
        Input::samples(&[]),
        ear,
    )
    .await?;
    let mut talker = Call::join(
        invite,
        settings,
        Input::samples(spoken),
        Output::samples().0,
    )
    .await?;
    while talker.next_event().await.is_some() {}
    let (talked, listened) = (talker.hang_up().await?, listener.hang_up().await?);
    let head_start = (talked.started_unix_s - listened.started_unix_s) * f64::from(SAMPLE_RATE_HZ);
    Ok((
        recording
            .iter()
            .flatten()
            .skip(head_start as usize)
            .collect(),
        talked,
    ))
}

fn play(heard: &[f32]) -> anyhow::Result<()> {
    match Output::device(None) {
        Ok(loudspeaker) => {
            note("playing what was heard");
            loudspeaker.play(heard)?;
        }
        Err(_) => note("there is no loudspeaker to play it on"),
    }
    Ok(())
}
