//! Trains the prior under which the blocks of notes are coded.

mod logits;
mod pool;
mod prior;
mod stretches;

pub use prior::PriorTrainer;
#[cfg(test)]
pub use stretches::Stretches;
