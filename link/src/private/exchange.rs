//! How callers hand each other their sender keys, through a relay that is not trusted.
//!
//! Each join has a new X25519 key, whose public half is *offered* under a MAC of the room's key. Each
//! other caller answers with a *grant*: a Noise message to that key, which holds their sender key.

use blake2::Blake2sMac256;
use blake2::digest::{KeyInit, Mac};

use super::sender_key::SenderKey;
use crate::handshake::noise::{self, VERSION};
use crate::room::Caller;
use crate::shared_key::SharedKey;

const PROTOCOL: &str = "Noise_Npsk0_25519_ChaChaPoly_BLAKE2s";
const MAC_BYTES: usize = 16;
const COMPLETE: &str = "the protocol's keys are given once";

/// One join's X25519 key, as its offer has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PublicKey([u8; 32]);

/// A grant on its way through the relay.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyGrant {
    /// To the relay, the id of the caller whom it is for. From the relay, that of its sender.
    pub caller: u32,
    /// Only that recipient can read them.
    pub bytes: Vec<u8>,
}

impl KeyGrant {
    /// The longest grant or offer that a relay passes on. Those of this version have 73 and 49.
    pub const MAX_BYTES: usize = 128;
}

/// What a caller holds for one join of one room.
pub struct JoinKeys {
    room: String,
    offer_key: [u8; 32],
    psk: [u8; 32],
    secret: [u8; 32],
    public: PublicKey,
}

impl JoinKeys {
    /// `random` must come from the system's source of randomness, and becomes the private key.
    pub fn new(key: &SharedKey, room: &str, random: [u8; 32]) -> Self {
        let [offer_key, psk] = key.derive("melwire call 1");
        Self {
            room: room.to_owned(),
            offer_key,
            psk,
            secret: random,
            public: PublicKey(noise::public_key(&random)),
        }
    }

    /// This join's own key.
    pub fn public(&self) -> PublicKey {
        self.public
    }

    /// The offer of a caller who joins with this name and model.
    pub fn offer(&self, name: &str, model: u32) -> Vec<u8> {
        let mac = self.mac(self.public, name, model).finalize().into_bytes();
        [&[VERSION], &self.public.0[..], &mac[..MAC_BYTES]].concat()
    }

    /// The caller's key, if they offered it under the room's key, for this room and under this name.
    /// The offer may be an old one, whose private key no longer exists.
    pub fn read_offer(&self, caller: &Caller) -> Option<PublicKey> {
        let (key, tag) = caller
            .key_offer
            .strip_prefix(&[VERSION])?
            .split_first_chunk()?;
        let mac = self.mac(PublicKey(*key), &caller.name, caller.model);
        (tag.len() == MAC_BYTES && mac.verify_truncated_left(tag).is_ok())
            .then_some(PublicKey(*key))
    }

    /// Hands over the key of the frames from number `next` on. `random` is as for [`JoinKeys::new`].
    /// Gives nothing for a key that X25519 refuses.
    pub fn grant(
        &self,
        to: PublicKey,
        key: &SenderKey,
        next: u64,
        random: [u8; 32],
    ) -> Option<Vec<u8>> {
        let prologue = self.prologue(self.public);
        let builder = noise::builder(PROTOCOL, &prologue, random).psk(0, &self.psk);
        let state = builder.and_then(|it| it.remote_public_key(&to.0)?.build_initiator());
        let payload = [&next.to_be_bytes()[..], &key.at(next)?.secret()].concat();
        noise::write(&mut state.expect(COMPLETE), &payload)
    }

    /// The sender key and the first frame's number, if the caller who offered `from` made this grant
    /// for this very join.
    pub fn read_grant(&self, from: PublicKey, grant: &[u8]) -> Option<(SenderKey, u64)> {
        let prologue = self.prologue(from);
        let builder = noise::builder(PROTOCOL, &prologue, [0; 32]).psk(0, &self.psk);
        let state = builder.and_then(|it| it.local_private_key(&self.secret)?.build_responder());
        let payload = noise::read(&mut state.expect(COMPLETE), grant)?;
        let (next, secret) = payload.split_first_chunk()?;
        // Far beyond any call, and low enough that no sum overflows.
        let next = Some(u64::from_be_bytes(*next)).filter(|next| *next < 1 << 48)?;
        Some((SenderKey::new(secret.try_into().ok()?, next), next))
    }

    /// A room's name has no zero byte, so no two inputs run together.
    fn mac(&self, key: PublicKey, name: &str, model: u32) -> Blake2sMac256 {
        let parts = [
            &key.0[..],
            &model.to_be_bytes(),
            self.room.as_bytes(),
            &[0],
            name.as_bytes(),
        ];
        Blake2sMac256::new(&self.offer_key.into()).chain_update(parts.concat())
    }

    fn prologue(&self, sender: PublicKey) -> Vec<u8> {
        [
            &b"melwire grant"[..],
            &[VERSION],
            &sender.0,
            self.room.as_bytes(),
        ]
        .concat()
    }
}

#[cfg(test)]
mod tests {
    use melwire_codec::Band;

    use super::*;

    fn keys(key: u8, room: &str, random: u8) -> JoinKeys {
        JoinKeys::new(&SharedKey::new([key; 32]), room, [random; 32])
    }

    #[test]
    fn an_offer_holds_for_one_key_room_name_and_model() {
        let ann = keys(1, "camp", 8);
        let caller = |name: &str, model, key_offer| Caller {
            id: 1,
            name: name.into(),
            band: Band::Narrow,
            model,
            key_offer,
        };
        let offer = ann.offer("Ann", 257);
        let (bob, honest) = (keys(1, "camp", 16), caller("Ann", 257, offer.clone()));
        assert_eq!(
            (offer.len(), bob.read_offer(&honest)),
            (49, Some(ann.public()))
        );
        assert_eq!(keys(2, "camp", 16).read_offer(&honest), None);
        assert_eq!(keys(1, "camp2", 16).read_offer(&honest), None);
        assert_eq!(bob.read_offer(&caller("Eve", 257, offer.clone())), None);
        assert_eq!(bob.read_offer(&caller("Ann", 258, offer.clone())), None);
        for at in 0..offer.len() {
            let mut changed = offer.clone();
            changed[at] ^= 1;
            assert_eq!(bob.read_offer(&caller("Ann", 257, changed)), None);
            assert_eq!(
                bob.read_offer(&caller("Ann", 257, offer[..at].to_vec())),
                None
            );
        }
    }

    #[test]
    fn a_grant_opens_only_for_its_join_and_sender_and_not_with_the_rooms_key_alone() {
        let [ann, bob, thief] = [8, 16, 24].map(|random| keys(1, "camp", random));
        let key = SenderKey::new([5; 16], 0);
        let grant = ann.grant(bob.public(), &key, 5000, [32; 32]).unwrap();
        let (granted, next) = bob.read_grant(ann.public(), &grant).unwrap();
        assert_eq!((grant.len(), next), (73, 5000));
        assert_eq!(granted.secret(), key.at(5000).unwrap().secret());
        // A newcomer cannot go back to what was said before.
        assert!(granted.at(4000).is_none() && granted.secret() != key.secret());
        assert!(thief.read_grant(ann.public(), &grant).is_none());
        assert!(bob.read_grant(thief.public(), &grant).is_none());
        assert!(
            keys(2, "camp", 16)
                .read_grant(ann.public(), &grant)
                .is_none()
        );
        assert!((0..grant.len()).all(|cut| bob.read_grant(ann.public(), &grant[..cut]).is_none()));
    }
}
