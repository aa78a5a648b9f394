use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use melwire_audio::Source;
use melwire_lab::{F0Track, Method, MfccFile, ParameterFile, Speech};

use crate::console;
use crate::options::{self, BandOption, SoundIn, SoundOut};

const EXAMPLES: &str = "\
Examples:
  melwire resynth talk.wav heard.wav --method imai --set order=15 --set step=0.2
  melwire resynth talk.npy heard.wav
  melwire resynth talk.mfc heard.wav --method mfcc-hilbert --f0 talk.f0

Give --wide for parameters and MFCCs that were measured at 16 kHz.";

/// Reaches past the column names of a CSV file, even in UTF-16 and under a title.
const HEAD_BYTES: usize = 1024;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Resynth {
    /// Sound, an HTK file of MFCCs, or parameters from `melwire analyze` (CSV, .npy or STEM.mcep)
    input: PathBuf,
    /// A 16-bit WAV file, or - for standard output
    output: PathBuf,
    /// One of those that `melwire methods` lists [default: vocoder, or mfcc-pulse for MFCCs]
    #[arg(long, value_name = "NAME")]
    method: Option<String>,
    /// A setting of the method, from those that `melwire methods NAME` lists
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = parse_setting)]
    settings: Vec<(String, String)>,
    /// Also save the method's bitstream
    #[arg(long, value_name = "FILE")]
    bits: Option<PathBuf>,
    /// The pitch for replayed MFCCs: lines of F0 in Hz, or of seconds and F0
    #[arg(long, value_name = "FILE")]
    f0: Option<PathBuf>,
    /// The time between lines of F0 that carry none
    #[arg(long, value_name = "MS", default_value_t = 10.0, requires = "f0")]
    f0_period_ms: f64,
    #[command(flatten)]
    band: BandOption,
    #[command(flatten)]
    sound_in: SoundIn,
    #[command(flatten)]
    sound_out: SoundOut,
}

fn parse_setting(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("write it as KEY=VALUE")?;
    Ok((key.trim().into(), value.trim().into()))
}

#[derive(PartialEq)]
enum Content {
    Sound,
    Mfccs,
    Parameters,
    Sptk,
}

impl Resynth {
    pub fn run(self) -> anyhow::Result<()> {
        let band = self.band.band();
        let mut source = options::open(&self.input)?;
        let name = source.name().to_owned();
        let content = self.identify(&source.peek(HEAD_BYTES).context(name.clone())?);
        let method_name = self
            .method
            .as_deref()
            .unwrap_or(if content == Content::Mfccs {
                "mfcc-pulse"
            } else {
                "vocoder"
            });
        let settings: Vec<(&str, &str)> = self
            .settings
            .iter()
            .map(|(key, value)| (&**key, &**value))
            .collect();
        let method = Method::new(method_name, band, &settings)?;
        ensure!(
            self.f0.is_none() || content == Content::Mfccs,
            "--f0 is for replaying an HTK file of MFCCs"
        );
        options::refuse_repeats([&self.output].into_iter().chain(&self.bits).chain(&self.f0))?;
        let bits_output = self
            .bits
            .as_ref()
            .map(|path| options::create_binary(path, &self.input))
            .transpose()?;

        let (speech, bitstream) = match content {
            Content::Sound => {
                let samples =
                    options::read_all(self.sound_in.reader(source, band.sample_rate_hz())?)?;
                let result =
                    console::with_spinner("working", || method.run(&Speech::new(band, samples)))?;
                (result.speech, result.bitstream)
            }
            Content::Mfccs => {
                let mfccs = MfccFile::parse(&read_bytes(source)?).context(name.clone())?;
                if mfccs.is_cut_off() {
                    console::warn(format_args!(
                        "{name}: is cut off; using the frames that it holds"
                    ));
                }
                let f0 = self
                    .f0
                    .as_ref()
                    .map(|path| F0Track::open(path, self.f0_period_ms))
                    .transpose()?;
                (
                    console::with_spinner("working", || method.replay(&mfccs, f0.as_ref()))?,
                    None,
                )
            }
            Content::Parameters | Content::Sptk => {
                ensure!(
                    method_name == "vocoder",
                    "{name}: parameters are spoken by --method vocoder"
                );
                let bytes = read_bytes(source)?;
                let parameters = match content {
                    Content::Sptk => self.read_sptk(&bytes)?,
                    _ => ParameterFile::parse(band, &bytes),
                };
                (parameters.context(name)?.synthesize(), None)
            }
        };

        ensure!(
            bits_output.is_none() || bitstream.is_some(),
            "--bits needs a method that makes a bitstream"
        );
        let length = Some(speech.samples().len() as u64);
        let mut sink =
            self.sound_out
                .create(&self.output, &self.input, band.sample_rate_hz(), length)?;
        sink.write(speech.samples())?;
        if let Some((mut output, bytes)) = bits_output.zip(bitstream) {
            output.write(&bytes)?;
            output.commit()?;
        }
        sink.finish()
    }

    /// SPTK's streams have no header, so only they go by their name.
    fn identify(&self, head: &[u8]) -> Content {
        if self.sound_in.is_raw() {
            Content::Sound
        } else if self
            .input
            .extension()
            .is_some_and(|extension| extension == "mcep")
        {
            Content::Sptk
        } else if ParameterFile::recognises(head) {
            Content::Parameters
        } else if MfccFile::recognises(head) {
            Content::Mfccs
        } else {
            Content::Sound
        }
    }

    /// The outer error is from reading the streams beside the mel-cepstrum.
    fn read_sptk(
        &self,
        mel_cepstrum: &[u8],
    ) -> anyhow::Result<Result<ParameterFile, melwire_lab::Error>> {
        let read = |path: &Path| read_bytes(Source::open(path)?);
        let pitch = read(&self.input.with_extension("pitch"))?;
        let voicing = Some(self.input.with_extension("voicing")).filter(|path| path.exists());
        let voicing = voicing.as_deref().map(read).transpose()?;
        Ok(ParameterFile::from_sptk(
            self.band.band(),
            mel_cepstrum,
            &pitch,
            voicing.as_deref(),
        ))
    }
}

fn read_bytes(mut source: Source) -> anyhow::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source
        .read_to_end(&mut bytes)
        .with_context(|| source.name().to_owned())?;
    Ok(bytes)
}
