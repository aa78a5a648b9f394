//! A private call's checks, offers and grants, as packets of kinds that only such callers are sent.
//!
//! They have no fields or names of their own in the `.proto`, since new ones would break programs
//! that build its messages field by field or match on every kind.

use melwire_codec::Band;
use melwire_link::Check;
use melwire_link::private::KeyGrant;
use melwire_link::room::Caller;

use crate::v1::{self, CallRequest};

/// Speech of the kind *k* that ends in *n* checks has the kind `CHECKED + 2 n + k`.
const CHECKED: i32 = 62;
const OFFER: i32 = 126;
const GRANT: i32 = 127;
/// So many grants fit a call's longest message, and its longest signal.
const GRANTS_A_REQUEST: usize = 16;

/// Adds to `wire` the checks of `packet`, which it holds.
pub(crate) fn add_checks(wire: &mut v1::Packet, packet: &melwire_link::Packet) {
    if !packet.checks().is_empty() {
        wire.kind += CHECKED + 2 * packet.checks().len() as i32;
        packet.write_checks(&mut wire.data);
    }
}

/// The packet without its checks, and their bytes, if it has any.
pub(crate) fn split_checks(wire: &v1::Packet, band: Band) -> Option<(v1::Packet, &[u8])> {
    let above = usize::try_from(wire.kind.checked_sub(CHECKED)?).ok()?;
    let count = Some(above / 2).filter(|count| (1..=Check::GROUP_FRAMES).contains(count))?;
    let length = count * Check::wire_bytes(wire.frame_bytes as usize);
    let (frames, checks) = wire.data.split_at(wire.data.len().checked_sub(length)?);
    let bare = v1::Packet {
        kind: above as i32 % 2,
        data: frames.to_vec(),
        ..*wire
    };
    let frames = bare.frames(band).ok()?.len();
    (frames <= Check::GROUP_FRAMES).then_some((bare, checks))
}

/// Whether the packet holds an offer or a grant, and no speech.
pub fn holds_keys(packet: &v1::Packet) -> bool {
    matches!(packet.kind, OFFER | GRANT) && packet.frame_bytes == 0
}

fn keys_packet(kind: i32, caller: u32, data: Vec<u8>) -> v1::Packet {
    v1::Packet {
        caller,
        kind,
        data,
        ..v1::Packet::default()
    }
}

pub(crate) fn offer_packet(caller: &Caller) -> Option<v1::Packet> {
    let offer = Some(caller.key_offer.clone()).filter(|offer| !offer.is_empty())?;
    Some(keys_packet(OFFER, caller.id, offer))
}

pub(crate) fn grant_packet(grant: KeyGrant) -> v1::Packet {
    keys_packet(GRANT, grant.caller, grant.bytes)
}

/// The offer of the caller with this id, or nothing.
pub fn read_offer(packets: &[v1::Packet], caller: u32) -> Vec<u8> {
    let is_theirs = |it: &&v1::Packet| holds_keys(it) && (it.kind, it.caller) == (OFFER, caller);
    let offer = packets.iter().find(is_theirs);
    offer.map_or(Vec::new(), |packet| packet.data.clone())
}

/// The grants among the packets.
pub fn read_grants(packets: &[v1::Packet]) -> impl Iterator<Item = KeyGrant> {
    let grants = packets
        .iter()
        .filter(|it| holds_keys(it) && it.kind == GRANT);
    grants.map(|packet| KeyGrant {
        caller: packet.caller,
        bytes: packet.data.clone(),
    })
}

/// A request that holds the first of these grants, as many as fit, and nothing else.
pub fn grants_request(grants: &mut Vec<KeyGrant>) -> CallRequest {
    let first = grants.drain(..grants.len().min(GRANTS_A_REQUEST));
    CallRequest {
        packets: first.map(grant_packet).collect(),
        ..CallRequest::default()
    }
}
