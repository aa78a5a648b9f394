//! From bytes to interleaved samples.

mod aiff;
mod blocks;
mod caf;
mod compressed;
mod decode;
mod extent;
mod ffmpeg;
mod gaps;
mod guard;
mod matroska;
mod mp4;
mod plain;
mod signatures;
mod sniff;
mod sphere;
mod tracks;
mod trailer;
pub(crate) mod wav;

use std::io::{self, Read};

use crate::{ErrorKind, RawFormat, Source, Warning, limits};
use compressed::Hints;
pub use decode::Info;
pub(crate) use decode::{Decode, Opened};
use extent::Extent;
pub use guard::is_panic_caught;
use signatures::{Format, Parser};
use trailer::ID3V1_BYTES;

pub(crate) fn open(mut source: Source) -> Result<Opened, ErrorKind> {
    let (may_use_ffmpeg, track) = (source.may_use_ffmpeg, source.track);
    let format = sniff::identify(&mut source)?;
    if format.parser == Parser::Mp4 {
        source = source.into_seekable()?;
    }
    let (lent, loan) = source.lend();
    let refusal = match parse(lent, format, track) {
        Ok(opened) => {
            loan.give_up();
            return Ok(opened);
        }
        Err(refusal) => refusal,
    };
    // What symphonia calls damaged is at times only unusual.
    let is_foreign = matches!(refusal, ErrorKind::Unsupported(_));
    let is_doubtful = matches!(refusal, ErrorKind::Malformed(_)) && format.parser.is_symphonias();
    let Some(demuxer) = format.demuxer.filter(|_| is_foreign || is_doubtful) else {
        return Err(refusal);
    };
    let remedy = match loan.recall().filter(|_| may_use_ffmpeg) {
        None => "convert it to WAV with ffmpeg".into(),
        Some(bytes) => match ffmpeg::open(
            bytes,
            &ffmpeg::Request {
                demuxer,
                has_dtx: format.has_dtx,
                track,
            },
        ) {
            Ok(opened) => return Ok(opened),
            Err(ffmpeg::Failure::NotInstalled) => {
                "install ffmpeg, and it will be read through that".into()
            }
            Err(ffmpeg::Failure::Refused(why)) => format!("ffmpeg failed too: {why}"),
            Err(ffmpeg::Failure::Other(kind)) => return Err(kind),
        },
    };
    Err(match refusal {
        ErrorKind::Unsupported(why) => ErrorKind::Unsupported(format!("{why}; {remedy}")),
        damage => damage,
    })
}

/// Opens a source without ffmpeg.
fn parse(source: Source, format: &Format, track: Option<usize>) -> Result<Opened, ErrorKind> {
    let hints = Hints {
        track,
        ..Hints::default()
    };
    let only_track = |opened: Result<Opened, ErrorKind>| {
        limits::check_choice("sound track", track.unwrap_or(0), 1)?;
        opened
    };
    match format.parser {
        Parser::Wav => only_track(wav::open(source)),
        Parser::Sphere => only_track(sphere::open(source)),
        Parser::Au => only_track(plain::open_au(source)),
        Parser::Htk => only_track(plain::open_htk(source)),
        Parser::Caf => only_track(caf::open(source)),
        Parser::Mp4 => mp4::open(source, track),
        Parser::Aiff => only_track(aiff::open(source)),
        Parser::Matroska => matroska::open(source, track),
        Parser::Probe => compressed::open(without_id3v1(source)?, hints),
        Parser::PerhapsMpeg => compressed::open(source, hints).map_err(|kind| match kind {
            ErrorKind::Io(_) | ErrorKind::OverLimit(_) => kind,
            _ => ErrorKind::Unrecognised,
        }),
        Parser::None => Err(decode::foreign(format_args!("is {} file", format.name))),
    }
}

/// Taggers append this tag to FLAC files too, where it would spoil the last frame's checksum.
fn without_id3v1(mut source: Source) -> io::Result<Source> {
    let Some(start) = source
        .size()
        .and_then(|size| size.checked_sub(ID3V1_BYTES as u64))
    else {
        return Ok(source);
    };
    let mut mark = [0; 3];
    source.seek_to(start)?;
    source.read_exact(&mut mark)?;
    source.seek_to(0)?;
    Ok(match &mark {
        b"TAG" => source.into_stream_of(start),
        _ => source,
    })
}

pub(crate) fn open_raw(source: Source, format: RawFormat) -> Result<Opened, ErrorKind> {
    limits::check_choice("sound track", source.track.unwrap_or(0), 1)?;
    blocks::open_pcm(Extent::all(source), "headerless", format, None)
}

/// Whether a file that is to be read as headerless has a header. A live pipe is not waited for.
pub(crate) fn header_warning(source: &mut Source) -> Option<Warning> {
    let head = source
        .size()
        .and_then(|_| source.peek(signatures::HEAD_BYTES).ok())?;
    signatures::find(&head).map(|format| Warning::HasHeader(format.name))
}
