//! What went wrong with a server, in words for the user.

use std::io;
use std::time::Duration;

use melwire_proto::internal::metadata::has_ended;
use melwire_proto::internal::{Scope, printable};
use melwire_proto::{Invite, Trust};
use tonic::{Code, Status};

use crate::Error;

const MAX_CAUSE_CHARS: usize = 200;

/// What a caller can do who gets no connection to the invite's server.
pub fn advice(invite: &Invite) -> String {
    let (host, port, scope) = (&invite.host, invite.port, Scope::of(&invite.host));
    let Some(restriction) = scope.restriction() else {
        return format!(
            "The host must be running, and its router and firewall must let TCP port {port} in"
        );
    };
    let remedy = match scope {
        Scope::Machine => {
            "Start a server here, or ask the host for an invite with an address that you can reach"
        }
        Scope::Link | Scope::Private => {
            "If you are on it, check that the host is running and its firewall is open. If not, ask \
             the host to forward the port and give --advertise, or meet on an overlay such as \
             Tailscale, or on a server"
        }
        _ => "The host must be running there too",
    };
    format!("{host} {restriction}. {remedy}")
}

/// Makes the errors of one server.
#[derive(Clone)]
pub(crate) struct Faults {
    server: String,
    is_plain: bool,
    scope: Scope,
    advice: String,
}

impl Faults {
    pub fn of(invite: &Invite) -> Self {
        Self {
            server: invite.server(),
            is_plain: invite.trust == Trust::Plain,
            scope: Scope::of(&invite.host),
            advice: advice(invite),
        }
    }

    pub fn unreachable(&self, cause: impl ToString) -> Error {
        Error::Unreachable {
            server: self.server.clone(),
            cause: printable(&cause.to_string(), MAX_CAUSE_CHARS),
        }
    }

    pub fn silent(&self, after: Duration) -> Error {
        self.unreachable(format!("no answer in {} s", after.as_secs()))
    }

    /// Adds advice, if the cause is one that a wrong or unreachable address gives.
    pub fn no_connection(&self, cause: &io::Error) -> Error {
        use io::ErrorKind::*;
        match cause.kind() {
            TimedOut | ConnectionRefused | HostUnreachable | NetworkUnreachable
            | AddrNotAvailable => self.advised(cause),
            // A private name is not found outside its network.
            _ if self.scope == Scope::Private => self.advised(cause),
            _ => self.unreachable(cause),
        }
    }

    fn advised(&self, cause: &io::Error) -> Error {
        Error::Unreachable {
            server: self.server.clone(),
            cause: format!("{cause}. {}", self.advice),
        }
    }

    /// A proxy that refuses a login will go on doing so.
    pub fn no_tunnel(&self, cause: &io::Error) -> Error {
        match cause.kind() {
            io::ErrorKind::PermissionDenied => Error::Proxy(cause.to_string()),
            _ => self.unreachable(cause),
        }
    }

    pub fn no_datagrams(&self, cause: impl ToString) -> Error {
        Error::NoDatagrams {
            server: self.server.clone(),
            cause: cause.to_string(),
        }
    }

    /// With a hint at the commonest reason for no gRPC answer at all.
    pub fn no_answer(&self, cause: &h2::Error) -> Error {
        // Whatever resets a stream speaks HTTP/2, as a proxy does whose server has just failed.
        match self.is_plain && !(cause.is_reset() && cause.is_remote()) {
            true => {
                self.unreachable("it does not speak plain gRPC; if it uses TLS, call its invite")
            }
            false => self.unreachable(cause),
        }
    }

    /// An answer that is not gRPC's.
    pub fn http(&self, status: http::StatusCode) -> Error {
        match status.as_u16() {
            502..=504 => self.unreachable(format!(
                "a proxy answered HTTP {status}: the server behind it is down or does not speak HTTP/2"
            )),
            _ => self.unreachable(format!("it answered HTTP {status}")),
        }
    }

    pub fn status(&self, status: &Status) -> Error {
        let server = self.server.clone();
        let cause = printable(status.message(), MAX_CAUSE_CHARS);
        match status.code() {
            _ if has_ended(status) => Error::Ended { server, cause },
            // `Aborted` is no refusal: an attempt that was given up can arrive late, and evict us.
            Code::Unauthenticated | Code::PermissionDenied | Code::InvalidArgument => {
                Error::Refused { server, cause }
            }
            Code::ResourceExhausted => Error::Full { server, cause },
            Code::Unimplemented => self.unreachable("it has no service melwire.v1.Rooms"),
            _ => Error::Unreachable { server, cause },
        }
    }
}
