//! Makes the codec's tables from a folder of speech. docs/model.md describes the method.

mod augment;
mod batch;
mod codebooks;
mod corpus;
mod fourier;
mod hearing;
mod loss;
mod modulation;
mod network;
mod noise;
mod optimiser;
mod product;
#[cfg(test)]
mod tests;
mod trainer;

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result};
use clap::Parser;
use fastrand::Rng;
use melwire_codec::Band;

use corpus::Corpus;
use trainer::Trainer;

/// Train one band's model. The same seed, files and kind of processor give the same model.
#[derive(Parser)]
struct Arguments {
    /// A folder of speech recordings, searched to any depth
    speech: PathBuf,
    /// A folder of background noise, to mix into some of the speech
    noise: PathBuf,
    /// Where to write the model
    out: PathBuf,
    /// Train the wideband model
    #[arg(long)]
    wide: bool,
    /// Batches to train on
    #[arg(long, default_value_t = 16_000, value_parser = clap::value_parser!(u32).range(1..))]
    steps: u32,
    /// Altered copies to make of each recording; each hour of them takes 150 MB of memory
    #[arg(long, default_value_t = 8, value_parser = clap::value_parser!(u32).range(1..))]
    copies: u32,
    /// Seeds every random choice
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

/// Progress is printed, and the model saved, this many times.
const REPORTS: u32 = 10;

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let band = if arguments.wide {
        Band::Wide
    } else {
        Band::Narrow
    };
    let started = Instant::now();
    let mut rng = Rng::with_seed(arguments.seed);
    let corpus = Corpus::load(
        band,
        &arguments.speech,
        &arguments.noise,
        arguments.copies,
        &mut rng.fork(),
    )?;
    eprintln!(
        "{:5.0} s  analysed {:.1} hours",
        started.elapsed().as_secs_f32(),
        corpus.hours()
    );

    let noise = noise::table(band, &mut rng.fork());
    let mut trainer = Trainer::new(band, &corpus, rng);
    let (mut loss, mut count) = (0.0, 0.0);
    for step in 1..=arguments.steps {
        loss += trainer.step(step, arguments.steps);
        count += 1.0;
        if step % arguments.steps.div_ceil(REPORTS) == 0 || step == arguments.steps {
            eprintln!(
                "{:5.0} s  step {step}  loss {:.4}",
                started.elapsed().as_secs_f32(),
                loss / count
            );
            (loss, count) = (0.0, 0.0);
            std::fs::write(&arguments.out, trainer.model(&noise).to_bytes())
                .with_context(|| format!("cannot write {}", arguments.out.display()))?;
        }
    }
    Ok(())
}
