//! End-to-end encryption: who in the room holds the key, and what may be played of them.

mod opener;
mod sealer;
mod standing;

use std::collections::{BTreeMap, BTreeSet};

use melwire_codec::Band;
use melwire_link::private::{JoinKeys, KeyGrant, PRIVATE_MODEL, PublicKey};
use melwire_link::room::Caller;
use melwire_link::{Packet, SharedKey, Time};

use self::opener::Opener;
use self::sealer::Sealer;
pub use self::standing::Standing;

/// A bound on memory, whatever the server says. The mixer has the same.
const MAX_PEERS: usize = 1024;
/// The user is warned after 10 s of a caller's speech with no grant. A grant on a stream that loses
/// packets can be some seconds behind the speech in datagrams.
const MAX_AWAITING_FRAMES: usize = 250;

/// What makes a call private.
#[derive(Clone, Debug)]
pub struct PrivateSetup {
    /// The key that the callers share.
    pub key: SharedKey,
    /// The room's name.
    pub room: String,
    /// This caller's name, as the others will be told it.
    pub name: String,
    /// The band of this caller's speech.
    pub band: Band,
    /// Whether the room sends this caller's own speech back.
    pub is_echo: bool,
    /// The system's source of randomness.
    pub random: fn() -> [u8; 32],
}

/// One caller's keys, and those of the others.
pub struct Privacy {
    setup: PrivateSetup,
    keys: JoinKeys,
    sealer: Sealer,
    /// By the room's id.
    peers: BTreeMap<u32, Peer>,
    /// The joins whose grants were taken. A second grant from one of them is a replay.
    granted_by: BTreeSet<PublicKey>,
    unsent: Vec<KeyGrant>,
}

enum Peer {
    /// Their grant has yet to come. Meanwhile, so many of their frames have.
    Awaited(PublicKey, usize),
    /// This caller's own speech, of which none has come back yet.
    Echo,
    Open(Box<Opener>),
    Refused(Standing),
}

impl Privacy {
    /// Draws the keys of the first join.
    pub fn new(setup: PrivateSetup) -> Self {
        Self {
            keys: JoinKeys::new(&setup.key, &setup.room, (setup.random)()),
            sealer: Sealer::new((setup.random)()),
            peers: BTreeMap::new(),
            granted_by: BTreeSet::new(),
            unsent: Vec::new(),
            setup,
        }
    }

    /// The model to join with.
    pub fn model(&self) -> u32 {
        PRIVATE_MODEL | u32::from(self.setup.band.model_id())
    }

    /// What the next join offers the others.
    pub fn key_offer(&self) -> Vec<u8> {
        self.keys.offer(&self.setup.name, self.model())
    }

    /// Forgets every key but the room's, and draws those of the next join.
    pub(crate) fn renew(&mut self) {
        let mut sealer = self.sealer.clone();
        sealer.rekey((self.setup.random)());
        *self = Self {
            sealer,
            ..Self::new(self.setup.clone())
        };
    }

    pub(crate) fn add_caller(&mut self, caller: &Caller) {
        if self.peers.len() < MAX_PEERS {
            let peer = self.meet(caller);
            // The room gives no id twice.
            let again = |known: &mut Peer| *known = Peer::Refused(Standing::Tampered);
            self.peers
                .entry(caller.id)
                .and_modify(again)
                .or_insert(peer);
        }
    }

    fn meet(&mut self, caller: &Caller) -> Peer {
        let (key, next) = self.sealer.key();
        if self.setup.is_echo && caller.key_offer == self.key_offer() {
            return Peer::Echo;
        }
        if caller.model & PRIVATE_MODEL == 0 {
            return Peer::Refused(Standing::HasNoKey);
        }
        let Some(public) = self.keys.read_offer(caller) else {
            return Peer::Refused(Standing::OtherKey);
        };
        if public == self.keys.public() {
            return Peer::Refused(Standing::Tampered);
        }
        let Some(bytes) = self.keys.grant(public, key, next, (self.setup.random)()) else {
            return Peer::Refused(Standing::OtherKey);
        };
        self.unsent.push(KeyGrant {
            caller: caller.id,
            bytes,
        });
        Peer::Awaited(public, 0)
    }

    pub(crate) fn remove_caller(&mut self, id: u32) {
        self.peers.remove(&id);
    }

    pub(crate) fn take_grants(&mut self) -> Vec<KeyGrant> {
        std::mem::take(&mut self.unsent)
    }

    pub(crate) fn receive_grant(&mut self, grant: &KeyGrant, now: Time) {
        if let Some(peer) = self.peers.get_mut(&grant.caller)
            && let Peer::Awaited(public, _) = *peer
        {
            *peer = match self.keys.read_grant(public, &grant.bytes) {
                Some((key, next)) if self.granted_by.insert(public) => {
                    Peer::Open(Box::new(Opener::new(key, next, now)))
                }
                _ => Peer::Refused(Standing::Tampered),
            };
        }
    }

    /// Encrypts a packet, and gives it if anyone could hear it.
    pub(crate) fn seal(&mut self, packet: &Packet) -> Option<Packet> {
        let sealed = self.sealer.seal(packet);
        let is_deaf =
            |peer: &Peer| matches!(peer, Peer::Refused(Standing::HasNoKey | Standing::OtherKey));
        (!self.peers.values().all(is_deaf)).then_some(sealed)
    }

    /// Decrypts a packet, if it may be played.
    pub(crate) fn open(&mut self, packet: &Packet, arrived: Time) -> Option<Packet> {
        let peer = self.peers.get_mut(&packet.caller)?;
        if let Peer::Echo = peer {
            let (key, next) = self.sealer.key();
            *peer = Peer::Open(Box::new(Opener::new(key.clone(), next, arrived)));
        }
        match peer {
            Peer::Open(opener) => opener
                .open(packet, arrived)
                .unwrap_or_else(|opener::Forged| {
                    *peer = Peer::Refused(Standing::Tampered);
                    None
                }),
            Peer::Awaited(_, frames) => {
                *frames = frames.saturating_add(packet.frames().len());
                None
            }
            Peer::Echo | Peer::Refused(_) => None,
        }
    }

    pub(crate) fn standing(&self, id: u32) -> Standing {
        match self.peers.get(&id) {
            Some(Peer::Open(opener)) if opener.is_verified() => Standing::Private,
            Some(Peer::Echo) => Standing::Private,
            Some(Peer::Awaited(_, ..MAX_AWAITING_FRAMES)) => Standing::ExchangingKeys,
            Some(Peer::Refused(standing)) => *standing,
            _ => Standing::Unverified,
        }
    }
}
