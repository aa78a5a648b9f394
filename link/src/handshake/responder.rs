//! The server's end of the handshake, with bounds on its work and its memory.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use blake2::digest::Mac;
use snow::HandshakeState;

use super::noise::{self, MAC_BYTES, MAX_BYTES, NOISE_BYTES, SecretIdentity, VERSION};
use crate::carrier::Address;
use crate::datagram::Keys;
use crate::time::Time;
use crate::token_bucket::TokenBucket;

/// Each takes four operations on the curve, while the calls' datagrams wait. A second's worth may come
/// at once.
pub(super) const HANDSHAKES_PER_SECOND: u32 = 250;
/// A request is read anew from so many addresses, so that replays cannot use up that rate.
pub(super) const ADDRESSES_PER_REQUEST: usize = 4;

/// A request's whole MAC.
type Digest = [u8; 32];

/// What a datagram turned out to be.
pub enum Incoming<A> {
    /// A request that has been answered at this address. The same answer is to be sent again.
    Repeat(Vec<u8>),
    /// One that is to be given to [`Responder::answer`], or ignored.
    New(Box<Request<A>>),
}

/// A request that has been decrypted. It may be a replay, and its address may be forged.
pub struct Request<A> {
    /// What the caller sent.
    pub payload: Vec<u8>,
    state: HandshakeState,
    digest: Digest,
    from: A,
    length: usize,
}

/// An address that a request came from, and the answer that it got.
struct Reading<A> {
    from: A,
    answer: Option<Vec<u8>>,
}

/// Reads requests, and remembers them for [`Responder::MEMORY`].
pub struct Responder<A> {
    identity: SecretIdentity,
    rate: TokenBucket,
    readings: BTreeMap<Digest, Vec<Reading<A>>>,
    /// When each request is to be forgotten, oldest first.
    expiry: VecDeque<(Time, Digest)>,
}

impl<A: Address> Responder<A> {
    /// Longer than a round trip on any link that can carry a call.
    pub const MEMORY: Duration = Duration::from_secs(30);

    /// A responder that has seen no request.
    pub fn new(identity: SecretIdentity, now: Time) -> Self {
        Self {
            identity,
            rate: TokenBucket::with_burst(HANDSHAKES_PER_SECOND, 1.0, now),
            readings: BTreeMap::new(),
            expiry: VecDeque::new(),
        }
    }

    /// Takes any datagram. One from someone who does not know the server's key costs a hash at most.
    /// `random` gives 32 secret bytes, and is called only if a Diffie-Hellman is to be done.
    pub fn receive(
        &mut self,
        datagram: &[u8],
        from: A,
        random: impl FnOnce() -> [u8; 32],
        now: Time,
    ) -> Option<Incoming<A>> {
        let digest = self.check_mac(datagram)?;
        while let Some((_, old)) = self.expiry.pop_front_if(|(at, _)| *at <= now) {
            self.readings.remove(&old);
        }
        let earlier = self.readings.get(&digest).map_or(&[][..], Vec::as_slice);
        if let Some(reading) = earlier.iter().find(|reading| reading.from == from) {
            return reading.answer.clone().map(Incoming::Repeat);
        }
        if earlier.len() >= ADDRESSES_PER_REQUEST || !self.rate.spend(1, now) {
            return None;
        }
        if earlier.is_empty() {
            self.expiry.push_back((now + Self::MEMORY, digest));
        }
        self.readings
            .entry(digest)
            .or_default()
            .push(Reading { from, answer: None });
        let (mut state, length) = (self.identity.responder(random()), datagram.len());
        let payload = noise::read(&mut state, &datagram[..length - MAC_BYTES])?;
        Some(Incoming::New(Box::new(Request {
            payload,
            state,
            digest,
            from,
            length,
        })))
    }

    fn check_mac(&self, datagram: &[u8]) -> Option<Digest> {
        let lengths = 1 + NOISE_BYTES + MAC_BYTES..=MAX_BYTES;
        if !lengths.contains(&datagram.len()) || datagram[0] != VERSION {
            return None;
        }
        let (message, claimed) = datagram.split_at(datagram.len() - MAC_BYTES);
        let mac = self.identity.public().mac(message);
        mac.clone().verify_truncated_left(claimed).ok()?;
        Some(mac.finalize().into_bytes().into())
    }

    /// The datagram for the request's address, and the keys under this connection id. Gives nothing
    /// if it would be longer than the request.
    ///
    /// No other address gets the same keys. So a datagram under them proves that this one receives.
    pub fn answer(
        &mut self,
        mut request: Request<A>,
        id: u16,
        payload: &[u8],
    ) -> Option<(Vec<u8>, Keys)> {
        let plain = [&id.to_be_bytes(), payload].concat();
        let answer =
            noise::write(&mut request.state, &plain).filter(|it| it.len() <= request.length)?;
        let mut readings = self.readings.get_mut(&request.digest)?.iter_mut();
        readings
            .find(|reading| reading.from == request.from)?
            .answer = Some(answer.clone());
        Some((answer, noise::keys(&mut request.state, id)))
    }

    #[cfg(test)]
    pub(super) fn remembered(&self) -> usize {
        self.readings.len().max(self.expiry.len())
    }
}
