use std::path::{Path, PathBuf};

use anyhow::ensure;
use melwire_audio::Resampler;
use melwire_codec::Band;
use melwire_lab::{Speech, compare, delay_samples};

use crate::console;
use crate::options::{self, BandOption, SoundIn};

const EXAMPLES: &str = "\
Example:
  melwire compare talk.wav heard.wav

Scores are taken at 16 kHz if both files reach that rate, and otherwise at 8 kHz.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("wide", |arg| arg.help("Score at 16 kHz whatever the files' rates")))]
pub struct Compare {
    /// The original speech, or - for standard input
    reference: PathBuf,
    /// The processed speech, or - for standard input
    degraded: PathBuf,
    /// Do not look for a delay between the two
    #[arg(long)]
    no_align: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    band: BandOption,
    #[command(flatten)]
    sound: SoundIn,
}

impl Compare {
    pub fn run(self) -> anyhow::Result<()> {
        let (reference, degraded) = (self.read(&self.reference)?, self.read(&self.degraded)?);
        let is_wide = reference.1.min(degraded.1) >= Band::Wide.sample_rate_hz();
        let band = if is_wide {
            Band::Wide
        } else {
            self.band.band()
        };
        let convert = |(samples, rate_hz): (Vec<f32>, u32)| {
            anyhow::Ok(Speech::new(
                band,
                Resampler::new(rate_hz, band.sample_rate_hz())?.convert(&samples),
            ))
        };
        let (reference, degraded) = (convert(reference)?, convert(degraded)?);

        let delay = if self.no_align {
            0
        } else {
            delay_samples(&reference, &degraded)
        };
        let scores = compare(
            &reference,
            &degraded.advanced(delay, reference.samples().len()),
        );
        if scores.stoi.is_none() {
            console::warn(
                "the original holds under 0.4 s of speech, which is too little for some scores",
            );
        }
        let rate_hz = f64::from(band.sample_rate_hz());
        let facts = [
            ("rate_hz", Some(rate_hz)),
            ("delay_ms", Some(1000.0 * delay as f64 / rate_hz)),
        ];
        let entries = scores.named().chain(facts).map(|(key, value)| {
            let value = value.map(|value| ((value * 1e4).round() / 1e4).to_string());
            match self.json {
                true => format!("\"{key}\": {}", value.unwrap_or("null".into())),
                false => format!("{key:21}{}\n", value.unwrap_or("-".into())),
            }
        });
        let entries: Vec<String> = entries.collect();
        console::print(if self.json {
            format!("{{{}}}\n", entries.join(", "))
        } else {
            entries.concat()
        })
    }

    /// The samples and their rate.
    fn read(&self, path: &Path) -> anyhow::Result<(Vec<f32>, u32)> {
        let reader = self
            .sound
            .native_reader(options::open(path)?, self.band.band().sample_rate_hz())?;
        let (name, rate_hz) = (reader.name().to_owned(), reader.info().sample_rate_hz);
        let samples = options::read_all(reader)?;
        ensure!(!samples.is_empty(), "{name}: holds no sound");
        Ok((samples, rate_hz))
    }
}
