//! One direction of a link: a token bucket such as `tc tbf`, with TCP and UDP through it.

use std::collections::{BTreeMap, VecDeque};

use crate::download::{self, Download};

/// gRPC, HTTP/2 and TLS on a message.
const FRAMING_BYTES: usize = 5 + 9 + 22;
/// TCP, IP and Ethernet on a segment, and so the whole of a bare acknowledgement.
const SEGMENT_BYTES: usize = 66;
/// UDP and IP.
pub const DATAGRAM_BYTES: usize = 28;

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub bits_per_second: f64,
    pub burst_bytes: f64,
    /// What the bottleneck counts on a datagram besides, such as Ethernet's header.
    pub framing_bytes: usize,
    /// A datagram that would wait longer is dropped.
    pub queue_ms: u64,
    pub delay_ms: u64,
    /// Each packet takes up to this much longer, and holds up those behind it.
    pub jitter_ms: u64,
    /// Each datagram takes up to this much longer, and is overtaken.
    pub reordering_ms: u64,
    /// The share of packets that are lost.
    pub loss: f64,
    pub losses_in_a_run: f64,
    /// The share of datagrams that come twice.
    pub duplicates: f64,
    /// Nothing arrives before then.
    pub stalled_until_ms: u64,
    /// All is lost before then.
    pub out_until_ms: u64,
    pub blocks_udp: bool,
    /// From when a TCP download shares the queue.
    pub download_from_ms: Option<u64>,
}

impl Shape {
    pub const LOOPBACK: Self = Self::limited(1e9, 0.0);

    pub const fn limited(bits_per_second: f64, burst_bytes: f64) -> Self {
        Self {
            bits_per_second,
            burst_bytes,
            framing_bytes: 0,
            queue_ms: 3000,
            delay_ms: 0,
            jitter_ms: 0,
            reordering_ms: 0,
            loss: 0.0,
            losses_in_a_run: 1.0,
            duplicates: 0.0,
            stalled_until_ms: 0,
            out_until_ms: 0,
            blocks_udp: false,
            download_from_ms: None,
        }
    }

    pub(crate) fn sending_ms(&self, bytes: usize) -> f64 {
        8000.0 * bytes as f64 / self.bits_per_second
    }
}

/// `T` is a message on the stream, and `A` the caller's address.
pub struct Wire<T, A> {
    /// With the time at which each arrives.
    messages: VecDeque<(u64, T)>,
    /// By the time of arrival, and the order of sending. The address is the caller's.
    datagrams: BTreeMap<(u64, usize), (Vec<u8>, A)>,
    last_arrival_ms: u64,
    /// When the bucket will be full again.
    refilled_ms: f64,
    is_losing: bool,
    download: Option<Download>,
    random: fastrand::Rng,
    /// All that was offered, and the part of it on the stream.
    pub bytes: usize,
    pub stream_bytes: usize,
}

impl<T, A: Copy> Wire<T, A> {
    pub fn new(seed: u64) -> Self {
        Self {
            messages: VecDeque::new(),
            datagrams: BTreeMap::new(),
            last_arrival_ms: 0,
            refilled_ms: 0.0,
            is_losing: false,
            download: None,
            random: fastrand::Rng::with_seed(seed),
            bytes: 0,
            stream_bytes: 0,
        }
    }

    /// Sends a message on the stream, which protobuf encodes in so many bytes.
    pub fn send(&mut self, encoded_bytes: usize, message: T, shape: &Shape, now_ms: u64) {
        let bytes = encoded_bytes + FRAMING_BYTES + SEGMENT_BYTES;
        self.bytes += bytes;
        self.stream_bytes += bytes;
        let arrives_ms = self.carry_segment(bytes, shape, now_ms);
        self.messages.push_back((arrives_ms, message));
    }

    /// When a segment arrives. One that is lost is sent again after a wait that doubles, as by TCP.
    pub(crate) fn carry_segment(&mut self, bytes: usize, shape: &Shape, now_ms: u64) -> u64 {
        let mut passed_ms = self.occupy(bytes, shape, now_ms.max(shape.stalled_until_ms));
        let mut timeout_ms = 200 + 3 * shape.delay_ms;
        while self.loses(shape, passed_ms) {
            passed_ms += timeout_ms;
            timeout_ms *= 2;
        }
        passed_ms + shape.delay_ms + self.random.u64(..=shape.jitter_ms)
    }

    /// Carries the acknowledgement of a segment that went the other way.
    pub fn acknowledge(&mut self, shape: &Shape, now_ms: u64) {
        self.occupy(SEGMENT_BYTES, shape, now_ms);
    }

    pub fn receive(&mut self, shape: &Shape, now_ms: u64) -> Option<T> {
        let has_come = |(at_ms, _): &mut (u64, T)| now_ms >= shape.stalled_until_ms.max(*at_ms);
        Some(self.messages.pop_front_if(has_come)?.1)
    }

    pub fn send_datagram(&mut self, datagram: Vec<u8>, caller: A, shape: &Shape, now_ms: u64) {
        let bytes = datagram.len() + DATAGRAM_BYTES;
        self.bytes += bytes;
        if let Some(arrives_ms) = self.carry_datagram(bytes, shape, now_ms) {
            for copy in 0..1 + usize::from(self.random.f64() < shape.duplicates) {
                let at_ms = arrives_ms + self.random.u64(..=shape.reordering_ms);
                self.datagrams
                    .insert((at_ms, self.bytes + copy), (datagram.clone(), caller));
            }
        }
    }

    /// When a datagram of so many bytes arrives, if it does.
    pub(crate) fn carry_datagram(
        &mut self,
        bytes: usize,
        shape: &Shape,
        now_ms: u64,
    ) -> Option<u64> {
        self.run_download(shape, now_ms);
        self.carry(bytes, shape, now_ms)
    }

    fn run_download(&mut self, shape: &Shape, until_ms: u64) {
        let fresh = || shape.download_from_ms.map(Download::starting_at);
        let Some(mut download) = self.download.take().or_else(fresh) else {
            return;
        };
        while let Some(now_ms) = download.next_segment(until_ms) {
            let arrives_ms = self.carry(download::SEGMENT_BYTES, shape, now_ms);
            // A loss is noticed when the next segment would have been acknowledged.
            let missed_ms = || {
                let next_ms = shape.sending_ms(download::SEGMENT_BYTES) as u64 + shape.delay_ms;
                now_ms.max(self.refilled_ms as u64) + next_ms
            };
            let known_ms = arrives_ms.unwrap_or_else(missed_ms) + shape.delay_ms;
            download.note(known_ms, arrives_ms.is_none());
        }
        self.download = Some(download);
    }

    fn carry(&mut self, bytes: usize, shape: &Shape, now_ms: u64) -> Option<u64> {
        let (bytes, refilled_ms) = (bytes + shape.framing_bytes, self.refilled_ms);
        let passed_ms = self.occupy(bytes, shape, now_ms);
        let waited_ms = passed_ms as f64 - now_ms as f64 - shape.sending_ms(bytes);
        if waited_ms > shape.queue_ms as f64 {
            self.refilled_ms = refilled_ms;
            return None;
        }
        if self.loses(shape, now_ms) || shape.blocks_udp {
            return None;
        }
        let arrives_ms = passed_ms + shape.delay_ms + self.random.u64(..=shape.jitter_ms);
        self.last_arrival_ms = arrives_ms
            .max(self.last_arrival_ms)
            .max(shape.stalled_until_ms);
        Some(self.last_arrival_ms)
    }

    /// A datagram that has come, with the caller's address and the time at which it came.
    pub fn receive_datagram(&mut self, now_ms: u64) -> Option<(Vec<u8>, A, u64)> {
        let first = self
            .datagrams
            .first_entry()
            .filter(|first| first.key().0 <= now_ms)?;
        let ((at_ms, _), (datagram, caller)) = first.remove_entry();
        Some((datagram, caller, at_ms))
    }

    pub fn cut(&mut self) {
        self.messages.clear();
    }

    fn loses(&mut self, shape: &Shape, now_ms: u64) -> bool {
        let (share, run) = (shape.loss, shape.losses_in_a_run);
        let after_loss = if run > 1.0 { 1.0 - 1.0 / run } else { share };
        let chance = match self.is_losing {
            true => after_loss,
            false => share * (1.0 - after_loss) / (1.0 - share),
        };
        self.is_losing = share > 0.0 && self.random.f64() < chance;
        self.is_losing || now_ms < shape.out_until_ms
    }

    /// Gives the time at which the bytes have passed the bucket.
    pub(crate) fn occupy(&mut self, bytes: usize, shape: &Shape, now_ms: u64) -> u64 {
        let ms_per_byte = shape.sending_ms(1);
        self.refilled_ms = self.refilled_ms.max(now_ms as f64) + bytes as f64 * ms_per_byte;
        now_ms.max((self.refilled_ms - shape.burst_bytes * ms_per_byte) as u64)
    }
}
