//! A channel that both directions share, as on a radio. Each side in turn sends what it had waiting.

use std::collections::VecDeque;

use crate::wire::Shape;

/// `T` is a packet. Lists have the uplink first.
pub struct HalfDuplex<T> {
    /// With the time at which each came, and its bytes.
    queues: [VecDeque<(u64, usize, T)>; 2],
    side: usize,
    left_in_turn: usize,
    free_ms: f64,
    /// What the channel takes to change direction.
    turn_ms: u64,
}

impl<T> HalfDuplex<T> {
    pub fn new(turn_ms: u64) -> Self {
        Self {
            queues: Default::default(),
            side: 0,
            left_in_turn: 0,
            free_ms: 0.0,
            turn_ms,
        }
    }

    /// Queues a packet, or drops it if that side's queue is full.
    pub fn offer(&mut self, side: usize, bytes: usize, packet: T, shape: &Shape, now_ms: u64) {
        let waiting: usize = self.queues[side].iter().map(|(_, bytes, _)| bytes).sum();
        if shape.sending_ms(waiting) <= shape.queue_ms as f64 {
            self.queues[side].push_back((now_ms, bytes, packet));
        }
    }

    /// A packet that has begun to leave, with its side and the time at which it will have left.
    pub fn take(&mut self, shape: &Shape, now_ms: u64) -> Option<(usize, T, u64)> {
        if self.free_ms > now_ms as f64 {
            return None;
        }
        let turns = self.left_in_turn == 0 && !self.queues[1 - self.side].is_empty();
        self.side ^= usize::from(turns);
        if self.left_in_turn == 0 {
            self.left_in_turn = self.queues[self.side].len();
        }
        let (came_ms, bytes, packet) = self.queues[self.side].pop_front()?;
        self.left_in_turn -= 1;
        let turn_ms = if turns { self.turn_ms } else { 0 };
        self.free_ms = self.free_ms.max(came_ms as f64) + turn_ms as f64 + shape.sending_ms(bytes);
        Some((self.side, packet, self.free_ms as u64))
    }
}
