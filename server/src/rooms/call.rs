//! One caller's requests, from `join` to hanging up.

use std::sync::Arc;
use std::time::{Duration, Instant};

use h2::RecvStream;
use melwire_proto::internal::wire::Reader;
use melwire_proto::internal::{Link, PEER_TIMEOUT, Pacing, check_name, check_room};
use melwire_proto::v1::{self, CallRequest, Join};
use melwire_proto::{Malformed, PacketLength, ROOM_HEADER};
use tonic::Status;
use tonic::metadata::AsciiMetadataValue;
use tracing::{Instrument, Span};

use super::directory::{Applicant, Directory, Stay};
use super::mailbox::Mailbox;
use super::meter::{Breach, Meter};
use super::{CALL_MESSAGE_BYTES, Rooms};
use crate::admission::Admitted;
use crate::context::Context;
use crate::watch::{Pulse, seldom};

pub(super) struct Call {
    context: Arc<Context>,
    directory: Arc<Directory>,
    requests: Reader,
    mailbox: Arc<Mailbox>,
    admitted: Admitted,
    /// Entered only to log, since entering it for each message would slow the relay.
    span: Span,
}

impl Call {
    pub fn new(
        rooms: &Rooms,
        admitted: Admitted,
        requests: RecvStream,
        mailbox: Arc<Mailbox>,
    ) -> Self {
        let context = rooms.gate.context.clone();
        let limit = context.limits.message_bytes.min(CALL_MESSAGE_BYTES);
        Self {
            context,
            directory: rooms.directory.clone(),
            requests: Reader::new(requests, limit),
            mailbox,
            span: tracing::warn_span!("call", peer = %admitted.0.address),
            admitted,
        }
    }

    /// Runs the call, and leaves its outcome in the mailbox. `header` names the room, if it came.
    pub async fn run(mut self, header: Option<AsciiMetadataValue>) {
        let outcome = self.host(header).await;
        self.mailbox.close(outcome.err().unwrap_or(Status::ok("")));
    }

    async fn host(&mut self, header: Option<AsciiMetadataValue>) -> Result<(), Status> {
        let (context, span) = (self.context.clone(), self.span.clone());
        let entry = context.until_stopped(self.enter(header));
        let Some((stay, first, patience)) = Box::pin(entry.instrument(span.clone())).await? else {
            return Ok(());
        };
        let (mailbox, pulse) = (self.mailbox.clone(), Pulse::new());
        let watch = context.until_stopped(async {
            tokio::select! {
                () = mailbox.closed() => Ok(()),
                () = pulse.silent_for(patience) => Err(context.idle(patience)),
            }
        });
        let outcome = tokio::select! {
            biased;
            outcome = seldom(watch.instrument(span.clone())) => outcome,
            relayed = self.relay(&stay, first, &pulse) => {
                relayed.map_err(|breach| span.in_scope(|| breach.refuse(&context)))
            }
        };
        span.in_scope(|| drop(stay));
        outcome
    }

    /// Gives a place in the room, the rest of the first request, and how long the caller may be
    /// silent; or nothing, to one who hangs up before asking.
    async fn enter(
        &mut self,
        header: Option<AsciiMetadataValue>,
    ) -> Result<Option<(Stay, CallRequest, Duration)>, Status> {
        let context = &*self.context;
        let first = context.in_time(self.requests.next::<CallRequest>()).await?;
        let Some(mut first) = first.map_err(|fault| Breach::Wire(fault).refuse(context))? else {
            return Ok(None);
        };
        let join = first.join.take();
        let join = join.ok_or_else(|| context.malformed("the first request must hold `join`"))?;
        check_names(context, &join, header)?;
        let patience = match join.pacing_ms {
            0 => context.limits.idle,
            _ => PEER_TIMEOUT,
        };
        let applicant = applicant(join, &self.mailbox).map_err(|fault| context.malformed(fault))?;
        let stay = self.directory.join(applicant)?;
        Ok(Some((stay, first, patience)))
    }

    /// Returns once the caller has hung up.
    async fn relay(
        &mut self,
        stay: &Stay,
        first: CallRequest,
        pulse: &Pulse,
    ) -> Result<(), Breach> {
        let context = &*self.context;
        let mut meter = Meter::new(&context.limits, Instant::now());
        let mut relay = |request: CallRequest| {
            let now = Instant::now();
            pulse.beat(now);
            self.admitted.0.pulse.beat(now);
            let frames = meter.count(&request, stay.band(), now)?;
            context.metrics.frames_received.inc_by(frames as u64);
            stay.speak(&request, now);
            Ok(())
        };
        relay(first)?;
        while let Some(request) = self.requests.next().await.map_err(Breach::Wire)? {
            relay(request)?;
        }
        Ok(())
    }
}

fn check_names(
    context: &Context,
    join: &Join,
    header: Option<AsciiMetadataValue>,
) -> Result<(), Status> {
    let limit = context.limits.name_chars;
    for (whose, name) in [("room", &join.room), ("caller", &join.name)] {
        if name.chars().count() > limit {
            let message = format!("a {whose}'s name may have {limit} characters at most");
            return Err(context.refuse("name_length", Status::invalid_argument(message)));
        }
    }
    if header.is_some_and(|header| header != join.room) {
        return Err(context.malformed(format!("{ROOM_HEADER} and `join` name different rooms")));
    }
    Ok(())
}

fn applicant(join: Join, mailbox: &Arc<Mailbox>) -> Result<Applicant, Malformed> {
    check_room(&join.room)?;
    check_name(&join.name)?;
    if join.pacing_ms != 0 {
        let pacing = Pacing::starting_at(PacketLength::from_ms(join.pacing_ms)?);
        mailbox.set_link(Link::paced(pacing, Instant::now()));
    }
    Ok(Applicant {
        band: v1::Band::parse(join.band)?,
        model: join.model,
        room: join.room,
        name: join.name,
        rejoin_key: join.rejoin_key,
        mailbox: mailbox.clone(),
    })
}
