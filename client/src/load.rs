//! A load generator: many two-way calls, each caller on a connection of its own and never silent.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use melwire_codec::{Band, Bitrate, Frame};
use melwire_proto::internal::{Link, Pacing, split_frames};
use melwire_proto::v1::{CallRequest, Packet, packet::Kind};
use melwire_proto::{Invite, PacketLength};
use serde::Serialize;
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;

use crate::Error;
use crate::net::{BareStream, Dialler, Traffic};

const JOINING_AT_ONCE: usize = 32;
/// A frame that has not come this long after the last was sent is lost.
const GRACE: Duration = Duration::from_secs(3);
/// Each frame starts with its time of sending in these units: two bytes, which no thinning cuts.
const TICK: Duration = Duration::from_micros(250);
/// Lets every caller's task settle before the first packet.
const LEAD_IN: Duration = Duration::from_millis(300);

/// A load to put on a server.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Load {
    /// Rooms of two callers.
    pub calls: usize,
    /// The length of every packet.
    pub packet_length: PacketLength,
    /// How long everyone talks, once all have joined.
    pub duration: Duration,
}

/// How the server bore a [`Load`]. Latency is from one caller's sending to the other's receiving.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LoadReport {
    /// Rooms of two callers.
    pub calls: usize,
    /// Frames sent by all callers.
    pub frames_sent: u64,
    /// Frames that never reached the other caller.
    pub frames_lost: u64,
    /// The median latency.
    pub p50_ms: f64,
    /// The latency that 99 % of frames kept within.
    pub p99_ms: f64,
    /// The greatest latency.
    pub max_ms: f64,
    /// How far sending fell behind its schedule at worst. If it is large, so was the generator's
    /// own share in the latency.
    pub generator_lag_ms: f64,
}

impl Load {
    /// So many calls for so long, at 1200 bit/s in packets of `packet_length`.
    pub fn new(calls: usize, packet_length: PacketLength, duration: Duration) -> Self {
        Self {
            calls,
            packet_length,
            duration,
        }
    }

    /// Runs the load in rooms named after the invite's: `ROOM-0`, `ROOM-1` and so on.
    ///
    /// # Errors
    /// If any caller cannot join, or is cut off.
    pub async fn run(&self, invite: &Invite) -> Result<LoadReport, Error> {
        let (start, started) = watch::channel(Instant::now());
        let doors = Arc::new(Semaphore::new(JOINING_AT_ONCE));
        let traffic = Arc::new(Traffic::default());
        let mut joining = JoinSet::new();
        for index in 0..self.calls * 2 {
            let mut invite = invite.clone();
            invite.room = format!("{}-{}", invite.room, index / 2);
            let dialler = Dialler::new(invite, "load", Band::Narrow)?;
            let (doors, traffic, length) = (doors.clone(), traffic.clone(), self.packet_length);
            joining.spawn(async move {
                let _door = doors.acquire().await;
                BareStream::join(dialler, &traffic, length).await
            });
        }
        let latencies = Arc::new(Latencies::new());
        let mut callers = JoinSet::new();
        while let Some(joined) = joining.join_next().await {
            let stream = joined.expect("joining does not panic")?;
            callers.spawn(
                self.clone()
                    .talk(stream, started.clone(), latencies.clone()),
            );
        }
        start.send_replace(Instant::now() + LEAD_IN);

        let mut lag = Duration::ZERO;
        // Nobody hangs up until all have finished, so as not to delay those who have not.
        for talked in callers.join_all().await {
            let (own_lag, _stream) = talked?;
            lag = lag.max(own_lag);
        }
        let frames_sent = (self.frames_each() * self.calls * 2) as u64;
        Ok(LoadReport {
            calls: self.calls,
            frames_sent,
            frames_lost: frames_sent.saturating_sub(latencies.frames()),
            p50_ms: latencies.quantile_ms(0.5),
            p99_ms: latencies.quantile_ms(0.99),
            max_ms: latencies.quantile_ms(1.0),
            generator_lag_ms: lag.as_micros() as f64 / 1000.0,
        })
    }

    fn frames_each(&self) -> usize {
        let packets = self
            .duration
            .div_duration_f64(self.packet_length.duration());
        packets.ceil() as usize * self.packet_length.frames()
    }

    /// One caller, with the same link logic as a real one. Gives how far they fell behind.
    async fn talk(
        self,
        mut stream: BareStream,
        mut started: watch::Receiver<Instant>,
        latencies: Arc<Latencies>,
    ) -> Result<(Duration, BareStream), Error> {
        let mut pacing = Pacing::starting_at(self.packet_length);
        (pacing.fixed_length, pacing.fixed_bitrate) = (true, true);
        let mut link = Link::paced(pacing, Instant::now());
        let period = self.packet_length.duration();
        let phase = period.mul_f64(fastrand::f64());
        let mut ticker = tokio::time::interval_at((Instant::now() + phase).into(), period);
        let (mut epoch, mut lag) = (None, Duration::ZERO);
        let (mut sent, mut heard, frames) = (0, 0, self.frames_each());
        while sent < frames || heard < frames {
            tokio::select! {
                biased;
                response = stream.next() => {
                    let (response, now) = (response?, Instant::now());
                    link.receive(response.timing.as_ref(), &response.packets, now);
                    heard += latencies.note(&response.packets, ticks(*started.borrow(), now));
                }
                due = ticker.tick() => {
                    let (due, now) = (due.into_std(), Instant::now());
                    if epoch.is_none() && started.has_changed().unwrap_or(true) {
                        epoch = Some(*started.borrow_and_update());
                    }
                    match epoch.filter(|epoch| due >= *epoch) {
                        Some(epoch) if sent < frames => {
                            lag = lag.max(now - due);
                            link.push(self.packet(sent, ticks(epoch, now)), Band::Narrow, now);
                            sent += self.packet_length.frames();
                        }
                        Some(epoch) if due - epoch > self.duration + GRACE => break,
                        _ => {}
                    }
                    if let Some(outgoing) = link.poll(now) {
                        let (packets, timing) = (outgoing.packets, outgoing.timing);
                        stream.send(&CallRequest { join: None, packets, timing });
                    }
                }
            }
        }
        Ok((lag, stream))
    }

    fn packet(&self, sequence: usize, ticks: u16) -> Packet {
        let mut bytes = vec![0; Bitrate::default().frame_bytes()];
        bytes[..2].copy_from_slice(&ticks.to_le_bytes());
        let frame = Frame::new(&bytes).expect("the length is a bitrate's");
        Packet::new(
            sequence as u32,
            &vec![frame; self.packet_length.frames()],
            Kind::Speech,
        )
    }
}

/// How many frames took each number of ticks.
struct Latencies(Vec<AtomicU64>);

impl Latencies {
    fn new() -> Self {
        Self((0..=u16::MAX).map(|_| AtomicU64::new(0)).collect())
    }

    /// Gives the number of frames.
    fn note(&self, packets: &[Packet], now_ticks: u16) -> usize {
        let mut count = 0;
        for packet in packets {
            let frames = split_frames(Band::Narrow, packet.frame_bytes, &packet.data);
            for frame in frames.into_iter().flatten() {
                let sent_ticks = u16::from_le_bytes([frame.as_bytes()[0], frame.as_bytes()[1]]);
                self.0[usize::from(now_ticks.wrapping_sub(sent_ticks))].fetch_add(1, Relaxed);
                count += 1;
            }
        }
        count
    }

    fn frames(&self) -> u64 {
        self.0.iter().map(|frames| frames.load(Relaxed)).sum()
    }

    fn quantile_ms(&self, share: f64) -> f64 {
        let wanted = (self.frames() as f64 * share).ceil() as u64;
        let mut seen = 0;
        let ticks = self.0.iter().position(|frames| {
            seen += frames.load(Relaxed);
            seen >= wanted
        });
        (TICK * ticks.unwrap_or(0) as u32).as_micros() as f64 / 1000.0
    }
}

fn ticks(epoch: Instant, now: Instant) -> u16 {
    ((now - epoch).as_micros() / TICK.as_micros()) as u16
}
