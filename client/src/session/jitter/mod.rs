//! The adaptive jitter buffer: which frame to play next, and for how long.
//!
//! Times are milliseconds on the caller's clock. The offset to the sender's clock is never known:
//! only how it changes matters, which also absorbs drift.

mod target;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::ops::AddAssign;

use melwire_codec::Frame;
use melwire_proto::v1::packet::Kind;

use self::target::Target;
use super::PRE_ROLL_FRAMES;

pub(super) const FRAME_MS: i64 = Frame::DURATION.as_millis() as i64;
/// Playing this near to the target is on time, so that most frames keep their length.
const ON_TIME_MS: i64 = 10;
/// Speech is hurried by a quarter at most.
const MAX_SHRINK_MS: i64 = 8;
/// Speech that is later than this would take too long to hurry through, and is dropped.
const STALE_MS: i64 = 400;
/// After a second with nothing, the speaker is taken to have paused.
const MAX_CONCEALED_FRAMES: u32 = 25;
/// Ten seconds: a bound on memory, whatever is sent.
const MAX_FRAMES: usize = 250;

/// What to do next.
#[derive(Debug, PartialEq)]
pub(super) enum Step {
    /// Play the frame, stretched or shrunk to last so long.
    Play { frame: Frame, ms: i64 },
    /// Make up one frame.
    Conceal,
    /// Decode a frame of background without playing it.
    Absorb(Frame),
    /// Play a little comfort noise.
    Pause,
}

/// What became of frames of speech.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Counts {
    pub played: u64,
    pub concealed: u64,
    pub dropped: u64,
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.played += other.played;
        self.concealed += other.concealed;
        self.dropped += other.dropped;
    }
}

#[derive(Default)]
pub(super) struct JitterBuffer {
    queue: VecDeque<Slot>,
    target: Target,
    /// The number that would follow the last packet, and that packet's kind.
    received: Option<(i64, Kind)>,
    /// Added to sequence numbers, so that they rise even if the sender's go back.
    renumbering: i64,
    /// The frame that would carry the speech on. There is none in a pause.
    expected: Option<i64>,
    concealed_in_a_row: u32,
    wait_ms: f32,
    counts: Counts,
}

#[derive(Clone, Copy)]
struct Slot {
    number: i64,
    frame: Frame,
    kind: Kind,
    arrived_ms: i64,
}

impl JitterBuffer {
    /// Takes a packet of one or more frames.
    pub fn push(
        &mut self,
        sequence: u32,
        frames: impl ExactSizeIterator<Item = Frame>,
        kind: Kind,
        arrived_ms: i64,
    ) {
        let count = frames.len();
        let (next, last_kind) = self.received.unwrap_or((0, Kind::Last));
        self.renumbering = self.renumbering.max(next - i64::from(sequence));
        let first = i64::from(sequence) + self.renumbering;
        let last = first + count as i64 - 1;
        self.received = Some((last + 1, kind));

        if kind != Kind::Noise {
            // Pre-roll is late by design, and says nothing of the link.
            let pre_rolled = last_kind != Kind::Speech && count <= PRE_ROLL_FRAMES + 1;
            let (timed, count) = if pre_rolled {
                (last, 1)
            } else {
                (first, count)
            };
            self.target
                .observe(arrived_ms - timed * FRAME_MS, count, arrived_ms);
        }
        for (number, frame) in (first..).zip(frames) {
            if self.queue.len() == MAX_FRAMES {
                self.drop_head();
            }
            let kind = match kind {
                Kind::Last if number < last => Kind::Speech,
                kind => kind,
            };
            self.queue.push_back(Slot {
                number,
                frame,
                kind,
                arrived_ms,
            });
        }
    }

    /// Decides what sounds from `now_ms` on. Ask again when that has been played.
    pub fn next(&mut self, now_ms: i64) -> Step {
        let offset_ms = self.target.offset_ms();
        let late_ms = |slot: &Slot| now_ms - slot.number * FRAME_MS - offset_ms;
        let is_speech = |slot: &&Slot| slot.kind != Kind::Noise;
        if self
            .queue
            .front()
            .filter(is_speech)
            .is_some_and(|head| late_ms(head) > STALE_MS)
        {
            while self.queue.len() > 1 && late_ms(&self.queue[0]) > FRAME_MS {
                self.drop_head();
            }
        }
        let Some(&head) = self.queue.front() else {
            return self.fill();
        };
        if head.kind == Kind::Noise {
            self.queue.pop_front();
            self.expected = None;
            return Step::Absorb(head.frame);
        }
        // After a gap, a frame waits for its time. TCP keeps order, so the gap will never fill.
        let earliest_ms = match self.expected {
            Some(expected) if expected == head.number => i64::MIN,
            Some(_) => -FRAME_MS / 2,
            None => -ON_TIME_MS / 2,
        };
        if late_ms(&head) < earliest_ms {
            return self.fill();
        }
        self.queue.pop_front();
        // A gap that stretching has bridged was concealed too.
        let gap = self.expected.map_or(0, |expected| head.number - expected);
        let gap = gap.min(MAX_CONCEALED_FRAMES.into()) as u32;
        self.counts.concealed += u64::from(gap.saturating_sub(self.concealed_in_a_row));
        self.expected = (head.kind == Kind::Speech).then_some(head.number + 1);
        self.concealed_in_a_row = 0;
        self.counts.played += 1;
        self.wait_ms += ((now_ms - head.arrived_ms).max(0) as f32 - self.wait_ms) / 8.0;
        Step::Play {
            frame: head.frame,
            ms: self.length_ms(late_ms(&head), now_ms),
        }
    }

    /// How long to make the frame that starts now.
    fn length_ms(&self, late_ms: i64, now_ms: i64) -> i64 {
        let due_ms = |number| number * FRAME_MS + self.target.worst_ms().unwrap_or(0);
        let next_is_overdue = self.expected.is_some_and(|next| now_ms > due_ms(next));
        if self.queue.is_empty() && next_is_overdue && late_ms <= ON_TIME_MS {
            2 * FRAME_MS
        } else if late_ms > ON_TIME_MS {
            FRAME_MS - (late_ms / 8).min(MAX_SHRINK_MS)
        } else if late_ms < -ON_TIME_MS {
            FRAME_MS + (-late_ms / 3).min(FRAME_MS)
        } else {
            FRAME_MS
        }
    }

    /// What sounds when there is no frame to play.
    fn fill(&mut self) -> Step {
        if self.concealed_in_a_row == MAX_CONCEALED_FRAMES {
            self.expected = None;
        }
        if self.expected.is_none() {
            return Step::Pause;
        }
        self.concealed_in_a_row += 1;
        self.counts.concealed += 1;
        Step::Conceal
    }

    fn drop_head(&mut self) {
        if let Some(head) = self
            .queue
            .pop_front()
            .filter(|head| head.kind != Kind::Noise)
        {
            self.counts.dropped += 1;
            self.expected = self.expected.map(|_| head.number + 1);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    pub fn is_playing(&self) -> bool {
        self.expected.is_some()
    }

    /// How long frames have lately waited between arriving and playing.
    pub fn wait_ms(&self) -> u32 {
        self.wait_ms as u32
    }

    pub fn counts(&self) -> Counts {
        self.counts
    }
}
