//! Calls over modelled links, in virtual time.
//!
//! A [`Scenario`] is a link and a conversation, drawn from a seed. [`run_call`] holds the call with the
//! real links, room and jitter buffers, but without sound. [`Score`] rates what was played, and
//! [`best_fixed_plan`] gives the score to compare it with.
#![allow(missing_docs, reason = "only tests and benchmarks use this crate")]

mod bound;
mod call;
mod download;
mod half_duplex;
mod scenario;
mod score;
mod script;
mod wire;

pub use bound::best_fixed_plan;
pub use call::run_call;
pub use scenario::{CALL_MS, Hazard, Scenario};
pub use score::{Played, Score};
pub use script::{FRAME_MS, Script};
pub use wire::{DATAGRAM_BYTES, Shape, Wire};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn calls_over_a_sample_of_the_links_come_near_the_best_fixed_plans() {
        let shortfalls: Vec<f64> = (0..40)
            .map(Scenario::draw)
            .flat_map(|scenario| {
                let played = run_call(&scenario);
                let score = |side: usize| Score::of(&played[side], &scenario.scripts[side]);
                [0, 1].map(|side| best_fixed_plan(&scenario, side).total() - score(side).total())
            })
            .collect();
        let mean = shortfalls.iter().sum::<f64>() / shortfalls.len() as f64;
        assert!((0.0..0.55).contains(&mean), "{mean}");
    }
}
