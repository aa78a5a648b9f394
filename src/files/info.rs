use std::path::PathBuf;

use anyhow::{Context, anyhow};
use melwire_audio::{ErrorKind, Reader, Source};
use melwire_codec::file::{HEADER_BYTES, Header, HeaderError};

use super::mw::FrameReader;
use crate::console::{self, Facts, describe_length};
use crate::notes::{self, Arrivals};
use crate::options::{self, KeyOption};

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  melwire info talk.mw\n  melwire info note/")]
pub struct Info {
    /// A .mw file, a sound file, a note's folder, packet or text, or - for standard input
    file: PathBuf,
    /// Do not run ffmpeg for formats such as Opus and AMR. So does MELWIRE_NO_FFMPEG=1
    #[arg(long)]
    no_ffmpeg: bool,
    #[command(flatten)]
    key: KeyOption,
}

impl Info {
    pub fn run(self) -> anyhow::Result<()> {
        let tables = Vec::from_iter(self.describe()?.iter().map(console::table));
        console::print(tables.join("\n"))
    }

    fn describe(&self) -> anyhow::Result<Vec<Facts>> {
        let mut arrivals = Arrivals::new(self.key.read(None::<&PathBuf>)?);
        if self.file.is_dir() {
            arrivals.read_path(&self.file)?;
        } else {
            let mut source = options::open(&self.file)?.with_ffmpeg(!self.no_ffmpeg);
            let head = source
                .peek(HEADER_BYTES)
                .with_context(|| source.name().to_owned())?;
            if !matches!(Header::parse(&head), Err(HeaderError::NotMelwire)) {
                return Ok(vec![describe_frames(source)?]);
            }
            if !notes::holds_packets(&self.file, &mut source)? {
                return Ok(vec![describe_sound(source)?]);
            }
            arrivals.read(source)?;
        }
        Ok(notes::describe(&arrivals.into_notes()?))
    }
}

fn describe_frames(source: Source) -> anyhow::Result<Facts> {
    let reader = FrameReader::new(source)?;
    let Header {
        band,
        bitrate,
        model_id,
        ..
    } = reader.header;
    let mut frame_count = 0;
    let samples = reader.stream("reading", |frames| {
        frame_count += frames.len();
        Ok(())
    })?;
    let facts = [
        ("format", "Melwire".into()),
        ("band", band.to_string()),
        ("model", model_id.to_string()),
        ("bitrate", bitrate.to_string()),
        ("frame size", format!("{} bytes", bitrate.frame_bytes())),
        ("frames", frame_count.to_string()),
    ];
    Ok(facts
        .into_iter()
        .chain(describe_length(samples, band.sample_rate_hz()))
        .collect())
}

fn describe_sound(source: Source) -> anyhow::Result<Facts> {
    let name = source.name().to_owned();
    let reader = Reader::native(source).map_err(|error| match error.kind() {
        ErrorKind::Unrecognised => {
            anyhow!("{name}: is neither a .mw file nor a known sound format")
        }
        _ => error.into(),
    })?;
    let info = reader.info().clone();
    let mut samples = 0;
    options::stream(reader, "reading", |sound| {
        samples += sound.len() as u64;
        Ok(())
    })?;
    let facts = [
        ("format", info.format),
        ("channels", info.channels.to_string()),
    ];
    Ok(facts
        .into_iter()
        .chain(describe_length(samples, info.sample_rate_hz))
        .collect())
}
