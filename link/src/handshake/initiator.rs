//! The caller's end of the handshake.

use std::time::Duration;

use snow::HandshakeState;

use super::noise::{self, MAX_BYTES, PublicIdentity};
use crate::datagram::Keys;
use crate::time::Time;

/// A request and its answer take 1.4 s at 1200 bit/s. An earlier repeat would crowd such a link.
const REPEAT_AFTER: Duration = Duration::from_millis(1600);
/// That allows for a request this long. One with a personal invite or a key offer may be longer.
const USUAL_REQUEST_BYTES: usize = 100;
/// A byte's time at 1200 bit/s.
const BYTE_TIME: Duration = Duration::from_micros(6667);
/// After so many requests, the wait between them is doubled.
const PROMPT_REQUESTS: u32 = 6;

/// Repeats one request until it is answered.
pub struct Initiator {
    state: HandshakeState,
    request: Vec<u8>,
    sent: u32,
    due: Time,
}

impl Initiator {
    /// `random` must be secret and never used again. Gives nothing if the payload is too long for a
    /// datagram.
    pub fn new(
        server: &PublicIdentity,
        payload: &[u8],
        random: [u8; 32],
        now: Time,
    ) -> Option<Self> {
        let mut state = server.initiator(random);
        let request = server.with_mac(noise::write(&mut state, payload)?);
        (request.len() <= MAX_BYTES).then_some(Self {
            state,
            request,
            sent: 0,
            due: now,
        })
    }

    /// The request, if it is to be sent now.
    pub fn poll(&mut self, now: Time) -> Option<&[u8]> {
        if now < self.due {
            return None;
        }
        self.sent = self.sent.saturating_add(1);
        let extra_bytes = self.request.len().saturating_sub(USUAL_REQUEST_BYTES);
        let wait = REPEAT_AFTER + BYTE_TIME * extra_bytes as u32;
        self.due = now + wait * if self.sent < PROMPT_REQUESTS { 1 } else { 2 };
        Some(&self.request)
    }

    /// When the request is next to be sent.
    pub fn deadline(&self) -> Time {
        self.due
    }

    /// The keys and the payload, if this is the server's answer. Anything else changes nothing.
    pub fn receive(&mut self, datagram: &[u8]) -> Option<(Keys, Vec<u8>)> {
        let plain = noise::read(&mut self.state, datagram)?;
        let (id, payload) = plain.split_first_chunk()?;
        Some((
            noise::keys(&mut self.state, u16::from_be_bytes(*id)),
            payload.to_vec(),
        ))
    }
}
