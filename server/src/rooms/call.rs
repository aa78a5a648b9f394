//! One caller's requests, from `join` to hanging up.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use melwire_codec::Band;
use melwire_link::room::Applicant;
use melwire_proto::internal::{check_name, check_room, clock, read_request};
use melwire_proto::v1::{self, CallRequest, Join};
use melwire_proto::{Malformed, ROOM_HEADER};
use tokio::sync::oneshot;
use tonic::metadata::{AsciiMetadataValue, MetadataMap};
use tonic::{Status, Streaming};
use tracing::{Instrument, Span};

use super::directory::{Directory, Membership, Seat};
use super::downlink::{Downlink, Responder};
use super::refusal::Refusal;
use super::terms::Agreement;
use crate::admission::{Admitted, Peer};
use crate::context::Context;

/// Several times the largest message that a caller has reason to send.
pub(crate) const CALL_MESSAGE_BYTES: usize = 4096;

/// How far ahead a paced caller's connection is exempted from pings at each check. Shorter than the
/// silence after which a connection is pinged.
const PING_EXEMPTION: Duration = Duration::from_secs(4);

pub(super) struct Call {
    context: Arc<Context>,
    directory: Arc<Directory<Downlink>>,
    requests: Streaming<CallRequest>,
    /// The room that the metadata names.
    header: Option<AsciiMetadataValue>,
    admitted: Admitted,
    span: Span,
}

/// A caller who has been given a place.
struct SeatedCaller {
    membership: Membership<Downlink>,
    band: Band,
    /// What came with `join`.
    first: CallRequest,
    ended: oneshot::Receiver<Status>,
}

impl Call {
    pub fn new(
        context: Arc<Context>,
        directory: Arc<Directory<Downlink>>,
        admitted: Admitted,
        metadata: &MetadataMap,
        requests: Streaming<CallRequest>,
    ) -> Self {
        Self {
            context,
            directory,
            requests,
            header: metadata.get(ROOM_HEADER).cloned(),
            span: tracing::warn_span!("call", peer = %admitted.caller),
            admitted,
        }
    }

    /// Runs the call, and ends its responses with its outcome.
    pub async fn run(mut self, agreement: Agreement, responder: Responder) {
        let (context, span) = (self.context.clone(), self.span.clone());
        let seated = context.until_stopped(self.enter(&agreement));
        let mut seated = match Box::pin(seated.instrument(span.clone())).await {
            Ok(Some(seated)) => seated,
            Ok(None) => return responder.finish(None, Ok(())),
            Err(refusal) => return responder.finish(None, Err(refusal)),
        };
        let seat = seated.membership.seat.clone();
        if let Some(grant) = &agreement.grant {
            grant.connect(seat.clone());
        }
        let peer = self.admitted.peer.clone();
        responder.deliver_from(seat.clone());

        let watch = context.until_stopped(async {
            let replaced = |_| Status::aborted("the caller joined again on another stream");
            tokio::select! {
                ended = seated.ended => Err(ended.unwrap_or_else(replaced)),
                after = silence(&seat, &peer, context.limits.idle) => Err(context.idle(after)),
            }
        });
        let outcome = tokio::select! {
            biased;
            outcome = watch.instrument(span.clone()) => outcome,
            relayed = self.relay(&seat, seated.band, seated.first) => {
                relayed.map_err(|refusal| span.in_scope(|| refusal.into_status(&context)))
            }
        };
        let mailbox = span.in_scope(|| seated.membership.leave());
        let last = mailbox.and_then(|mailbox| mailbox.close(clock::now()));
        responder.finish(last, outcome);
    }

    /// Gives a place in the room; or nothing, to one who hangs up before asking.
    async fn enter(&mut self, agreement: &Agreement) -> Result<Option<SeatedCaller>, Status> {
        let context = &*self.context;
        let refuse = |refusal: Refusal| refusal.into_status(context);
        let first = context.in_time(self.requests.message()).await?;
        let Some(mut first) = first.map_err(Refusal::Unreadable).map_err(refuse)? else {
            return Ok(None);
        };
        let join = first.join.take();
        let join = join.ok_or_else(|| context.malformed("the first request must hold `join`"))?;
        check_names(context, &join, self.header.as_ref())?;
        let applicant = applicant(&join, agreement).map_err(|fault| context.malformed(fault))?;
        let (band, (end, ended)) = (applicant.band, oneshot::channel());
        let downlink = Downlink::new(self.context.clone(), agreement.udp.clone(), end);
        let membership = self.directory.join(&join.room, applicant, downlink);
        Ok(Some(SeatedCaller {
            membership: membership.map_err(Refusal::NoPlace).map_err(refuse)?,
            band,
            first,
            ended,
        }))
    }

    /// Returns once the caller has hung up.
    async fn relay(
        &mut self,
        seat: &Seat<Downlink>,
        band: Band,
        first: CallRequest,
    ) -> Result<(), Refusal> {
        let relay = |request: CallRequest| {
            if request.join.is_some() {
                return Err(Refusal::SecondJoin);
            }
            let message = read_request(&request, band).map_err(Refusal::Malformed)?;
            let frames = seat.act(|room, id, now| {
                self.admitted.peer.last_heard.note(clock::instant_of(now));
                room.receive_message(id, message, now)
            });
            let frames = frames.map_err(Refusal::Excess)?;
            self.context.metrics.frames_received.inc_by(frames as u64);
            Ok(())
        };
        relay(first)?;
        while let Some(request) = self.requests.message().await.map_err(Refusal::Unreadable)? {
            relay(request)?;
        }
        Ok(())
    }
}

/// Returns once the caller has been silent for too long, and tells how long that is. One who sends
/// no timing has `idle`. One who does is spared HTTP/2's pings, which a slow link cannot afford and
/// an outage would fail.
async fn silence(seat: &Seat<Downlink>, peer: &Peer, idle: Duration) -> Duration {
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
        if is_paced {
            until = until.min(now + PING_EXEMPTION);
            peer.last_heard.note(clock::instant_of(until));
        }
        tokio::time::sleep_until(clock::instant_of(until).into()).await;
    }
}

fn check_names(
    context: &Context,
    join: &Join,
    header: Option<&AsciiMetadataValue>,
) -> Result<(), Status> {
    let limit = context.limits.name_chars;
    for (whose, name) in [("room", &join.room), ("caller", &join.name)] {
        if name.chars().count() > limit {
            let message = format!("a {whose}'s name may have {limit} characters at most");
            return Err(context.refuse("name_length", Status::invalid_argument(message)));
        }
    }
    if header.is_some_and(|header| *header != join.room) {
        return Err(context.malformed(format!("{ROOM_HEADER} and `join` name different rooms")));
    }
    Ok(())
}

fn applicant(join: &Join, agreement: &Agreement) -> Result<Applicant<SocketAddr>, Malformed> {
    check_room(&join.room)?;
    check_name(&join.name)?;
    Ok(Applicant {
        name: join.name.clone(),
        band: v1::Band::parse(join.band)?,
        model: join.model,
        rejoin_key: join.rejoin_key,
        link: agreement.link(join.pacing_ms, clock::now())?,
    })
}
