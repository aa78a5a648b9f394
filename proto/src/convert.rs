//! Between wire messages and what a link carries. Only what is well formed gets in.

use melwire_codec::Band;
use melwire_link::private::PRIVATE_MODEL;
use melwire_link::room::{Caller, Delivery};
use melwire_link::{Check, Kind, Message, Packet, Timing};

use crate::packet::{Malformed, codec_model};
use crate::private::{add_checks, grant_packet, holds_keys, offer_packet, split_checks};
use crate::v1::{self, CallRequest, CallResponse};

/// It has no name in the `.proto`, since a new one would break programs that match on every name.
const KIND_MUTED: i32 = 3;

/// A packet from a caller of `band`.
///
/// # Errors
/// As [`v1::Packet::frames`].
pub fn read_packet(packet: &v1::Packet, band: Band) -> Result<Packet, Malformed> {
    if let Some((bare, checks)) = split_checks(packet, band) {
        return Ok(read_packet(&bare, band)?.read_checks(checks));
    }
    let kind = match v1::packet::Kind::try_from(packet.kind) {
        Ok(v1::packet::Kind::Speech) => Kind::Speech,
        Ok(v1::packet::Kind::Last) => Kind::Last,
        Ok(v1::packet::Kind::Noise) => Kind::Noise,
        Err(_) if packet.kind == KIND_MUTED => Kind::Muted,
        Err(_) => Kind::Unknown(packet.kind),
    };
    let mut read = Packet::new(packet.sequence, packet.frames(band)?, kind);
    read.caller = packet.caller;
    Ok(read)
}

/// A caller whose speech this version can play.
///
/// # Errors
/// If their band or model is unknown. It comes with the name to show for them.
pub fn read_caller(caller: &v1::Caller) -> Result<Caller, (String, Malformed)> {
    let mut read = Caller {
        id: caller.id,
        name: caller.name.clone(),
        band: Band::Narrow,
        model: 0,
        key_offer: Vec::new(),
    };
    let private = caller.model & PRIVATE_MODEL;
    let model = codec_model(caller.band, caller.model - private);
    let model = model.map_err(|fault| (read.shown_name(), fault))?;
    (read.band, read.model) = (model.band(), private | u32::from(model.get()));
    Ok(read)
}

/// A message's timing.
pub fn read_timing(timing: v1::Timing) -> Timing {
    Timing {
        sent_ms: timing.sent_ms,
        echo_ms: timing.echo_ms,
        ack_delay_ms: timing.held_ms,
    }
}

/// The speech and the timing in a request from a caller of `band`.
///
/// # Errors
/// If a packet is malformed.
pub fn read_request(request: &CallRequest, band: Band) -> Result<Message, Malformed> {
    let speech = request.packets.iter().filter(|p| !holds_keys(p));
    let packets = speech.map(|p| read_packet(p, band));
    Ok(Message {
        packets: packets.collect::<Result<_, _>>()?,
        timing: request.timing.map(read_timing),
    })
}

/// A caller's message.
pub fn request(message: &Message) -> CallRequest {
    CallRequest {
        join: None,
        packets: packets(message, Vec::new()),
        timing: message.timing.map(timing),
    }
}

/// The relay's message.
pub fn response(Delivery { roster, message }: Delivery) -> CallResponse {
    let offers = roster.arrived.iter().filter_map(offer_packet);
    let keys = offers
        .chain(roster.grants.into_iter().map(grant_packet))
        .collect();
    CallResponse {
        joined: roster.joined.map(|id| v1::Joined { id }),
        arrived: roster.arrived.into_iter().map(caller).collect(),
        packets: packets(&message, keys),
        left: roster.left,
        timing: message.timing.map(timing),
    }
}

/// The message's speech, after the packets in `all`.
fn packets(message: &Message, mut all: Vec<v1::Packet>) -> Vec<v1::Packet> {
    for speech in &message.packets {
        match speech.checks() {
            [] => all.push(packet(speech)),
            _ => all.extend(
                speech
                    .clone()
                    .split(Check::GROUP_FRAMES)
                    .map(|it| packet(&it)),
            ),
        }
    }
    all
}

fn packet(packet: &Packet) -> v1::Packet {
    let mut wire = v1::Packet {
        caller: packet.caller,
        kind: match packet.kind {
            Kind::Speech => v1::packet::Kind::Speech.into(),
            Kind::Last => v1::packet::Kind::Last.into(),
            Kind::Noise => v1::packet::Kind::Noise.into(),
            Kind::Muted => KIND_MUTED,
            Kind::Unknown(number) => number,
        },
        ..v1::Packet::new(packet.sequence, packet.frames(), v1::packet::Kind::Speech)
    };
    add_checks(&mut wire, packet);
    wire
}

fn timing(timing: Timing) -> v1::Timing {
    v1::Timing {
        sent_ms: timing.sent_ms,
        echo_ms: timing.echo_ms,
        held_ms: timing.ack_delay_ms,
    }
}

fn caller(caller: Caller) -> v1::Caller {
    v1::Caller {
        id: caller.id,
        name: caller.name,
        band: v1::Band::from(caller.band).into(),
        model: caller.model,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_packet_of_any_kind_comes_through_unchanged() {
        for kind in -1..5 {
            let sent = v1::Packet {
                caller: 7,
                sequence: u32::MAX,
                frame_bytes: 3,
                data: (0..12).collect(),
                kind,
            };
            assert_eq!(packet(&read_packet(&sent, Band::Narrow).unwrap()), sent);
        }
    }
}
