//! Short tones for what a listener who cannot see the screen should know.

use std::collections::VecDeque;
use std::f32::consts::{PI, TAU};

use crate::block::{Block, SAMPLE_RATE_HZ};

/// 90 ms.
const NOTE_SAMPLES: usize = SAMPLE_RATE_HZ as usize * 9 / 100;
/// A note then has -28 dBFS, just under speech.
const PEAK: f32 = 0.08;
/// Limits the tones that queue up when many callers come or go at once.
const MAX_WAITING: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tone {
    Arrived,
    Left,
    Disconnected,
    Rejoined,
    /// What was said may not have been sent or heard.
    Alert,
}

impl Tone {
    /// Two notes are about others, and three about oneself. Rising notes mean joining.
    fn notes_hz(self) -> &'static [f32] {
        match self {
            Self::Arrived => &[660.0, 880.0],
            Self::Left => &[880.0, 660.0],
            Self::Disconnected => &[660.0, 550.0, 440.0],
            Self::Rejoined => &[440.0, 550.0, 660.0],
            Self::Alert => &[440.0, 440.0, 440.0],
        }
    }
}

pub(crate) struct Tones {
    is_on: bool,
    /// The first one sounds.
    waiting: VecDeque<Tone>,
    played_samples: usize,
}

impl Tones {
    pub fn new(is_on: bool) -> Self {
        Self {
            is_on,
            waiting: VecDeque::new(),
            played_samples: 0,
        }
    }

    pub fn play(&mut self, tone: Tone) {
        if self.is_on && self.waiting.back() != Some(&tone) {
            // When the queue is full, the newest tone replaces the last.
            self.waiting.truncate(MAX_WAITING - 1);
            self.waiting.push_back(tone);
        }
    }

    pub fn is_silent(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn add_to(&mut self, sum: &mut Block) {
        let Some(notes_hz) = self.waiting.front().map(|tone| tone.notes_hz()) else {
            return;
        };
        for (position, sum) in (self.played_samples..).zip(&mut *sum) {
            if let Some(hz) = notes_hz.get(position / NOTE_SAMPLES) {
                let n = (position % NOTE_SAMPLES) as f32;
                let envelope = PEAK * (PI * n / NOTE_SAMPLES as f32).sin();
                *sum += envelope * (TAU * hz * n / SAMPLE_RATE_HZ as f32).sin();
            }
        }
        self.played_samples += sum.len();
        // A rest as long as a note sets it apart from the next.
        if self.played_samples >= (notes_hz.len() + 1) * NOTE_SAMPLES {
            self.played_samples = 0;
            self.waiting.pop_front();
        }
    }
}
