//! Decodes through an installed ffmpeg what this crate does not.
//!
//! ffmpeg gets no shell and no name of a file. The bytes come on its standard input, it may use no
//! protocol but that pipe, and it is told the format, so that it never takes them for a playlist.

mod log;

use std::io::{self, Read, Write};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};

use super::decode::{Decode, Opened, malformed};
use super::wav;
use crate::rescale::Storage;
use crate::{ErrorKind, Source, Warning};
use log::Log;

/// Formats that may keep an index or tags at the end. ffmpeg copies them to a temporary file.
const NEED_SEEKING: [&str; 6] = ["mov", "caf", "ape", "wv", "mxf", "dsf"];
/// ffmpeg's AMR decoder fails on the frames of a pause, which may be most of them. This puts silence
/// there, of at most a minute at once in case the times are damaged.
const FILL_PAUSES: &str = "-max_error_rate 1 -af \
    asetpts='if(isnan(PREV_OUTPTS),PTS,min(PTS,PREV_OUTPTS+60/TB))',\
    aresample=async=1:min_hard_comp=0.015:first_pts=0";
const WAV: &str = "wav";
const FEED_BYTES: usize = 1 << 16;

pub(super) struct Request {
    pub(super) demuxer: &'static str,
    pub(super) has_dtx: bool,
    /// The index of a sound track, or else ffmpeg takes the default one.
    pub(super) track: Option<usize>,
}

pub(super) enum Failure {
    NotInstalled,
    /// ffmpeg's reason.
    Refused(String),
    Other(ErrorKind),
}

pub(super) fn open(
    bytes: impl Read + Send + Sync + 'static,
    request: &Request,
) -> Result<Opened, Failure> {
    // ffmpeg is told to ignore a WAV header's sizes, and is handed nothing after the sound.
    let (bytes, size_warning): (Box<dyn Read + Send>, _) = match request.demuxer {
        WAV => {
            let extent =
                wav::without_trailer(Source::stream(WAV, bytes)).map_err(Failure::Other)?;
            let warning = extent.warning.clone();
            (Box::new(extent), warning)
        }
        _ => (Box::new(bytes), Arc::default()),
    };
    let mut child = command(request)
        .spawn()
        .map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => Failure::NotInstalled,
            _ => Failure::Refused(error.to_string()),
        })?;
    let pipes = (child.stdin.take(), child.stdout.take(), child.stderr.take());
    let (Some(input), Some(output), Some(messages)) = pipes else {
        unreachable!("all three are piped");
    };
    let (report, read_error) = mpsc::channel();
    thread::spawn(move || feed(bytes, input, &report));
    let mut process = Process {
        child,
        log: Some(thread::spawn(|| Log::read(messages))),
        read_error,
    };
    match wav::open(Source::stream("ffmpeg", output)) {
        Ok((mut info, wav)) => {
            info.format = format!("{}, through ffmpeg", request.demuxer.to_uppercase());
            let decoder = Ffmpeg {
                wav,
                process,
                is_track_chosen: request.track.is_some(),
                size_warning,
                log: Log::default(),
            };
            Ok((info, Box::new(decoder)))
        }
        Err(kind @ ErrorKind::OverLimit(_)) => Err(Failure::Other(kind)),
        Err(_) => Err(match process.finish() {
            Ok((_, log)) => Failure::Refused(log.first_error.unwrap_or("it gave no sound".into())),
            Err(error) => Failure::Other(error.into()),
        }),
    }
}

fn command(request: &Request) -> Command {
    let Request {
        demuxer,
        has_dtx,
        track,
    } = *request;
    let input = match NEED_SEEKING.contains(&demuxer) {
        true => "-protocol_whitelist cache,pipe -read_ahead_limit -1 -i cache:pipe:0",
        false => "-protocol_whitelist pipe -i pipe:0",
    };
    let mut command = Command::new("ffmpeg");
    command
        .args("-hide_banner -nostdin -nostats -loglevel level+info".split(' '))
        .args(["-f", demuxer])
        .args(["-ignore_length", "1"].iter().filter(|_| demuxer == WAV))
        .args(input.split(' '))
        .args(
            track
                .iter()
                .flat_map(|index| ["-map".into(), format!("0:a:{index}")]),
        )
        .args(FILL_PAUSES.split(' ').filter(|_| has_dtx))
        .args("-map_metadata -1 -c:a pcm_f32le -flush_packets 1 -f wav pipe:1".split(' '))
        // It is to write no report file, and no colours into its log.
        .env_remove("FFREPORT")
        .env("AV_LOG_FORCE_NOCOLOR", "1")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command
}

/// Ends when the bytes do, or when ffmpeg takes no more. An error is reported before the pipe closes.
fn feed(mut bytes: impl Read, mut input: ChildStdin, report: &Sender<io::Error>) {
    let mut buffer = vec![0; FEED_BYTES];
    loop {
        match bytes.read(&mut buffer) {
            Ok(count) if count > 0 && input.write_all(&buffer[..count]).is_ok() => {}
            Ok(_) => return,
            // With the reader gone there is nobody to tell.
            Err(error) => return drop(report.send(error)),
        }
    }
}

struct Process {
    child: Child,
    log: Option<JoinHandle<Log>>,
    read_error: Receiver<io::Error>,
}

impl Process {
    /// Once its output has ended: whether it succeeded, and what it said.
    fn finish(&mut self) -> io::Result<(bool, Log)> {
        let status = self.child.wait()?;
        if let Ok(error) = self.read_error.try_recv() {
            return Err(error);
        }
        let log = self.log.take().and_then(|thread| thread.join().ok());
        Ok((status.success(), log.unwrap_or_default()))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // These fail only if it has ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

struct Ffmpeg {
    wav: Box<dyn Decode>,
    process: Process,
    is_track_chosen: bool,
    size_warning: Arc<OnceLock<Warning>>,
    /// Empty until the end.
    log: Log,
}

impl Decode for Ffmpeg {
    fn decode(&mut self, interleaved: &mut Vec<f32>) -> Result<bool, ErrorKind> {
        if self.wav.decode(interleaved)? {
            return Ok(true);
        }
        let (has_succeeded, log) = self.process.finish()?;
        if !has_succeeded {
            let why = log.first_error.unwrap_or("it gave no reason".into());
            return Err(malformed(format!("ffmpeg stopped midway: {why}")));
        }
        self.log = log;
        Ok(false)
    }

    fn storage(&self) -> Storage {
        Storage::Other
    }

    fn warnings(&self) -> Vec<Warning> {
        let tracks = self.log.other_tracks().filter(|_| !self.is_track_chosen);
        let damage = self.log.first_error.clone().map(Warning::FfmpegReported);
        let size = self.size_warning.get().cloned();
        [Some(Warning::DecodedByFfmpeg), tracks, size, damage]
            .into_iter()
            .flatten()
            .collect()
    }
}
