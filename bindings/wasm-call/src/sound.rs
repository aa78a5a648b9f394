//! Between the browser's samples, at any rate and in any pieces, and the session's blocks.

use std::time::Duration;

use melwire_audio::{Error, Resampler};
use melwire_call::{BLOCK_DURATION, BLOCK_SAMPLES, Block, SAMPLE_RATE_HZ};
use melwire_client::internal::Session;
use melwire_link::Time;

use crate::clock::BlockClock;

const SILENCE: Block = [0.0; BLOCK_SAMPLES];
/// After a longer pause, as when a laptop has slept, the connection is dead anyway.
const LONGEST_CATCH_UP: Duration = Duration::from_secs(15);

pub(crate) struct Sound {
    microphone: Resampler,
    loudspeaker: Resampler,
    /// Less than a block, at the session's rate.
    captured: Vec<f32>,
    clock: BlockClock,
}

impl Sound {
    pub fn new(rate_hz: u32) -> Result<Self, Error> {
        Ok(Self {
            microphone: Resampler::new(rate_hz, SAMPLE_RATE_HZ)?,
            loudspeaker: Resampler::new(SAMPLE_RATE_HZ, rate_hz)?,
            captured: Vec::new(),
            clock: BlockClock::default(),
        })
    }

    /// Plays a block for each one that is captured. Without a session, that is silence.
    pub fn exchange(
        &mut self,
        microphone: &[f32],
        mut session: Option<&mut Session>,
        now: Time,
    ) -> Vec<f32> {
        self.microphone.push(microphone, &mut self.captured);
        let (blocks, rest) = self.captured.as_chunks();
        let mut played = Vec::new();
        for block in blocks {
            let block = step(session.as_deref_mut(), block, self.clock.advance(now), now);
            self.loudspeaker.push(&block, &mut played);
        }
        self.captured = rest.to_vec();
        played
    }

    /// Runs the blocks that are overdue on silence, so that the frames keep their numbers.
    pub fn go_on_in_silence(&mut self, mut session: Option<&mut Session>, now: Time) {
        let mut at = now - self.clock.lag(now).min(LONGEST_CATCH_UP);
        self.clock = BlockClock::default();
        while at <= now {
            step(
                session.as_deref_mut(),
                &SILENCE,
                self.clock.advance(at),
                now,
            );
            at += BLOCK_DURATION;
        }
    }
}

fn step(session: Option<&mut Session>, captured: &Block, at: Time, now: Time) -> Block {
    session.map_or(SILENCE, |session| {
        let played = session.render(at);
        session.capture(captured, now);
        played
    })
}
