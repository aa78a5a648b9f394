//! Callers in a real room, stepped 10 ms at a time.

use std::net::SocketAddr;
use std::sync::LazyLock;
use std::time::Duration;

use melwire_audio::internal::find_delay;
use melwire_call::{Privacy, PrivateSetup};
use melwire_link::private::PRIVATE_MODEL;
use melwire_link::room::{Applicant, Room, Rules};
use melwire_link::{
    DatagramSetup, Keys, Link, Pacing, Role, SharedKey, Time, Trial, connection_id,
};
use melwire_proto::PacketLength;
use melwire_proto::internal::{carriers, read_grants, read_request, response};
use melwire_proto::v1::CallResponse;
use melwire_sim::Shape;
use prost::Message;

use super::end::End;
use crate::session::Session;
use crate::terms::JoinTerms;
use crate::{BLOCK_SAMPLES, Error, SAMPLE_RATE_HZ, Settings, Transport};

/// The caller on the server's machine, and the one across the modelled link.
pub const HOST: usize = 0;
pub const GUEST: usize = 1;
pub const SECOND: usize = SAMPLE_RATE_HZ as usize;
const BLOCKS_PER_SECOND: usize = SECOND / BLOCK_SAMPLES;
/// What the codec's look-ahead and the resamplers add to a frame's delay, rounded up.
const PROCESSING_MS: u64 = 60;

/// What a join over TLS sends, in both directions together.
const HANDSHAKE_BYTES: f64 = 1800.0;

/// Nearly two minutes of a man who hardly pauses.
pub static SPEECH: LazyLock<Vec<f32>> = LazyLock::new(|| recording("ve9qrp"));

pub fn recording(name: &str) -> Vec<f32> {
    let path = format!("/usr/share/codec2/wav/{name}.wav");
    melwire_audio::read_mono(path, SAMPLE_RATE_HZ).expect("the package codec2-examples is needed")
}

/// What a lying server does to each response, given the index of its end and the time in ms.
pub type Tamper = Box<dyn FnMut(usize, u64, &mut CallResponse)>;

pub struct World {
    pub ends: Vec<End>,
    /// Each member's transport is the index of its end.
    room: Room<usize, SocketAddr>,
    takes_datagrams: bool,
    pub tamper: Tamper,
    pub now_ms: u64,
    epoch: Time,
    random: fastrand::Rng,
}

impl World {
    /// Both talk at once, at the default settings. The guest starts at `length`.
    pub fn talking(shape: Shape, length: PacketLength) -> Self {
        let mut world = Self::build(
            [Settings::default(), Settings::default()],
            length,
            shape,
            false,
            &[],
        );
        world.ends[HOST].says = SPEECH.repeat(2);
        world.ends[GUEST].says = SPEECH.repeat(2).split_off(40 * SECOND);
        world
    }

    /// The first two talk at once, and the relay takes datagrams.
    pub fn with_datagrams(
        settings: impl IntoIterator<Item = Settings>,
        guest_shape: Shape,
    ) -> Self {
        let mut world = Self::build(settings, PacketLength::CAUTIOUS, guest_shape, true, &[]);
        world.ends[HOST].says = SPEECH.clone();
        world.ends[GUEST].says = SPEECH.repeat(2).split_off(40 * SECOND);
        world
    }

    /// All are silent, on perfect links, and the relay takes no datagrams.
    pub fn new(settings: impl IntoIterator<Item = Settings>, guest_length: PacketLength) -> Self {
        Self::build(settings, guest_length, Shape::LOOPBACK, false, &[])
    }

    /// Ann, Bob, Cat and Dan, as far as there are keys for them. Equal numbers give equal keys, and 0
    /// none. All are silent.
    pub fn private(keys: &[u8], guest_shape: Shape, takes_datagrams: bool) -> Self {
        let named = |name: &str| Settings {
            name: name.into(),
            ..Settings::default()
        };
        let settings = ["Ann", "Bob", "Cat", "Dan"]
            .map(named)
            .into_iter()
            .take(keys.len());
        Self::build(
            settings,
            PacketLength::CAUTIOUS,
            guest_shape,
            takes_datagrams,
            keys,
        )
    }

    fn build(
        settings: impl IntoIterator<Item = Settings>,
        guest_length: PacketLength,
        guest_shape: Shape,
        takes_datagrams: bool,
        keys: &[u8],
    ) -> Self {
        let mut world = Self {
            ends: Vec::new(),
            room: Room::new(Rules {
                callers: 32,
                messages_per_second: 50,
                echo: None,
            }),
            takes_datagrams,
            tamper: Box::new(|_, _, _| {}),
            now_ms: 0,
            epoch: Time::ZERO,
            random: fastrand::Rng::with_seed(3),
        };
        for (index, settings) in settings.into_iter().enumerate() {
            let length = if index == HOST {
                PacketLength::MIN
            } else {
                guest_length
            };
            let shape = if index == GUEST {
                guest_shape
            } else {
                Shape::LOOPBACK
            };
            let (seed, terms) = (index as u64, world.terms(&settings, &shape, length));
            let mut session = Session::new(&settings, &terms, seed, world.epoch);
            if let Some(key @ 1..) = keys.get(index) {
                session.make_private(Privacy::new(PrivateSetup {
                    key: SharedKey::new([*key; 32]),
                    room: "camp".into(),
                    name: settings.name.clone(),
                    band: settings.band,
                    is_echo: false,
                    // Each test seeds this generator, which is its thread's own.
                    random: || std::array::from_fn(|_| fastrand::u8(..)),
                }));
            }
            world.ends.push(End::new(session, settings, seed));
            world.ends[index].shape = shape;
            world.join(index, &terms);
        }
        if keys.is_empty() {
            world.step_relay();
        }
        world
    }

    /// Each holds a note, which is sent without a pause, so that every frame can be counted.
    pub fn hold_notes(&mut self, seconds: usize) {
        let note = (0..seconds * SECOND).map(|n| (n as f32 * 0.1).sin() * 0.05);
        for end in &mut self.ends {
            end.says = note.clone().collect();
        }
    }

    fn now(&self) -> Time {
        self.epoch + Duration::from_millis(self.now_ms)
    }

    fn terms(&mut self, settings: &Settings, shape: &Shape, length: PacketLength) -> JoinTerms {
        let mut bytes = [0; 34];
        self.random.fork().fill(&mut bytes);
        let is_granted = self.takes_datagrams && settings.transport != Transport::Grpc;
        let keys = Keys::from_bytes(&bytes).filter(|_| is_granted);
        let round_trips_ms = 4 * shape.delay_ms + 2 * shape.jitter_ms;
        let handshake_ms =
            round_trips_ms + (8000.0 * HANDSHAKE_BYTES / shape.bits_per_second) as u64;
        JoinTerms {
            length,
            handshake: Duration::from_millis(if is_granted { handshake_ms } else { 0 }),
            datagrams: keys.map(|keys| (keys, ([192, 0, 2, 1], 7878).into())),
            max_wire_bps: None,
            has_stream: true,
        }
    }

    fn join(&mut self, index: usize, terms: &JoinTerms) {
        let (now, end) = (self.now(), &mut self.ends[index]);
        let mut pacing = Pacing::starting_at(terms.length.frames());
        pacing.max_wire_bps = end.settings.max_wire_bps;
        pacing.is_metered = end.settings.metered;
        let mut link = Link::on_stream(carriers::GRPC, pacing, now);
        if let Some((keys, _)) = &terms.datagrams {
            let setup = DatagramSetup {
                keys: keys.clone(),
                role: Role::Relay { secret: [1; 16] },
                carrier: carriers::udp(end.address),
            };
            let trial = Trial {
                length: Duration::from_secs(30),
                may_fall_back: end.settings.transport != Transport::Udp,
            };
            link.try_datagrams(&setup, trial, now);
        }
        let applicant = Applicant {
            name: end.settings.name.clone(),
            band: end.settings.band,
            model: match end.session.stats().private {
                true => PRIVATE_MODEL | u32::from(end.settings.band.model_id()),
                false => 0,
            },
            key_offer: end.session.key_offer(),
            rejoin_key: index as u64 + 1,
            link,
        };
        end.up.cut();
        end.down.cut();
        end.is_stream_dead = false;
        end.id = self.room.join(applicant, index, now).unwrap();
    }

    /// Breaks the guest's connection, and lets it rejoin after `seconds`.
    pub fn cut(&mut self, seconds: usize) {
        let (now, guest) = (self.now(), &mut self.ends[GUEST]);
        self.room.leave(guest.id);
        let (server, cause) = ("the relay".into(), "cut".into());
        let error = Error::Unreachable { server, cause };
        guest.session.fail(error, now).unwrap();
        guest.shape.stalled_until_ms = self.now_ms + 1000 * seconds as u64;
        self.run(seconds);
        self.step();
    }

    /// The relay's end of a caller's link.
    pub fn downlink(&mut self, index: usize) -> &Link<SocketAddr> {
        &self.room.member(self.ends[index].id).unwrap().mailbox.link
    }

    pub fn run(&mut self, seconds: usize) {
        for _ in 0..seconds * BLOCKS_PER_SECOND {
            self.step();
        }
    }

    fn step(&mut self) {
        let now = self.now();
        for index in 0..self.ends.len() {
            let end = &mut self.ends[index];
            end.step(now, self.now_ms);
            let (shape, settings) = (end.shape, &end.settings);
            if end.is_dialling && self.now_ms >= shape.stalled_until_ms.max(shape.out_until_ms) {
                end.is_dialling = false;
                let (settings, length) = (settings.clone(), end.session.downlink_length());
                let terms = self.terms(&settings, &shape, length);
                self.ends[index].session.rejoin(&terms, now);
                self.join(index, &terms);
            }
        }
        self.step_relay();
        self.now_ms += 10;
    }

    fn step_relay(&mut self) {
        let now = self.now();
        for index in 0..self.ends.len() {
            let end = &mut self.ends[index];
            while let Some(request) = end
                .up
                .receive(&end.shape, self.now_ms)
                .filter(|_| !end.is_stream_dead && !end.is_uplink_dead)
            {
                end.down.acknowledge(&end.shape, self.now_ms);
                let mut message = read_request(&request, end.settings.band).unwrap();
                message.packets.retain(|_| self.random.f32() >= end.loss);
                for grant in read_grants(&request.packets) {
                    self.room.receive_grant(end.id, grant, now);
                }
                self.room.receive_message(end.id, message, now).unwrap();
            }
            while let Some((datagram, from, at_ms)) =
                self.ends[index].up.receive_datagram(self.now_ms)
            {
                let (id, at) = (
                    self.ends[index].id,
                    self.epoch + Duration::from_millis(at_ms),
                );
                if self.ends[index].is_uplink_dead {
                    continue;
                }
                // The server tries no key on a datagram that has neither an id nor a known address.
                let known = &mut self.ends[index].known_address;
                if (*known == Some(from) || connection_id(&datagram).is_some())
                    && let Some(outcome) = self.room.receive_datagram(id, &datagram, from, at)
                {
                    outcome.unwrap();
                    *known = Some(from);
                    self.send_datagrams();
                }
            }
        }
        self.send_datagrams();
        for member in self.room.members() {
            let end = &mut self.ends[member.transport];
            if let Some(delivery) = member.mailbox.poll(now) {
                let mut response = response(delivery);
                (self.tamper)(member.transport, self.now_ms, &mut response);
                end.down
                    .send(response.encoded_len(), response, &end.shape, self.now_ms);
            }
            // A deadline that polling does not clear would have the server spin.
            let deadline = member.mailbox.deadline(now);
            assert!(deadline.is_none_or(|at| at > now), "at {} ms", self.now_ms);
        }
    }

    fn send_datagrams(&mut self) {
        let now = self.now();
        for member in self.room.members() {
            let end = &mut self.ends[member.transport];
            while let Some(datagram) = member.mailbox.link.poll_datagram(now) {
                end.down
                    .send_datagram(datagram.bytes, datagram.to, &end.shape, self.now_ms);
            }
        }
    }

    /// The delay from mouth to ear of what one of two callers heard in the last `seconds`, found
    /// from the sound. If it changed too much to be found, that of the later half.
    pub fn delay_ms(&self, listener: usize, seconds: usize) -> usize {
        let end = self.ends[listener].heard.len();
        let start = end - seconds * SECOND;
        let reach = start.min(4 * SECOND);
        let said = &self.ends[1 - listener].says[start - reach..end];
        let heard = &self.ends[listener].heard[start..];
        let at = find_delay(heard, said, SAMPLE_RATE_HZ, 0..=reach as isize);
        if at.is_none() && seconds >= 4 {
            return self.delay_ms(listener, seconds / 2);
        }
        (reach - at.expect("what was heard is what was said") as usize) * 1000 / SECOND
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
            let before = [HOST, GUEST].map(|index| taken(&self.ends[index]));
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
