//! A call without sound, stepped 10 ms at a time: a guest across the link, and a host beside the relay.

use std::time::Duration;

use melwire_call::internal::{JitterBuffer, Step};
use melwire_codec::Band;
use melwire_link::room::{Applicant, Room, Rules};
use melwire_link::{
    Carrier, DatagramSetup, Keys, Link, Message, Pacing, Packet, Role, Time, Trial,
};

use crate::half_duplex::HalfDuplex;
use crate::scenario::{CALL_MS, Scenario};
use crate::score::Played;
use crate::script::{FRAME_MS, Script};
use crate::wire::{DATAGRAM_BYTES, Shape, Wire};

pub const STEP_MS: u64 = 10;
/// The call goes on this long after the last word, so that late speech is still played.
pub const TAIL_MS: u64 = 6000;
/// What a join sends in each direction.
const TLS_JOIN_BYTES: usize = 900;
const DATAGRAM_JOIN_BYTES: usize = 100;
pub const STREAM: Carrier = Carrier {
    overhead_bytes: 176,
    loses_packets: false,
};
const UDP: Carrier = Carrier {
    overhead_bytes: DATAGRAM_BYTES,
    loses_packets: true,
};

/// Holds the call. Gives what was played of the guest's speech, and of the host's.
pub fn run_call(scenario: &Scenario) -> [Vec<Played>; 2] {
    let mut room = Room::new(Rules {
        callers: 2,
        messages_per_second: 50,
        echo: None,
    });
    let mut guest = Caller::join(&mut room, scenario.shapes, 6, scenario.seed);
    let mut host = Caller::join(&mut room, [Shape::LOOPBACK; 2], 1, 0);
    guest.channel = scenario
        .shared_channel()
        .map(|channel| (channel, scenario.shapes[0]));
    for now_ms in (0..CALL_MS + TAIL_MS).step_by(STEP_MS as usize) {
        let _span = tracing::debug_span!("at", ms = now_ms).entered();
        guest.shapes = [0, 1].map(|direction| scenario.shape_at(direction, now_ms));
        guest.step(&scenario.scripts[0], &scenario.scripts[1], now_ms);
        host.step(&scenario.scripts[1], &scenario.scripts[0], now_ms);
        for caller in [&mut guest, &mut host] {
            caller.reach_relay(&mut room, now_ms);
        }
        for caller in [&mut guest, &mut host] {
            caller.leave_relay(&mut room, now_ms);
        }
    }
    [host.played, guest.played]
}

/// A caller, and their path to the relay.
struct Caller {
    id: u32,
    link: Link<()>,
    shapes: [Shape; 2],
    up: Wire<Message, ()>,
    down: Wire<Message, ()>,
    /// On a half-duplex link, what datagrams pass before those wires.
    channel: Option<(HalfDuplex<Vec<u8>>, Shape)>,
    buffer: JitterBuffer,
    /// When the loudspeaker needs more.
    playing_until_ms: u64,
    is_quiet: bool,
    played: Vec<Played>,
}

impl Caller {
    fn join(room: &mut Room<(), ()>, shapes: [Shape; 2], first_frames: usize, seed: u64) -> Self {
        let link = |role, length| {
            let keys = Keys {
                id: 1,
                up: [1; 16],
                down: [2; 16],
            };
            let (carrier, may_fall_back) = (UDP, true);
            let (setup, pacing) = (
                DatagramSetup {
                    keys,
                    role,
                    carrier,
                },
                Pacing::starting_at(first_frames),
            );
            if !shapes[0].blocks_udp {
                return Link::after_handshake(&setup, Some(()), pacing, Time::ZERO);
            }
            let mut link = Link::on_stream(STREAM, pacing, Time::ZERO);
            link.try_datagrams(
                &setup,
                Trial {
                    length,
                    may_fall_back,
                },
                Time::ZERO,
            );
            link
        };
        let applicant = Applicant {
            name: String::new(),
            band: Band::Narrow,
            model: 1,
            key_offer: Vec::new(),
            rejoin_key: 0,
            link: link(Role::Relay { secret: [3; 16] }, Duration::from_secs(30)),
        };
        let one_way_ms = |shape: &Shape| {
            let sending_ms = shape.sending_ms(TLS_JOIN_BYTES);
            2 * shape.delay_ms + shape.jitter_ms + sending_ms as u64
        };
        let handshake_ms: u64 = shapes.iter().map(one_way_ms).sum();
        let [up, down] = [0, 1].map(|direction| joined_wire(&shapes[direction], seed, direction));
        Self {
            id: room
                .join(applicant, (), Time::ZERO)
                .expect("there is room for two"),
            link: link(
                Role::Caller(()),
                Duration::from_millis((handshake_ms * 3 / 4).clamp(100, 15_000)),
            ),
            shapes,
            up,
            down,
            channel: None,
            buffer: JitterBuffer::default(),
            playing_until_ms: 0,
            is_quiet: false,
            played: Vec::new(),
        }
    }

    fn step(&mut self, says: &Script, hears: &Script, now_ms: u64) {
        let (now, [up, down]) = (time(now_ms), &{ self.shapes });
        while let Some((channel, shape)) = &mut self.channel
            && let Some((direction, datagram, left_ms)) = channel.take(shape, now_ms)
        {
            self.put_on_wire(direction, datagram, left_ms);
        }
        while let Some((datagram, (), at_ms)) = self.down.receive_datagram(now_ms) {
            for packet in self
                .link
                .receive_datagram(&datagram, (), time(at_ms))
                .unwrap_or_default()
            {
                self.buffer.push(&packet, at_ms as i64);
            }
        }
        while let Some(mut message) = self.down.receive(down, now_ms) {
            self.up.acknowledge(up, now_ms);
            self.link.receive_message(&mut message, now);
            for packet in &message.packets {
                self.buffer.push(packet, now_ms as i64);
            }
        }
        let spoken = (now_ms / FRAME_MS)
            .checked_sub(1)
            .filter(|_| now_ms.is_multiple_of(FRAME_MS));
        if let Some(Some(packet)) = spoken.and_then(|number| says.packets.get(number as usize)) {
            self.link.push(packet.clone(), Band::Narrow, now);
        }
        while let Some(datagram) = self.link.poll_datagram(now) {
            self.send_datagram(0, datagram.bytes, now_ms);
        }
        if let Some(message) = self.link.poll_message(now) {
            self.up.send(encoded_bytes(&message), message, up, now_ms);
        }
        while self.playing_until_ms < now_ms + STEP_MS {
            self.playing_until_ms += self.play(hears);
        }
    }

    fn send_datagram(&mut self, direction: usize, datagram: Vec<u8>, now_ms: u64) {
        let bytes = datagram.len() + DATAGRAM_BYTES;
        match &mut self.channel {
            Some((channel, shape)) => channel.offer(direction, bytes, datagram, shape, now_ms),
            None => self.put_on_wire(direction, datagram, now_ms),
        }
    }

    fn put_on_wire(&mut self, direction: usize, datagram: Vec<u8>, at_ms: u64) {
        let wires = [&mut self.up, &mut self.down];
        wires[direction].send_datagram(datagram, (), &self.shapes[direction], at_ms);
    }

    /// Takes the jitter buffer's next step, and tells how long it lasts.
    fn play(&mut self, script: &Script) -> u64 {
        let at_ms = self.playing_until_ms;
        let (frame, length_ms) = match self.buffer.next(self.is_quiet, at_ms as i64) {
            Step::Play { frame, ms } => (Some(frame), ms as u64),
            Step::Skip(frame) => (Some(frame), 0),
            Step::Conceal => (None, FRAME_MS),
            Step::Pause => return STEP_MS,
        };
        let latest = self
            .buffer
            .last_taken()
            .unwrap_or(0)
            .min((at_ms / FRAME_MS) as i64) as usize;
        let frame = frame.and_then(|frame| Some((script.number_of(&frame, latest)?, frame)));
        if let Some((number, _)) = frame {
            self.is_quiet = !script.is_loud[number];
        }
        self.played.push(Played {
            frame,
            at_ms,
            length_ms,
        });
        length_ms
    }

    fn reach_relay(&mut self, room: &mut Room<(), ()>, now_ms: u64) {
        const WITHIN_LIMITS: &str = "a caller keeps to the room's limits";
        while let Some(message) = self.up.receive(&self.shapes[0], now_ms) {
            self.down.acknowledge(&self.shapes[1], now_ms);
            room.receive_message(self.id, message, time(now_ms))
                .expect(WITHIN_LIMITS);
        }
        while let Some((datagram, (), at_ms)) = self.up.receive_datagram(now_ms) {
            let outcome = room.receive_datagram(self.id, &datagram, (), time(at_ms));
            outcome.transpose().expect(WITHIN_LIMITS);
        }
    }

    fn leave_relay(&mut self, room: &mut Room<(), ()>, now_ms: u64) {
        let mailbox = &mut room.member(self.id).expect("no one leaves").mailbox;
        while let Some(datagram) = mailbox.link.poll_datagram(time(now_ms)) {
            self.send_datagram(1, datagram.bytes, now_ms);
        }
        if let Some(delivery) = mailbox.poll(time(now_ms)) {
            self.down.send(
                encoded_bytes(&delivery.message),
                delivery.message,
                &self.shapes[1],
                now_ms,
            );
        }
    }
}

/// One direction of a link on which the handshake has just used up some of a token bucket.
pub fn joined_wire<T>(shape: &Shape, seed: u64, direction: usize) -> Wire<T, ()> {
    let mut wire = Wire::new(fastrand::Rng::with_seed(2 * seed + direction as u64).u64(..));
    let bytes = if shape.blocks_udp {
        TLS_JOIN_BYTES
    } else {
        DATAGRAM_JOIN_BYTES
    };
    wire.occupy(bytes.min(shape.burst_bytes as usize), shape, 0);
    wire
}

/// About what protobuf makes of a message.
fn encoded_bytes(message: &Message) -> usize {
    let packet = |packet: &Packet| 11 + packet.frames().len() * packet.bitrate().frame_bytes();
    13 + message.packets.iter().map(packet).sum::<usize>()
}

fn time(ms: u64) -> Time {
    Time::ZERO + Duration::from_millis(ms)
}
