use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use melwire_audio::Resampler;
use melwire_client::SAMPLE_RATE_HZ;
use melwire_codec::note::Note;

use super::arrivals::Arrivals;
use super::destination::PACKET_EXTENSION;
use crate::console;
use crate::options::{self, KeyOption, SoundOut};

const EXAMPLES: &str = "\
Examples:
  melwire unpack note/                     Play it
  melwire unpack note/ heard.wav           Write it
  melwire unpack a.mwn b.mwn heard.wav     From single packets
  melwire unpack chat.txt heard.wav        From lines among other text";

#[derive(clap::Args)]
#[command(
    after_help = EXAMPLES,
    override_usage = "melwire unpack [OPTIONS] <INPUT>... [OUTPUT]",
    mut_arg("out_raw", |arg| arg.long("raw").alias("out-raw")),
    mut_arg("out_rate", |arg| arg.long("rate").alias("out-rate")),
    mut_arg("out_format", |arg| arg.long("format").alias("out-format")),
)]
pub struct Unpack {
    /// Folders, packets, text, or - for standard input; and last a WAV file, or - for standard
    /// output. Without that, the note is played
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Of several notes, this one, as `melwire info` numbers them [default: 1, the fullest]
    #[arg(long, value_name = "N", value_parser = options::parse_ordinal)]
    note: Option<NonZeroUsize>,
    /// Play on this loudspeaker: its id, or a part of its name
    #[arg(long, value_name = "DEVICE")]
    output_device: Option<String>,
    #[command(flatten)]
    key: KeyOption,
    #[command(flatten)]
    sound: SoundOut,
}

impl Unpack {
    pub fn run(self) -> anyhow::Result<()> {
        let (inputs, output) = match self.paths.split_last() {
            Some((last, inputs @ [_, ..])) if is_output(last) => (inputs, Some(last)),
            _ => (&self.paths[..], None),
        };
        match output {
            Some(_) => ensure!(
                self.output_device.is_none(),
                "--output-device is for playing; name no output file"
            ),
            None => ensure!(
                self.sound.is_default(),
                "--raw and --rate are for a file; name one last"
            ),
        }
        let mut arrivals = Arrivals::new(self.key.read(output)?);
        for input in inputs {
            arrivals.read_path(input)?;
        }
        let notes = arrivals.into_notes()?;
        let note = self.choose(&notes)?;
        let (band, lack) = (note.band(), note.lack());
        if let Some(lack) = lack {
            ensure!(
                band.is_some(),
                "{lack}, and too few spare ones came to restore any"
            );
            console::warn(format_args!("{lack}; that time is left silent"));
        }
        let rate_hz = band.context("the note has no speech")?.sample_rate_hz();
        let Some(output) = output else {
            return self.play(note, rate_hz);
        };
        let is_same = |input: &&PathBuf| {
            input.is_file()
                && output.is_file()
                && same_file::is_same_file(input, output).unwrap_or(false)
        };
        let input = inputs.iter().find(is_same).unwrap_or(&inputs[0]);
        let mut sink = self
            .sound
            .create(output, input, rate_hz, Some(note.sample_count()))?;
        let progress = console::progress_bar("unpacking", Some(note.sample_count()));
        for samples in note.speech() {
            sink.write(&samples)?;
            progress.inc(samples.len() as u64);
        }
        sink.finish()
    }

    fn choose<'a>(&self, notes: &'a [Note]) -> anyhow::Result<&'a Note> {
        let count = notes.len();
        match self.note {
            Some(number) if number.get() > count => {
                bail!("there is no note {number}: the packets are of {count}")
            }
            Some(number) => return Ok(&notes[number.get() - 1]),
            None if count > 1 => console::warn(format_args!(
                "the packets are of {count} notes; taking note 1, whose id is {:02x}. --note picks another",
                notes[0].id()
            )),
            None => {}
        }
        Ok(&notes[0])
    }

    fn play(&self, note: &Note, rate_hz: u32) -> anyhow::Result<()> {
        let loudspeaker = melwire_client::Output::device(self.output_device.as_deref())
            .context("cannot play the note; to write it instead, name a .wav file last")?;
        let (mut resampler, mut sound) = (Resampler::new(rate_hz, SAMPLE_RATE_HZ)?, Vec::new());
        note.speech()
            .for_each(|samples| resampler.push(&samples, &mut sound));
        resampler.finish(&mut sound);
        Ok(console::with_spinner("playing", || {
            loudspeaker.play(&sound)
        })?)
    }
}

/// Whether the last of several paths is for the sound. `unpack note/*` ends in a packet, which
/// must not be overwritten.
fn is_output(path: &Path) -> bool {
    let is_input =
        path.is_file() || path.is_dir() || options::ends_in(path, &[PACKET_EXTENSION, "txt"]);
    options::is_standard(path) || options::names_sound(path) || !is_input
}
