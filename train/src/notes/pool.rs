//! Recent examples, from which batches are drawn.

use std::collections::VecDeque;

use fastrand::Rng;

/// Coding a block costs about as much as learning from it, so each example is used a few times.
pub struct Pool<T> {
    examples: VecDeque<T>,
    capacity: usize,
}

impl<T> Pool<T> {
    pub fn new(capacity: usize) -> Self {
        Self {
            examples: VecDeque::new(),
            capacity,
        }
    }

    /// Adds an example, in place of the oldest if the pool is full.
    pub fn add(&mut self, example: T) {
        if self.examples.len() == self.capacity {
            self.examples.pop_front();
        }
        self.examples.push_back(example);
    }

    pub fn draw(&self, rng: &mut Rng) -> &T {
        &self.examples[rng.usize(..self.examples.len())]
    }
}
