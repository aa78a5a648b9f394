//! Carries a member's mail to them.

use std::future::poll_fn;
use std::net::{IpAddr, SocketAddr};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{self, Poll, Waker};

use bytes::Bytes;
use h2::SendStream;
use http::HeaderMap;
use melwire_link::room::{Delivery, Member};
use melwire_link::{Link, Time};
use melwire_proto::internal::{clock, response, wire};
use tokio::sync::oneshot;
use tokio::time::Sleep;
use tonic::Status;

use super::directory::{Seat, Transport};
use super::refusal::Refusal;
use crate::context::Context;
use crate::metrics::Counted;
use crate::udp::UdpPort;

/// What a room keeps of a member's transport.
pub(super) struct Downlink {
    context: Arc<Context>,
    /// Set while the task that delivers waits, with the time at which it will wake by itself.
    waiting: Option<(Waker, Option<Time>)>,
    /// Ends the call. Dropped unused, it tells that a rejoin has replaced the member.
    end: Option<oneshot::Sender<Status>>,
    udp: Option<Arc<UdpPort>>,
    /// The address that the caller sends datagrams to.
    pub local_address: Option<IpAddr>,
    _counted: Counted,
    counted_on_datagrams: Option<Counted>,
}

/// How a call's responses end.
pub(super) struct Farewell {
    pub last: Option<Delivery>,
    pub outcome: Status,
}

impl Downlink {
    pub fn new(
        context: Arc<Context>,
        udp: Option<Arc<UdpPort>>,
        end: oneshot::Sender<Status>,
    ) -> Self {
        Self {
            _counted: Counted::new(&context.metrics.callers),
            context,
            waiting: None,
            udp,
            local_address: None,
            counted_on_datagrams: None,
            end: Some(end),
        }
    }

    /// Ends the call for a fault of the caller's.
    pub fn refuse(&mut self, refusal: Refusal) {
        if self.end.is_some() {
            self.end(refusal.into_status(&self.context));
        }
    }

    fn send_datagrams(&mut self, link: &mut Link<SocketAddr>, now: Time) {
        let (Some(udp), metrics) = (&self.udp, &self.context.metrics) else {
            return;
        };
        while let Some(datagram) = link.poll_datagram(now) {
            let frames = datagram.frames as u64;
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

    /// Ends the call. The first outcome stands.
    pub fn end(&mut self, outcome: Status) {
        if let Some(end) = self.end.take() {
            // A call that has ended by itself needs no telling.
            let _ = end.send(outcome);
        }
    }
}

impl Transport for Downlink {
    /// Sends the datagrams that are due, and wakes the task only if it now has something to do sooner.
    fn attend(member: &mut Member<Self, SocketAddr>, now: Time) {
        let (mailbox, downlink) = (&mut member.mailbox, &mut member.transport);
        downlink.send_datagrams(&mut mailbox.link, now);
        if let dropped @ 1.. = mailbox.link.take_dropped() {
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

/// Sends what is due, for as long as the caller takes it, and then the farewell.
pub(super) async fn deliver(
    context: Arc<Context>,
    seat: Seat<Downlink>,
    mut stream: SendStream<Bytes>,
    mut farewell: oneshot::Receiver<Farewell>,
) {
    let mut send = async |delivery: Delivery| {
        let frames = delivery.message.frame_count();
        context.metrics.frames_sent.inc_by(frames as u64);
        wire::send(&mut stream, wire::encode(&response(delivery))).await
    };
    let mut alarm = pin!(tokio::time::sleep_until(tokio::time::Instant::now()));
    let farewell = loop {
        let next = poll_fn(|cx| {
            let next = seat.with(|member| poll_mail(member, alarm.as_mut(), cx));
            next.unwrap_or(Poll::Pending)
        });
        let delivery = tokio::select! {
            biased;
            delivery = next => delivery,
            farewell = &mut farewell => break farewell,
        };
        if let Err(cause) = send(delivery).await {
            seat.with(|member| member.transport.end(Status::cancelled(cause.to_string())));
            return;
        }
    };
    let Ok(Farewell { last, outcome }) = farewell else {
        return;
    };
    if let Some(last) = last {
        // If that fails, so will the trailers.
        let _ = send(last).await;
    }
    finish(stream, &outcome);
}

/// Ends the responses with a status.
pub(super) fn finish(mut stream: SendStream<Bytes>, outcome: &Status) {
    let mut trailers = HeaderMap::new();
    // Either can fail only for a caller who has gone, or for metadata, of which there is none.
    let _ = outcome.add_header(&mut trailers);
    let _ = stream.send_trailers(trailers);
}

fn poll_mail(
    member: &mut Member<Downlink, SocketAddr>,
    mut alarm: Pin<&mut Sleep>,
    cx: &mut task::Context<'_>,
) -> Poll<Delivery> {
    let now = clock::now();
    member
        .transport
        .send_datagrams(&mut member.mailbox.link, now);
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
