//! Another codec, through its command-line programs.

mod framing;

use std::fs;
use std::path::Path;

use melwire_audio::{
    Output, RawFormat, Reader, SampleFormat, Source, Writer, read_mono, write_wav,
};

use self::framing::{Framing, ogg_payload};
use super::process::{Built, Fitness, Process, Resynthesis};
use crate::channel::{Channel, Impairment, SLOT_MS};
use crate::command::{Scratch, Template};
use crate::settings::Settings;
use crate::{Error, Speech, metrics};

pub(super) const CODEC2: &str = "c2enc {mode} {in_raw} {coded} && c2dec {mode} {coded} {out_raw}";
pub(super) const SPEEX: &str = "speexenc --bitrate {bitrate} --comp 10 {in} {coded} && speexdec --packet-loss {loss} {coded} {out}";
pub(super) const OPUS: &str = "opusenc --quiet --speech --hard-cbr --framesize 40 --bitrate {kbps} {in} {coded} \
                               && opusdec --quiet --no-dither {coded} {out}";

const LOSS_PATTERN: &str = "loss_pattern";
const ERROR_PATTERN: &str = "error_pattern";
/// A pattern goes on for a second after the speech, for a codec's delay and padding.
const SPARE_SLOTS: usize = 25;
/// The error pattern covers 128 kbit/s.
const SLOT_BITS: usize = 5120;
/// Placeholders for files, and the files' names.
const FILES: [(&str, &str); 5] = [
    ("in", "in.wav"),
    ("in_raw", "in.raw"),
    ("coded", "coded"),
    ("out", "out.wav"),
    ("out_raw", "out.raw"),
];

struct External {
    template: Template,
    rate_hz: u32,
    /// If it is known, Melwire itself damages the coded file.
    framing: Option<Framing>,
    /// The values of the user's own placeholders.
    values: Vec<(String, String)>,
}

pub(super) fn build(settings: &mut Settings) -> Built {
    let rate_hz = settings.number("rate_hz", settings.band.sample_rate_hz(), 4000..=384_000)?;
    let run = settings.text(
        "run",
        "commands joined by &&, from {in} or {in_raw} through {coded} to {out} or {out_raw}",
    )?;
    let template = Template::parse(&run, settings.folder)?;
    for (wav, raw) in [("in", "in_raw"), ("out", "out_raw")] {
        if !template.mentions(wav) && !template.mentions(raw) {
            return Err(Error::Invalid(format!(
                "run must mention {{{wav}}} or {{{raw}}}"
            )));
        }
    }
    let mut values = Vec::new();
    for name in template.placeholders() {
        let is_own = match name {
            "loss" | "rate_hz" => false,
            // A grid may have a setting of its own under one of these names.
            "seed" | LOSS_PATTERN | ERROR_PATTERN => settings.is_given(name),
            _ => FILES.iter().all(|file| file.0 != name),
        };
        if is_own {
            values.push((
                name.to_owned(),
                settings.text(name, "a value for the command")?,
            ));
        }
    }
    let framing = match &*run {
        CODEC2 => Framing::of_codec2(&values[0].1),
        OPUS => Some(Framing::Opus),
        SPEEX => None,
        _ => Framing::read(settings, &template)?,
    };
    Ok(Box::new(External {
        template,
        rate_hz,
        framing,
        values,
    }))
}

impl Process for External {
    fn run(&self, speech: &Speech, channel: Channel) -> Result<Resynthesis, Error> {
        let scratch = Scratch::new()?;
        let files = FILES.map(|(placeholder, name)| (placeholder, scratch.file(name)));
        let [wav_in, raw_in, coded, wav_out, raw_out] =
            files.each_ref().map(|file| Path::new(&file.1));
        let input = speech.at_rate(self.rate_hz);
        write_wav(wav_in, &input, self.rate_hz)?;
        let mut writer = Writer::raw(Output::create(raw_in)?, SampleFormat::S16LE);
        writer.write(&input)?;
        writer.finish()?;

        let patterns = [LOSS_PATTERN, ERROR_PATTERN].map(|name| (name, scratch.file(name)));
        let rest = self.hand_over(
            channel,
            speech,
            patterns.each_ref().map(|file| Path::new(&file.1)),
        )?;

        let mut values = [&files[..], &patterns].concat();
        values.extend([
            ("loss", channel.impairment.loss_percent.to_string()),
            ("rate_hz", self.rate_hz.to_string()),
            // Any program takes 31 bits.
            ("seed", (channel.seed >> 33).to_string()),
        ]);
        values.retain(|(name, _)| self.is_handed(name));
        values.extend(
            self.values
                .iter()
                .map(|(name, value)| (name.as_str(), value.clone())),
        );
        let unreadable = |error| Error::Command(format!("the command's coded file: {error}"));
        let [encoding, decoding] = self.template.split_after("coded");
        encoding.run(&values, speech.seconds())?;
        let mut sent = None;
        if let Some(framing) = self
            .framing
            .filter(|_| rest.impairment != Impairment::default())
        {
            let damaged = framing.damage(sent.insert(fs::read(coded).map_err(unreadable)?), rest);
            damaged
                .and_then(|bytes| fs::write(coded, bytes))
                .map_err(unreadable)?;
        }
        decoding.run(&values, speech.seconds())?;

        let rate_hz = speech.band.sample_rate_hz();
        let format = RawFormat {
            sample_rate_hz: self.rate_hz,
            channels: 1,
            sample_format: SampleFormat::S16LE,
        };
        let samples = match self.template.mentions("out") {
            true => read_mono(wav_out, rate_hz),
            false => Source::open(raw_out)
                .and_then(|source| Reader::raw(source, format, rate_hz)?.read_to_end()),
        };
        let samples = samples
            .map_err(|error| Error::Command(format!("the command's output: {}", error.kind())))?;
        let heard = Speech::new(speech.band, samples);
        let aligned = heard.advanced(metrics::measure_delay(speech, &heard), speech.len());

        let bytes = self
            .template
            .mentions("coded")
            .then(|| fs::read(coded))
            .transpose();
        let bitstream = sent.or(bytes.map_err(unreadable)?);
        let bitstream = bitstream.map(|bytes| ogg_payload(&bytes).unwrap_or(bytes));
        Ok(Resynthesis {
            bitstream,
            ..Resynthesis::new(aligned)
        })
    }

    fn fitness(&self, impairment: Impairment) -> Fitness {
        match self.framing {
            _ if impairment.ber_percent > 0.0 && self.is_handed(ERROR_PATTERN) => Fitness::Fit,
            Some(Framing::Fixed(..)) => Fitness::Fit,
            Some(Framing::Opus) if impairment.ber_percent > 0.0 => Fitness::Unfit(
                "Opus needs a link that drops damaged packets; compare it under loss_percent",
            ),
            Some(Framing::Opus) => Fitness::Fit,
            None if impairment.ber_percent > 0.0 => Fitness::Unfit(
                "its frames are unknown; give coded_frame_bytes and coded_frame_ms, or a run that reads {error_pattern}",
            ),
            None if self.is_handed(LOSS_PATTERN) => Fitness::Fit,
            None if self.is_handed("loss") && impairment.burst_ms.is_none() => Fitness::Unpaired(
                "it draws its own losses; for the same moments, give a run that reads {loss_pattern}",
            ),
            None => Fitness::Unfit(
                "it cannot be told what is lost; give coded_frame_bytes and coded_frame_ms, or a run that reads {loss_pattern}",
            ),
        }
    }

    fn template(&self) -> Option<&Template> {
        Some(&self.template)
    }
}

impl External {
    /// Whether the command has a placeholder that Melwire fills in.
    fn is_handed(&self, name: &str) -> bool {
        self.template.mentions(name) && self.values.iter().all(|value| value.0 != name)
    }

    /// Writes the patterns that the command asks for. What is left of the channel is for Melwire to apply.
    fn hand_over(
        &self,
        channel: Channel,
        speech: &Speech,
        files: [&Path; 2],
    ) -> Result<Channel, Error> {
        let slots = 0..(1000.0 * speech.seconds() / SLOT_MS) as usize + SPARE_SLOTS;
        let (mut rest, [loss_file, error_file]) = (channel, files);
        if self.is_handed(LOSS_PATTERN) {
            let lines = channel
                .lost_slots()
                .take(slots.end)
                .map(|is_lost| if is_lost { "1\n" } else { "0\n" });
            fs::write(loss_file, String::from_iter(lines)).map_err(Error::io(loss_file))?;
            rest.impairment.loss_percent = 0.0;
        }
        if self.is_handed(ERROR_PATTERN) {
            let line = |slot| {
                let wrong = (0..SLOT_BITS)
                    .zip(channel.wrong_bits(slot))
                    .filter(|bit| bit.1);
                Vec::from_iter(wrong.map(|bit| bit.0.to_string())).join(" ") + "\n"
            };
            fs::write(error_file, String::from_iter(slots.map(line)))
                .map_err(Error::io(error_file))?;
            rest.impairment.ber_percent = 0.0;
        }
        Ok(rest)
    }
}
