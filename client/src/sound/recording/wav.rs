//! A WAV file that is whole after every write.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::Duration;

use super::claim::claim;
use super::{Destination, Recording};
use crate::{Error, SAMPLE_RATE_HZ};

const SAMPLE_BYTES: u16 = 2;
/// With the spooler's interval, what a power cut can lose.
const SYNC_EVERY: Duration = Duration::from_secs(1);

pub(super) struct WavWriter {
    channels: u16,
    data_bytes: u64,
    target: Target,
}

enum Target {
    InPlace(File, PathBuf, Syncer),
    Output(melwire_audio::Output),
}

impl Target {
    fn in_place(file: io::Result<File>, path: PathBuf) -> Result<Self, Error> {
        let opened = file.and_then(|file| Ok((Syncer::start(&file, &path)?, file)));
        let (syncer, file) = opened.map_err(|error| failure(&path, &error))?;
        Ok(Self::InPlace(file, path, syncer))
    }
}

impl WavWriter {
    /// Writes the header. Also gives the path that was chosen, if there was a choice.
    pub fn start(recording: Recording, channels: u16) -> Result<(Self, Option<PathBuf>), Error> {
        let empty = header(channels, Some(0));
        let (target, chosen) = match recording.0 {
            Destination::Output(mut output) => {
                output.write(&header(channels, None))?;
                (Target::Output(output), None)
            }
            Destination::Replacing(mut output, path) => {
                output.write(&empty)?;
                output.commit()?;
                let file = File::options().write(true).open(&path);
                (Target::in_place(file, path)?, None)
            }
            Destination::FirstFree(mut paths) => {
                let claimed =
                    paths.find_map(|path| Some((claim(&path, &empty).transpose()?, path)));
                let none_free = || Error::Recording("every name for its file is taken".into());
                let (file, path) = claimed.ok_or_else(none_free)?;
                (Target::in_place(file, path.clone())?, Some(path))
            }
        };
        let writer = Self {
            channels,
            data_bytes: 0,
            target,
        };
        Ok((writer, chosen))
    }

    /// Appends whole frames.
    pub fn write(&mut self, samples: &[f32]) -> Result<(), Error> {
        let pcm = |sample: &f32| ((sample * 32768.0).round() as i16).to_le_bytes();
        let bytes: Vec<u8> = samples.iter().flat_map(pcm).collect();
        self.data_bytes += bytes.len() as u64;
        match &mut self.target {
            Target::InPlace(file, path, syncer) => {
                let header = header(self.channels, Some(self.data_bytes));
                let written = append(file, &bytes, &header);
                if written.is_err() {
                    // The first failure is the one to report.
                    let _ = fit_header(file, self.channels);
                }
                let written = written.and_then(|()| syncer.check());
                written.map_err(|error| failure(path, &error))
            }
            Target::Output(output) => Ok(output.write(&bytes)?),
        }
    }

    pub fn finish(self) -> Result<(), Error> {
        if let Target::Output(mut output) = self.target {
            if !output.is_stream() {
                output.rewrite_start(&header(self.channels, Some(self.data_bytes)))?;
            }
            output.commit()?;
        }
        Ok(())
    }
}

/// The sound goes first, so that the header never claims more than there is.
fn append(file: &mut File, sound: &[u8], header: &[u8]) -> io::Result<()> {
    file.seek(SeekFrom::End(0))?;
    file.write_all(sound)?;
    file.rewind()?;
    file.write_all(header)
}

/// After a write that was cut short, makes the header state the whole frames that reached the file.
fn fit_header(file: &mut File, channels: u16) -> io::Result<()> {
    let header_bytes = header(channels, None).len() as u64;
    let written = file.metadata()?.len().saturating_sub(header_bytes);
    let data_bytes = written - written % u64::from(channels * SAMPLE_BYTES);
    file.set_len(header_bytes + data_bytes)?;
    append(file, &[], &header(channels, Some(data_bytes)))
}

fn failure(path: &Path, error: &io::Error) -> Error {
    Error::Recording(format!("{}: {error}", path.display()))
}

/// A length that is unknown or beyond 4 GiB is written as the largest, which reads "to the end".
fn header(channels: u16, data_bytes: Option<u64>) -> Vec<u8> {
    const PCM: u16 = 1;
    const BYTES_AFTER_RIFF_SIZE: u32 = 36;
    let data_size = data_bytes.and_then(|bytes| u32::try_from(bytes).ok());
    let data_size = data_size.unwrap_or(u32::MAX);
    let frame_bytes = channels * SAMPLE_BYTES;
    let mut header = b"RIFF".to_vec();
    header.extend(
        data_size
            .saturating_add(BYTES_AFTER_RIFF_SIZE)
            .to_le_bytes(),
    );
    header.extend(b"WAVEfmt \x10\0\0\0");
    header.extend([PCM, channels].map(u16::to_le_bytes).as_flattened());
    let rates = [SAMPLE_RATE_HZ, SAMPLE_RATE_HZ * u32::from(frame_bytes)];
    header.extend(rates.map(u32::to_le_bytes).as_flattened());
    let sizes = [frame_bytes, 8 * SAMPLE_BYTES];
    header.extend(sizes.map(u16::to_le_bytes).as_flattened());
    header.extend(b"data");
    header.extend(data_size.to_le_bytes());
    header
}

/// Flushes a file to its disk until it is dropped. That can take seconds on a busy disk, and so
/// must not hold up the writes, which are enough against a kill.
struct Syncer {
    thread: Option<JoinHandle<io::Result<()>>>,
    _stop: Sender<()>,
}

impl Syncer {
    fn start(file: &File, path: &Path) -> io::Result<Self> {
        let (file, path) = (file.try_clone()?, path.canonicalize()?);
        let (_stop, stopped) = mpsc::channel();
        let thread = std::thread::spawn(move || {
            // The file's name is its folder's to keep. Not every system can flush a folder.
            if let Some(folder) = path.parent() {
                let _ = File::open(folder).and_then(|folder| folder.sync_all());
            }
            loop {
                let is_last = stopped.recv_timeout(SYNC_EVERY) != Err(RecvTimeoutError::Timeout);
                file.sync_data()?;
                if is_last {
                    return Ok(());
                }
            }
        });
        Ok(Self {
            thread: Some(thread),
            _stop,
        })
    }

    /// Fails if the disk has, but not on a file system that cannot flush.
    fn check(&mut self) -> io::Result<()> {
        use io::ErrorKind::{InvalidInput, Unsupported};
        let ended = self.thread.take_if(|thread| thread.is_finished());
        match ended.and_then(|thread| thread.join().ok()) {
            Some(Err(error)) if !matches!(error.kind(), InvalidInput | Unsupported) => Err(error),
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_length_beyond_4_gib_reads_to_the_end() {
        assert_eq!(header(2, Some(1 << 32)), header(2, None));
        let sizes = |header: Vec<u8>| [header[4..8].to_vec(), header[40..].to_vec()];
        assert_eq!(sizes(header(2, None)), [[0xff; 4]; 2]);
        assert_eq!(sizes(header(2, Some(8))), [[44, 0, 0, 0], [8, 0, 0, 0]]);
    }
}
