//! The options of a call's sound that go beyond naming its input and its output.

use std::io;
use std::num::NonZeroU16;
use std::path::{Path, PathBuf};

use melwire_audio::ErrorKind;
use melwire_client::{Error, Input, Output, Recording};

use crate::options;

#[derive(clap::Args)]
pub struct SoundOptions {
    /// Use only this channel of the microphone, counted from 1 [default: a mix of those that sound]
    #[arg(long, value_name = "N", value_parser = parse_channel, conflicts_with = "input")]
    input_channel: Option<NonZeroU16>,
    /// Also record the call, with your side on the left and the others on the right. If the file exists, the new one gets a number
    #[arg(long, value_name = "FILE.wav")]
    pub record: Option<PathBuf>,
}

impl SoundOptions {
    pub fn microphone(&self, wanted: Option<&str>) -> Result<Input, Error> {
        match self.input_channel {
            Some(channel) => Input::device_channel(wanted, channel),
            None => Input::device(wanted),
        }
    }

    /// Adds the recording, if one is wanted. It must not be the file `input`, and its numbered name
    /// is none of `written`, which are the call's files.
    pub fn recorded<'a>(
        &self,
        output: Output,
        input: &Path,
        written: impl Iterator<Item = &'a PathBuf>,
    ) -> anyhow::Result<Output> {
        let Some(path) = self.record.clone() else {
            return Ok(output);
        };
        let is_taken = path
            .metadata()
            .is_ok_and(|old| old.is_file() && old.len() > 0);
        match options::create_wav(&path, input) {
            Ok(stream) if stream.is_stream() => return Ok(output.with_recording(stream.into())),
            // An earlier recording is not written to, so it may be read-only.
            Err(error) if !(is_taken && is_denied(&error)) => return Err(error),
            _ => {}
        }
        let written = Vec::from_iter(written.flat_map(std::path::absolute));
        let is_spare = move |name: &PathBuf| {
            !std::path::absolute(name).is_ok_and(|name| written.contains(&name))
        };
        let numbered = numbered(path.clone()).filter(is_spare);
        if is_taken && let Some(free) = numbered.clone().find(|name| !name.exists()) {
            options::create_wav(&free, input)?;
        }
        let names = std::iter::once(path).chain(numbered);
        Ok(output.with_recording(Recording::first_free(names)))
    }
}

/// For `call.wav`: `call-2.wav`, `call-3.wav` and so on.
fn numbered(path: PathBuf) -> impl Iterator<Item = PathBuf> + Clone {
    (2..=u32::MAX).map(move |number| {
        let mut name = path.file_stem().unwrap_or_default().to_owned();
        name.push(format!("-{number}"));
        let extension = path.extension().unwrap_or_default();
        path.with_file_name(name).with_added_extension(extension)
    })
}

fn is_denied(error: &anyhow::Error) -> bool {
    let kind = error.downcast_ref().map(melwire_audio::Error::kind);
    matches!(kind, Some(ErrorKind::Io(io)) if io.kind() == io::ErrorKind::PermissionDenied)
}

/// A WAV file or stream in place of the loudspeaker. It must not be the file `input`.
pub fn file_output(path: &Path, input: &Path) -> anyhow::Result<Output> {
    let checked = options::create_wav(path, input)?;
    Ok(Output::recording(match checked.is_stream() {
        true => checked.into(),
        false => Recording::create(path)?,
    }))
}

fn parse_channel(text: &str) -> Result<NonZeroU16, &'static str> {
    text.parse()
        .map_err(|_| "give a channel's number, counted from 1")
}
