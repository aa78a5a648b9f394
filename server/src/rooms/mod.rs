//! The service `Rooms`. Each caller has a task that reads, and a mailbox that others fill.

mod directory;
mod mailbox;

use std::pin::pin;
use std::sync::Arc;
use std::time::Instant;

use melwire_proto::internal::{Link, PEER_TIMEOUT, Pacing, check_name, check_room};
use melwire_proto::v1::{self, CallRequest, Join, rooms_server::Rooms};
use melwire_proto::{Malformed, PacketLength, ROOM_HEADER};
use tonic::metadata::AsciiMetadataValue;
use tonic::{Request, Response, Status, Streaming};
use tracing::Instrument;

use self::directory::{Applicant, Directory, Stay};
use self::mailbox::{Deliveries, Mailbox};
use crate::admission::Gate;
use crate::context::Context;
use crate::limits::Allowance;

/// Several times the largest message that a caller has reason to send.
pub(crate) const CALL_MESSAGE_BYTES: usize = 4096;
/// Speech is 25 frames a second. Much more would crowd out others on a listener's slow link.
const FRAMES_PER_SECOND: u32 = 40;

#[derive(Clone)]
pub(crate) struct RoomsService {
    gate: Gate,
    directory: Arc<Directory>,
}

#[tonic::async_trait]
impl Rooms for RoomsService {
    type CallStream = Deliveries;

    /// Answers at once, since a client may wait for that before it sends `join`.
    async fn call(
        &self,
        request: Request<Streaming<CallRequest>>,
    ) -> Result<Response<Deliveries>, Status> {
        let admitted = self.gate.admit(&request)?;
        let span = tracing::warn_span!("call", peer = %admitted.0.address);
        let header = request.metadata().get(ROOM_HEADER).cloned();
        let (mailbox, deliveries) = Mailbox::new(self.gate.context.clone());
        let service = self.clone();
        let call = async move {
            let stay = service.host(request.into_inner(), header, &mailbox);
            mailbox.close(service.gate.context.until_stopped(stay).await);
            drop(admitted);
        };
        tokio::spawn(call.instrument(span));
        Ok(Response::new(deliveries))
    }
}

impl RoomsService {
    pub fn new(gate: Gate) -> Self {
        Self {
            directory: Arc::new(Directory::new(gate.context.clone())),
            gate,
        }
    }

    async fn host(
        &self,
        mut requests: Streaming<CallRequest>,
        header: Option<AsciiMetadataValue>,
        mailbox: &Arc<Mailbox>,
    ) -> Result<(), Status> {
        let context = &*self.gate.context;
        let Some(mut first) = context.next_in_time(&mut requests).await? else {
            return Ok(());
        };
        let join = first.join.take();
        let join = join.ok_or_else(|| context.malformed("the first request must hold `join`"))?;
        check_names(context, &join, header)?;
        let paced = join.pacing_ms != 0;
        let applicant = applicant(join, mailbox).map_err(|fault| context.malformed(fault))?;
        let stay = self.directory.join(applicant)?;

        let patience = if paced {
            PEER_TIMEOUT
        } else {
            context.limits.idle
        };
        let mut heard = Instant::now();
        let mut meter = Meter {
            messages: Allowance::new(context.limits.messages_per_second, heard),
            frames: Allowance::new(FRAMES_PER_SECOND, heard),
        };
        meter.relay(context, &stay, first, heard)?;
        // Moving a timer for each message would cost more than relaying it.
        let mut alarm = pin!(tokio::time::sleep(patience));
        let mut closed = pin!(mailbox.closed());
        loop {
            tokio::select! {
                biased;
                () = &mut closed => return Ok(()),
                request = context.next(&mut requests) => {
                    let Some(request) = request? else { return Ok(()) };
                    heard = Instant::now();
                    meter.relay(context, &stay, request, heard)?;
                }
                () = &mut alarm => match patience.checked_sub(heard.elapsed()) {
                    Some(left) => alarm.set(tokio::time::sleep(left)),
                    None => return Err(context.idle(patience)),
                },
            }
        }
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

/// Holds one caller to the rules and the rates.
struct Meter {
    messages: Allowance,
    frames: Allowance,
}

impl Meter {
    fn relay(
        &mut self,
        context: &Context,
        stay: &Stay,
        request: CallRequest,
        now: Instant,
    ) -> Result<(), Status> {
        if !self.messages.spend(1, now) {
            let limit = context.limits.messages_per_second as usize;
            return Err(context.exhausted("message_rate", limit, "messages a second"));
        }
        if request.join.is_some() {
            return Err(context.malformed("only the first request may hold `join`"));
        }
        let mut frames = 0;
        for packet in &request.packets {
            let checked = packet.frames(stay.band());
            frames += checked.map_err(|fault| context.malformed(fault))?.len();
        }
        if !self.frames.spend(frames, now) {
            let status = Status::resource_exhausted("speech must be sent in real time");
            return Err(context.refuse("speech_rate", status));
        }
        context.metrics.frames_received.inc_by(frames as u64);
        stay.speak(&request, now);
        Ok(())
    }
}
