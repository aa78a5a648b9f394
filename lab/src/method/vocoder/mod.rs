//! Imai's 1983 vocoder, and two baselines that differ from it only in the envelope. All three share
//! the pitch, the voicing rule, the uniform quantiser and the bitstream.

mod bits;
mod envelope;
mod stream;

use melwire_codec::Band;

use super::process::{Built, Fitness, Process, Resynthesis};
use super::source_filter::{alpha, hop, iterations, order, pade};
use crate::channel::{Channel, Impairment};
use crate::dsp::excitation::pulses_and_noise;
use crate::dsp::{DB_PER_NEPER, POWER_FLOOR, Pitch, Track};
use crate::filter::{Form, Mlsa};
use crate::settings::Settings;
use crate::speech::{by_band, rate_hz};
use crate::{Error, Speech};
use envelope::Envelope;
use stream::{Coding, Contents};

const MIN_F0_HZ: f64 = 50.0;
const MAX_F0_HZ: f64 = 500.0;
/// Where the rule agrees best with the codec's pitch tracker on the training speech.
const THRESHOLD_DB: [f64; 2] = [-12.0, -9.0];
/// A concealed frame is 3 dB quieter for every 40 ms that it lasts.
const FADE_NEPERS_PER_PACKET: f64 = 0.35;

pub(super) fn imai(settings: &mut Settings) -> Built {
    let alpha = alpha(settings, by_band(settings.band, 0.375, 0.48))?;
    on_warped_axis(settings, alpha, by_band(settings.band, 11, 17))
}

pub(super) fn cepstral(settings: &mut Settings) -> Built {
    on_warped_axis(settings, 0.0, by_band(settings.band, 25, 50))
}

fn on_warped_axis(settings: &mut Settings, alpha: f64, default_order: usize) -> Built {
    let (order, iterations) = (order(settings, default_order)?, iterations(settings)?);
    let filter = Mlsa {
        form: Form::Three,
        alpha,
        pade: pade(settings, 3)?,
        sections: 4,
    };
    build(
        settings,
        Envelope::Cepstral {
            order,
            iterations,
            filter,
        },
    )
}

pub(super) fn lpc(settings: &mut Settings) -> Built {
    let order = order(settings, by_band(settings.band, 10, 16))?;
    build(settings, Envelope::Lpc { order })
}

fn build(settings: &mut Settings, envelope: Envelope) -> Built {
    let [narrow, wide] = THRESHOLD_DB;
    Ok(Box::new(Vocoder {
        band: settings.band,
        envelope,
        hop: hop(settings, 15.0)?,
        step: settings.number("step", 0.25, 0.01..=2.0)?,
        pitch_bits: settings.number("pitch_bits", 7, 2..=12)?,
        coding: settings.choice(
            "coding",
            &[("fixed", Coding::Fixed), ("entropy", Coding::Entropy)],
        )?,
        threshold_db: match settings.choice("voicing", &[("envelope", true), ("tracker", false)])? {
            true => Some(settings.number(
                "threshold_db",
                by_band(settings.band, narrow, wide),
                -60.0..=20.0,
            )?),
            false => None,
        },
    }))
}

struct Vocoder {
    band: Band,
    envelope: Envelope,
    /// Imai's T.
    hop: usize,
    /// Imai's q.
    step: f64,
    /// Imai's b.
    pitch_bits: u32,
    coding: Coding,
    /// For Imai's voicing rule, against the level of the active speech.
    threshold_db: Option<f64>,
}

impl Vocoder {
    /// A frame is the pitch code, where 0 is unvoiced, and the envelope in whole steps.
    fn encode(&self, speech: &Speech) -> Vec<u8> {
        let tracker = speech.parameters();
        // The margin keeps digital silence under the threshold.
        let level_db = 10.0 * speech.active_power().max(1e3 * POWER_FLOOR).log10();
        let frames = self
            .envelope
            .measure(speech, self.hop)
            .map_timed(|time, frame| {
                let tracked = tracker.nearest(time);
                let by_rule = |threshold| frame.low_band * DB_PER_NEPER > level_db + threshold;
                let voiced = self.threshold_db.map_or(tracked.voiced, by_rule);
                let position = (f64::from(tracked.f0_hz) / MIN_F0_HZ).ln() / self.pitch_step();
                let code = (1 + position.round() as i32).clamp(1, (1 << self.pitch_bits) - 1);
                let steps = frame
                    .values
                    .iter()
                    .map(|value| (value / self.step).round() as i32);
                [code * i32::from(voiced)]
                    .into_iter()
                    .chain(steps)
                    .collect()
            });
        stream::write(
            Contents {
                sample_count: speech.len(),
                frames: frames.items,
            },
            self.layout(),
        )
    }

    fn decode(&self, bitstream: &[u8], channel: Channel) -> (Vec<f64>, Pitch) {
        let Contents {
            sample_count,
            frames,
        } = stream::read(bitstream, self.layout());
        let frames = Track {
            first: 0.0,
            hop: self.hop as f64,
            items: frames,
        };
        let f0_hz = |code: i32| MIN_F0_HZ * (f64::from(code - 1) * self.pitch_step()).exp();
        let mut pitch = frames.map(|frame| (frame[0] > 0).then(|| f0_hz(frame[0])));
        let mut envelopes = frames.map(|frame| {
            frame[1..]
                .iter()
                .map(|n| f64::from(*n) * self.step)
                .collect::<Vec<_>>()
        });

        // A lost frame repeats the one before, more quietly.
        let packet = self.band.frame_samples();
        let lost: Vec<bool> = channel
            .lost_slots()
            .take(sample_count / packet + 1)
            .collect();
        for index in (1..frames.items.len()).filter(|index| lost[index * self.hop / packet]) {
            pitch.items[index] = pitch.items[index - 1];
            envelopes.items[index] = envelopes.items[index - 1].clone();
            envelopes.items[index][0] -= FADE_NEPERS_PER_PACKET * self.hop as f64 / packet as f64;
        }
        let source = pulses_and_noise(&pitch, rate_hz(self.band), sample_count);
        (self.envelope.apply(&envelopes, source), pitch)
    }

    fn pitch_step(&self) -> f64 {
        (MAX_F0_HZ / MIN_F0_HZ).ln() / f64::from((1 << self.pitch_bits) - 2)
    }

    fn layout(&self) -> stream::Layout {
        stream::Layout {
            coding: self.coding,
            hop: self.hop,
            columns: 1 + self.envelope.len(),
            pitch_bits: self.pitch_bits,
        }
    }
}

impl Process for Vocoder {
    fn run(&self, speech: &Speech, channel: Channel) -> Result<Resynthesis, Error> {
        let (bitstream, mut decisions) = (self.encode(speech), None);
        let result = Resynthesis::timed(self.band, || {
            let (signal, pitch) = self.decode(&bitstream, channel);
            decisions = self.threshold_db.and(Some(pitch));
            signal
        });
        Ok(Resynthesis {
            bitstream: Some(bitstream),
            decisions,
            ..result
        })
    }

    fn fitness(&self, impairment: Impairment) -> Fitness {
        match (impairment.ber_percent > 0.0, self.coding == Coding::Fixed) {
            (true, _) => Fitness::Unfit(
                "its stream has a header that must arrive whole; codec and codec2 can take part",
            ),
            (_, false) => {
                Fitness::Unfit("its entropy code cannot resume after a gap; set coding = \"fixed\"")
            }
            (false, true) => Fitness::Fit,
        }
    }
}
