//! Tells a live source, such as a recorder, from a file by the pace at which its sound arrives.
//!
//! A source's lead is the length of all its sound so far, less the time that has passed. A live
//! source's lead is steady, whatever it gave at first. A file's lead grows as fast as it is read.

use std::time::Instant;

use crate::SAMPLE_RATE_HZ;

/// A lead may pass its earlier peak by this much and still be steady.
const JITTER_S: f64 = 0.1;
/// The lowest pace that counts as real time. A script that sleeps between writes is that slow.
const SLOWEST_PACE: f64 = 0.75;
/// A source is live once it has kept a steady lead at so many checks, at least this far apart.
const CHECKS: u32 = 4;
const CHECK_EVERY_S: f64 = 0.5;
/// A longer wait for a check ends the run. PulseAudio's recorder writes every 2 s by default.
const LONGEST_WAIT_S: f64 = 3.0;

pub(super) struct Pace {
    epoch: Instant,
    samples: u64,
    run: Option<Run>,
    /// The lead with which the source was last found to be live.
    live_lead_s: Option<f64>,
}

/// A stretch of time in which the lead has been steady.
struct Run {
    lead_s: f64,
    began_s: f64,
    checked_s: f64,
    checks: u32,
}

impl Pace {
    pub fn new(epoch: Instant) -> Self {
        Self {
            epoch,
            samples: 0,
            run: None,
            live_lead_s: None,
        }
    }

    /// Takes note that so many samples have arrived.
    pub fn note(&mut self, samples: usize, now: Instant) {
        self.samples += samples as u64;
        let now_s = (now - self.epoch).as_secs_f64();
        let lead_s = self.samples as f64 / f64::from(SAMPLE_RATE_HZ) - now_s;
        // A live source that was held up may hurry, but it never gets further ahead than it was.
        let has_passed = |peak_s: f64| lead_s > peak_s + JITTER_S;
        self.live_lead_s.take_if(|live_s| has_passed(*live_s));
        self.run
            .take_if(|run| has_passed(run.lead_s) || now_s - run.checked_s > LONGEST_WAIT_S);
        let run = self.run.get_or_insert(Run {
            lead_s,
            began_s: now_s,
            checked_s: now_s,
            checks: 0,
        });
        let keeps_up = run.lead_s - lead_s <= (1.0 - SLOWEST_PACE) * (now_s - run.began_s);
        if keeps_up && now_s - run.checked_s >= CHECK_EVERY_S {
            (run.checked_s, run.checks) = (now_s, run.checks.saturating_add(1));
            if run.checks >= CHECKS {
                self.live_lead_s = Some(run.lead_s);
            }
        }
    }

    /// The source is made to wait, which would give even a file the pace of real time.
    pub fn note_held_back(&mut self) {
        self.run = None;
    }

    pub fn is_live(&self) -> bool {
        self.live_lead_s.is_some()
    }
}
