//! A call of 24 hours. Coding that much sound would take too long, so each frame holds only its
//! number. The callers' links, the room and the jitter buffers are the real ones.
//!
//! | counter | wraps |
//! | --- | --- |
//! | a datagram's, of 6, 14 and 16 bits, and the fields of a report | many times |
//! | a frame's number, of 11 bits in a datagram | every 82 s |
//! | the number of a signal's part | twice, since a visitor comes and goes every 10 minutes |
//! | a frame's number and the stream's clock, of 32 bits | once, since they start near their ends |

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use allocation_counter::measure;
use melwire_call::internal::{JitterBuffer, NOISE_UPDATE_FRAMES, Step};
use melwire_codec::{Band, Frame};
use melwire_link::room::{Applicant, Delivery, Room, Rules};
use melwire_link::{DatagramSetup, Keys, Kind, Link, Message, Pacing, Packet, Role, Time, Trial};
use melwire_proto::PacketLength;
use melwire_proto::internal::{carriers, request, response, signals};
use melwire_proto::v1::CallResponse;
use melwire_sim::{Shape, Wire};
use prost::Message as _;

use crate::Settings;
use crate::session::server_link::ServerLink;
use crate::terms::JoinTerms;

const STEP_MS: u64 = 20;
const FRAME_MS: u64 = 40;
const HOUR_MS: u64 = 3_600_000;
/// The links are made at time zero, so their clocks of 32 bits wrap at noon.
const START_MS: u64 = (1 << 32) / STEP_MS * STEP_MS - 12 * HOUR_MS;
/// Frame numbers wrap after six hours.
const FIRST_NUMBER: u32 = ((6 * HOUR_MS / FRAME_MS) as u32).wrapping_neg();
/// The callers talk in turn, for so long each.
const TURN_MS: u64 = 6000;
const VISIT_MS: u64 = 300_000;
/// What the heap may gain after the first hour, and in the last twelve. A queue keeps the room that
/// its worst moment took, so it grows less and less. A leak goes on.
const SLACK_BYTES: i64 = 32_768;
const LATE_SLACK_BYTES: i64 = 2048;
const ADDRESS: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::LOCALHOST), 1);

const LOSSY: Shape = Shape {
    delay_ms: 40,
    jitter_ms: 20,
    loss: 0.02,
    ..Shape::limited(32_000.0, 0.0)
};
const CLEAN: Shape = Shape {
    delay_ms: 40,
    ..Shape::limited(64_000.0, 0.0)
};

#[derive(Clone, Copy, PartialEq)]
enum Way {
    Datagrams,
    Stream,
    /// It joins over gRPC, and speaks in datagrams.
    Both,
}

/// Each caller's way, link, and the error of their sound card's clock in parts per million.
const CALLERS: [(Way, Shape, i64); 3] = [
    (Way::Datagrams, LOSSY, 100),
    (Way::Stream, CLEAN, 0),
    (Way::Both, LOSSY, -100),
];

/// When a caller has spoken so many frames.
fn spoken_ms(caller: usize, frames: u64) -> u64 {
    let ms = frames * FRAME_MS;
    (START_MS + ms).wrapping_add_signed(ms as i64 * CALLERS[caller].2 / 1_000_000)
}

fn time(ms: u64) -> Time {
    Time::ZERO + Duration::from_millis(ms)
}

/// What one caller has heard of another in an hour.
#[derive(Clone, Copy, Debug, Default)]
struct Heard {
    frames: u64,
    total_delay_ms: u64,
}

#[derive(Default)]
struct Voice {
    buffer: JitterBuffer,
    playing_until_ms: u64,
    heard: Heard,
}

struct Caller {
    index: usize,
    id: u32,
    link: ServerLink,
    up: Wire<Message, ()>,
    down: Wire<Delivery, ()>,
    frames_spoken: u64,
    /// By the index of the caller who speaks.
    voices: BTreeMap<usize, Voice>,
    departures: u64,
}

impl Caller {
    fn join(index: usize, room: &mut Room<(), SocketAddr>) -> Self {
        let (way, now, pacing) = (CALLERS[index].0, time(START_MS), Pacing::starting_at(6));
        let setup = DatagramSetup {
            keys: Keys::from_bytes(&std::array::from_fn::<_, 34, _>(|n| (n + index) as u8))
                .unwrap(),
            role: Role::Relay { secret: [1; 16] },
            carrier: carriers::udp(ADDRESS),
        };
        let terms = JoinTerms {
            length: PacketLength::CAUTIOUS,
            handshake: Duration::from_millis(500),
            datagrams: (way != Way::Stream).then(|| (setup.keys.clone(), ADDRESS)),
            max_wire_bps: None,
            has_stream: way != Way::Datagrams,
        };
        // A stream's clock runs on through a rejoin.
        let mut link = ServerLink::new(&Settings::default(), &terms, 0, Time::ZERO);
        link.rejoin(&terms, now);
        let mut relays = Link::on_stream(carriers::GRPC, pacing, Time::ZERO);
        relays.reconnect(now);
        let trial = Trial {
            length: Duration::from_secs(30),
            may_fall_back: true,
        };
        match way {
            Way::Datagrams => relays = Link::after_handshake(&setup, Some(ADDRESS), pacing, now),
            Way::Both => relays.try_datagrams(&setup, trial, now),
            Way::Stream => {}
        }
        Self {
            index,
            id: room.join(applicant(relays), (), now).unwrap(),
            link,
            up: Wire::new(2 * index as u64),
            down: Wire::new(2 * index as u64 + 1),
            frames_spoken: 0,
            voices: BTreeMap::new(),
            departures: 0,
        }
    }

    fn speak(&mut self, now_ms: u64) {
        let (shape, now) = (&CALLERS[self.index].1, time(now_ms));
        while spoken_ms(self.index, self.frames_spoken + 1) <= now_ms {
            let count = self.frames_spoken;
            self.frames_spoken += 1;
            let has_turn = |frames| {
                let turn = (spoken_ms(self.index, frames) - START_MS) / TURN_MS;
                turn as usize % CALLERS.len() == self.index
            };
            let kind = match has_turn(count) {
                true if !has_turn(count + 1) => Kind::Last,
                true => Kind::Speech,
                false if count.is_multiple_of(NOISE_UPDATE_FRAMES.into()) => Kind::Noise,
                false => continue,
            };
            // Thinning keeps the first two bytes.
            let frame = Frame::new(&u128::from(count).to_le_bytes());
            let packet = Packet::new(FIRST_NUMBER.wrapping_add(count as u32), frame, kind);
            self.link.push(packet, Band::Narrow, now);
        }
        while let Some(datagram) = self.link.poll_datagram(now) {
            self.up.send_datagram(datagram.bytes, (), shape, now_ms);
        }
        if let Some(message) = self.link.poll_message(now) {
            self.up
                .send(request(&message).encoded_len(), message, shape, now_ms);
        }
        self.link.watch_uplink(now);
        self.link.supervise(now).unwrap();
        assert!(
            self.link.is_connected(),
            "caller {} at {} ms",
            self.index,
            now_ms - START_MS
        );
    }

    fn listen(&mut self, now_ms: u64) {
        while let Some((datagram, (), at_ms)) = self.down.receive_datagram(now_ms) {
            let packets = self.link.receive_datagram(&datagram, time(at_ms));
            self.buffer(&packets, at_ms);
        }
        while let Some(signal) = self.link.signalling().and_then(|it| it.next_received()) {
            self.departures += signals::decode::<CallResponse>(&signal).unwrap().left.len() as u64;
        }
        while let Some(mut delivery) = self.down.receive(&CALLERS[self.index].1, now_ms) {
            self.link
                .receive_message(&mut delivery.message, time(now_ms));
            self.buffer(&delivery.message.packets, now_ms);
            self.departures += delivery.roster.left.len() as u64;
        }
        for (talker, voice) in &mut self.voices {
            voice.playing_until_ms = voice.playing_until_ms.max(now_ms);
            while voice.playing_until_ms < now_ms + STEP_MS {
                voice.playing_until_ms += voice.play(*talker);
            }
        }
    }

    /// The room's ids start at 1, and visitors are not played.
    fn buffer(&mut self, packets: &[Packet], at_ms: u64) {
        for packet in packets {
            if let talker @ ..3 = packet.caller as usize - 1 {
                let voice = self.voices.entry(talker).or_default();
                voice.buffer.push(packet, at_ms as i64);
            }
        }
    }

    fn reach_relay(&mut self, room: &mut Room<(), SocketAddr>, now_ms: u64) {
        while let Some(message) = self.up.receive(&CALLERS[self.index].1, now_ms) {
            room.receive_message(self.id, message, time(now_ms))
                .unwrap();
        }
        while let Some((datagram, (), at_ms)) = self.up.receive_datagram(now_ms) {
            let outcome = room.receive_datagram(self.id, &datagram, ADDRESS, time(at_ms));
            outcome
                .expect("each datagram is authentic and new")
                .unwrap();
        }
    }

    fn leave_relay(&mut self, room: &mut Room<(), SocketAddr>, now_ms: u64) {
        let (shape, now) = (&CALLERS[self.index].1, time(now_ms));
        let mailbox = &mut room.member(self.id).unwrap().mailbox;
        mailbox.signal_roster(signals::write_roster, now);
        while let Some(datagram) = mailbox.link.poll_datagram(now) {
            self.down.send_datagram(datagram.bytes, (), shape, now_ms);
        }
        if let Some(delivery) = mailbox.poll(now) {
            let bytes = response(delivery.clone()).encoded_len();
            self.down.send(bytes, delivery, shape, now_ms);
        }
    }
}

impl Voice {
    /// Takes the jitter buffer's next step, and tells how long that lasts.
    fn play(&mut self, talker: usize) -> u64 {
        let at_ms = self.playing_until_ms;
        let (frame, ms) = match self.buffer.next(false, at_ms as i64) {
            Step::Play { frame, ms } => (frame, ms as u64),
            Step::Skip(_) => return 0,
            Step::Conceal => return FRAME_MS,
            Step::Pause => return STEP_MS / 2,
        };
        let low_bits = u16::from_le_bytes(*frame.as_bytes().first_chunk().unwrap());
        let about = (at_ms - START_MS) / FRAME_MS;
        let count =
            about.wrapping_add_signed(low_bits.wrapping_sub(about as u16).cast_signed().into());
        self.heard.frames += 1;
        self.heard.total_delay_ms += at_ms - spoken_ms(talker, count);
        ms
    }
}

fn applicant(link: Link<SocketAddr>) -> Applicant<SocketAddr> {
    Applicant {
        name: String::new(),
        band: Band::Narrow,
        model: 0,
        key_offer: Vec::new(),
        rejoin_key: 0,
        link,
    }
}

/// The last visitor leaves, or the next comes and says a word.
fn visit(visitor: Option<u32>, room: &mut Room<(), SocketAddr>, now: Time) -> Option<u32> {
    if let Some(id) = visitor {
        room.leave(id);
        return None;
    }
    let id = room.join(applicant(Link::unpaced(now)), (), now).unwrap();
    let message = Message {
        packets: vec![Packet::new(0, Frame::new(&[0; 6]), Kind::Last)],
        timing: None,
    };
    room.receive_message(id, message, now).unwrap();
    Some(id)
}

#[test]
#[ignore = "takes two minutes: `make test-day` runs it"]
fn a_call_of_24_hours_ends_with_the_delay_and_the_memory_that_it_began_with() {
    let mut room = Room::new(Rules {
        callers: 4,
        messages_per_second: 50,
        echo: None,
    });
    let mut callers = [0, 1, 2].map(|index| Caller::join(index, &mut room));
    let (mut visitor, mut first_delays_ms, mut growth_bytes) = (None, Vec::new(), 0);
    let mut late_growth_bytes = 0;
    for hour in 0..24 {
        let heap = measure(|| {
            for ms in (hour * HOUR_MS..(hour + 1) * HOUR_MS).step_by(STEP_MS as usize) {
                let now_ms = START_MS + ms;
                if ms % VISIT_MS == VISIT_MS / 2 {
                    visitor = visit(visitor, &mut room, time(now_ms));
                }
                for caller in &mut callers {
                    caller.listen(now_ms);
                    caller.speak(now_ms);
                    caller.reach_relay(&mut room, now_ms);
                }
                for caller in &mut callers {
                    caller.leave_relay(&mut room, now_ms);
                }
            }
        });
        let voices = callers.iter_mut().flat_map(|it| it.voices.values_mut());
        let heard = Vec::from_iter(voices.map(|voice| std::mem::take(&mut voice.heard)));
        let delays_ms = Vec::from_iter(heard.iter().map(|it| it.total_delay_ms / it.frames.max(1)));
        match hour {
            0 => first_delays_ms.clone_from(&delays_ms),
            _ => growth_bytes += heap.bytes_current,
        }
        if hour >= 12 {
            late_growth_bytes += heap.bytes_current;
        }
        let fewest = heard.iter().map(|it| it.frames).min();
        println!(
            "hour {hour}: delays of {delays_ms:?} ms, {fewest:?} frames, {growth_bytes} bytes more"
        );
        // Each of the three hears two others, who each speak for a third of the time.
        assert!(heard.len() == 6 && fewest > Some(HOUR_MS / FRAME_MS / 3 * 99 / 100));
        for (delay_ms, first_ms) in delays_ms.iter().zip(&first_delays_ms) {
            assert!(delay_ms.abs_diff(*first_ms) <= STEP_MS);
        }
    }
    assert!(growth_bytes < SLACK_BYTES && late_growth_bytes < LATE_SLACK_BYTES);
    let departures = callers.map(|caller| caller.departures);
    assert_eq!(departures, [24 * HOUR_MS / VISIT_MS / 2; 3]);
}
