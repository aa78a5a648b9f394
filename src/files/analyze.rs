use std::path::PathBuf;

use melwire_lab::{MfccFile, ParameterFormat, ParameterWriter, Speech};

use crate::options::{self, BandOption, SoundIn};

const EXAMPLES: &str = "\
Examples:
  melwire analyze talk.wav > talk.csv
  melwire analyze talk.wav --npy talk.npy --sptk talk --htk talk.mfc

Without an output, CSV goes to standard output. `melwire resynth` reads all of them back.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Analyze {
    /// A sound file, or - for standard input
    input: PathBuf,
    /// Write CSV: time_s, f0_hz (0 is unvoiced), the band voicings and the mel-cepstrum
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write the same columns as a NumPy array
    #[arg(long, value_name = "FILE")]
    npy: Option<PathBuf>,
    /// Write SPTK's raw float streams: STEM.mcep, STEM.pitch and STEM.voicing
    #[arg(long, value_name = "STEM")]
    sptk: Option<PathBuf>,
    /// Write a recogniser's MFCCs as an HTK file
    #[arg(long, value_name = "FILE")]
    htk: Option<PathBuf>,
    #[command(flatten)]
    band: BandOption,
    #[command(flatten)]
    sound: SoundIn,
}

impl Analyze {
    pub fn run(self) -> anyhow::Result<()> {
        let band = self.band.band();
        let reader = self
            .sound
            .reader(options::open(&self.input)?, band.sample_rate_hz())?;
        let mut paths = Vec::from_iter(self.npy.map(|path| (ParameterFormat::Npy, path)));
        for (format, extension) in [
            (ParameterFormat::SptkMelCepstrum, "mcep"),
            (ParameterFormat::SptkPitch, "pitch"),
            (ParameterFormat::SptkVoicing, "voicing"),
        ] {
            paths.extend(
                self.sptk
                    .as_ref()
                    .map(|stem| (format, stem.with_added_extension(extension))),
            );
        }
        let csv = self
            .csv
            .or_else(|| (paths.is_empty() && self.htk.is_none()).then(|| "-".into()));
        options::refuse_repeats(
            paths
                .iter()
                .map(|(_, path)| path)
                .chain(&csv)
                .chain(&self.htk),
        )?;

        let mut outputs = Vec::new();
        for (format, path) in paths {
            outputs.push((format, options::create_binary(&path, &self.input)?));
        }
        if let Some(path) = csv {
            outputs.push((
                ParameterFormat::Csv,
                options::create_text(&path, &self.input)?,
            ));
        }
        let htk = self
            .htk
            .map(|path| options::create_binary(&path, &self.input))
            .transpose()?;

        let (mut writer, mut kept) = (ParameterWriter::new(band, outputs), Vec::new());
        options::stream(reader, "analysing", |samples| {
            kept.extend(htk.iter().flat_map(|_| samples));
            Ok(writer.push(samples)?)
        })?;
        if let Some(mut output) = htk {
            output.write(&MfccFile::measure(&Speech::new(band, kept))?.to_bytes())?;
            output.commit()?;
        }
        Ok(writer.finish()?)
    }
}
