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
use tracing::debug;

use self::numbering::{MAX_FRAMES, Numbering};
pub(crate) use self::target::FRAME_MS;
use self::target::{ON_TIME_MS, Target};
use crate::figures::FrameCounts;
use crate::talker::PRE_ROLL_FRAMES;

/// So many quiet frames in a row are a pause. A shorter gap belongs to the rhythm of the words.
const PAUSE_FRAMES: u32 = 5;
/// Speech that is late waits this long for a pause, and is then hurried in any quiet frame.
/// It is hurried within words too until it is only so late.
const PAUSE_PATIENCE_FRAMES: u32 = 200;
const SLIGHTLY_LATE_MS: i64 = 120;
/// Speech that is later than this is dropped, since it would hold up the conversation.
const STALE_MS: i64 = 500;
/// Until the first stall, more is allowed: a call's first words wait while the link is measured.
const FIRST_STALE_MS: i64 = 1500;
/// A talker's first six seconds are not hurried for being very late.
const FIRST_SENTENCE_FRAMES: u64 = 150;
/// The pace changes within words only after this many frames off time with no quiet one among them.
const PATIENCE_FRAMES: u32 = 75;
/// After a second with nothing, the speaker is taken to have paused.
const MAX_CONCEALED_FRAMES: u32 = 25;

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
    Skip(Frame),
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
    /// Whether more speech should follow that frame. If not, the talker has paused.
    is_playing: bool,
    concealed_in_a_row: u32,
    /// How many frames in a row have been quiet, how many late, and how many off time within words.
    quiet_frames: u32,
    late_frames: u32,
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
                let wait = packet.repair_wait_frames;
                self.target.observe(transit_ms, count, wait, arrived_ms);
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

    /// Decides what to play from `now_ms` on. Ask again when that has been played. `is_quiet` says that
    /// the last frame lay between words.
    pub fn next(&mut self, is_quiet: bool, now_ms: i64) -> Step {
        let offset_ms = self.target.offset_ms();
        let late_ms = |number: i64| now_ms - number * FRAME_MS - offset_ms;
        let stale_ms = match self.target.has_stalled() {
            true => STALE_MS,
            false => FIRST_STALE_MS,
        };
        let is_stale =
            |(number, slot): (i64, Slot)| !slot.kind.is_background() && late_ms(number) > stale_ms;
        if self.head().is_some_and(is_stale) {
            let (is_late, waiting) = (|(number, _)| late_ms(number) > FRAME_MS, self.slots.len());
            while self.slots.len() > 1 && self.head().is_some_and(is_late) {
                self.drop_head();
            }
            debug!(frames = waiting - self.slots.len(), "stale speech dropped");
        }
        let Some((number, head)) = self.head() else {
            return self.fill();
        };
        if head.kind.is_background() {
            self.take_head();
            return Step::Skip(head.frame);
        }
        // After a gap, a frame waits until it is due, since the missing ones may yet come.
        let earliest_ms = match self.expected() {
            Some(expected) if expected == number => i64::MIN,
            Some(_) => -FRAME_MS / 2,
            None => -ON_TIME_MS / 2,
        };
        if late_ms(number) < earliest_ms {
            return self.fill();
        }
        // Frames that were skipped count as concealed, even if stretching filled their time.
        let gap = self.expected().map_or(0, |expected| number - expected);
        let gap = gap.min(MAX_CONCEALED_FRAMES.into()) as u32;
        self.counts.concealed += u64::from(gap.saturating_sub(self.concealed_in_a_row));
        let was_pausing = !self.is_playing;
        self.take_head();
        if let frames @ 1.. = std::mem::take(&mut self.concealed_in_a_row) {
            debug!(frames, missing = gap, "speech concealed");
            if frames >= MAX_CONCEALED_FRAMES {
                self.target.note_outage(head.arrived_ms);
            }
        }
        self.counts.played += 1;
        self.counts.repaired += u64::from(head.is_copy);
        // Late pre-roll is decoded but not played, so that the word itself starts on time.
        let is_late_pre_roll = (FRAME_MS / 2..=FRAME_MS + ON_TIME_MS).contains(&late_ms(number));
        if was_pausing && is_late_pre_roll && self.slots.contains_key(&(number + 1)) {
            return Step::Skip(head.frame);
        }
        self.wait_ms += ((now_ms - head.arrived_ms).max(0) as f32 - self.wait_ms) / 8.0;
        Step::Play {
            frame: head.frame,
            ms: self.length_ms(late_ms(number), is_quiet),
        }
    }

    /// How long to make the frame that starts now.
    ///
    /// Time-stretching is audible within a word, so it waits for a quiet frame if it can. Being early
    /// risks a gap, but being late does little harm, so delay is won back in the pauses.
    fn length_ms(&mut self, late_ms: i64, is_quiet: bool) -> i64 {
        let count = |frames: u32, goes_on| if goes_on { frames.saturating_add(1) } else { 0 };
        // An outage has broken the speech anyway, and the delay that it left is won back at once.
        let is_resuming = self.target.is_resuming();
        let is_late = late_ms > if is_resuming { ON_TIME_MS } else { FRAME_MS };
        let is_early = late_ms < -ON_TIME_MS;
        self.quiet_frames = count(self.quiet_frames, is_quiet);
        self.late_frames = count(self.late_frames, is_late);
        // Very late speech holds up the conversation, so it waits no longer for a pause.
        if late_ms > STALE_MS && self.counts.played > FIRST_SENTENCE_FRAMES {
            self.late_frames = self.late_frames.saturating_add(PAUSE_PATIENCE_FRAMES);
        }
        self.off_time_frames = count(self.off_time_frames, (is_late || is_early) && !is_quiet);
        let has_waited = self.late_frames > PAUSE_PATIENCE_FRAMES;
        let must_hurry = is_late && is_resuming || has_waited && late_ms > SLIGHTLY_LATE_MS;
        let may_shrink = is_resuming || has_waited || self.quiet_frames >= PAUSE_FRAMES;
        if is_quiet && (is_early || is_late && may_shrink) {
            (FRAME_MS - late_ms).clamp(FRAME_MS / 2, 2 * FRAME_MS)
        } else if must_hurry || self.off_time_frames > PATIENCE_FRAMES {
            FRAME_MS - late_ms.clamp(-ON_TIME_MS, ON_TIME_MS)
        } else {
            FRAME_MS
        }
    }

    /// What to play when no frame is due.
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
