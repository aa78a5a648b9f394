//! What both ends of the handshake share: the server's identity, the Noise state and the MAC.

use blake2::digest::{KeyInit, Mac};
use blake2::{Blake2s256, Blake2sMac256, Digest};
use snow::params::{CipherChoice, DHChoice, HashChoice};
use snow::resolvers::{CryptoResolver, DefaultResolver};
use snow::types::{Cipher, Dh, Hash, Random};
use snow::{Builder, HandshakeState};

use crate::datagram::Keys;

const PROTOCOL: &str = "Noise_NK_25519_ChaChaPoly_BLAKE2s";
/// The first byte of a request and of an answer, and of a private call's offers and grants.
pub(crate) const VERSION: u8 = 1;
/// The ephemeral key and the tag of one Noise message.
pub(super) const NOISE_BYTES: usize = 32 + 16;
pub(super) const MAC_BYTES: usize = 8;
/// With IPv6 and UDP, it fits the least MTU that IPv6 allows.
pub(super) const MAX_BYTES: usize = 1200;

/// What a caller must know of a server. Whoever knows it can make the server do a Diffie-Hellman.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PublicIdentity {
    /// The server's static X25519 key.
    pub key: [u8; 32],
    /// Anything else that the ends must agree on. Melwire's is the certificate's fingerprint.
    pub context: [u8; 32],
}

impl PublicIdentity {
    /// The MAC of a request, which has the job of WireGuard's `mac1`.
    pub(super) fn mac(&self, message: &[u8]) -> Blake2sMac256 {
        Blake2sMac256::new(&self.key.into()).chain_update(message)
    }

    pub(crate) fn with_mac(&self, mut message: Vec<u8>) -> Vec<u8> {
        let mac = self.mac(&message).finalize().into_bytes();
        message.extend(&mac[..MAC_BYTES]);
        message
    }

    pub(super) fn initiator(&self, random: [u8; 32]) -> HandshakeState {
        let prologue = self.prologue();
        let builder = builder(PROTOCOL, &prologue, random).remote_public_key(&self.key);
        builder.and_then(Builder::build_initiator).expect(COMPLETE)
    }

    fn prologue(&self) -> Vec<u8> {
        [&b"melwire"[..], &[VERSION], &self.context].concat()
    }
}

/// What only the server knows.
#[derive(Clone)]
pub struct SecretIdentity {
    key: [u8; 32],
    public: PublicIdentity,
}

impl SecretIdentity {
    /// Derives the static key from a lasting secret, of which the key tells nothing.
    pub fn derive(secret: &[u8], context: [u8; 32]) -> Self {
        let hash = Blake2s256::new_with_prefix(b"melwire static key").chain_update(secret);
        let key: [u8; 32] = hash.finalize().into();
        let public = PublicIdentity {
            key: public_key(&key),
            context,
        };
        Self { key, public }
    }

    /// What callers are told.
    pub fn public(&self) -> PublicIdentity {
        self.public
    }

    pub(super) fn responder(&self, random: [u8; 32]) -> HandshakeState {
        let prologue = self.public.prologue();
        let builder = builder(PROTOCOL, &prologue, random).local_private_key(&self.key);
        builder.and_then(Builder::build_responder).expect(COMPLETE)
    }
}

const COMPLETE: &str = "the protocol's primitives are built in, and its keys are given once";

/// The X25519 public key of a private one.
pub(crate) fn public_key(private: &[u8; 32]) -> [u8; 32] {
    let pair = DefaultResolver.resolve_dh(&DHChoice::Curve25519);
    let mut pair = pair.expect(COMPLETE);
    pair.set(private);
    std::array::from_fn(|n| pair.pubkey()[n])
}

/// `random` becomes the ephemeral key.
pub(crate) fn builder<'a>(protocol: &str, prologue: &'a [u8], random: [u8; 32]) -> Builder<'a> {
    let resolver = Box::new(EphemeralKey(Some(random)));
    let builder = Builder::with_resolver(protocol.parse().expect(COMPLETE), resolver);
    builder.prologue(prologue).expect(COMPLETE)
}

/// The version, and this end's Noise message.
pub(crate) fn write(state: &mut HandshakeState, payload: &[u8]) -> Option<Vec<u8>> {
    let mut datagram = vec![VERSION; 1 + NOISE_BYTES + payload.len()];
    state.write_message(payload, &mut datagram[1..]).ok()?;
    Some(datagram)
}

/// The payload of what the other end's [`write`] gave. A failure leaves the state as it was.
pub(crate) fn read(state: &mut HandshakeState, datagram: &[u8]) -> Option<Vec<u8>> {
    let message = datagram.strip_prefix(&[VERSION])?;
    let mut payload = vec![0; message.len().checked_sub(NOISE_BYTES)?];
    state.read_message(message, &mut payload).ok()?;
    Some(payload)
}

/// The keys of a finished handshake. Noise's own transport is not used, so they serve nothing else.
pub(super) fn keys(state: &mut HandshakeState, id: u16) -> Keys {
    let (up, down) = state.dangerously_get_raw_split();
    let [up, down] = [up, down].map(|key| std::array::from_fn(|n| key[n]));
    Keys { id, up, down }
}

/// Gives snow the randomness that this crate was handed, once, in place of the system's.
struct EphemeralKey(Option<[u8; 32]>);

impl Random for EphemeralKey {
    fn try_fill_bytes(&mut self, out: &mut [u8]) -> Result<(), snow::Error> {
        let key = self.0.take().filter(|key| key.len() == out.len());
        key.map(|key| out.copy_from_slice(&key))
            .ok_or(snow::Error::Rng)
    }
}

impl CryptoResolver for EphemeralKey {
    fn resolve_rng(&self) -> Option<Box<dyn Random>> {
        Some(Box::new(Self(self.0)))
    }

    fn resolve_dh(&self, choice: &DHChoice) -> Option<Box<dyn Dh>> {
        DefaultResolver.resolve_dh(choice)
    }

    fn resolve_hash(&self, choice: &HashChoice) -> Option<Box<dyn Hash>> {
        DefaultResolver.resolve_hash(choice)
    }

    fn resolve_cipher(&self, choice: &CipherChoice) -> Option<Box<dyn Cipher>> {
        DefaultResolver.resolve_cipher(choice)
    }
}
