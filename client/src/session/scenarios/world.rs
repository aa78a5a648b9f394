//! Two callers and the server's end of their links, stepped 10 ms at a time.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use melwire_codec::Band;
use melwire_proto::PacketLength;
use melwire_proto::internal::{Link, Pacing};
use melwire_proto::v1::{self, CallRequest, CallResponse, Caller, packet::Kind};

use super::wire::{Shape, Wire};
use crate::session::{Session, power};
use crate::{BLOCK_SAMPLES, Block, SAMPLE_RATE_HZ, Settings};

/// The caller on the server's machine, and the one across the modelled link.
pub const HOST: usize = 0;
pub const GUEST: usize = 1;
pub const SECOND: usize = SAMPLE_RATE_HZ as usize;
const BLOCKS_PER_SECOND: usize = SECOND / BLOCK_SAMPLES;
/// What the codec's look-ahead and the resamplers add to a frame's delay, rounded up.
const PROCESSING_MS: u64 = 60;

/// Nearly two minutes of a man who hardly pauses.
pub static SPEECH: LazyLock<Vec<f32>> = LazyLock::new(|| recording("ve9qrp"));

pub fn recording(name: &str) -> Vec<f32> {
    let path = format!("/usr/share/codec2/wav/{name}.wav");
    melwire_audio::read_mono(path, SAMPLE_RATE_HZ).expect("the package codec2-examples is needed")
}

pub struct End {
    pub session: Session,
    pub shape: Shape,
    /// What is said from time zero, and then silence.
    pub says: Vec<f32>,
    pub heard: Vec<f32>,
    /// Paths from the loudspeaker to the microphone: delay in samples, and gain.
    pub echoes: Vec<(usize, f32)>,
    /// The share of this caller's packets that vanish at the server.
    pub loss: f32,
    /// The numbers of the frames of speech that this caller has sent.
    pub frames_sent: Vec<u32>,
    pub up: Wire<CallRequest>,
    pub down: Wire<CallResponse>,
    /// The server's end.
    pub downlink: Link,
    band: Band,
}

pub struct World {
    pub ends: [End; 2],
    pub now_ms: u64,
    epoch: Instant,
    random: fastrand::Rng,
}

impl World {
    /// Both talk at once, at the default settings. The guest starts at `length`.
    pub fn talking(shape: Shape, length: PacketLength) -> Self {
        let mut world = Self::new([Settings::default(), Settings::default()], length);
        world.ends[GUEST].shape = shape;
        world.ends[HOST].says = SPEECH.repeat(2);
        world.ends[GUEST].says = SPEECH.repeat(2).split_off(40 * SECOND);
        world
    }

    /// Both are silent, on perfect links.
    pub fn new(settings: [Settings; 2], guest_length: PacketLength) -> Self {
        let epoch = Instant::now();
        let end = |index: usize, length| End {
            session: Session::new(&settings[index], length, epoch),
            shape: Shape::LOOPBACK,
            says: Vec::new(),
            heard: Vec::new(),
            echoes: Vec::new(),
            loss: 0.0,
            frames_sent: Vec::new(),
            up: Wire::new(1),
            down: Wire::new(2),
            downlink: Link::paced(Pacing::starting_at(length), epoch),
            band: settings[index].band,
        };
        let mut world = Self {
            ends: [end(HOST, PacketLength::MIN), end(GUEST, guest_length)],
            now_ms: 0,
            epoch,
            random: fastrand::Rng::with_seed(3),
        };
        world.introduce();
        world
    }

    fn now(&self) -> Instant {
        self.epoch + Duration::from_millis(self.now_ms)
    }

    fn introduce(&mut self) {
        for (index, other) in [(HOST, GUEST), (GUEST, HOST)] {
            let caller = Caller {
                band: v1::Band::from(self.ends[other].band).into(),
                ..Caller::default()
            };
            let news = CallResponse {
                arrived: vec![caller],
                ..CallResponse::default()
            };
            let now = self.now();
            self.ends[index].session.receive(&news, now);
        }
    }

    /// Breaks the guest's connection, and has it rejoin after `seconds`.
    pub fn cut(&mut self, seconds: usize) {
        let (now, [host, guest]) = (self.now(), &mut self.ends);
        let news = CallResponse {
            left: vec![0],
            ..CallResponse::default()
        };
        host.session.receive(&news, now);
        guest.session.disconnect("cut".into(), now);
        guest.downlink = Link::unpaced();
        guest.up.cut();
        self.run(seconds);
        let (now, guest) = (self.now(), &mut self.ends[GUEST]);
        guest.down.cut();
        guest.downlink = Link::paced(Pacing::starting_at(guest.session.downlink_length()), now);
        guest.session.rejoin(now);
        self.introduce();
    }

    pub fn run(&mut self, seconds: usize) {
        for _ in 0..seconds * BLOCKS_PER_SECOND {
            self.step();
        }
    }

    fn step(&mut self) {
        let now = self.now();
        for end in &mut self.ends {
            end.step_caller(now, self.now_ms);
        }
        self.step_server(now);
        self.now_ms += 10;
    }

    fn step_server(&mut self, now: Instant) {
        for (index, other) in [(HOST, GUEST), (GUEST, HOST)] {
            let [from, to] = self.ends.get_disjoint_mut([index, other]).unwrap();
            while let Some(request) = from.up.receive(&from.shape, self.now_ms) {
                from.down.acknowledge(&from.shape, self.now_ms);
                from.downlink
                    .receive(request.timing.as_ref(), &request.packets, now);
                for packet in request.packets {
                    if self.random.f32() >= from.loss {
                        to.downlink.push(packet, from.band, now);
                    }
                }
            }
        }
        for end in &mut self.ends {
            if let Some(outgoing) = end.downlink.poll(now) {
                let response = CallResponse {
                    packets: outgoing.packets,
                    timing: outgoing.timing,
                    ..CallResponse::default()
                };
                if end.session.connected {
                    end.down.send(response, &end.shape, self.now_ms);
                }
            }
        }
    }

    /// The delay from mouth to ear of what `listener` heard in the last `seconds`, found from the
    /// sound. It must have been fairly steady.
    pub fn delay_ms(&self, listener: usize, seconds: usize) -> usize {
        let loudness = |samples: &[f32]| -> Vec<f32> {
            let blocks = samples.chunks(BLOCK_SAMPLES);
            blocks.map(|block| power(block).powf(0.3)).collect()
        };
        let end = self.ends[listener].heard.len();
        let start = end - seconds * SECOND;
        let said = loudness(&self.ends[1 - listener].says[start.saturating_sub(3 * SECOND)..end]);
        let heard = loudness(&self.ends[listener].heard[start..]);
        let lags = said.windows(heard.len()).rev();
        let likeness = lags.map(|said| correlation(said, &heard)).enumerate();
        let (lag, best) = likeness.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        assert!(best > 0.6, "what was heard is not what was said: {best}");
        lag * 10
    }

    /// Runs on, and gives the greatest delay from mouth to ear of any one frame. A frame that never
    /// reaches the listener makes all later ones seem later.
    pub fn worst_delay_ms(&mut self, seconds: usize) -> u64 {
        let taken = |end: &End| {
            let stats = end.session.stats();
            (stats.frames_played + stats.frames_dropped) as usize
        };
        let mut worst_ms = 0;
        for _ in 0..seconds * BLOCKS_PER_SECOND {
            let before = self.ends.each_ref().map(taken);
            self.step();
            for listener in [HOST, GUEST] {
                let count = taken(&self.ends[listener]);
                if count > before[listener] {
                    let spoken_ms = u64::from(self.ends[1 - listener].frames_sent[count - 1]) * 40;
                    worst_ms = worst_ms.max(self.now_ms - spoken_ms + PROCESSING_MS);
                }
            }
        }
        worst_ms
    }

    pub fn concealed_percent(&self) -> f64 {
        let each = self
            .ends
            .iter()
            .map(|end| end.session.stats().concealed_percent);
        each.fold(0.0, f64::max)
    }
}

impl End {
    fn step_caller(&mut self, now: Instant, now_ms: u64) {
        while let Some(response) = self.down.receive(&self.shape, now_ms) {
            self.up.acknowledge(&self.shape, now_ms);
            if self.session.connected {
                self.session.receive(&response, now);
            }
        }
        // The block that has just been spoken is the one before the block that starts to play.
        if let Some(start) = self.heard.len().checked_sub(BLOCK_SAMPLES) {
            let block: Block = std::array::from_fn(|n| self.microphone(start + n));
            self.session.capture(&block, now);
        }
        self.heard.extend(self.session.render(now));
        if let Some(request) = self.session.poll(now) {
            for packet in request.packets.iter().filter(|p| p.kind() != Kind::Noise) {
                self.frames_sent
                    .extend((packet.sequence..).take(packet.frame_count()));
            }
            self.up.send(request, &self.shape, now_ms);
        }
    }

    fn microphone(&self, n: usize) -> f32 {
        let echo = |(delay, gain): &(usize, f32)| Some(self.heard[n.checked_sub(*delay)?] * gain);
        self.says.get(n).unwrap_or(&0.0) + self.echoes.iter().filter_map(echo).sum::<f32>()
    }
}

fn correlation(a: &[f32], b: &[f32]) -> f32 {
    let mean = |x: &[f32]| x.iter().sum::<f32>() / x.len() as f32;
    let covariance = |x: &[f32], y: &[f32]| {
        let products = x.iter().zip(y).map(|(x, y)| x * y);
        products.sum::<f32>() / x.len() as f32 - mean(x) * mean(y)
    };
    covariance(a, b) / (covariance(a, a) * covariance(b, b)).max(1e-20).sqrt()
}
