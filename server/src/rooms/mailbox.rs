//! What waits to go to one caller. It is bounded, and filling it never waits.

use std::future::poll_fn;
use std::ops::ControlFlow::{self, Break, Continue};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{self, Poll, Waker};
use std::time::Instant;

use bytes::Bytes;
use h2::SendStream;
use http::HeaderMap;
use melwire_codec::Band;
use melwire_proto::internal::{Link, wire};
use melwire_proto::v1::{CallRequest, CallResponse, Caller, Joined, Packet};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::Sleep;
use tonic::Status;

use crate::context::Context;

/// Beyond this much unread news, a caller who came and went is not mentioned at all.
const MAX_UNREAD_DEPARTURES: usize = 64;

pub(super) struct Mailbox {
    context: Arc<Context>,
    state: Mutex<State>,
    closed: Notify,
}

struct State {
    link: Link,
    /// Comings and goings, which are sent at once.
    news: CallResponse,
    /// How the stream ends, once that is known.
    outcome: Option<Status>,
    /// Set while the stream waits, with the time at which it will wake by itself.
    waiting: Option<(Waker, Option<Instant>)>,
}

impl Mailbox {
    pub fn new(context: Arc<Context>) -> Arc<Self> {
        Arc::new(Self {
            context,
            state: Mutex::new(State {
                link: Link::unpaced(),
                news: CallResponse::default(),
                outcome: None,
                waiting: None,
            }),
            closed: Notify::new(),
        })
    }

    pub fn set_link(&self, link: Link) {
        self.state.lock().link = link;
    }

    pub fn welcome(&self, id: u32, present: Vec<Caller>) {
        self.change(Instant::now(), |state| {
            state.news.joined = Some(Joined { id });
            state.news.arrived = present;
        });
    }

    pub fn announce_arrival(&self, caller: Caller) {
        self.change(Instant::now(), |state| state.news.arrived.push(caller));
    }

    pub fn announce_departure(&self, id: u32) {
        self.change(Instant::now(), |State { news, .. }| {
            match news.arrived.iter().position(|caller| caller.id == id) {
                Some(unread) if news.left.len() >= MAX_UNREAD_DEPARTURES => {
                    news.arrived.remove(unread);
                }
                _ => news.left.push(id),
            }
        });
    }

    pub fn post(&self, caller: u32, band: Band, packets: &[Packet], now: Instant) {
        self.change(now, |state| {
            for packet in packets {
                state.link.push(
                    Packet {
                        caller,
                        ..packet.clone()
                    },
                    band,
                    now,
                );
            }
        });
    }

    /// Learns what the owner's own request says about their link.
    pub fn note_request(&self, request: &CallRequest, now: Instant) {
        let timing = request.timing.as_ref();
        self.change(now, |state| {
            state.link.receive(timing, &request.packets, now)
        });
    }

    /// Ends the stream. The first outcome stands.
    pub fn close(&self, outcome: Status) {
        self.change(Instant::now(), |state| {
            state.outcome.get_or_insert(outcome);
        });
        self.closed.notify_one();
    }

    pub async fn closed(&self) {
        self.closed.notified().await;
    }

    /// Sends what is due, for as long as the caller takes it, and then the outcome.
    pub async fn deliver(self: Arc<Self>, mut stream: SendStream<Bytes>) {
        let mut alarm = pin!(tokio::time::sleep_until(tokio::time::Instant::now()));
        let outcome = loop {
            let bytes = match poll_fn(|cx| self.poll_next(alarm.as_mut(), cx)).await {
                Continue(response) => wire::encode(&response),
                Break(outcome) => break outcome,
            };
            if let Err(cause) = wire::send(&mut stream, bytes).await {
                return self.close(Status::cancelled(cause.to_string()));
            }
        };
        let mut trailers = HeaderMap::new();
        // Either can fail only for a caller who has gone, or for metadata, of which there is none.
        let _ = outcome.add_header(&mut trailers);
        let _ = stream.send_trailers(trailers);
    }

    fn poll_next(
        &self,
        mut alarm: Pin<&mut Sleep>,
        cx: &mut task::Context<'_>,
    ) -> Poll<ControlFlow<Status, CallResponse>> {
        let now = Instant::now();
        let mut state = self.state.lock();
        if let Some(response) = state.next_response(now) {
            let frames: usize = response.packets.iter().map(Packet::frame_count).sum();
            self.context.metrics.frames_sent.inc_by(frames as u64);
            return Poll::Ready(Continue(response));
        }
        if let Some(outcome) = &state.outcome {
            return Poll::Ready(Break(outcome.clone()));
        }
        let wakes_at = state.link.deadline(now).map(|due| {
            // Waking early does no harm, so the timer moves only when it must.
            let set_for = alarm.deadline().into_std();
            if due < set_for || set_for <= now {
                alarm.as_mut().reset(due.into());
            }
            if alarm.as_mut().poll(cx).is_ready() {
                cx.waker().wake_by_ref();
            }
            alarm.deadline().into_std()
        });
        state.waiting = Some((cx.waker().clone(), wakes_at));
        Poll::Pending
    }

    /// Makes a change, and wakes the stream only if it now has something to do sooner.
    fn change(&self, now: Instant, change: impl FnOnce(&mut State)) {
        let mut state = self.state.lock();
        change(&mut state);
        let dropped = state.link.take_dropped();
        let urgent = state.has_news() || state.outcome.is_some();
        let due = state.link.deadline(now);
        let sooner =
            |alarm: Option<Instant>| due.is_some_and(|due| alarm.is_none_or(|at| due < at));
        let woken = state.waiting.take_if(|(_, alarm)| urgent || sooner(*alarm));
        drop(state);
        if let Some((waker, _)) = woken {
            waker.wake();
        }
        if dropped > 0 {
            self.context.metrics.frames_dropped.inc_by(dropped);
        }
    }
}

impl State {
    fn has_news(&self) -> bool {
        self.news.joined.is_some() || !self.news.arrived.is_empty() || !self.news.left.is_empty()
    }

    fn next_response(&mut self, now: Instant) -> Option<CallResponse> {
        let outgoing = if self.has_news() {
            self.link.flush(now)
        } else if self.outcome.is_some() {
            Some(self.link.flush(now)).filter(|last| !last.packets.is_empty())?
        } else {
            self.link.poll(now)?
        };
        Some(CallResponse {
            packets: outgoing.packets,
            timing: outgoing.timing,
            ..std::mem::take(&mut self.news)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn news_for_a_caller_who_never_reads_stays_bounded_and_true() {
        let mailbox = Mailbox::new(Arc::new(Context::new(Default::default())));
        for id in 1..=10_000 {
            mailbox.announce_arrival(Caller {
                id,
                ..Caller::default()
            });
            if id != 5000 {
                mailbox.announce_departure(id);
            }
        }
        let news = mailbox.state.lock().next_response(Instant::now()).unwrap();
        assert_eq!(news.left.len(), MAX_UNREAD_DEPARTURES);
        let ids = news.arrived.iter().map(|caller| caller.id);
        assert!(ids.filter(|id| !news.left.contains(id)).eq([5000]));
    }
}
