//! One caller's requests, from `join` to hanging up.

use std::sync::Arc;

use futures_util::{Stream, TryStreamExt};
use melwire_codec::Band;
use melwire_proto::ROOM_HEADER;
use melwire_proto::internal::{clock, read_grants, read_request};
use melwire_proto::v1::CallRequest;
use prost::Message;
use tokio::sync::oneshot;
use tonic::Status;
use tonic::metadata::{AsciiMetadataValue, MetadataMap};
use tracing::{Instrument, Span};

use super::addresses::Sources;
use super::demux::Target;
use super::directory::{Directory, Membership, Seat};
use super::downlink::{Downlink, Responder};
use super::refusal::Refusal;
use super::stay;
use super::terms::Agreement;
use crate::admission::Admitted;
use crate::context::Context;

/// Several times the largest message that a caller has reason to send.
pub(crate) const CALL_MESSAGE_BYTES: usize = 4096;

/// A caller's requests, as gRPC or a WebSocket gives them.
pub(crate) trait Requests:
    Stream<Item = Result<CallRequest, Status>> + Unpin + Send + 'static
{
}

impl<S: Stream<Item = Result<CallRequest, Status>> + Unpin + Send + 'static> Requests for S {}

pub(super) struct Call<R> {
    context: Arc<Context>,
    directory: Arc<Directory<Downlink>>,
    requests: R,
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

impl<R: Requests> Call<R> {
    pub fn new(
        context: Arc<Context>,
        directory: Arc<Directory<Downlink>>,
        admitted: Admitted,
        metadata: &MetadataMap,
        requests: R,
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
            grant.connect(Target::Seat(seat.clone()), Sources::default());
        }
        let (peer, pass) = (self.admitted.peer.clone(), self.admitted.pass.clone());
        responder.deliver_from(seat.clone());

        let watch = stay::watch(&context, &seat, Some(&peer), pass.as_ref(), seated.ended);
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
        let first = context.in_time(self.requests.try_next()).await?;
        let Some(mut first) = first.map_err(Refusal::Unreadable).map_err(refuse)? else {
            return Ok(None);
        };
        let join = first.join.take();
        let mut join =
            join.ok_or_else(|| context.malformed("the first request must hold `join`"))?;
        let pass = self.admitted.pass.as_ref();
        stay::apply_pass(&mut join, pass).map_err(|denial| context.deny(denial))?;
        stay::check_lengths(&join, &context.limits).map_err(|denial| context.deny(denial))?;
        if self
            .header
            .as_ref()
            .is_some_and(|header| *header != join.room)
        {
            return Err(context.malformed(format!("{ROOM_HEADER} and `join` name different rooms")));
        }
        let link = agreement.link(join.pacing_ms, clock::now());
        let applicant = link.and_then(|link| stay::applicant(&join, &agreement.key_offer, link));
        let applicant = applicant.map_err(|fault| context.malformed(fault))?;
        let (band, (end, ended)) = (applicant.band, oneshot::channel());
        let mut downlink = Downlink::new(
            self.context.clone(),
            agreement.udp.clone(),
            pass.is_some(),
            end,
        );
        downlink.stream_kind = agreement.kind;
        let membership = self.directory.join(&join.room, applicant, downlink);
        Ok(Some(SeatedCaller {
            membership: membership.map_err(Refusal::Denied).map_err(refuse)?,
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
                if let Some(member) = room.member(id) {
                    member.transport.tally.add_received(request.encoded_len());
                }
                read_grants(&request.packets).for_each(|grant| room.receive_grant(id, grant, now));
                room.receive_message(id, message, now)
            });
            let frames = frames.map_err(Refusal::Excess)?;
            self.context.metrics.frames_received.inc_by(frames as u64);
            Ok(())
        };
        relay(first)?;
        while let Some(request) = self
            .requests
            .try_next()
            .await
            .map_err(Refusal::Unreadable)?
        {
            relay(request)?;
        }
        Ok(())
    }
}
