//! Scores calls over a population of random links, each against the best fixed plan for its link.
//!
//! With no arguments it prints the tables of docs/network-measurements.md. With `SEED` it describes
//! one call, and with `SPEECH OUT` it records some for `benches/codec/estimate.py`.

mod record;

use std::error::Error;
use std::ops::Range;
use std::path::Path;

use melwire_sim::{Scenario, Score, best_fixed_plan, run_call};
use rayon::prelude::*;

/// Choose rules and constants on the first range only. The second shows whether they generalise.
const SEEDS: [(&str, Range<u64>); 2] = [("tuning", 0..1000), ("held-out", 10_000..10_600)];

/// One direction of one call.
struct Outcome {
    seed: u64,
    hazard: &'static str,
    score: Score,
    bound: Score,
}

impl Outcome {
    fn shortfall(&self) -> f64 {
        self.bound.total() - self.score.total()
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| word != "--bench")
        .collect();
    match &arguments[..] {
        [] => SEEDS
            .into_iter()
            .for_each(|(name, seeds)| report(name, seeds)),
        [seed] => describe(
            seed.parse()
                .map_err(|_| format!("{seed:?} is not a seed"))?,
        ),
        [speech, out] => record::calls(Path::new(speech), Path::new(out))?,
        _ => return Err("give no arguments, SEED, or SPEECH OUT".into()),
    }
    Ok(())
}

fn measure(seed: u64) -> [Outcome; 2] {
    let scenario = Scenario::draw(seed);
    let played = run_call(&scenario);
    [0, 1].map(|direction| Outcome {
        seed,
        hazard: scenario.hazard.name(),
        score: Score::of(&played[direction], &scenario.scripts[direction]),
        bound: best_fixed_plan(&scenario, direction),
    })
}

fn report(name: &str, seeds: Range<u64>) {
    println!(
        "\nThe {name} seeds, {seeds:?}. The last three columns are the shortfall from the best fixed plan.\n"
    );
    let mut outcomes: Vec<Outcome> = seeds.into_par_iter().flat_map_iter(measure).collect();
    outcomes.sort_by(|a, b| b.shortfall().total_cmp(&a.shortfall()));
    let mut hazards: Vec<_> = outcomes.iter().map(|outcome| outcome.hazard).collect();
    hazards.sort_unstable();
    hazards.dedup();
    println!("| links | calls | estimated PESQ | delay, ms | mean | median | worst tenth |");
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for hazard in hazards {
        print_row(
            hazard,
            outcomes
                .iter()
                .filter(|outcome| outcome.hazard == hazard)
                .collect(),
        );
    }
    print_row("all", outcomes.iter().collect());
    let worst: Vec<_> = outcomes
        .iter()
        .take(8)
        .map(|outcome| outcome.seed)
        .collect();
    println!("\nThe worst seeds: {worst:?}");
}

/// `outcomes` has the worst first.
fn print_row(name: &str, outcomes: Vec<&Outcome>) {
    let mean = |some: &[&Outcome], value: fn(&Outcome) -> f64| {
        some.iter().map(|outcome| value(outcome)).sum::<f64>() / some.len() as f64
    };
    println!(
        "| {name} | {} | {:.2} | {:.0} | {:.3} | {:.3} | {:.3} |",
        outcomes.len() / 2,
        mean(&outcomes, |outcome| outcome.score.quality),
        1000.0 * mean(&outcomes, |outcome| outcome.score.delay_s.ln()).exp(),
        mean(&outcomes, Outcome::shortfall),
        outcomes[outcomes.len() / 2].shortfall(),
        mean(&outcomes[..outcomes.len().div_ceil(10)], Outcome::shortfall),
    );
}

/// Prints the link, every decision of the controllers and the jitter buffers, and the scores.
fn describe(seed: u64) {
    let log = tracing_subscriber::fmt().with_max_level(tracing::Level::DEBUG);
    log.without_time()
        .with_target(false)
        .with_level(false)
        .init();
    let scenario = Scenario::draw(seed);
    println!("{:?}", scenario.hazard);
    for (shape, outcome) in scenario.shapes.iter().zip(measure(seed)) {
        println!(
            "{shape:?}\n{:.2?}, against {:.2?}",
            outcome.score, outcome.bound
        );
    }
}
