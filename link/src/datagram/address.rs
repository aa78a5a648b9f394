//! Path validation: the relay streams only to an address that has answered a challenge.
//!
//! A caller who has keys could still forge someone else's source address (RFC 9000 section 8.2).

use std::time::Duration;

use super::wire::{Secret, Token};
use crate::carrier::Address;
use crate::time::Time;

/// Speech that keeps coming from an unproven address gets a challenge this often.
const REPEAT: Duration = Duration::from_millis(500);

pub(super) struct PeerAddress<A> {
    /// Where to send.
    proven: Option<A>,
    /// Makes the relay's tokens. A caller has none, and sends only to the address that it was given.
    secret: Option<Secret>,
    candidate: Option<Candidate<A>>,
}

struct Candidate<A> {
    address: A,
    token: Token,
    /// When its last datagram came, until that has been answered. Each gets at most one answer.
    unanswered: Option<Time>,
    challenged: Option<Time>,
}

impl<A: Address> PeerAddress<A> {
    pub fn fixed(address: A) -> Self {
        Self {
            proven: Some(address),
            secret: None,
            candidate: None,
        }
    }

    pub fn unknown(secret: Secret) -> Self {
        Self {
            proven: None,
            secret: Some(secret),
            candidate: None,
        }
    }

    pub fn proven(&self) -> Option<A> {
        self.proven
    }

    /// The address that is being validated.
    pub fn candidate(&self) -> Option<A> {
        self.candidate.as_ref().map(|candidate| candidate.address)
    }

    /// The newest authentic datagram has come from this address.
    pub fn note(&mut self, address: A, now: Time) {
        self.candidate.take_if(|known| known.address != address);
        if let Some(secret) = &mut self.secret
            && self.proven != Some(address)
        {
            let candidate = self.candidate.get_or_insert_with(|| Candidate {
                address,
                token: secret.draw(),
                unanswered: None,
                challenged: None,
            });
            candidate.unanswered = Some(now);
        }
    }

    /// A handshake has shown that this address receives.
    pub fn accept(&mut self, address: A) {
        self.proven = Some(address);
    }

    /// Takes a response.
    pub fn prove(&mut self, address: A, token: Token) {
        let answers = |known: &mut Candidate<A>| (known.address, known.token) == (address, token);
        if self.candidate.take_if(answers).is_some() {
            self.proven = Some(address);
        }
    }

    pub fn is_being_validated(&self) -> bool {
        self.candidate.is_some()
    }

    /// When to send a challenge. It goes early with any other answer that the caller is waiting for.
    pub fn challenge_due(&self, answer_due: Option<Time>) -> Option<Time> {
        let candidate = self.candidate.as_ref()?;
        let came = candidate.unanswered?;
        match candidate.challenged.is_none_or(|at| came >= at + REPEAT) {
            true => Some(came),
            false => answer_due,
        }
    }

    pub fn challenge(&mut self, now: Time) -> Option<(A, Token)> {
        let candidate = self.candidate.as_mut()?;
        (candidate.unanswered, candidate.challenged) = (None, Some(now));
        Some((candidate.address, candidate.token))
    }
}
