//! Carries a member's mail to them.

use std::future::poll_fn;
use std::net::{IpAddr, SocketAddr};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{self, Poll, Waker, ready};

use melwire_link::Time;
use melwire_link::room::{Delivery, Mailbox, Member};
use melwire_proto::internal::{clock, response, signals};
use melwire_proto::v1::CallResponse;
use prost::Message;
use tokio::sync::{mpsc, oneshot};
use tokio::time::Sleep;
use tokio_stream::Stream;
use tonic::Status;

use super::directory::{Seat, Transport};
use super::refusal::Refusal;
use super::tally::Tally;
use crate::context::Context;
use crate::metrics::Counted;
use crate::udp::UdpPort;

/// What carries a call's requests and responses.
#[derive(Clone, Copy)]
pub(crate) enum StreamKind {
    Grpc,
    WebSocket,
}

/// What a room keeps of a member's transport.
pub(super) struct Downlink {
    context: Arc<Context>,
    /// Set while [`Responses`] waits for mail, with the time at which its own timer will wake it.
    waiting: Option<(Waker, Option<Time>)>,
    /// Ends the call. Dropped unused, it tells that a rejoin has replaced the member.
    end: Option<oneshot::Sender<Status>>,
    udp: Option<Arc<UdpPort>>,
    /// The address that the caller sends datagrams to.
    pub local_address: Option<IpAddr>,
    pub has_personal_invite: bool,
    pub stream_kind: StreamKind,
    pub tally: Arc<Tally>,
    _counted: Counted,
    counted_on_datagrams: Option<Counted>,
}

impl Downlink {
    pub fn new(
        context: Arc<Context>,
        udp: Option<Arc<UdpPort>>,
        has_personal_invite: bool,
        end: oneshot::Sender<Status>,
    ) -> Self {
        Self {
            _counted: Counted::new(&context.metrics.callers),
            context,
            waiting: None,
            udp,
            local_address: None,
            has_personal_invite,
            stream_kind: StreamKind::Grpc,
            tally: Arc::default(),
            counted_on_datagrams: None,
            end: Some(end),
        }
    }

    /// Ends the call for a fault of the caller's. The first refusal stands.
    pub fn refuse(&mut self, refusal: Refusal) {
        if let Some(end) = self.end.take() {
            // Sending fails only if the call has already ended.
            let _ = end.send(refusal.into_status(&self.context));
        }
    }

    /// Ends the call of one who has hung up in a datagram.
    pub fn hang_up(&mut self) {
        if let Some(end) = self.end.take() {
            let _ = end.send(Status::ok(""));
        }
    }

    fn send_datagrams(&mut self, mailbox: &mut Mailbox<SocketAddr>, now: Time) {
        mailbox.signal_roster(signals::write_roster, now);
        let link = &mut mailbox.link;
        let (Some(udp), metrics) = (&self.udp, &self.context.metrics) else {
            return;
        };
        while let Some(datagram) = link.poll_datagram(now) {
            let frames = datagram.frames as u64;
            self.tally.add_sent(datagram.bytes.len());
            match udp.send(&datagram, self.local_address) {
                Ok(()) => drop((
                    metrics.datagrams_sent.inc(),
                    metrics.frames_sent.inc_by(frames),
                )),
                Err(_) => drop(metrics.frames_dropped.inc_by(frames)),
            }
        }
        if link.uses_datagrams() != self.counted_on_datagrams.is_some() {
            let count = || Counted::new(&metrics.datagram_callers);
            self.counted_on_datagrams = link.uses_datagrams().then(count);
        }
    }
}

impl Transport for Downlink {
    fn tally(&self) -> Arc<Tally> {
        self.tally.clone()
    }

    /// Sends the datagrams that are due, and wakes the task only if it now has something to do sooner.
    fn attend(member: &mut Member<Self, SocketAddr>, now: Time) {
        member.transport.send_datagrams(&mut member.mailbox, now);
        let dropped = member.take_dropped();
        let (mailbox, downlink) = (&mut member.mailbox, &mut member.transport);
        if dropped > 0 {
            downlink.context.metrics.frames_dropped.inc_by(dropped);
        }
        let Some(due) = mailbox.deadline(now) else {
            return;
        };
        let is_late = |(_, alarm): &mut (Waker, Option<Time>)| alarm.is_none_or(|at| due < at);
        if let Some((waker, _)) = downlink.waiting.take_if(is_late) {
            waker.wake();
        }
    }
}

/// A call's stream of responses, and the handle by which the call's task starts and ends it.
pub(super) fn responses(context: Arc<Context>) -> (Responder, Responses) {
    let (sender, events) = mpsc::unbounded_channel();
    let responses = Responses {
        context,
        events,
        seat: None,
        tally: Arc::default(),
        alarm: Box::pin(tokio::time::sleep_until(tokio::time::Instant::now())),
    };
    (Responder(sender), responses)
}

/// What a call's task tells its [`Responses`]: each at most once, and in this order.
enum CallEvent {
    Seated(Seat<Downlink>),
    LastDelivery(Delivery),
    Failed(Status),
}

/// Starts and ends a call's [`Responses`]. Its sends fail only if the caller has gone.
pub(super) struct Responder(mpsc::UnboundedSender<CallEvent>);

impl Responder {
    /// From now on, the responses carry the mail of the member in `seat`.
    pub fn deliver_from(&self, seat: Seat<Downlink>) {
        let _ = self.0.send(CallEvent::Seated(seat));
    }

    /// Ends the responses with `last`, and then the status of `outcome`.
    pub fn finish(self, last: Option<Delivery>, outcome: Result<(), Status>) {
        if let Some(last) = last {
            let _ = self.0.send(CallEvent::LastDelivery(last));
        }
        if let Err(status) = outcome {
            let _ = self.0.send(CallEvent::Failed(status));
        }
    }
}

/// A call's responses. Mail stays in the mailbox until the stream is polled, so that speech for a
/// slow listener can still be dropped there.
pub(crate) struct Responses {
    context: Arc<Context>,
    events: mpsc::UnboundedReceiver<CallEvent>,
    /// Absent until the caller has joined.
    seat: Option<Seat<Downlink>>,
    tally: Arc<Tally>,
    /// Fires when the mailbox next has something due.
    alarm: Pin<Box<Sleep>>,
}

impl Stream for Responses {
    type Item = Result<CallResponse, Status>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<Option<Self::Item>> {
        let this = self.get_mut();
        let delivery = loop {
            let mail = |member: &mut _| poll_mail(member, this.alarm.as_mut(), cx);
            if let Some(Poll::Ready(delivery)) = this.seat.as_ref().and_then(|seat| seat.with(mail))
            {
                break delivery;
            }
            match ready!(this.events.poll_recv(cx)) {
                Some(CallEvent::Seated(seat)) => {
                    this.tally = seat.with(|it| it.transport.tally()).unwrap_or_default();
                    this.seat = Some(seat);
                }
                Some(CallEvent::LastDelivery(delivery)) => break delivery,
                Some(CallEvent::Failed(status)) => return Poll::Ready(Some(Err(status))),
                None => return Poll::Ready(None),
            }
        };
        let frames = delivery.message.frame_count();
        this.context.metrics.frames_sent.inc_by(frames as u64);
        let response = response(delivery);
        this.tally.add_sent(response.encoded_len());
        Poll::Ready(Some(Ok(response)))
    }
}

/// Sends the datagrams of a member who has no stream, as they fall due. It never returns.
pub(super) async fn keep_sending(seat: &Seat<Downlink>) {
    let mut alarm = pin!(tokio::time::sleep_until(tokio::time::Instant::now()));
    poll_fn(|cx| {
        seat.with(|member| poll_mail(member, alarm.as_mut(), cx));
        Poll::Pending
    })
    .await
}

fn poll_mail(
    member: &mut Member<Downlink, SocketAddr>,
    mut alarm: Pin<&mut Sleep>,
    cx: &mut task::Context<'_>,
) -> Poll<Delivery> {
    let now = clock::now();
    member.transport.send_datagrams(&mut member.mailbox, now);
    if let Some(delivery) = member.mailbox.poll(now) {
        return Poll::Ready(delivery);
    }
    let wakes_at = member.mailbox.deadline(now).map(|due| {
        // Waking early does no harm, so the timer moves only when it must.
        let set_for = clock::time_of(alarm.deadline().into_std());
        if due < set_for || set_for <= now {
            alarm.as_mut().reset(clock::instant_of(due).into());
        }
        if alarm.as_mut().poll(cx).is_ready() {
            cx.waker().wake_by_ref();
        }
        clock::time_of(alarm.deadline().into_std())
    });
    member.transport.waiting = Some((cx.waker().clone(), wakes_at));
    Poll::Pending
}
