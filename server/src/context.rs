//! What every service shares: the limits, the metrics and the way to refuse.

use std::error::Error;
use std::net::IpAddr;
use std::time::Duration;

use melwire_link::TokenBucket;
use melwire_proto::internal::clock;
use melwire_proto::internal::metadata::mark_ended;
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status};

use crate::forwarded::Proxies;
use crate::limits::Limits;
use crate::metrics::Metrics;
use crate::quota::{Quotas, Share};

/// Refusals beyond this rate are counted but not logged, so that a stranger cannot fill the disk.
const LOGGED_REFUSALS_PER_SECOND: u32 = 5;

/// The limit that a connection is over.
#[derive(Clone, Copy)]
pub(crate) enum Surplus {
    Connections,
    PerAddress,
}

pub(crate) struct Context {
    pub limits: Limits,
    pub metrics: Metrics,
    pub proxies: Proxies,
    quotas: Quotas,
    pub stopping: CancellationToken,
    /// Whether calls end when the server stops, instead of waiting for its return.
    ends_calls: bool,
    log_limit: Mutex<TokenBucket>,
}

impl Context {
    pub fn new(limits: Limits, proxies: Proxies, ends_calls: bool) -> Self {
        Self {
            limits,
            metrics: Metrics::new(),
            proxies,
            quotas: Quotas::default(),
            stopping: CancellationToken::new(),
            ends_calls,
            log_limit: Mutex::new(TokenBucket::new(LOGGED_REFUSALS_PER_SECOND, clock::now())),
        }
    }

    /// Counts and logs a refusal under `reason`, and hands it back.
    pub fn refuse(&self, reason: &'static str, status: impl Into<Status>) -> Status {
        let status = status.into();
        self.metrics
            .refusals
            .get_or_create(&[("reason", reason)])
            .inc();
        if self.log_limit.lock().spend(1, clock::now()) {
            tracing::warn!(reason, detail = status.message(), "refused");
        }
        status
    }

    /// Refuses what would pass the limit of `limit` `things`.
    pub fn exhausted(&self, reason: &'static str, limit: usize, things: &str) -> Status {
        let message = format!("the server's limit of {limit} {things} is reached");
        self.refuse(reason, Status::resource_exhausted(message))
    }

    /// Counts a connection or a stream against its address, if addresses are limited.
    pub fn share(&self, address: IpAddr) -> Result<Option<Share>, Surplus> {
        let take = |limit| self.quotas.take(address, limit).ok_or(Surplus::PerAddress);
        self.limits.connections_per_address.map(take).transpose()
    }

    /// Refuses what is over a limit on connections.
    pub fn surplus(&self, surplus: Surplus) -> Status {
        match surplus {
            Surplus::Connections => {
                self.exhausted("connections", self.limits.connections, "connections")
            }
            Surplus::PerAddress => {
                let limit = self.limits.connections_per_address.unwrap_or_default();
                self.exhausted("address", limit, "connections from one address")
            }
        }
    }

    pub fn malformed(&self, cause: impl ToString) -> Status {
        self.refuse("malformed", Status::invalid_argument(cause.to_string()))
    }

    /// Turns tonic's failure to read a request into the status that docs/grpc.md gives for it.
    pub fn unreadable(&self, status: Status) -> Status {
        match status.code() {
            Code::OutOfRange => {
                self.refuse("message_size", Status::resource_exhausted(status.message()))
            }
            // A status with a source is about the connection, and not about the message.
            Code::Internal if status.source().is_none() => self.malformed(status.message()),
            _ => status,
        }
    }

    pub fn idle(&self, after: Duration) -> Status {
        let message = format!("the stream was idle for {} s", after.as_secs_f32());
        self.refuse("idle", Status::deadline_exceeded(message))
    }

    /// Waits no longer than the idle limit.
    pub async fn in_time<T>(&self, wait: impl Future<Output = T>) -> Result<T, Status> {
        let waited = tokio::time::timeout(self.limits.idle, wait).await;
        waited.map_err(|_| self.idle(self.limits.idle))
    }

    /// Runs a stream's work until it ends or the server stops.
    pub async fn until_stopped<T>(
        &self,
        work: impl Future<Output = Result<T, Status>>,
    ) -> Result<T, Status> {
        let outcome = self.stopping.run_until_cancelled(work).await;
        outcome.unwrap_or_else(|| match self.ends_calls {
            true => Err(mark_ended(Status::unavailable("the host has hung up"))),
            false => Err(Status::unavailable("the server is shutting down")),
        })
    }
}
