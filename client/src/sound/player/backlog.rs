//! Sound that has been read and not yet sent. It is handed the time, and does no I/O.
//!
//! A file passes through unchanged. A live source's pauses are shortened while it has a backlog, and
//! lengthened when it is about to run dry. Where any source has nothing to give, there is silence.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use melwire_call::internal::{HANGOVER_FRAMES, PRE_ROLL_FRAMES, VoiceActivityDetector};
use melwire_codec::Frame;

use super::pace::Pace;
use crate::{BLOCK_DURATION, BLOCK_SAMPLES, Block};

const FRAME_BLOCKS: usize = blocks_in(Frame::DURATION);
/// How far a file is read ahead. A source that starts with more than this is taken for a file.
const MAX_FILE_BLOCKS: usize = blocks_in(Duration::from_secs(30));
/// The most that is kept of a live source, which is 19 MB.
const MAX_LIVE_BLOCKS: usize = blocks_in(Duration::from_secs(300));
/// What is kept in hand, so that a source may be this late without a gap in its speech.
const RESERVE_BLOCKS: usize = blocks_in(Duration::from_millis(80));
/// A backlog is cut down to the reserve only if it has stayed above this since the last check. A
/// smaller one may be what an uneven source needs.
const TOLERATED_BLOCKS: usize = blocks_in(Duration::from_millis(250));
const CHECK_EVERY: Duration = Duration::from_millis(500);
/// The start waits so long for so much sound, so that a file begins at the moment of joining even
/// if its first bytes are a little late.
const START_BLOCKS: usize = blocks_in(Duration::from_millis(250));
/// After so many frames with no speech, the talker has sent its hangover and has a pre-roll in hand.
const SHORTEST_PAUSE_FRAMES: usize = HANGOVER_FRAMES as usize + PRE_ROLL_FRAMES;

const fn blocks_in(time: Duration) -> usize {
    (time.as_millis() / BLOCK_DURATION.as_millis()) as usize
}

pub(super) struct Backlog {
    blocks: VecDeque<Queued>,
    /// Less than a block, which follows them.
    rest: Vec<f32>,
    vad: VoiceActivityDetector,
    /// The newest samples, until they make a frame for the detector.
    frame: Vec<f32>,
    /// How many frames have come since the last one with speech.
    quiet_frames: usize,
    pace: Pace,
    /// When the backlog was last checked, and the shortest that it has been since.
    checked: Instant,
    least_blocks: usize,
    has_started: bool,
    /// Silence to give before the next block, while the reserve builds up.
    prebuffer_blocks: usize,
    /// Whether the first block has been given once already.
    is_repeating: bool,
    /// Present once the source has ended.
    warnings: Option<Vec<String>>,
}

struct Queued {
    block: Block,
    /// It lies so deep in a pause that the talker would not send it.
    is_spare: bool,
}

impl Backlog {
    pub fn new(now: Instant) -> Self {
        Self {
            blocks: VecDeque::new(),
            rest: Vec::new(),
            vad: VoiceActivityDetector::default(),
            frame: Vec::new(),
            quiet_frames: 0,
            pace: Pace::new(now),
            checked: now,
            least_blocks: 0,
            has_started: false,
            prebuffer_blocks: 0,
            is_repeating: false,
            warnings: None,
        }
    }

    /// Whether there is room. If not, the source must wait.
    pub fn wants_more(&mut self) -> bool {
        let most = match self.pace.is_live() {
            true => MAX_LIVE_BLOCKS,
            false => MAX_FILE_BLOCKS,
        };
        let has_room = self.blocks.len() < most;
        if !has_room {
            self.pace.note_held_back();
        }
        has_room
    }

    /// Takes samples that have just arrived.
    pub fn push(&mut self, samples: &[f32], now: Instant) {
        self.pace.note(samples.len(), now);
        self.least_blocks = self.least_blocks.min(self.blocks.len());
        self.append(samples);
        if now - self.checked >= CHECK_EVERY {
            if self.pace.is_live() && self.least_blocks > TOLERATED_BLOCKS {
                self.drop_spare(self.least_blocks - RESERVE_BLOCKS);
            }
            (self.checked, self.least_blocks) = (now, self.blocks.len());
        }
    }

    /// Takes the last samples, and what the user is to be told once they have been sent.
    pub fn end(&mut self, samples: &[f32], warnings: Vec<String>) {
        self.append(samples);
        self.pad_rest();
        self.warnings = Some(warnings);
    }

    fn append(&mut self, samples: &[f32]) {
        for &sample in samples {
            self.rest.push(sample);
            if let Some(&block) = self.rest.first_chunk() {
                self.rest.clear();
                let is_spare = false;
                self.blocks.push_back(Queued { block, is_spare });
                self.detect_pause(&block);
            }
        }
    }

    fn pad_rest(&mut self) {
        let missing = (BLOCK_SAMPLES - self.rest.len()) % BLOCK_SAMPLES;
        self.append(&[0.0; BLOCK_SAMPLES][..missing]);
    }

    fn detect_pause(&mut self, newest: &Block) {
        self.frame.extend(newest);
        if self.frame.len() < FRAME_BLOCKS * BLOCK_SAMPLES {
            return;
        }
        self.quiet_frames = match self.vad.hears_speech(&self.frame) {
            true => 0,
            false => self.quiet_frames.saturating_add(1),
        };
        self.frame.clear();
        if self.quiet_frames > SHORTEST_PAUSE_FRAMES {
            // The newest frames may yet be the pre-roll of a word.
            let older = self.blocks.iter_mut().rev();
            for queued in older
                .skip(PRE_ROLL_FRAMES * FRAME_BLOCKS)
                .take(FRAME_BLOCKS)
            {
                queued.is_spare = true;
            }
        }
    }

    /// Drops the oldest spare blocks, up to so many.
    fn drop_spare(&mut self, mut count: usize) {
        self.blocks.retain(|queued| {
            let is_dropped = queued.is_spare && count > 0;
            count -= usize::from(is_dropped);
            !is_dropped
        });
    }

    /// Whether blocks may be taken, when the first has been due for the time `waited`.
    pub fn try_start(&mut self, waited: Duration) -> bool {
        if self.blocks.len() >= START_BLOCKS || self.warnings.is_some() {
            self.has_started = true;
        } else if !self.has_started && blocks_in(waited) >= START_BLOCKS {
            self.has_started = true;
            self.prebuffer_blocks = blocks_in(waited) + RESERVE_BLOCKS - self.blocks.len();
        }
        self.has_started
    }

    /// The next block to send.
    pub fn take(&mut self) -> Block {
        const SILENCE: Block = [0.0; BLOCK_SAMPLES];
        if self.blocks.is_empty() && self.prebuffer_blocks == 0 {
            self.pad_rest();
        }
        let Some(&Queued { block, .. }) = self.blocks.front() else {
            self.prebuffer_blocks = RESERVE_BLOCKS;
            return SILENCE;
        };
        if self.prebuffer_blocks > 0 {
            self.prebuffer_blocks -= 1;
            return SILENCE;
        }
        let is_short = (FRAME_BLOCKS..RESERVE_BLOCKS).contains(&self.blocks.len());
        let is_pausing = self.quiet_frames > SHORTEST_PAUSE_FRAMES && self.pace.is_live();
        self.is_repeating = is_short && is_pausing && !self.is_repeating;
        if !self.is_repeating {
            self.blocks.pop_front();
        }
        block
    }

    /// The source's warnings, once all its sound has been taken.
    pub fn take_warnings(&mut self) -> Vec<String> {
        let warnings = self.warnings.as_mut().filter(|_| self.blocks.is_empty());
        warnings.map(std::mem::take).unwrap_or_default()
    }
}
