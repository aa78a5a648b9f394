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

    /// The mean quality of each direction from 10 s on, over some calls in which both ends talk.
    fn qualities(shapes: [Shape; 2], hazard: &Hazard) -> [f64; 2] {
        const CALLS: u64 = 4;
        let mut means = [0.0; 2];
        for seed in 0..CALLS {
            let random = &mut fastrand::Rng::with_seed(seed).fork();
            let scenario = Scenario {
                seed,
                shapes,
                hazard: hazard.clone(),
                scripts: Script::conversation(random, (CALL_MS / FRAME_MS) as usize, false),
            };
            let played = run_call(&scenario);
            for (side, mut script) in scenario.scripts.into_iter().enumerate() {
                script.is_loud[..(10_000 / FRAME_MS) as usize].fill(false);
                means[side] += Score::of(&played[side], &script).quality / CALLS as f64;
            }
        }
        means
    }

    #[test]
    fn two_talkers_share_a_half_duplex_channel() {
        let shapes = [Shape::limited(4800.0, 0.0); 2];
        let both = qualities(shapes, &Hazard::HalfDuplex { turn_ms: 100 });
        assert!(both.iter().all(|quality| *quality > 2.15), "{both:?}");
    }

    #[test]
    fn a_download_leaves_the_call_a_share_and_spares_the_other_direction() {
        let up = Shape {
            queue_ms: 1300,
            ..Shape::limited(32_000.0, 0.0)
        };
        let down = Shape {
            download_from_ms: Some(19_000),
            ..up
        };
        let [clear, shared] = qualities([up, down], &Hazard::Download);
        assert!(clear > 3.1 && shared > 2.0, "{clear}, {shared}");
    }
}
