//! A call in which both talk at once, and its delay from mouth to ear.

use std::process::Command;
use std::time::SystemTime;

use serde_json::Value;

use crate::support::caller::Caller;
use crate::support::speech::{self, SECOND};

/// The longest delay that is looked for.
const REACH_S: f64 = 4.0;
/// Less alike than this, and what was heard is not what was said.
const RECOGNISABLE: f32 = 0.45;

pub fn unix_s() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64()
}

pub struct Party {
    pub caller: Caller,
    says: Vec<f32>,
}

/// What a party said and heard, each from the moment of joining.
pub struct Record {
    said: Vec<f32>,
    heard: Vec<f32>,
    pub stats: Value,
}

impl Party {
    /// Reads out a long recording with hardly a pause, from `skip_s` into it and round again.
    pub fn start(command: &mut Command, skip_s: usize) -> Self {
        let says = speech::recording("ve9qrp")
            .repeat(3)
            .split_off(skip_s * SECOND);
        let caller = Caller::start(command, &says);
        caller.process.wait_for("joined room");
        Self { caller, says }
    }

    pub fn hang_up(mut self) -> Record {
        Record {
            stats: self.caller.hang_up(),
            heard: self.caller.heard_from(0),
            said: self.says,
        }
    }
}

impl Record {
    pub fn figure(&self, name: &str) -> f64 {
        self.stats[name].as_f64().unwrap()
    }

    /// The delay of what was heard from `talker` over `length_s` from the wall clock's `from_s`.
    fn delay_ms(&self, talker: &Self, from_s: f64, length_s: f64) -> Option<usize> {
        let index = |record: &Self, at_s: f64| {
            ((at_s - record.figure("started_unix_s")).max(0.0) * SECOND as f64) as usize
        };
        let length = (length_s * SECOND as f64) as usize;
        let heard = self.heard.get(index(self, from_s)..)?.get(..length)?;
        let (earliest, latest) = (index(talker, from_s - REACH_S), index(talker, from_s));
        let found = speech::find(heard, talker.said.get(earliest..latest + length)?);
        let delay_ms = ((latest - earliest) * 1000 / SECOND).saturating_sub(found.at_ms);
        (found.likeness > RECOGNISABLE).then_some(delay_ms)
    }
}

/// The delay of the slower direction over a stretch of time, if speech was heard both ways.
pub fn delay_ms([a, b]: &[Record; 2], from_s: f64, length_s: f64) -> Option<usize> {
    Some(
        a.delay_ms(b, from_s, length_s)?
            .max(b.delay_ms(a, from_s, length_s)?),
    )
}

/// The median and the worst delay over consecutive stretches of 4 s, and how many of them held no
/// recognisable speech.
pub fn delays_ms(records: &[Record; 2], from_s: f64, length_s: f64) -> (usize, usize, usize) {
    let count = (length_s / 4.0) as usize;
    let each = (0..count).filter_map(|n| delay_ms(records, from_s + 4.0 * n as f64, 4.0));
    let mut delays: Vec<usize> = each.collect();
    delays.sort_unstable();
    let at = |index: usize| delays.get(index).copied().unwrap_or(usize::MAX);
    (
        at(delays.len() / 2),
        at(delays.len().wrapping_sub(1)),
        count - delays.len(),
    )
}
