//! Which personal invites a running server admits, and how much each may hold.

use melwire_proto::Token;
use melwire_proto::internal::{Denial, Pass, PassKey};
use tokio::sync::watch;

use super::ledger::Ledger;
use crate::quota::{Quotas, Share};

/// Two devices, each with a seat that a cut has left behind.
pub(crate) const INVITE_SEATS: usize = 4;
/// A connection outlives its call until it has been idle for a while.
pub(crate) const INVITE_CONNECTIONS: usize = 8;

pub(crate) struct Passes {
    /// Absent if the server has no token.
    key: Option<PassKey>,
    /// The revocations, and whether they are up to date. Unless they are, no invite is admitted.
    ledger: watch::Sender<(Ledger, bool)>,
    seats: Quotas<Pass>,
    connections: Quotas<Pass>,
}

impl Passes {
    pub fn new(token: Option<&Token>) -> Self {
        Self {
            key: token.map(PassKey::of),
            ledger: watch::Sender::default(),
            seats: Quotas::default(),
            connections: Quotas::default(),
        }
    }

    /// Takes the ledger as it now stands, or word that it cannot be read. A revocation is never
    /// forgotten, even if the file is lost.
    pub(super) fn update(&self, latest: Option<Ledger>) {
        self.ledger.send_modify(|(ledger, is_current)| {
            *is_current = latest.is_some();
            for (name, generation) in latest.unwrap_or_default().0 {
                let known = ledger.0.entry(name).or_default();
                *known = generation.max(*known);
            }
        });
    }

    pub fn admit(&self, token: &str, now_unix_s: u64) -> Result<Pass, Denial> {
        let pass = self.key.as_ref().and_then(|key| key.verify(token));
        let (pass, (ledger, is_current)) = (pass.ok_or(Denial::Altered)?, &*self.ledger.borrow());
        match pass.expires_unix_s {
            _ if is_revoked(&pass, ledger) => Err(Denial::Revoked),
            Some(expiry) if now_unix_s >= expiry => Err(Denial::Expired),
            _ if !is_current => Err(Denial::NoLedger),
            _ => Ok(pass),
        }
    }

    pub fn seat(&self, pass: &Pass) -> Result<Share<Pass>, Denial> {
        self.seats
            .take(pass.clone(), INVITE_SEATS)
            .ok_or(Denial::InviteSeats)
    }

    pub fn connection(&self, pass: &Pass) -> Result<Share<Pass>, Denial> {
        let share = self.connections.take(pass.clone(), INVITE_CONNECTIONS);
        share.ok_or(Denial::InviteConnections)
    }

    /// Returns once the pass has been revoked, and never if there is none.
    pub async fn revocation(&self, pass: Option<&Pass>) {
        let Some(pass) = pass else {
            return std::future::pending().await;
        };
        let mut ledger = self.ledger.subscribe();
        // The sender outlives this borrow of it.
        let _ = ledger
            .wait_for(|(ledger, _)| is_revoked(pass, ledger))
            .await;
    }
}

fn is_revoked(pass: &Pass, ledger: &Ledger) -> bool {
    pass.generation < ledger.generation(&pass.name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pass_is_admitted_until_its_date_or_the_next_revocation_and_only_with_a_ledger() {
        let token: Token = "secret".parse().unwrap();
        let passes = Passes::new(Some(&token));
        let admit = |generation, now| {
            let pass = Pass {
                room: "camp".into(),
                name: "Ann".into(),
                expires_unix_s: Some(100),
                generation,
            };
            let token = PassKey::of(&token).sign(&pass).unwrap();
            passes.admit(token.expose(), now).err()
        };
        assert_eq!(admit(0, 99), Some(Denial::NoLedger));
        passes.update(Some(Ledger::default()));
        assert_eq!([admit(0, 99), admit(0, 100)], [None, Some(Denial::Expired)]);
        passes.update(Some(Ledger([("Ann".into(), 1)].into())));
        passes.update(Some(Ledger::default()));
        assert_eq!([admit(0, 99), admit(1, 99)], [Some(Denial::Revoked), None]);
    }
}
