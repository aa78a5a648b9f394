//! The population of links.

use std::ops::Range;

use crate::half_duplex::HalfDuplex;
use crate::script::{FRAME_MS, Script};
use crate::wire::Shape;

pub const CALL_MS: u64 = 60_000;
const SLOWEST_BPS: f64 = 1200.0;
const FASTEST_BPS: f64 = 64_000.0;

/// What is wrong with a link, besides its rate, delay, jitter and loss.
#[derive(Clone, Debug, PartialEq)]
pub enum Hazard {
    None,
    /// A token bucket lets a burst through, and queues the rest.
    Shaper,
    /// A token bucket lets a burst through, and drops the rest.
    Policer,
    /// The rate falls to a share of itself in every other period.
    Swing {
        share: f64,
        period_ms: u64,
    },
    Outage(Range<u64>),
    UdpBlocked,
    /// Both directions share the rate, and the channel takes this long to turn around.
    HalfDuplex {
        turn_ms: u64,
    },
    /// A TCP download shares the downlink.
    Download,
}

impl Hazard {
    pub fn name(&self) -> &'static str {
        match self {
            Self::None => "steady",
            Self::Shaper => "shaper",
            Self::Policer => "policer",
            Self::Swing { .. } => "swinging rate",
            Self::Outage(_) => "outage",
            Self::UdpBlocked => "UDP blocked",
            Self::HalfDuplex { .. } => "half duplex",
            Self::Download => "download",
        }
    }
}

/// A link between a guest and the relay, and what is said over it. Lists have the uplink first.
#[derive(Clone)]
pub struct Scenario {
    pub seed: u64,
    pub shapes: [Shape; 2],
    pub hazard: Hazard,
    pub scripts: [Script; 2],
}

impl Scenario {
    pub fn draw(seed: u64) -> Self {
        // Neighbouring seeds start the generator in neighbouring states, so it is forked first.
        let random = &mut fastrand::Rng::with_seed(seed).fork();
        let hazard = match random.u32(..100) {
            0..15 => Hazard::Shaper,
            15..22 => Hazard::Policer,
            22..32 => Hazard::Swing {
                share: log_uniform(random, 0.1..0.7),
                period_ms: random.u64(8000..25_000),
            },
            32..40 => {
                let start_ms = random.u64(15_000..30_000);
                Hazard::Outage(start_ms..start_ms + random.u64(2000..15_000))
            }
            40..52 => Hazard::UdpBlocked,
            52..60 => Hazard::HalfDuplex {
                turn_ms: log_uniform(random, 10.0..200.0) as u64,
            },
            60..68 => Hazard::Download,
            _ => Hazard::None,
        };
        let slowest_bps = match hazard {
            // The stream's overhead alone fills a slower link, and so do two talkers who share one.
            Hazard::UdpBlocked | Hazard::HalfDuplex { .. } => 4800.0,
            // On a slower link, a single segment holds speech up for over a second.
            Hazard::Download => 12_000.0,
            _ => SLOWEST_BPS,
        };
        let mut down = Shape::limited(log_uniform(random, slowest_bps..FASTEST_BPS), 0.0);
        let delays_ms = if random.f64() < 0.05 {
            700.0..2600.0
        } else {
            10.0..700.0
        };
        down.delay_ms = log_uniform(random, delays_ms) as u64;
        // A download fills the queue, and no call can be held behind a long one.
        let longest_queue_ms = match hazard {
            Hazard::Download => 2000.0,
            _ => 20_000.0,
        };
        down.queue_ms = log_uniform(random, 200.0..longest_queue_ms) as u64;
        if random.bool() {
            down.jitter_ms = log_uniform(random, 5.0..1000.0) as u64;
        }
        if random.bool() {
            let most = if hazard == Hazard::UdpBlocked {
                0.03
            } else {
                0.4
            };
            down.loss = log_uniform(random, 0.005..most);
            down.losses_in_a_run = if random.bool() {
                1.0
            } else {
                log_uniform(random, 1.0..3.0)
            };
        }
        if matches!(hazard, Hazard::Shaper | Hazard::Policer) {
            down.burst_bytes = log_uniform(random, 400.0..4000.0);
        }
        if hazard == Hazard::Policer {
            down.queue_ms = 0;
        }
        down.blocks_udp = hazard == Hazard::UdpBlocked;
        let mut up = down;
        if hazard == Hazard::Download {
            down.download_from_ms = Some(random.u64(..20_000));
        }
        if random.f64() < 0.25 && !matches!(hazard, Hazard::HalfDuplex { .. }) {
            up.bits_per_second =
                slowest_bps.max(down.bits_per_second * log_uniform(random, 0.05..1.0));
        }
        let takes_turns = random.bool();
        Self {
            seed,
            shapes: [up, down],
            hazard,
            scripts: Script::conversation(random, (CALL_MS / FRAME_MS) as usize, takes_turns),
        }
    }

    /// One direction as it is at a moment of the call.
    pub fn shape_at(&self, direction: usize, now_ms: u64) -> Shape {
        let mut shape = self.shapes[direction];
        match &self.hazard {
            Hazard::Swing { share, period_ms } if now_ms / period_ms % 2 == 1 => {
                shape.bits_per_second = SLOWEST_BPS.max(shape.bits_per_second * share);
            }
            Hazard::Outage(span_ms) if span_ms.contains(&now_ms) => {
                shape.out_until_ms = span_ms.end
            }
            // The shared channel has the rate, and the wires after it have all else.
            Hazard::HalfDuplex { .. } => shape.bits_per_second = Shape::LOOPBACK.bits_per_second,
            _ => {}
        }
        shape
    }

    /// The channel that packets pass before their own direction's wire, if the link is half duplex.
    pub(crate) fn shared_channel<T>(&self) -> Option<HalfDuplex<T>> {
        match self.hazard {
            Hazard::HalfDuplex { turn_ms } => Some(HalfDuplex::new(turn_ms)),
            _ => None,
        }
    }
}

fn log_uniform(random: &mut fastrand::Rng, range: Range<f64>) -> f64 {
    range.start * (range.end / range.start).powf(random.f64())
}
