//! FLAC, MP3, Ogg Vorbis, M4A and AIFF, through symphonia.

use std::io;
use std::ops::Range;

use symphonia::core::codecs::audio::well_known::CODEC_ID_OPUS;
use symphonia::core::codecs::audio::{AudioDecoder, AudioDecoderOptions};
use symphonia::core::errors::Error as Fault;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::MediaSourceStream;
use symphonia::core::units::Duration;

use super::gaps::Gaps;
use super::guard::guarded;
use super::{Decode, Info, Opened};
use crate::{ErrorKind, Source, Warning};

/// Headers of lossy formats count the codec's padding loosely, so less than this is no cut.
const LENGTH_SLACK_SAMPLES: u64 = 4096;
/// Caps the silence that stands in for packets, whose times may be damaged too.
const MAX_SILENCE_SAMPLES: u64 = 1 << 18;

/// With a `lead_in` in seconds, that and the padding beyond the claimed length are cut off.
pub(super) fn open(source: Source, lead_in: Option<f64>) -> Result<Opened, ErrorKind> {
    let stream = MediaSourceStream::new(source.into_media(), Default::default());
    let probe = symphonia::default::get_probe();
    let container =
        guarded(|| probe.probe(&Hint::new(), stream, Default::default(), Default::default()))
            .map_err(explain)?;
    let (track_id, codec) = select_track(&*container)?;
    let track = container.tracks().iter().find(|track| track.id == track_id);
    let format = container.format_info().short_name;
    let is_mpeg = ["mp3", "aac"].contains(&format);
    let mpeg_padding = is_mpeg.then(|| track.and_then(|track| track.padding).unwrap_or(0).into());
    // Without an encoder's tag, the length of an MPEG stream is a guess from its first frames.
    let track = track.filter(|track| !is_mpeg || track.delay.is_some());
    let claimed_samples = track
        .and_then(|track| track.num_frames)
        .filter(|count| *count > 0);
    let mut decoder = Compressed {
        container,
        codec,
        track_id,
        layout: None,
        claimed_samples,
        samples: 0,
        lead_in,
        mpeg_padding,
        gaps: Gaps::of(format),
        first: Vec::new(),
        packet: Vec::new(),
        ended: false,
        cut_off: false,
        damaged_packets: 0,
    };

    // Only decoded sound tells the rate and the channels for certain.
    let mut first = Vec::new();
    while decoder.layout.is_none() && decoder.decode(&mut first)? {}
    decoder.first = first;
    let (sample_rate_hz, channels) = decoder
        .layout
        .ok_or_else(|| ErrorKind::Malformed("it holds no sound that can be decoded".into()))?;
    let info = Info {
        format: format!(
            "{}, {}",
            format.to_uppercase(),
            decoder.codec.codec_info().long_name
        ),
        sample_rate_hz,
        channels,
        samples: claimed_samples.map(|count| count.saturating_sub(decoder.kept().start)),
        samples_are_exact: false,
    };
    info.check()?;
    Ok((info, Box::new(decoder)))
}

fn select_track(container: &dyn FormatReader) -> Result<(u32, Box<dyn AudioDecoder>), ErrorKind> {
    let (id, parameters) = container
        .default_track(TrackType::Audio)
        .and_then(|track| Some((track.id, track.codec_params.as_ref()?.audio()?)))
        .ok_or_else(|| ErrorKind::Unsupported("has no sound track that can be read".into()))?;
    if parameters.codec == CODEC_ID_OPUS {
        let why = "holds Opus, which is not read; convert it to WAV with ffmpeg";
        return Err(ErrorKind::Unsupported(why.into()));
    }
    let codecs = symphonia::default::get_codecs();
    let codec = guarded(|| codecs.make_audio_decoder(parameters, &AudioDecoderOptions::default()));
    Ok((id, codec.map_err(explain)?))
}

fn explain(fault: Fault) -> ErrorKind {
    match fault {
        Fault::IoError(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
            ErrorKind::Malformed("it is cut off before any sound".into())
        }
        Fault::IoError(error) => ErrorKind::Io(error),
        Fault::Unsupported(what) if what.contains("no suitable format") => ErrorKind::Unrecognised,
        Fault::Unsupported(what) if what.contains("aac too complex") => ErrorKind::Unsupported(
            "holds HE-AAC or AAC in over two channels, which is not read; convert it to WAV with ffmpeg"
                .into(),
        ),
        Fault::Unsupported(what) => ErrorKind::Unsupported(format!(
            "cannot be read ({what}); convert it to WAV with ffmpeg"
        )),
        Fault::LimitError(what) => ErrorKind::OverLimit(format!("claims too much ({what})")),
        Fault::DecodeError(what) => ErrorKind::Malformed(what.into()),
        other => ErrorKind::Malformed(other.to_string()),
    }
}

struct Compressed {
    container: Box<dyn FormatReader>,
    codec: Box<dyn AudioDecoder>,
    track_id: u32,
    /// The rate and the channel count of the first packet.
    layout: Option<(u32, usize)>,
    claimed_samples: Option<u64>,
    /// Decoded so far, in each channel.
    samples: u64,
    lead_in: Option<f64>,
    /// The samples that an MPEG encoder says it added at the end.
    mpeg_padding: Option<u64>,
    gaps: Option<Gaps>,
    /// Sound that was decoded to learn the layout.
    first: Vec<f32>,
    packet: Vec<f32>,
    ended: bool,
    cut_off: bool,
    damaged_packets: u64,
}

impl Compressed {
    /// Which of the decoded samples are sound.
    fn kept(&self) -> Range<u64> {
        let (Some(seconds), Some((rate_hz, _))) = (self.lead_in, self.layout) else {
            return 0..u64::MAX;
        };
        let start = (seconds * f64::from(rate_hz)).round() as u64;
        // Only the packet that the claim ends in is cut, in case more sound follows after all.
        start
            ..self
                .claimed_samples
                .filter(|claimed| *claimed > self.samples)
                .unwrap_or(u64::MAX)
    }

    fn end(&mut self, abruptly: bool) {
        let slack = if abruptly { 0 } else { LENGTH_SLACK_SAMPLES };
        let short = |claimed| self.samples + slack < claimed;
        self.cut_off = self.claimed_samples.map_or(abruptly, short);
        self.ended = true;
    }

    fn decode_packet(&mut self) -> Result<(), ErrorKind> {
        let mut packet = match guarded(|| self.container.next_packet()) {
            Ok(Some(packet)) if packet.track_id == self.track_id => packet,
            Ok(Some(_)) => return Ok(()),
            Err(Fault::ResetRequired) => {
                // The next stream of a chained Ogg file.
                (self.track_id, self.codec) = select_track(&*self.container)?;
                self.gaps = Gaps::of(self.container.format_info().short_name);
                return Ok(());
            }
            Err(Fault::IoError(error)) if error.kind() != io::ErrorKind::UnexpectedEof => {
                return Err(error.into());
            }
            last => {
                self.end(last.is_err());
                return Ok(());
            }
        };
        // symphonia trims all that lies past the length which it read or guessed. That would lose
        // the end of an untagged file of variable bitrate, and all but the first of joined files.
        if self
            .mpeg_padding
            .is_some_and(|padding| packet.trim_end.get() > padding)
        {
            packet.trim_end = Duration::ZERO;
        }
        if let Some(missing) = self.gaps.as_mut().and_then(|gaps| gaps.before(&packet)) {
            self.stand_in(missing);
        }
        let Ok(sound) = guarded(|| self.codec.decode(&packet)) else {
            self.stand_in(packet.dur.get());
            return Ok(());
        };
        let layout = (sound.spec().rate(), sound.spec().channels().count());
        if *self.layout.get_or_insert(layout) != layout {
            let why = "changes its sample rate or channels midway; convert it to WAV with ffmpeg";
            return Err(ErrorKind::Unsupported(why.into()));
        }
        let start = self.packet.len();
        self.packet.resize(start + sound.samples_interleaved(), 0.0);
        sound.copy_to_slice_interleaved(&mut self.packet[start..]);
        Ok(())
    }

    /// Puts silence in the place of damage.
    fn stand_in(&mut self, samples: u64) {
        self.damaged_packets += 1;
        let channels = self.layout.map_or(0, |(_, channels)| channels);
        let added = samples.min(MAX_SILENCE_SAMPLES) as usize * channels;
        self.packet.resize(self.packet.len() + added, 0.0);
    }
}

impl Decode for Compressed {
    fn decode(&mut self, interleaved: &mut Vec<f32>) -> Result<bool, ErrorKind> {
        interleaved.append(&mut self.first);
        if !self.ended {
            self.decode_packet()?;
            let channels = self.layout.map_or(1, |(_, channels)| channels.max(1));
            let (length, kept) = ((self.packet.len() / channels) as u64, self.kept());
            let offset =
                |sample: u64| sample.saturating_sub(self.samples).min(length) as usize * channels;
            interleaved.extend_from_slice(
                self.packet
                    .get(offset(kept.start)..offset(kept.end))
                    .unwrap_or_default(),
            );
            self.samples += length;
            self.packet.clear();
        }
        Ok(!self.ended)
    }

    fn warnings(&self) -> Vec<Warning> {
        Warning::list(self.cut_off, self.damaged_packets)
    }
}
