//! What begins and ends a caller's stay in a room, whichever way they joined.

use std::net::SocketAddr;
use std::time::Duration;

use melwire_link::Link;
use melwire_link::private::KeyGrant;
use melwire_link::room::Applicant;
use melwire_proto::Malformed;
use melwire_proto::internal::{Denial, Pass, check_name, check_room, clock};
use melwire_proto::v1::{self, Join};
use tokio::sync::oneshot;
use tonic::Status;

use super::directory::Seat;
use super::downlink::Downlink;
use crate::admission::Peer;
use crate::context::Context;
use crate::limits::Limits;

/// How far ahead a paced caller's connection is exempted from pings at each check. Shorter than the
/// silence after which a connection is pinged.
const PING_EXEMPTION: Duration = Duration::from_secs(4);

/// Holds a join to its personal invite, if it has one: the room must agree, and the name is the invite's.
pub(super) fn apply_pass(join: &mut Join, pass: Option<&Pass>) -> Result<(), Denial> {
    match pass {
        Some(pass) if pass.room != join.room => return Err(Denial::OtherRoom),
        Some(pass) => join.name.clone_from(&pass.name),
        None => {}
    }
    Ok(())
}

pub(super) fn check_lengths(join: &Join, limits: &Limits) -> Result<(), Denial> {
    let is_long = |name: &str| name.chars().count() > limits.name_chars;
    match (is_long(&join.room), is_long(&join.name)) {
        (true, _) => Err(Denial::RoomName),
        (_, true) => Err(Denial::CallerName),
        _ => Ok(()),
    }
}

pub(super) fn applicant(
    join: &Join,
    key_offer: &[u8],
    link: Link<SocketAddr>,
) -> Result<Applicant<SocketAddr>, Malformed> {
    check_room(&join.room)?;
    check_name(&join.name)?;
    Ok(Applicant {
        name: join.name.clone(),
        band: v1::Band::parse(join.band)?,
        model: join.model,
        // One that is too long is cut, and then fails as any other damaged offer does.
        key_offer: key_offer[..key_offer.len().min(KeyGrant::MAX_BYTES)].to_vec(),
        rejoin_key: join.rejoin_key,
        link,
    })
}

/// Returns once the stay is to end: by `ended`, by the caller's silence, by the revocation of
/// their `pass` or by the server's stop. `peer` is the caller's connection, if they have one.
pub(super) async fn watch(
    context: &Context,
    seat: &Seat<Downlink>,
    peer: Option<&Peer>,
    pass: Option<&Pass>,
    ended: oneshot::Receiver<Status>,
) -> Result<(), Status> {
    let replaced = |_| Status::aborted("the caller joined again on another stream");
    let end = async {
        tokio::select! {
            ended = ended => Err(ended.unwrap_or_else(replaced)),
            after = silence(seat, peer, context.limits.idle) => Err(context.idle(after)),
            () = context.passes.revocation(pass) => Err(context.deny(Denial::Revoked)),
        }
    };
    context.until_stopped(end).await
}

/// Returns once the caller has been silent for too long, and tells how long that is. One who sends
/// no timing has `idle`. One who does is spared HTTP/2's pings, which a slow link cannot afford and
/// an outage would fail.
async fn silence(seat: &Seat<Downlink>, peer: Option<&Peer>, idle: Duration) -> Duration {
    loop {
        let state = seat.with(|member| {
            let link = &member.mailbox.link;
            (link.liveness(), link.pace().is_some())
        });
        let Some((caller, is_paced)) = state else {
            return std::future::pending().await;
        };
        let (limit, now) = (
            if is_paced { caller.dead_after } else { idle },
            clock::now(),
        );
        let mut until = caller.heard + limit;
        if now >= until {
            return limit;
        }
        if let Some(peer) = peer.filter(|_| is_paced) {
            until = until.min(now + PING_EXEMPTION);
            peer.last_heard.note(clock::instant_of(until));
        }
        tokio::time::sleep_until(clock::instant_of(until).into()).await;
    }
}
