//! Decides when a transmission starts and ends, and makes its packets.

use std::collections::VecDeque;
use std::time::Duration;

use melwire_codec::note::internal::LivePacker;
use melwire_codec::{Band, Frame};
use melwire_link::radio::Plan;

use crate::block::Block;
use crate::framer::Framer;
use crate::talker::{HANGOVER_FRAMES, PRE_ROLL_FRAMES};
use crate::vad::VoiceActivityDetector;

/// The longest transmission, as a radio's time-out timer has it.
pub const TIME_OUT: Duration = Duration::from_secs(180);
/// With VOX, a pause of 3 s ends the transmission. Pauses between sentences are shorter.
const VOX_HANG_FRAMES: usize = 75;
/// After the key is released, so many frames bring the last sound out of the codec's delay.
const FLUSH_FRAMES: usize = 3;

/// What starts a transmission while the microphone is open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keying {
    /// Opening it does, as with a push-to-talk key.
    Manual,
    /// Speech does (VOX).
    Voice,
}

pub(super) enum Step {
    /// A transmission starts, as the note with this id.
    Start(u8),
    Packet {
        packet: Vec<u8>,
        is_last: bool,
    },
    TimedOut,
}

pub(super) struct Keyer {
    band: Band,
    plan: Plan,
    keying: Keying,
    framer: Framer,
    vad: VoiceActivityDetector,
    /// The latest frames before a transmission.
    pre_roll: VecDeque<Vec<f32>>,
    /// The frames since there last was a reason to transmit.
    idle_frames: usize,
    next_id: u8,
    state: State,
}

enum State {
    Off,
    On {
        packer: Box<LivePacker>,
        frames: u32,
    },
    /// No transmission starts until the key has been released, or the speech has paused.
    TimedOut,
}

impl Keyer {
    pub fn new(band: Band, plan: Plan, keying: Keying, first_id: u8) -> Self {
        Self {
            band,
            plan,
            keying,
            framer: Framer::new(band),
            vad: VoiceActivityDetector::default(),
            pre_roll: VecDeque::new(),
            idle_frames: 0,
            next_id: first_id,
            state: State::Off,
        }
    }

    pub fn is_on(&self) -> bool {
        matches!(self.state, State::On { .. })
    }

    /// The frames that are spoken, and in no packet yet.
    pub fn waiting_frames(&self) -> usize {
        match &self.state {
            State::On { packer, .. } => packer.waiting_frames(),
            _ => 0,
        }
    }

    /// Takes the microphone's next block, which is silent if `is_muted`.
    pub fn push(&mut self, block: &Block, is_muted: bool) -> Vec<Step> {
        let (mut steps, Some(samples)) = (Vec::new(), self.framer.push(block)) else {
            return Vec::new();
        };
        let has_speech = self.vad.hears_speech(samples);
        let is_wanted = !is_muted && (self.keying == Keying::Manual || has_speech);
        self.idle_frames = if is_wanted { 0 } else { self.idle_frames + 1 };
        let has_ended = self.idle_frames
            >= if is_muted {
                FLUSH_FRAMES
            } else {
                VOX_HANG_FRAMES
            };
        match self.state {
            State::TimedOut if has_ended => self.state = State::Off,
            State::Off if is_wanted => {
                let mut packer = Box::new(LivePacker::new(self.band, self.next_id));
                self.pre_roll.drain(..).for_each(|it| packer.push(&it));
                self.state = State::On { packer, frames: 0 };
                steps.push(Step::Start(self.next_id));
                self.next_id = self.next_id.wrapping_add(1);
            }
            State::Off => {
                self.pre_roll.push_back(samples.to_vec());
                if self.pre_roll.len() > PRE_ROLL_FRAMES {
                    self.pre_roll.pop_front();
                }
            }
            _ => {}
        }
        let State::On { packer, frames } = &mut self.state else {
            return steps;
        };
        packer.push(samples);
        *frames += 1;
        let is_last = has_ended || Frame::DURATION * *frames >= TIME_OUT;
        if is_last || packer.waiting_frames() == self.plan.frames {
            // The pause that ended the transmission is left out, as far as it has not been sent.
            let pause = self.idle_frames.saturating_sub(HANGOVER_FRAMES as usize);
            let left_out = if is_last { pause } else { 0 };
            let frames = packer.waiting_frames().saturating_sub(left_out).max(1);
            let packet = packer.pack(frames, self.plan.bytes_for(frames), is_last);
            steps.push(Step::Packet { packet, is_last });
        }
        if has_ended {
            self.state = State::Off;
        } else if is_last {
            self.state = State::TimedOut;
            steps.push(Step::TimedOut);
        }
        steps
    }
}
