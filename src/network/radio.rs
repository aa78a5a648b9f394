//! `melwire radio`.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{anyhow, bail, ensure};
use melwire_client::internal::{ModemPort, Radio};
use melwire_client::{Call, Input, Settings};
use melwire_codec::note::internal::BITRATES;
use melwire_link::SharedKey;
use melwire_link::radio::{CallSign, Channel, DutyCycle, Identity, Lora, Name, Plan, Setup};

use super::talk_options::TalkOptions;
use crate::console;
use crate::notes::Arrivals;
use crate::options::KeyOption;

const EXAMPLES: &str = "\
Examples:
  melwire radio --kiss 127.0.0.1:8001 --callsign N0CALL --link-rate 1200     Through Direwolf
  melwire radio --kiss /dev/ttyUSB0 --name Ann --lora 9/125 --duty-cycle 10  Through an RNode
  melwire radio --kiss 127.0.0.1 --callsign N0CALL --send note/ --save heard/

Hold space to talk. With --input, it transmits whenever there is speech.";

const SERIAL_RATES: RangeInclusive<u32> = 300..=4_000_000;

/// Talk over packet radio or LoRa, through a KISS modem
#[derive(clap::Args)]
#[command(
    after_help = EXAMPLES,
    mut_arg("push_to_talk", |arg| arg.help("With --input, transmit while space is held and not whenever there is speech. A microphone always works so")),
    mut_arg("control", |arg| arg.help("Obey lines from a named pipe, or - for standard input: talk, mute, toggle, volume PERCENT NAME, replay, hang-up")),
    mut_arg("log_level", |arg| arg.help("Log plain lines from this level: error, warn, info or debug, which shows each frame sent and heard")),
    mut_arg("tones", |arg| arg.help("Play a tone when the modem goes or comes back, or speech may not have gone out [default: on with a loudspeaker]")),
)]
pub struct RadioCommand {
    /// The modem: HOST:PORT, or a serial port such as /dev/ttyUSB0 or COM3
    #[arg(long, value_name = "MODEM")]
    kiss: String,
    /// Your amateur call sign, such as N0CALL or N0CALL-7. Packets are then AX.25 UI frames
    #[arg(long, value_name = "CALL", conflicts_with = "name")]
    callsign: Option<CallSign>,
    /// In place of a call sign, on a licence-free band: what the others see, in up to 16 bytes
    #[arg(long)]
    name: Option<Name>,
    /// The TNC's rate on the air, in bit/s
    #[arg(long, value_name = "N", default_value_t = 1200, value_parser = within(Channel::TNC_RATES))]
    link_rate: u32,
    /// In place of that, a LoRa modem's spreading factor and bandwidth in kHz, such as 9/125. Add /6, /7 or /8 for a coding rate other than 4/5
    #[arg(long, value_name = "SF/BANDWIDTH", conflicts_with = "link_rate")]
    lora: Option<Lora>,
    /// Transmit for at most this percentage of any hour
    #[arg(long, value_name = "PERCENT", allow_negative_numbers = true)]
    duty_cycle: Option<DutyCycle>,
    #[command(flatten)]
    key: KeyOption,
    /// Fix the speech's bit/s, without headers: 200 to 3200 [default: the best that goes live]
    #[arg(long, value_name = "N", value_parser = within(BITRATES))]
    bitrate: Option<u32>,
    /// The longest frame for the modem, with all its headers: 40 to 254
    #[arg(long, value_name = "N", default_value_t = *Setup::FRAME_BYTES.end(), value_parser = within(Setup::FRAME_BYTES))]
    packet_bytes: usize,
    /// Send a voice note first: its folder, text file or packet
    #[arg(long, value_name = "NOTE")]
    send: Option<PathBuf>,
    /// Keep each transmission that is heard in this folder, as a voice note
    #[arg(long, value_name = "FOLDER")]
    save: Option<PathBuf>,
    /// The serial port's speed, in bit/s
    #[arg(long, value_name = "N", default_value_t = 115_200, value_parser = within(SERIAL_RATES))]
    serial_rate: u32,
    /// Keep trying until the modem is there
    #[arg(long)]
    wait: bool,
    #[command(flatten)]
    talk: TalkOptions,
}

impl RadioCommand {
    pub async fn run(self) -> anyhow::Result<()> {
        let port = ModemPort::parse(&self.kiss, self.serial_rate);
        let port = port.map_err(|fault| anyhow!("cannot use --kiss: {fault}"))?;
        let setup = self.setup()?;
        let plan = Plan::new(&setup).map_err(|fault| anyhow!("{fault}"))?;
        let note = match (&self.send, &setup.identity) {
            (Some(path), Identity::LicenceFree(_, key)) => read_note(path, key.clone())?,
            (Some(path), Identity::Amateur(_)) => read_note(path, None)?,
            (None, _) => Vec::new(),
        };

        let (mut settings, mut warnings) = (Settings::default(), Vec::new());
        settings.wait = self.wait;
        let mut has_microphone = self.talk.input.is_none();
        let mut ready = self.talk.prepare(settings, |microphone| {
            microphone().or_else(|error| {
                warnings.push(format!("{error}; you can only listen"));
                has_microphone = false;
                Ok(Input::samples(&[]))
            })
        })?;
        ready.controls.push_to_talk |= has_microphone;
        ready.settings.muted |= has_microphone;
        ready.warnings = warnings;
        if !plan.is_live() {
            ready.warnings.push(format!(
                "the channel is too slow for live speech: 10 s of it take {:.0} s to send, and \
                 are played when the transmission has ended",
                (10.0 * plan.period.div_duration_f64(plan.duration())).ceil()
            ));
        }

        let (address, place) = (
            port.to_string(),
            format!("the channel at {port} as {}", setup.identity),
        );
        let radio = Radio {
            port,
            setup,
            is_voice_operated: !ready.controls.push_to_talk,
            note,
            save_to: self.save,
        };
        let open = |settings, input, output| Call::on_radio(radio, settings, input, output);
        ready.attend(address, place, open, || Ok(None)).await
    }

    fn setup(&self) -> anyhow::Result<Setup> {
        let identity = match (&self.callsign, &self.name) {
            (Some(_), _) if self.key.is_given() => bail!(
                "--key-file cannot go with --callsign: amateur radio's rules forbid hiding the \
                 meaning of what is sent. On a licence-free band, give --name instead"
            ),
            (Some(call_sign), _) => Identity::Amateur(call_sign.clone()),
            (_, Some(name)) => {
                Identity::LicenceFree(name.clone(), self.key.read(self.talk.written())?)
            }
            _ => bail!("give --callsign on an amateur band, or --name on a licence-free one"),
        };
        let tnc = Channel::Tnc {
            bits_per_second: self.link_rate,
        };
        Ok(Setup {
            identity,
            channel: self.lora.map_or(tnc, Channel::Lora),
            band: self.talk.band.band(),
            speech_bps: self.bitrate,
            max_frame_bytes: self.packet_bytes,
            duty_cycle: self.duty_cycle,
        })
    }
}

/// The packets of the one note at `path`, which may be plain or encrypted with the station's key.
fn read_note(path: &Path, key: Option<SharedKey>) -> anyhow::Result<Vec<Vec<u8>>> {
    let mut arrivals = Arrivals::new(key);
    arrivals.takes_plain = true;
    arrivals.read_path(path)?;
    let (notes, name) = (arrivals.into_notes()?, path.display());
    ensure!(
        notes.len() == 1,
        "{name}: holds {} notes, and --send takes one",
        notes.len()
    );
    if let Some(lack) = notes[0].lack() {
        console::warn(format_args!("{name}: {lack}"));
    }
    Ok(notes[0].to_packets())
}

/// A value parser whose error gives the range.
fn within<T>(range: RangeInclusive<T>) -> impl Fn(&str) -> Result<T, String> + Clone
where
    T: FromStr + PartialOrd + Clone + std::fmt::Display,
{
    move |text| {
        let number = text.trim().parse().ok().filter(|it| range.contains(it));
        number.ok_or_else(|| {
            format!(
                "give a whole number from {} to {}",
                range.start(),
                range.end()
            )
        })
    }
}
