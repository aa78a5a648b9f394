//! Bypasses the AEC while there is no echo, as with a headset.
//!
//! Until its filter has converged, the AEC suppresses whatever the microphone hears while the far
//! end talks. With no echo it never converges, and takes ten seconds or more to give up. So its
//! output is used only on credit: coherence between the two ends earns credit, and sound that
//! coincides with the far end's speech but is not coherent with it spends credit.

use std::array;

use super::coherence::Coherence;
use crate::block::{BLOCK_SAMPLES, Block, power};

/// Credit counts blocks. A call starts with enough for an echo's first syllable to show its
/// coherence, which is also all the speech that a headset's user loses.
const FIRST_CREDIT: f32 = 10.0;
/// Double talk hides the coherence, so each coherent block pays for several that are not.
const COHERENT_BLOCK_CREDIT: f32 = 10.0;
/// Ten seconds of double talk, after which a headset must have been plugged in.
const MAX_CREDIT: f32 = 1000.0;
/// -42 dBFS. A fainter block spends less in proportion, since a faint echo shows its coherence later.
const FULL_PRICE_POWER: f32 = 6e-5;
/// A block within 6 dB of the noise floor spends nothing.
const ABOVE_FLOOR: f32 = 4.0;
/// The noise floor follows the power down at once, and up by 9 dB a second.
const FLOOR_RISE: f32 = 1.02;

pub(super) struct Bypass {
    coherence: Coherence,
    credit: f32,
    floor: f32,
    was_bypassed: bool,
}

impl Bypass {
    pub fn new() -> Self {
        Self {
            coherence: Coherence::new(),
            credit: FIRST_CREDIT,
            floor: 1.0,
            was_bypassed: false,
        }
    }

    /// Weighs a block of each end. `may_echo` tells whether the loudspeaker has lately been audible.
    pub fn observe(&mut self, played: &Block, captured: &Block, may_echo: bool) {
        let power = power(captured);
        // Digital silence, as from a device that is away, says nothing of the noise floor.
        if power > 0.0 {
            self.floor = power.min(self.floor * FLOOR_RISE);
        }
        self.was_bypassed = self.is_bypassed();
        if self.coherence.push(played, captured) {
            self.credit = (self.credit + COHERENT_BLOCK_CREDIT).min(MAX_CREDIT);
        } else if may_echo && power > self.floor * ABOVE_FLOOR {
            self.credit = (self.credit - (power / FULL_PRICE_POWER).min(1.0)).max(0.0);
        }
    }

    /// The one to send of the last block's two forms. A change between them is cross-faded.
    pub fn choose(&self, cancelled: &Block, uncancelled: &Block) -> Block {
        let [from, to] = [self.was_bypassed, self.is_bypassed()]
            .map(|is_bypassed| if is_bypassed { uncancelled } else { cancelled });
        array::from_fn(|n| from[n] + (to[n] - from[n]) * n as f32 / BLOCK_SAMPLES as f32)
    }

    fn is_bypassed(&self) -> bool {
        self.credit == 0.0
    }
}
