//! What every service shares: the limits, the metrics and the way to refuse.

use std::error::Error;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use melwire_link::TokenBucket;
use melwire_proto::internal::metadata::mark_ended;
use melwire_proto::internal::{Denial, Pass, clock, exhausted};
use parking_lot::Mutex;
use tokio::sync::{Semaphore, watch};
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status};

use crate::forwarded::Proxies;
use crate::invites::{INVITE_CONNECTIONS, INVITE_SEATS, Passes};
use crate::limits::Limits;
use crate::metrics::Metrics;
use crate::newcomers::Newcomers;
use crate::quota::{Quotas, Share, subscriber};

/// Refusals beyond this rate are counted but not logged, so that a stranger cannot fill the disk.
const LOGGED_REFUSALS_PER_SECOND: u32 = 5;

/// When connections that have made no request hold over one in this many places, the oldest gets no grace.
const NEWCOMER_SHARE: usize = 4;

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
    pub passes: Passes,
    quotas: Quotas,
    /// One for each connection, and for each call that has joined in datagrams.
    pub places: Arc<Semaphore>,
    pub newcomers: Newcomers,
    /// Each call that has joined in datagrams holds a receiver, so that a stop can wait for it.
    pub datagram_calls: watch::Sender<()>,
    pub stopping: CancellationToken,
    /// Whether calls end when the server stops, instead of waiting for its return.
    ends_calls: bool,
    log_limit: Mutex<TokenBucket>,
}

impl Context {
    pub fn new(limits: Limits, proxies: Proxies, passes: Passes, ends_calls: bool) -> Self {
        Self {
            places: Arc::new(Semaphore::new(
                limits.connections.min(Semaphore::MAX_PERMITS),
            )),
            newcomers: Newcomers::default(),
            datagram_calls: watch::Sender::new(()),
            limits,
            metrics: Metrics::new(),
            proxies,
            passes,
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
        self.refuse(reason, exhausted(limit, things))
    }

    /// The reason that a denial is counted under, and the limit that it is for.
    pub fn grounds(&self, denial: Denial) -> (&'static str, usize) {
        let limits = &self.limits;
        match denial {
            Denial::Malformed => ("malformed", 0),
            Denial::Rooms => ("rooms", limits.rooms),
            Denial::Callers => ("callers", limits.callers_per_room),
            Denial::Connections => ("connections", limits.connections),
            Denial::Address => (
                "address",
                limits.connections_per_address.unwrap_or_default(),
            ),
            Denial::RoomName | Denial::CallerName => ("name_length", limits.name_chars),
            Denial::Altered
            | Denial::Expired
            | Denial::Revoked
            | Denial::OtherRoom
            | Denial::NoLedger => ("invite", 0),
            Denial::InviteSeats => ("invite_limit", INVITE_SEATS),
            Denial::InviteConnections => ("invite_limit", INVITE_CONNECTIONS),
        }
    }

    /// Keeps a caller out.
    pub fn deny(&self, denial: Denial) -> Status {
        let (reason, limit) = self.grounds(denial);
        self.refuse(reason, denial.status(limit))
    }

    /// What the token of a personal invite allows now.
    pub fn pass(&self, token: &str) -> Result<Pass, Denial> {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        self.passes.admit(token, now.as_secs())
    }

    /// Closes a connection that has made no request, if one should give way. Tells whether it did.
    pub fn evict_newcomer(&self) -> bool {
        let many = (self.limits.connections / NEWCOMER_SHARE).max(1);
        let has_evicted = self.newcomers.evict(many, Instant::now());
        if has_evicted {
            self.deny(Denial::Connections);
        }
        has_evicted
    }

    /// Counts a connection or a stream against its address, if addresses are limited.
    pub fn share(&self, address: IpAddr) -> Result<Option<Share>, Surplus> {
        let take = |limit| {
            self.quotas
                .take(subscriber(address), limit)
                .ok_or(Surplus::PerAddress)
        };
        self.limits.connections_per_address.map(take).transpose()
    }

    /// Refuses what is over a limit on connections.
    pub fn surplus(&self, surplus: Surplus) -> Status {
        self.deny(match surplus {
            Surplus::Connections => Denial::Connections,
            Surplus::PerAddress => Denial::Address,
        })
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
