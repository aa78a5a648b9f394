//! FLAC, MPEG audio, Ogg, MP4, Matroska and compressed CAF, through symphonia.

use std::io;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use symphonia::core::codecs::audio::well_known as codecs;
use symphonia::core::codecs::audio::{AudioCodecId, AudioDecoder, AudioDecoderOptions};
use symphonia::core::errors::Error as Fault;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatReader, Track, TrackFlags, TrackType};
use symphonia::core::io::MediaSourceStream;
use symphonia::core::units::Duration;

use super::decode::{Decode, Info, Opened, foreign};
use super::gaps::Gaps;
use super::guard::guarded;
use super::tracks::{self, SoundTrack};
use crate::rescale::Storage;
use crate::{ErrorKind, Source, Warning};

/// Headers of lossy formats count the codec's padding loosely, so less than this is no cut.
const LENGTH_SLACK_SAMPLES: u64 = 4096;
/// The last packet need not state its length, and one of FLAC at 8 kHz may last 0.6 s.
const DURATION_SLACK_SECONDS: f64 = 0.7;
/// Caps the silence that stands in for packets, whose times may be damaged too.
const MAX_SILENCE_SAMPLES: u64 = 1 << 18;

/// What is known of a file beyond what symphonia tells.
#[derive(Default)]
pub(super) struct Hints {
    /// The index of the sound track that was asked for.
    pub(super) track: Option<usize>,
    /// The sound tracks, where symphonia does not know which is the default.
    pub(super) tracks: Option<Vec<SoundTrack>>,
    /// If there is one, it and the padding beyond the claimed length are cut off.
    pub(super) lead_in_seconds: Option<f64>,
    /// What is wrong with the size that a header states, once that is known.
    pub(super) size_warning: Arc<OnceLock<Warning>>,
}

pub(super) fn open(source: Source, hints: Hints) -> Result<Opened, ErrorKind> {
    let stream = MediaSourceStream::new(source.into_media(), Default::default());
    let probe = symphonia::default::get_probe();
    let container =
        guarded(|| probe.probe(&Hint::new(), stream, Default::default(), Default::default()))
            .map_err(explain)?;
    let (track_id, codec, other_tracks) = select_track(&*container, &hints)?;
    let track = container.tracks().iter().find(|track| track.id == track_id);
    let format = container.format_info().short_name;
    let is_mpeg = ["mp2", "mp3", "aac"].contains(&format);
    let mpeg_padding = is_mpeg.then(|| track.and_then(|track| track.padding).unwrap_or(0).into());
    // Without an encoder's tag, the length of an MPEG stream is a guess from its first frames.
    let track = track.filter(|track| !is_mpeg || track.delay.is_some());
    // The length in a CAF file leaves out the lead-in, and that in an MP4 file does not.
    let uncounted = |track: &Track| track.delay.filter(|_| format == "caf").map_or(0, u64::from);
    let claimed_samples = track
        .and_then(|track| {
            track
                .num_frames
                .map(|count| count.saturating_add(uncounted(track)))
        })
        .filter(|count| *count > 0);
    let mut decoder = Compressed {
        container,
        codec,
        track_id,
        layout: None,
        claimed_samples,
        samples: 0,
        hints,
        other_tracks,
        last_length: 0,
        latest_tick: 0,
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

/// A track's id, its decoder, and a warning if there are others.
type Selected = (u32, Box<dyn AudioDecoder>, Option<Warning>);

fn select_track(container: &dyn FormatReader, hints: &Hints) -> Result<Selected, ErrorKind> {
    let all = container.tracks().iter();
    let sound = all
        .clone()
        .filter(|track| track.track_type() == Some(TrackType::Audio));
    let describe = |track: &Track| SoundTrack {
        id: track.id,
        is_default: track.flags.contains(TrackFlags::DEFAULT),
    };
    let found: Vec<SoundTrack> = sound.map(describe).collect();
    let sound = hints.tracks.as_ref().unwrap_or(&found);
    let (index, others) = tracks::choose(sound, hints.track)?;
    let id = sound[index].id;

    let track = all.into_iter().find(|track| track.id == id);
    let parameters = track.and_then(|track| track.codec_params.as_ref()?.audio());
    let registry = symphonia::default::get_codecs();
    let Some(parameters) =
        parameters.filter(|found| registry.get_audio_decoder(found.codec).is_some())
    else {
        let name = parameters.and_then(|parameters| codec_name(parameters.codec));
        return Err(foreign(format_args!(
            "holds {}",
            name.unwrap_or("sound in another coding")
        )));
    };
    let codec =
        guarded(|| registry.make_audio_decoder(parameters, &AudioDecoderOptions::default()));
    Ok((id, codec.map_err(explain)?, others))
}

/// The common codecs that symphonia knows of but does not decode.
fn codec_name(codec: AudioCodecId) -> Option<&'static str> {
    match codec {
        codecs::CODEC_ID_OPUS => Some("Opus"),
        codecs::CODEC_ID_SPEEX => Some("Speex"),
        codecs::CODEC_ID_AC3 | codecs::CODEC_ID_EAC3 => Some("AC-3"),
        codecs::CODEC_ID_DCA => Some("DTS"),
        _ => None,
    }
}

fn explain(fault: Fault) -> ErrorKind {
    match fault {
        Fault::IoError(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
            ErrorKind::Malformed("it is cut off before any sound".into())
        }
        Fault::IoError(error) => ErrorKind::Io(error),
        Fault::Unsupported(what) if what.contains("no suitable format") => {
            ErrorKind::Malformed("no known sound follows its header".into())
        }
        Fault::Unsupported(what) if what.contains("aac too complex") => {
            foreign("holds HE-AAC or AAC in over two channels")
        }
        Fault::Unsupported(what) => foreign(format_args!("has an unusual form ({what})")),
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
    hints: Hints,
    other_tracks: Option<Warning>,
    /// The samples in each channel of the last packet.
    last_length: u64,
    /// Where the packets of all tracks have got to.
    latest_tick: i64,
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
        let (Some(seconds), Some((rate_hz, _))) = (self.hints.lead_in_seconds, self.layout) else {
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

    fn is_matroska(&self) -> bool {
        self.container.format_info().short_name == "matroska"
    }

    /// Read as a stream, even a whole Matroska file ends abruptly. Only its duration tells a cut.
    fn falls_short_of_duration(&self) -> bool {
        let media = self.container.media_info();
        media
            .time_base
            .zip(media.duration)
            .is_some_and(|(base, duration)| {
                let ticks = duration.get() as f64 - self.latest_tick as f64;
                ticks * f64::from(base.numer.get()) / f64::from(base.denom.get())
                    > DURATION_SLACK_SECONDS
            })
    }

    fn end(&mut self, abruptly: bool) {
        let abruptly = abruptly && (!self.is_matroska() || self.falls_short_of_duration());
        let slack = if abruptly { 0 } else { LENGTH_SLACK_SAMPLES };
        let short = |claimed| self.samples + slack < claimed;
        self.cut_off = self.claimed_samples.map_or(abruptly, short);
        // Joined MP3 and Ogg files rightly hold more than the first of them states.
        let is_flac = self.container.format_info().short_name == "flac";
        let long = |claimed| self.samples > claimed;
        if is_flac && self.claimed_samples.is_some_and(long) {
            self.hints.size_warning.get_or_init(|| Warning::Understated);
        }
        self.ended = true;
    }

    fn decode_packet(&mut self) -> Result<(), ErrorKind> {
        let next = guarded(|| self.container.next_packet());
        if let Ok(Some(packet)) = &next {
            let end = packet.pts.get().saturating_add_unsigned(packet.dur.get());
            self.latest_tick = self.latest_tick.max(end);
        }
        let mut packet = match next {
            Ok(Some(packet)) if packet.track_id == self.track_id => packet,
            Ok(Some(_)) => return Ok(()),
            Err(Fault::ResetRequired) => {
                // The next stream of a chained Ogg file.
                (self.track_id, self.codec, _) = select_track(&*self.container, &self.hints)?;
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
            // Matroska counts in milliseconds, and often not at all.
            self.stand_in(if self.is_matroska() {
                self.last_length
            } else {
                packet.dur.get()
            });
            return Ok(());
        };
        let layout = (sound.spec().rate(), sound.spec().channels().count());
        if *self.layout.get_or_insert(layout) != layout {
            let why = "changes its sample rate or channels midway; convert it to WAV with ffmpeg";
            return Err(ErrorKind::Unsupported(why.into()));
        }
        self.last_length = sound.frames() as u64;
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

    fn storage(&self) -> Storage {
        match self.codec.codec_params().codec {
            codecs::CODEC_ID_PCM_F32LE
            | codecs::CODEC_ID_PCM_F32BE
            | codecs::CODEC_ID_PCM_F64LE
            | codecs::CODEC_ID_PCM_F64BE => Storage::Float,
            codecs::CODEC_ID_PCM_S32LE | codecs::CODEC_ID_PCM_S32BE => Storage::WideInteger(32),
            _ => Storage::Other,
        }
    }

    fn warnings(&self) -> Vec<Warning> {
        let damage = Warning::list(self.cut_off, self.damaged_packets);
        let others = self
            .other_tracks
            .iter()
            .chain(self.hints.size_warning.get());
        others.cloned().chain(damage).collect()
    }
}
