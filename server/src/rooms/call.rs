//! One caller's requests, from `join` to hanging up.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use h2::{RecvStream, SendStream};
use melwire_codec::Band;
use melwire_link::room::Applicant;
use melwire_proto::internal::wire::Reader;
use melwire_proto::internal::{check_name, check_room, read_request};
use melwire_proto::v1::{self, CallRequest, Join};
use melwire_proto::{Malformed, ROOM_HEADER};
use tokio::sync::oneshot;
use tonic::Status;
use tonic::metadata::{AsciiMetadataValue, MetadataMap};
use tracing::{Instrument, Span};

use super::directory::{Directory, Membership, Seat};
use super::downlink::{self, Downlink, Farewell};
use super::refusal::Refusal;
use super::terms::Agreement;
use crate::admission::{Admitted, Peer};
use crate::context::Context;
use crate::wakeup::poll_when_woken;

/// Several times the largest message that a caller has reason to send.
pub(crate) const CALL_MESSAGE_BYTES: usize = 4096;

/// How far ahead a paced caller's connection is exempted from pings at each check. Shorter than the
/// silence after which a connection is pinged.
const PING_EXEMPTION: Duration = Duration::from_secs(4);

pub(super) struct Call {
    context: Arc<Context>,
    directory: Arc<Directory<Downlink>>,
    requests: Reader,
    /// The room that the metadata names.
    header: Option<AsciiMetadataValue>,
    admitted: Admitted,
    /// Entered only to log, since entering it for each message would slow the relay.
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
        requests: RecvStream,
    ) -> Self {
        let limit = context.limits.message_bytes.min(CALL_MESSAGE_BYTES);
        Self {
            context,
            directory,
            requests: Reader::new(requests, limit),
            header: metadata.get(ROOM_HEADER).cloned(),
            span: tracing::warn_span!("call", peer = %admitted.0.address),
            admitted,
        }
    }

    /// Runs the call, and ends `responses` with its outcome.
    pub async fn run(mut self, agreement: Agreement, responses: SendStream<Bytes>) {
        let (context, span) = (self.context.clone(), self.span.clone());
        let seated = context.until_stopped(self.enter(&agreement));
        let mut seated = match Box::pin(seated.instrument(span.clone())).await {
            Ok(Some(seated)) => seated,
            Ok(None) => return downlink::finish(responses, &Status::ok("")),
            Err(refusal) => return downlink::finish(responses, &refusal),
        };
        let seat = seated.membership.seat.clone();
        if let Some(grant) = &agreement.grant {
            grant.connect(seat.clone());
        }
        let peer = self.admitted.0.clone();
        let (farewell, last_words) = oneshot::channel();
        let delivery = downlink::deliver(context.clone(), seat.clone(), responses, last_words);
        tokio::spawn(delivery);

        let watch = context.until_stopped(async {
            let replaced = |_| Status::aborted("the caller joined again on another stream");
            tokio::select! {
                ended = seated.ended => Err(ended.unwrap_or_else(replaced)),
                after = silence(&seat, &peer, context.limits.idle) => Err(context.idle(after)),
            }
        });
        let outcome = tokio::select! {
            biased;
            outcome = poll_when_woken(watch.instrument(span.clone())) => outcome,
            relayed = self.relay(&seat, seated.band, seated.first) => {
                relayed.map_err(|refusal| span.in_scope(|| refusal.into_status(&context)))
            }
        };
        let mailbox = span.in_scope(|| seated.membership.leave());
        // Nobody waits for it if the caller has gone.
        let _ = farewell.send(Farewell {
            last: mailbox.and_then(|mailbox| mailbox.close(Instant::now())),
            outcome: outcome.err().unwrap_or(Status::ok("")),
        });
    }

    /// Gives a place in the room; or nothing, to one who hangs up before asking.
    async fn enter(&mut self, agreement: &Agreement) -> Result<Option<SeatedCaller>, Status> {
        let context = &*self.context;
        let refuse = |refusal: Refusal| refusal.into_status(context);
        let first = context.in_time(self.requests.next::<CallRequest>()).await?;
        let Some(mut first) = first.map_err(Refusal::Wire).map_err(refuse)? else {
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
                self.admitted.0.last_heard.note(now);
                room.receive_message(id, message, now)
            });
            let frames = frames.map_err(Refusal::Excess)?;
            self.context.metrics.frames_received.inc_by(frames as u64);
            Ok(())
        };
        relay(first)?;
        while let Some(request) = self.requests.next().await.map_err(Refusal::Wire)? {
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
            Instant::now(),
        );
        let mut until = caller.heard + limit;
        if now >= until {
            return limit;
        }
        if is_paced {
            until = until.min(now + PING_EXEMPTION);
            peer.last_heard.note(until);
        }
        tokio::time::sleep_until(until.into()).await;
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

fn applicant(join: &Join, agreement: &Agreement) -> Result<Applicant, Malformed> {
    check_room(&join.room)?;
    check_name(&join.name)?;
    Ok(Applicant {
        name: join.name.clone(),
        band: v1::Band::parse(join.band)?,
        model: join.model,
        rejoin_key: join.rejoin_key,
        link: agreement.link(join.pacing_ms, Instant::now())?,
    })
}
