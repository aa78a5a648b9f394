//! What happens to the microphone's sound before it is coded: metering, cleaning and gating.

use sonora::config::{AdaptiveDigital, GainController2};
use sonora::{AudioProcessing, Config, StreamConfig};

use super::power;
use crate::{BLOCK_SAMPLES, Block, SAMPLE_RATE_HZ, Settings};

const CLIPPED: f32 = 0.99;
/// Clipping is shown for a second, so that it is seen.
const CLIP_HOLD_BLOCKS: u32 = 100;
/// The meter falls by 20 dB a second.
const METER_DECAY: f32 = 0.955;
/// -100 dBFS.
const METER_FLOOR: f32 = 1e-10;
/// -42 dBFS, just above the loudest comfort noise: louder sound closes a half-duplex microphone.
const AUDIBLE: f32 = 6e-5;
/// It stays closed over the devices' delay and the room's ringing.
const GATE_HOLD_BLOCKS: u32 = 40;
const FORMAT_IS_FIXED: &str = "the processor was built for this format";

pub(super) struct Microphone {
    pub muted: bool,
    pub half_duplex: bool,
    processor: Option<AudioProcessing>,
    meter: f32,
    clip_hold: u32,
    gate_hold: u32,
}

impl Microphone {
    pub fn new(settings: &Settings) -> Self {
        Self {
            muted: false,
            half_duplex: settings.half_duplex,
            processor: processor(settings),
            meter: METER_FLOOR,
            clip_hold: 0,
            gate_hold: 0,
        }
    }

    /// Takes note of what the loudspeaker is about to play.
    pub fn note_playing(&mut self, block: &Block) {
        hold(
            &mut self.gate_hold,
            power(block) > AUDIBLE,
            GATE_HOLD_BLOCKS,
        );
        if let Some(processor) = &mut self.processor {
            let mut unused = [0.0; BLOCK_SAMPLES];
            let noted = processor.process_render_f32(&[block], &mut [&mut unused]);
            noted.expect(FORMAT_IS_FIXED);
        }
    }

    pub fn process(&mut self, block: &Block) -> Block {
        // One NaN from a driver would stay in the filters for good.
        let block = block.map(|x| if x.is_nan() { 0.0 } else { x.clamp(-1.0, 1.0) });
        self.meter = power(&block).max(self.meter * METER_DECAY).max(METER_FLOOR);
        let clips = block.iter().any(|x| x.abs() >= CLIPPED);
        hold(&mut self.clip_hold, clips, CLIP_HOLD_BLOCKS);

        let mut clean = block;
        // It runs while muted too, so that the echo canceller keeps up with the room.
        if let Some(processor) = &mut self.processor {
            let cleaned = processor.process_capture_f32(&[&block], &mut [&mut clean]);
            cleaned.expect(FORMAT_IS_FIXED);
        }
        if self.muted || (self.half_duplex && self.gate_hold > 0) {
            clean.fill(0.0);
        }
        clean
    }

    pub fn level_dbfs(&self) -> f32 {
        10.0 * self.meter.log10()
    }

    pub fn is_clipping(&self) -> bool {
        self.clip_hold > 0
    }
}

fn hold(blocks_left: &mut u32, triggered: bool, blocks: u32) {
    *blocks_left = if triggered {
        blocks
    } else {
        blocks_left.saturating_sub(1)
    };
}

fn processor(settings: &Settings) -> Option<AudioProcessing> {
    let echo = settings.echo_cancellation == Some(true);
    let noise = settings.noise_suppression == Some(true);
    let config = Config {
        echo_canceller: echo.then(Default::default),
        noise_suppression: noise.then(Default::default),
        gain_controller2: settings.gain_control.then(|| GainController2 {
            adaptive_digital: Some(AdaptiveDigital::default()),
            ..GainController2::default()
        }),
        ..Config::default()
    };
    let format = StreamConfig::new(SAMPLE_RATE_HZ, 1);
    let builder = AudioProcessing::builder().config(config);
    let builder = builder.capture_config(format).render_config(format);
    (echo || noise || settings.gain_control).then(|| builder.build())
}
