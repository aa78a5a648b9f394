//! What the operator is told of a caller.

use std::net::SocketAddr;

use melwire_link::Time;
use melwire_link::room::Member;

use super::downlink::{Downlink, StreamKind};
use crate::invites::Presence;

pub(super) fn presence(room: &str, member: &Member<Downlink, SocketAddr>, now: Time) -> Presence {
    let (link, caller) = (&member.mailbox.link, member.caller());
    let datagrams = Some(link.datagram_figures()).filter(|_| link.uses_datagrams());
    let (received_bytes, sent_bytes) = member.transport.tally.totals();
    let transport = match member.transport.stream_kind {
        _ if datagrams.is_some() => "udp",
        StreamKind::Grpc => "grpc",
        StreamKind::WebSocket => "websocket",
    };
    Presence {
        room: room.to_owned(),
        name: caller.shown_name(),
        personal_invite: member.transport.has_personal_invite,
        private: !caller.key_offer.is_empty(),
        duration_s: (now - member.since()).as_secs(),
        transport: transport.into(),
        round_trip_ms: link.rtt().map(|rtt| rtt.as_millis() as u64),
        loss_in_percent: datagrams
            .map(|it| 100.0 * it.lost as f64 / (it.received + it.lost).max(1) as f64),
        loss_out_percent: datagrams.map(|it| 100.0 * it.sent_loss),
        most_bps: link.pace().map(|pace| pace.bitrate.bits_per_second()),
        silent_s: (now - link.liveness().heard).as_secs(),
        received_bytes,
        sent_bytes,
    }
}
