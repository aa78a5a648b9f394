//! A TCP download that shares a link's queue. Its window grows until a segment is lost, as in Reno.

use std::collections::VecDeque;

pub const SEGMENT_BYTES: usize = 1500;
const FIRST_WINDOW: f64 = 10.0;
const LEAST_WINDOW: f64 = 2.0;

pub struct Download {
    now_ms: u64,
    window: f64,
    /// Until the first loss, the window doubles in each round trip.
    last_cut_ms: Option<u64>,
    in_flight: VecDeque<Segment>,
}

struct Segment {
    sent_ms: u64,
    /// When the sender learns of its fate.
    known_ms: u64,
    is_lost: bool,
}

impl Download {
    pub fn starting_at(now_ms: u64) -> Self {
        Self {
            now_ms,
            window: FIRST_WINDOW,
            last_cut_ms: None,
            in_flight: VecDeque::new(),
        }
    }

    /// When the next segment leaves, if that is by `until_ms`.
    pub fn next_segment(&mut self, until_ms: u64) -> Option<u64> {
        while self.in_flight.len() >= self.window as usize {
            let segment = self.in_flight.pop_front_if(|s| s.known_ms <= until_ms)?;
            self.now_ms = self.now_ms.max(segment.known_ms);
            if !segment.is_lost {
                self.window += self.last_cut_ms.map_or(1.0, |_| 1.0 / self.window);
            } else if self.last_cut_ms <= Some(segment.sent_ms) {
                self.window = LEAST_WINDOW.max(self.window / 2.0);
                self.last_cut_ms = Some(self.now_ms);
            }
        }
        (self.now_ms <= until_ms).then_some(self.now_ms)
    }

    /// Takes the fate of that segment.
    pub fn note(&mut self, known_ms: u64, is_lost: bool) {
        self.in_flight.push_back(Segment {
            sent_ms: self.now_ms,
            known_ms,
            is_lost,
        });
    }
}
