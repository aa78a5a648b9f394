//! Makes the codec's tables from a folder of speech. docs/model.md describes the method.

mod augment;
mod batch;
mod codebooks;
mod coding;
mod corpus;
mod enhancer;
mod fourier;
mod hearing;
mod loss;
mod modulation;
mod movement;
mod network;
mod noise;
mod notes;
mod optimiser;
mod product;
mod rotation;
#[cfg(test)]
mod tests;
mod timbre;
mod trainer;

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result};
use clap::{Args, Parser, Subcommand};
use fastrand::Rng;
use melwire_codec::Band;
use melwire_codec::blocks::{Model, file_of};

use corpus::Corpus;
use enhancer::Enhancer;
use notes::PriorTrainer;
use trainer::Trainer;

/// Train one band's model. The same seed, files and kind of processor give the same model.
#[derive(Parser)]
#[command(args_conflicts_with_subcommands = true, arg_required_else_help = true)]
struct Arguments {
    #[command(subcommand)]
    addition: Option<Addition>,
    #[command(flatten)]
    training: Option<Training>,
}

/// What is made for a model that the codec has already.
#[derive(Subcommand)]
enum Addition {
    /// Train the enhanced decoding network of the codec's own model
    #[command(
        mut_arg("steps", |arg| arg.default_value("3000")),
        mut_arg("copies", |arg| arg.default_value("1")),
    )]
    Enhance(Training),
    /// Train a prior for the blocks of notes, on the codec's own model
    #[command(
        mut_arg("steps", |arg| arg.default_value("7000")),
        mut_arg("copies", |arg| arg.default_value("2")),
    )]
    Prior(Training),
    /// Turn the stages of the codec's own model onto the axes that the encoder searches
    Rotate {
        /// Where to write them
        out: PathBuf,
        /// Take the wideband model
        #[arg(long)]
        wide: bool,
    },
    /// Make the noise of the enhanced wideband decoder
    Noise {
        /// Where to write it
        out: PathBuf,
    },
}

#[derive(Args)]
struct Training {
    /// A folder of speech recordings, searched to any depth
    speech: PathBuf,
    /// A folder of background noise, to mix into some of the speech
    noise: PathBuf,
    /// Where to write the result
    out: PathBuf,
    /// Train for the wide band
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

/// Progress is printed, and the result saved, this many times.
const REPORTS: u32 = 10;

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    match arguments.addition {
        None => arguments.training.context("nothing to train on")?.model(),
        Some(Addition::Enhance(training)) => training.enhanced_network(),
        Some(Addition::Prior(training)) => training.prior(),
        Some(Addition::Rotate { out, wide }) => {
            let stages = &Model::of(band(wide)).codebooks;
            save(&out, &file_of(&rotation::rotate(stages)))
        }
        Some(Addition::Noise { out }) => {
            let table = noise::table_with_white_treble(Band::Wide, &mut Rng::with_seed(1));
            save(&out, &file_of(&table))
        }
    }
}

fn band(wide: bool) -> Band {
    if wide { Band::Wide } else { Band::Narrow }
}

fn save(path: &Path, file: &[u8]) -> Result<()> {
    std::fs::write(path, file).with_context(|| format!("cannot write {}", path.display()))
}

impl Training {
    fn model(&self) -> Result<()> {
        let (band, mut rng) = (band(self.wide), Rng::with_seed(self.seed));
        let corpus = self.corpus(&mut rng.fork())?;
        let noise = noise::table(band, &mut rng.fork());
        self.run(Trainer::new(band, &corpus, rng), Trainer::step, |trainer| {
            file_of(&trainer.model(&noise))
        })
    }

    fn enhanced_network(&self) -> Result<()> {
        let mut rng = Rng::with_seed(self.seed);
        let corpus = self.corpus(&mut rng.fork())?;
        let enhancer = Enhancer::new(band(self.wide), &corpus, rng);
        self.run(enhancer, Enhancer::step, |enhancer| {
            file_of(&enhancer.network())
        })
    }

    fn prior(&self) -> Result<()> {
        let mut rng = Rng::with_seed(self.seed);
        let corpus = self.corpus(&mut rng.fork())?;
        let trainer = PriorTrainer::new(band(self.wide), &corpus, rng);
        self.run(trainer, PriorTrainer::step, |trainer| {
            file_of(&trainer.prior())
        })
    }

    fn corpus(&self, rng: &mut Rng) -> Result<Corpus> {
        let corpus = Corpus::load(band(self.wide), &self.speech, &self.noise, self.copies, rng)?;
        eprintln!("analysed {:.1} hours", corpus.hours());
        Ok(corpus)
    }

    fn run<T>(
        &self,
        mut learner: T,
        learn: impl Fn(&mut T, u32, u32) -> f32,
        file: impl Fn(&mut T) -> Vec<u8>,
    ) -> Result<()> {
        let started = Instant::now();
        let (mut loss, mut count) = (0.0, 0.0);
        for step in 1..=self.steps {
            loss += learn(&mut learner, step, self.steps);
            count += 1.0;
            if step % self.steps.div_ceil(REPORTS) == 0 || step == self.steps {
                eprintln!(
                    "{:5.0} s  step {step}  loss {:.4}",
                    started.elapsed().as_secs_f32(),
                    loss / count
                );
                (loss, count) = (0.0, 0.0);
                save(&self.out, &file(&mut learner))?;
            }
        }
        Ok(())
    }
}
