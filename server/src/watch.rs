//! Waiting for what rarely happens, beside work that is woken for every message.

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// When a peer was last heard. Noting that is cheaper than moving a timer for each message.
pub(crate) struct Pulse(Mutex<Instant>);

impl Pulse {
    pub fn new() -> Self {
        Self(Mutex::new(Instant::now()))
    }

    pub fn beat(&self, now: Instant) {
        *self.0.lock() = now;
    }

    /// Returns once there has been no beat for `limit`.
    pub async fn silent_for(&self, limit: Duration) {
        let left = || limit.checked_sub(self.0.lock().elapsed());
        while let Some(left) = left() {
            tokio::time::sleep(left).await;
        }
    }
}

/// Runs `watch`, but polls it only when it asked to be, and not each time that its task wakes.
///
/// Polling a timer or a signal in vain costs a few misses in the cache.
pub(crate) fn seldom<T>(watch: impl Future<Output = T>) -> impl Future<Output = T> {
    let mut watch = Box::pin(watch);
    let mut bell: Option<Arc<Bell>> = None;
    poll_fn(move |cx| {
        if bell.as_ref().is_some_and(|bell| bell.is_waiting(cx)) {
            return Poll::Pending;
        }
        let bell = bell.insert(Arc::new(Bell {
            rung: AtomicBool::new(false),
            task: cx.waker().clone(),
        }));
        let waker = Waker::from(bell.clone());
        watch.as_mut().poll(&mut Context::from_waker(&waker))
    })
}

/// Wakes a task, and remembers having done so.
struct Bell {
    rung: AtomicBool,
    task: Waker,
}

impl Bell {
    fn is_waiting(&self, cx: &Context<'_>) -> bool {
        !self.rung.load(Ordering::Acquire) && self.task.will_wake(cx.waker())
    }
}

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.rung.store(true, Ordering::Release);
        self.task.wake_by_ref();
    }
}

#[cfg(test)]
mod tests {
    use std::pin::Pin;

    use tokio::sync::oneshot;

    use super::*;

    #[tokio::test]
    async fn a_watch_is_polled_at_first_and_when_it_is_woken_but_not_for_other_work() {
        let (signal, mut signalled) = oneshot::channel();
        let mut polls = 0;
        let watch = seldom(poll_fn(move |cx| {
            polls += 1;
            Pin::new(&mut signalled).poll(cx).map(|_| polls)
        }));
        let work = async {
            for _ in 0..100 {
                tokio::task::yield_now().await;
            }
            signal.send(()).unwrap();
        };
        let both = tokio::spawn(async { tokio::join!(biased; watch, work).0 });
        assert_eq!(both.await.unwrap(), 2);
    }

    #[tokio::test]
    async fn a_watch_that_moves_to_another_task_wakes_that_one() {
        let mut watch = Box::pin(seldom(tokio::time::sleep(Duration::from_millis(50))));
        let _ = watch.as_mut().poll(&mut Context::from_waker(Waker::noop()));
        let moved = tokio::time::timeout(Duration::from_secs(10), tokio::spawn(watch));
        assert!(moved.await.is_ok());
    }
}
