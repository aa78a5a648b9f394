//! Speech that waits to be sent.

use std::collections::VecDeque;
use std::time::Duration;

use melwire_codec::{Band, Bitrate, Frame};

use crate::packet::{Kind, Packet, batch};
use crate::time::Time;

/// Where no plan says otherwise, older speech is dropped, since it would delay what is being said now.
pub(crate) const STALE: Duration = Duration::from_millis(600);
/// A bound on memory, whatever the speakers do. Thirty-two of them at once stay below it.
const MAX_PACKETS: usize = 512;

/// A queue that drops its oldest packets, and so never blocks a speaker.
#[derive(Debug, Default)]
pub(crate) struct Outbox {
    queue: VecDeque<Queued>,
    dropped_frames: u64,
}

#[derive(Debug)]
struct Queued {
    packet: Packet,
    band: Band,
    since: Time,
    /// How many of this caller's frames were in the queue, this packet's included.
    run_frames: usize,
}

impl Outbox {
    pub fn push(&mut self, packet: Packet, band: Band, now: Time) {
        if self.queue.len() == MAX_PACKETS {
            self.drop_oldest();
        }
        let earlier = self
            .queue
            .iter()
            .rfind(|q| q.packet.caller == packet.caller);
        let run_frames = earlier.map_or(0, |q| q.run_frames) + packet.frames().len();
        self.queue.push_back(Queued {
            packet,
            band,
            since: now,
            run_frames,
        });
    }

    pub fn drop_older(&mut self, age: Duration, now: Time) {
        while self.queue.front().is_some_and(|q| q.since + age < now) {
            self.drop_oldest();
        }
    }

    pub fn clear(&mut self) {
        self.queue.clear();
    }

    fn drop_oldest(&mut self) {
        if let Some(oldest) = self.queue.pop_front() {
            self.dropped_frames += oldest.packet.frames().len() as u64;
        }
    }

    pub fn take_dropped(&mut self) -> u64 {
        std::mem::take(&mut self.dropped_frames)
    }

    /// When a batch of so many frames is ready: once a speaker has filled it or paused, or else once the
    /// oldest frame has waited for the batch's length.
    pub fn due(&self, frames: usize) -> Option<Time> {
        let oldest = self.queue.front()?.since;
        let completes = |q: &Queued| q.run_frames >= frames || q.packet.kind != Kind::Speech;
        match self.queue.iter().any(completes) {
            true => Some(oldest),
            false => Some(oldest + Frame::DURATION * frames as u32),
        }
    }

    /// When a batch of so many frames is full. If it is not, `slack` after its first speaker would have filled it.
    pub fn full_at(&self, frames: usize, slack: Duration) -> Option<Time> {
        let oldest = self.queue.front()?;
        if self.queue.iter().any(|q| q.run_frames >= frames) {
            return Some(oldest.since);
        }
        let missing = frames - oldest.packet.frames().len();
        Some(oldest.since + Frame::DURATION * missing as u32 + slack)
    }

    /// The most frames that have waited together from one caller.
    pub fn longest_run(&self) -> usize {
        let runs = self.queue.iter().map(|q| q.run_frames);
        runs.max().unwrap_or(0)
    }

    /// The packets as they came.
    pub fn take(&mut self) -> Vec<Packet> {
        self.queue.drain(..).map(|q| q.packet).collect()
    }

    /// As few packets as can hold the frames, thinned as near to `bitrate` as each band allows.
    pub fn take_batched(&mut self, bitrate: Bitrate) -> Vec<(Packet, Band)> {
        batch(self.queue.drain(..).map(|q| (q.packet, q.band)), bitrate)
    }

    /// Takes out the packets of these callers.
    pub fn split_off(&mut self, callers: &[u32]) -> Self {
        let is_theirs = |q: &Queued| callers.contains(&q.packet.caller);
        let queue;
        (queue, self.queue) = self.queue.drain(..).partition(is_theirs);
        Self {
            queue,
            dropped_frames: 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packet(caller: u32, sequence: u32) -> Packet {
        let frame = Frame::new(&[sequence as u8, 1, 2, 3, 4, 5, 6, 7]).unwrap();
        let mut packet = Packet::new(sequence, [frame], Kind::Speech);
        packet.caller = caller;
        packet
    }

    #[test]
    fn batches_join_each_callers_consecutive_frames_and_thin_within_the_band() {
        let (mut outbox, now) = (Outbox::default(), Time::ZERO);
        for sequence in [10, 11, 13] {
            outbox.push(packet(1, sequence), Band::Narrow, now);
            outbox.push(packet(2, sequence), Band::Wide, now);
        }
        let batch = outbox.take_batched(Bitrate::MIN);
        let bytes = |p: &Packet| {
            p.frames()
                .iter()
                .flat_map(Frame::as_bytes)
                .copied()
                .collect()
        };
        let batch: Vec<(u32, Vec<u8>)> = batch.iter().map(|(p, _)| (p.caller, bytes(p))).collect();
        let expected = [
            (1, vec![10, 1, 11, 1]),
            (2, vec![10, 1, 2, 3, 4, 5, 11, 1, 2, 3, 4, 5]),
            (1, vec![13, 1]),
            (2, vec![13, 1, 2, 3, 4, 5]),
        ];
        assert_eq!(batch, expected);
    }

    #[test]
    fn a_listener_who_takes_nothing_costs_bounded_memory_and_keeps_the_newest() {
        for (spacing, kept) in [(Frame::DURATION, 16), (Duration::ZERO, MAX_PACKETS)] {
            let (mut outbox, start) = (Outbox::default(), Time::ZERO);
            for sequence in 0..1000 {
                let now = start + spacing * sequence;
                outbox.drop_older(STALE, now);
                outbox.push(packet(1, sequence), Band::Narrow, now);
            }
            assert_eq!(outbox.take_dropped(), 1000 - kept as u64);
            assert_eq!(outbox.take()[0].sequence, 1000 - kept as u32);
        }
    }
}
