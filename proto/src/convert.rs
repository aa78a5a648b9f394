//! Between wire messages and what a link carries. Only what is well formed gets in.

use melwire_codec::Band;
use melwire_link::room::{Caller, Delivery};
use melwire_link::{Kind, Message, Packet, Timing};

use crate::packet::{Malformed, codec_model};
use crate::v1::{self, CallRequest, CallResponse};

/// It has no name in the `.proto`, since a new one would break programs that match on every name.
const KIND_MUTED: i32 = 3;

/// A packet from a caller of `band`.
///
/// # Errors
/// As [`v1::Packet::frames`].
pub fn read_packet(packet: &v1::Packet, band: Band) -> Result<Packet, Malformed> {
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
    };
    let model =
        codec_model(caller.band, caller.model).map_err(|fault| (read.shown_name(), fault))?;
    (read.band, read.model) = (model.band(), model.get().into());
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
    let packets = request.packets.iter().map(|p| read_packet(p, band));
    Ok(Message {
        packets: packets.collect::<Result<_, _>>()?,
        timing: request.timing.map(read_timing),
    })
}

/// A caller's message.
pub fn request(message: &Message) -> CallRequest {
    CallRequest {
        join: None,
        packets: message.packets.iter().map(packet).collect(),
        timing: message.timing.map(timing),
    }
}

/// The relay's message.
pub fn response(Delivery { roster, message }: Delivery) -> CallResponse {
    CallResponse {
        joined: roster.joined.map(|id| v1::Joined { id }),
        arrived: roster.arrived.into_iter().map(caller).collect(),
        packets: message.packets.iter().map(packet).collect(),
        left: roster.left,
        timing: message.timing.map(timing),
    }
}

fn packet(packet: &Packet) -> v1::Packet {
    v1::Packet {
        caller: packet.caller,
        kind: match packet.kind {
            Kind::Speech => v1::packet::Kind::Speech.into(),
            Kind::Last => v1::packet::Kind::Last.into(),
            Kind::Noise => v1::packet::Kind::Noise.into(),
            Kind::Muted => KIND_MUTED,
            Kind::Unknown(number) => number,
        },
        ..v1::Packet::new(packet.sequence, packet.frames(), v1::packet::Kind::Speech)
    }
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
