//! The adaptive jitter buffer: which frame to play next, and for how long.
//!
//! It is keyed by frame number, so frames may come late, twice or out of order. Times are
//! milliseconds on the listener's clock. The offset to the sender's clock is never known: only how
//! it changes matters, which also absorbs drift.

mod numbering;
mod target;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use melwire_codec::Frame;
use melwire_link::{FrameStatus, FrameWindow, Kind, Packet};

use self::numbering::Numbering;
use self::target::Target;
use crate::figures::FrameCounts;
use crate::talker::PRE_ROLL_FRAMES;

pub(crate) const FRAME_MS: i64 = Frame::DURATION.as_millis() as i64;
/// Playing this near to the target is on time, so that most frames keep their length.
const ON_TIME_MS: i64 = 10;
/// A word is hurried by a quarter at most.
const MAX_SHRINK_MS: i64 = 8;
/// So many frames may be late, or early, while a quiet one is awaited, unless they are far off.
const PATIENCE_FRAMES: (u32, u32) = (75, 25);
const FAR_OFF_MS: i64 = 250;
/// Speech that is later than this would take too long to hurry through, and is dropped. After a stall,
/// which has broken it anyway, the second figure holds.
const STALE_MS: (i64, i64) = (400, 120);
/// After a second with nothing, the speaker is taken to have paused.
const MAX_CONCEALED_FRAMES: u32 = 25;
/// Ten seconds: a bound on memory, whatever is sent.
const MAX_FRAMES: usize = 250;

/// What to do next.
#[derive(Debug, PartialEq)]
pub enum Step {
    /// Play the frame, stretched or shrunk to last so long.
    Play {
        /// The frame.
        frame: Frame,
        /// Its length in milliseconds.
        ms: i64,
    },
    /// Make up one frame: packet loss concealment (PLC).
    Conceal,
    /// Decode a frame without playing it.
    Absorb(Frame),
    /// Play a little comfort noise.
    Pause,
}

/// One caller's frames, between their arrival and their turn to play.
#[derive(Default)]
pub struct JitterBuffer {
    slots: BTreeMap<i64, Slot>,
    numbering: Numbering,
    seen: FrameWindow,
    target: Target,
    /// The number of the last frame that was played or dropped. Earlier ones are too late.
    passed: Option<i64>,
    /// Whether that frame promised more. In a pause it did not.
    is_playing: bool,
    concealed_in_a_row: u32,
    /// How many frames in a row have been early or late.
    off_time_frames: u32,
    wait_ms: f32,
    counts: FrameCounts,
}

#[derive(Clone, Copy)]
struct Slot {
    frame: Frame,
    kind: Kind,
    is_copy: bool,
    arrived_ms: i64,
}

impl JitterBuffer {
    /// Takes a packet. Of a frame that comes twice, the longer copy is kept.
    pub fn push(&mut self, packet: &Packet, arrived_ms: i64) {
        if matches!(packet.kind, Kind::Unknown(_)) {
            return;
        }
        let (first, follows_gap) = self.numbering.place(packet, arrived_ms);
        let count = packet.frames().len();
        let last = first + count as i64 - 1;
        for (number, &frame) in (first..).zip(packet.frames()) {
            let status = self.seen.note(number as u32, &frame);
            let is_timely = !packet.is_copy && !packet.kind.is_background();
            if number == first && status != FrameStatus::Duplicate && is_timely {
                // Pre-roll is late by design, and says nothing of the link.
                let (timed, count) = match follows_gap && count <= PRE_ROLL_FRAMES + 1 {
                    true => (last, 1),
                    false => (first, count),
                };
                let transit_ms = arrived_ms - timed * FRAME_MS;
                self.target.observe(packet, transit_ms, count, arrived_ms);
            }
            let kind = match packet.kind {
                Kind::Last if number < last => Kind::Speech,
                kind => kind,
            };
            let slot = Slot {
                frame,
                kind,
                is_copy: packet.is_copy,
                arrived_ms,
            };
            self.store(number, slot, status);
        }
    }

    fn store(&mut self, number: i64, slot: Slot, status: FrameStatus) {
        match status {
            FrameStatus::New if Some(number) <= self.passed => {
                self.counts.dropped += u64::from(!slot.kind.is_background());
            }
            FrameStatus::New => {
                self.slots.insert(number, slot);
                if self.slots.len() > MAX_FRAMES {
                    self.drop_head();
                }
            }
            FrameStatus::Longer => {
                if let Some(waiting) = self.slots.get_mut(&number) {
                    (waiting.frame, waiting.is_copy) = (slot.frame, slot.is_copy);
                }
            }
            FrameStatus::Duplicate => {}
        }
    }

    /// Decides what sounds from `now_ms` on. Ask again when that has been played. It is quiet if the
    /// talker is between words.
    pub fn next(&mut self, is_quiet: bool, now_ms: i64) -> Step {
        let offset_ms = self.target.offset_ms();
        let late_ms = |number: i64| now_ms - number * FRAME_MS - offset_ms;
        let stale_ms = if self.target.is_draining() {
            STALE_MS.1
        } else {
            STALE_MS.0
        };
        let is_stale =
            |(number, slot): (i64, Slot)| !slot.kind.is_background() && late_ms(number) > stale_ms;
        if self.head().is_some_and(is_stale) {
            let is_late = |(number, _)| late_ms(number) > FRAME_MS;
            while self.slots.len() > 1 && self.head().is_some_and(is_late) {
                self.drop_head();
            }
        }
        let Some((number, head)) = self.head() else {
            return self.fill();
        };
        if head.kind.is_background() {
            self.take_head();
            return Step::Absorb(head.frame);
        }
        // After a gap, a frame waits for its time, and meanwhile the gap may fill.
        let earliest_ms = match self.expected() {
            Some(expected) if expected == number => i64::MIN,
            Some(_) => -FRAME_MS / 2,
            None => -ON_TIME_MS / 2,
        };
        if late_ms(number) < earliest_ms {
            return self.fill();
        }
        // A gap that stretching has bridged was concealed too.
        let gap = self.expected().map_or(0, |expected| number - expected);
        let gap = gap.min(MAX_CONCEALED_FRAMES.into()) as u32;
        self.counts.concealed += u64::from(gap.saturating_sub(self.concealed_in_a_row));
        let was_pausing = !self.is_playing;
        self.take_head();
        if std::mem::take(&mut self.concealed_in_a_row) >= MAX_CONCEALED_FRAMES {
            self.target.note_outage(head.arrived_ms);
        }
        self.counts.played += 1;
        self.counts.repaired += u64::from(head.is_copy);
        // Pre-roll that is late settles the decoder, and the word itself then starts on time.
        let is_late_pre_roll = (FRAME_MS / 2..=FRAME_MS + ON_TIME_MS).contains(&late_ms(number));
        if was_pausing && is_late_pre_roll && self.slots.contains_key(&(number + 1)) {
            return Step::Absorb(head.frame);
        }
        self.wait_ms += ((now_ms - head.arrived_ms).max(0) as f32 - self.wait_ms) / 8.0;
        Step::Play {
            frame: head.frame,
            ms: self.length_ms(late_ms(number), is_quiet, now_ms),
        }
    }

    /// How long to make the frame that starts now.
    ///
    /// A change of pace is heard in a word and not between words, so a small one waits for a quiet frame.
    fn length_ms(&mut self, late_ms: i64, is_quiet: bool, now_ms: i64) -> i64 {
        let due_ms = |number| number * FRAME_MS + self.target.latest_ms() + ON_TIME_MS;
        let next_is_overdue = self.expected().is_some_and(|next| now_ms > due_ms(next));
        self.off_time_frames = if late_ms.abs() > ON_TIME_MS {
            self.off_time_frames + 1
        } else {
            0
        };
        let patience = if late_ms > 0 {
            PATIENCE_FRAMES.0
        } else {
            PATIENCE_FRAMES.1
        };
        let is_recovering = self.target.is_recovering(now_ms);
        let cannot_wait =
            self.off_time_frames > patience || late_ms.abs() > FAR_OFF_MS || is_recovering;
        if self.slots.is_empty() && next_is_overdue && late_ms <= ON_TIME_MS {
            2 * FRAME_MS
        } else if self.off_time_frames == 0 {
            FRAME_MS
        } else if is_quiet {
            (FRAME_MS - late_ms).clamp(FRAME_MS / 2, 2 * FRAME_MS)
        } else if !cannot_wait {
            FRAME_MS
        } else if late_ms > 0 {
            FRAME_MS - (late_ms / if is_recovering { 2 } else { 8 }).min(MAX_SHRINK_MS)
        } else {
            FRAME_MS + (-late_ms / 3).min(FRAME_MS)
        }
    }

    /// What sounds when there is no frame to play.
    fn fill(&mut self) -> Step {
        self.is_playing &= self.concealed_in_a_row < MAX_CONCEALED_FRAMES;
        if !self.is_playing {
            return Step::Pause;
        }
        self.concealed_in_a_row += 1;
        self.counts.concealed += 1;
        Step::Conceal
    }

    /// The frame that would carry the speech on. There is none in a pause.
    fn expected(&self) -> Option<i64> {
        Some(self.passed? + 1).filter(|_| self.is_playing)
    }

    fn head(&self) -> Option<(i64, Slot)> {
        let (number, slot) = self.slots.first_key_value()?;
        Some((*number, *slot))
    }

    fn take_head(&mut self) {
        if let Some((number, head)) = self.slots.pop_first() {
            (self.passed, self.is_playing) = (Some(number), head.kind == Kind::Speech);
        }
    }

    fn drop_head(&mut self) {
        if let Some((number, head)) = self.slots.pop_first() {
            self.passed = Some(number);
            self.counts.dropped += u64::from(!head.kind.is_background());
        }
    }

    /// The number of the last frame that was played or dropped.
    pub fn last_taken(&self) -> Option<i64> {
        self.passed
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    pub(crate) fn is_playing(&self) -> bool {
        self.is_playing
    }

    /// How long frames have lately waited between arriving and playing.
    pub fn wait_ms(&self) -> u32 {
        self.wait_ms as u32
    }

    pub(crate) fn counts(&self) -> FrameCounts {
        self.counts
    }
}
