//! What happens to the microphone's sound before it is coded: metering, acoustic echo cancellation
//! (AEC), noise suppression, automatic gain control (AGC), muting and the half-duplex gate.

mod bulk_delay;
mod bypass;
mod coherence;
mod far_end;
mod level;
#[cfg(test)]
mod tests;

use sonora::config::{AdaptiveDigital, GainController2};
use sonora::{AudioProcessing, Config, StreamConfig};

use self::bypass::Bypass;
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
    /// WebRTC's audio processing module without its AEC, if any of its other parts is on.
    apm: Option<AudioProcessing>,
    /// A second one with the AEC. Each has its own noise suppressor, since one that follows the AEC
    /// in the same module leaves 2 to 4 dB less echo than one in a module after it.
    aec: Option<(AudioProcessing, Bypass)>,
    far_end: FarEnd,
    meter: Meter,
    quiet: QuietDetector,
    gate_hangover: u32,
}

impl Microphone {
    pub fn new(options: &Options) -> Self {
        let has_apm = options.noise_suppression || options.gain_control;
        let aec = || (apm(options, true), Bypass::new());
        Self {
            apm: has_apm.then(|| apm(options, false)),
            aec: options.echo_cancellation.then(aec),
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

        let near_end = (self.aec.is_some() || is_half_duplex).then_some(&block);
        let reference = self.far_end.next_reference(near_end);
        let mut clean = self.apm.as_mut().map_or(block, |apm| capture(apm, &block));
        // The AEC runs while muted or bypassed too, so that it keeps up with the room.
        if let Some((apm, bypass)) = &mut self.aec {
            let mut unused = [0.0; BLOCK_SAMPLES];
            let noted = apm.process_render_f32(&[&reference], &mut [&mut unused]);
            noted.expect(FORMAT_IS_FIXED);
            bypass.observe(self.far_end.last_played(), &block, self.gate_hangover > 0);
            clean = bypass.choose(&capture(apm, &block), &clean);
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

fn apm(options: &Options, has_aec: bool) -> AudioProcessing {
    let config = Config {
        echo_canceller: has_aec.then(Default::default),
        noise_suppression: options.noise_suppression.then(Default::default),
        gain_controller2: options.gain_control.then(|| GainController2 {
            adaptive_digital: Some(AdaptiveDigital::default()),
            ..GainController2::default()
        }),
        ..Config::default()
    };
    let format = StreamConfig::new(SAMPLE_RATE_HZ, 1);
    let builder = AudioProcessing::builder().config(config);
    builder.capture_config(format).render_config(format).build()
}

fn capture(apm: &mut AudioProcessing, block: &Block) -> Block {
    let mut clean = [0.0; BLOCK_SAMPLES];
    let cleaned = apm.process_capture_f32(&[block], &mut [&mut clean]);
    cleaned.expect(FORMAT_IS_FIXED);
    clean
}
