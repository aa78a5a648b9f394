//! One direction of a TCP connection through a token bucket, such as `tc tbf`.

use std::collections::VecDeque;

/// gRPC, HTTP/2 and TLS on a message.
const FRAMING_BYTES: usize = 5 + 9 + 22;
/// TCP, IP and Ethernet on a segment, and so the whole of a bare acknowledgement.
const SEGMENT_BYTES: usize = 66;

#[derive(Clone, Copy)]
pub struct Shape {
    pub bits_per_second: f64,
    pub burst_bytes: f64,
    pub delay_ms: u64,
    /// Each message takes up to this much longer, and holds up those behind it.
    pub jitter_ms: u64,
    /// Nothing arrives before then.
    pub stalled_until_ms: u64,
}

impl Shape {
    pub const LOOPBACK: Self = Self::limited(1e9, 0.0);

    pub const fn limited(bits_per_second: f64, burst_bytes: f64) -> Self {
        Self {
            bits_per_second,
            burst_bytes,
            delay_ms: 0,
            jitter_ms: 0,
            stalled_until_ms: 0,
        }
    }
}

pub struct Wire<T> {
    /// With the time at which each arrives.
    in_flight: VecDeque<(u64, T)>,
    /// When the bucket will be full again.
    refilled_ms: f64,
    random: fastrand::Rng,
    pub bytes: usize,
}

impl<T: prost::Message> Wire<T> {
    pub fn new(seed: u64) -> Self {
        Self {
            in_flight: VecDeque::new(),
            refilled_ms: 0.0,
            random: fastrand::Rng::with_seed(seed),
            bytes: 0,
        }
    }

    pub fn send(&mut self, message: T, shape: &Shape, now_ms: u64) {
        let bytes = message.encoded_len() + FRAMING_BYTES + SEGMENT_BYTES;
        self.bytes += bytes;
        let passed_ms = self.occupy(bytes, shape, now_ms.max(shape.stalled_until_ms));
        let arrives_ms = passed_ms + shape.delay_ms + self.random.u64(..=shape.jitter_ms);
        self.in_flight.push_back((arrives_ms, message));
    }

    /// Carries the acknowledgement of a segment that went the other way.
    pub fn acknowledge(&mut self, shape: &Shape, now_ms: u64) {
        self.occupy(SEGMENT_BYTES, shape, now_ms);
    }

    pub fn receive(&mut self, shape: &Shape, now_ms: u64) -> Option<T> {
        let has_come = |(at_ms, _): &mut (u64, T)| now_ms >= shape.stalled_until_ms.max(*at_ms);
        Some(self.in_flight.pop_front_if(has_come)?.1)
    }

    pub fn cut(&mut self) {
        self.in_flight.clear();
    }

    /// Gives the time at which the bytes have passed the bucket.
    fn occupy(&mut self, bytes: usize, shape: &Shape, now_ms: u64) -> u64 {
        let ms_per_byte = 8000.0 / shape.bits_per_second;
        self.refilled_ms = self.refilled_ms.max(now_ms as f64) + bytes as f64 * ms_per_byte;
        now_ms.max((self.refilled_ms - shape.burst_bytes * ms_per_byte) as u64)
    }
}
