//! The microphone's level, and whether it is too high or too low.

use crate::block::{Block, power};

const CLIPPED: f32 = 0.99;
/// Clipping is shown for a second, so that it is seen.
const CLIP_SHOWN_BLOCKS: u32 = 100;
/// So many clipped blocks, each within a second of the last, are more than a knock on the table.
const CLIPPED_BLOCKS_TO_WARN: u32 = 20;
/// The meter falls by 20 dB a second.
const METER_DECAY: f32 = 0.955;
/// -100 dBFS.
const METER_FLOOR: f32 = 1e-10;

pub(super) struct Meter {
    peak_power: f32,
    clip_timer: u32,
    clipped_blocks: u32,
    has_warned: bool,
}

impl Meter {
    pub fn new() -> Self {
        Self {
            peak_power: METER_FLOOR,
            clip_timer: 0,
            clipped_blocks: 0,
            has_warned: false,
        }
    }

    pub fn measure(&mut self, block: &Block) {
        let fallen = (self.peak_power * METER_DECAY).max(METER_FLOOR);
        self.peak_power = power(block).max(fallen);
        self.clip_timer = self.clip_timer.saturating_sub(1);
        if block.iter().any(|x| x.abs() >= CLIPPED) {
            self.clip_timer = CLIP_SHOWN_BLOCKS;
            self.clipped_blocks = self.clipped_blocks.saturating_add(1);
        } else if self.clip_timer == 0 {
            self.clipped_blocks = 0;
        }
    }

    pub fn level_dbfs(&self) -> f32 {
        10.0 * self.peak_power.log10()
    }

    pub fn is_clipping(&self) -> bool {
        self.clip_timer > 0
    }

    pub fn take_warning(&mut self) -> Option<&'static str> {
        let is_due = self.clipped_blocks >= CLIPPED_BLOCKS_TO_WARN;
        (is_due && !std::mem::replace(&mut self.has_warned, true))
            .then_some("the microphone clips; lower its level")
    }
}

/// Power is smoothed over 100 ms, the length of a vowel.
const SMOOTHING: f32 = 0.1;
/// -36 dBFS, which the vowels of speech at -42 dBFS just reach. The usual level is -26.
const LOUD_ENOUGH: f32 = 2.5e-4;
/// 12 dB over the noise floor is a sound.
const ABOVE_FLOOR: f32 = 16.0;
/// The noise floor is the quietest block of the last one or two windows of a second.
const FLOOR_WINDOW_BLOCKS: u32 = 100;
/// A sound is taken for speech once it has outlasted a key's click.
const SHORTEST_SYLLABLE_BLOCKS: u32 = 6;
/// So much speech, none of it loud enough, makes a microphone too quiet.
const FAINT_BLOCKS: u32 = 200;
/// After speech that was loud enough it takes a minute, since faint voices are then likely to be
/// other people's.
const FAINT_BLOCKS_AFTER_LOUD: u32 = 6000;
/// A block that processing has lowered by over 6 dB was echo or noise.
const KEPT_SHARE: f32 = 0.25;

/// Tells a microphone whose speech is faint from one into which nobody speaks.
pub(super) struct QuietDetector {
    smoothed: f32,
    /// The least power of the last window, and of this one so far.
    floors: [f32; 2],
    window_blocks: u32,
    sounding_blocks: u32,
    faint_blocks_left: u32,
    has_warned: bool,
}

impl QuietDetector {
    pub fn new() -> Self {
        Self {
            smoothed: 0.0,
            floors: [f32::MAX; 2],
            window_blocks: 0,
            sounding_blocks: 0,
            faint_blocks_left: FAINT_BLOCKS,
            has_warned: false,
        }
    }

    /// Takes a block's power as it was captured, and as it is sent.
    pub fn measure(&mut self, captured: f32, sent: f32) {
        // Digital silence, as from a device that is away, says nothing of the noise floor.
        if captured == 0.0 {
            self.sounding_blocks = 0;
            return;
        }
        self.window_blocks = (self.window_blocks + 1) % FLOOR_WINDOW_BLOCKS;
        self.floors = match self.window_blocks {
            0 => [self.floors[1], captured],
            _ => [self.floors[0], self.floors[1].min(captured)],
        };
        let floor = self.floors[0].min(self.floors[1]);
        let sounds = captured > floor * ABOVE_FLOOR && sent > captured * KEPT_SHARE;
        self.sounding_blocks = if sounds { self.sounding_blocks + 1 } else { 0 };
        self.smoothed += SMOOTHING * (sent.max(METER_FLOOR) - self.smoothed);
        if self.sounding_blocks < SHORTEST_SYLLABLE_BLOCKS {
            return;
        }
        self.faint_blocks_left = match self.smoothed > LOUD_ENOUGH {
            true => FAINT_BLOCKS_AFTER_LOUD,
            false => self.faint_blocks_left.saturating_sub(1),
        };
    }

    pub fn is_too_quiet(&self) -> bool {
        self.faint_blocks_left == 0
    }

    pub fn take_warning(&mut self) -> Option<&'static str> {
        (self.is_too_quiet() && !std::mem::replace(&mut self.has_warned, true))
            .then_some("the microphone is too quiet; raise its level, or turn on gain control")
    }
}
