//! What happens to the microphone's sound before it is coded: metering, acoustic echo cancellation
//! (AEC), noise suppression, automatic gain control (AGC), muting and the half-duplex gate.

mod bulk_delay;
mod far_end;
mod level;
#[cfg(test)]
mod tests;

use sonora::config::{AdaptiveDigital, GainController2};
use sonora::{AudioProcessing, Config, StreamConfig};

use self::far_end::FarEnd;
use self::level::{Meter, QuietDetector};
use crate::block::{BLOCK_SAMPLES, Block, SAMPLE_RATE_HZ, power};
use crate::options::Options;

/// -42 dBFS, just above the loudest comfort noise: louder sound closes a half-duplex microphone.
const AUDIBLE: f32 = 6e-5;
/// The gate stays closed this long after the loudspeaker sounds, besides the measured delay of the
/// echo. That covers the room's reverberation.
const GATE_HANGOVER_BLOCKS: u32 = 40;
const FORMAT_IS_FIXED: &str = "the processor was built for this format";

pub(crate) struct Microphone {
    /// WebRTC's audio processing module, if any of its parts is on.
    apm: Option<AudioProcessing>,
    has_aec: bool,
    far_end: FarEnd,
    meter: Meter,
    quiet: QuietDetector,
    gate_hangover: u32,
}

impl Microphone {
    pub fn new(options: &Options) -> Self {
        Self {
            apm: apm(options),
            has_aec: options.echo_cancellation,
            far_end: FarEnd::new(),
            meter: Meter::new(),
            quiet: QuietDetector::new(),
            gate_hangover: 0,
        }
    }

    /// Takes note of what the loudspeaker is about to play.
    pub fn note_playing(&mut self, block: &Block) {
        self.gate_hangover = match power(block) > AUDIBLE {
            true => GATE_HANGOVER_BLOCKS + self.far_end.alignment_blocks() as u32,
            false => self.gate_hangover.saturating_sub(1),
        };
        self.far_end.push(block);
    }

    pub fn process(&mut self, block: &Block, is_muted: bool, is_half_duplex: bool) -> Block {
        // One NaN from a driver would stay in the filters for good.
        let block = block.map(|x| if x.is_nan() { 0.0 } else { x.clamp(-1.0, 1.0) });
        self.meter.measure(&block);

        let near_end = (self.has_aec || is_half_duplex).then_some(&block);
        let reference = self.far_end.next_reference(near_end);
        let mut clean = block;
        // It runs while muted too, so that the AEC keeps up with the room.
        if let Some(apm) = &mut self.apm {
            let mut unused = [0.0; BLOCK_SAMPLES];
            let noted = apm.process_render_f32(&[&reference], &mut [&mut unused]);
            noted.expect(FORMAT_IS_FIXED);
            let cleaned = apm.process_capture_f32(&[&block], &mut [&mut clean]);
            cleaned.expect(FORMAT_IS_FIXED);
        }
        if is_muted || (is_half_duplex && self.gate_hangover > 0) {
            clean.fill(0.0);
        } else {
            self.quiet.measure(power(&block), power(&clean));
        }
        clean
    }

    pub fn level_dbfs(&self) -> f32 {
        self.meter.level_dbfs()
    }

    pub fn is_clipping(&self) -> bool {
        self.meter.is_clipping()
    }

    pub fn is_too_quiet(&self) -> bool {
        self.quiet.is_too_quiet()
    }

    /// What the user has not been told of the level. Each warning is given once.
    pub fn take_warning(&mut self) -> Option<&'static str> {
        let text = self.meter.take_warning();
        text.or_else(|| self.quiet.take_warning())
    }
}

fn apm(options: &Options) -> Option<AudioProcessing> {
    let aec = options.echo_cancellation;
    let noise_suppression = options.noise_suppression;
    let agc = options.gain_control;
    let config = Config {
        echo_canceller: aec.then(Default::default),
        noise_suppression: noise_suppression.then(Default::default),
        gain_controller2: agc.then(|| GainController2 {
            adaptive_digital: Some(AdaptiveDigital::default()),
            ..GainController2::default()
        }),
        ..Config::default()
    };
    let format = StreamConfig::new(SAMPLE_RATE_HZ, 1);
    let builder = AudioProcessing::builder().config(config);
    let builder = builder.capture_config(format).render_config(format);
    (aec || noise_suppression || agc).then(|| builder.build())
}
