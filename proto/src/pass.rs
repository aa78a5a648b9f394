//! The token of a personal invite: one room, one name and perhaps a date, under the server's MAC.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::hmac;
use subtle::ConstantTimeEq;

use crate::{InviteError, Token};

/// Starts the token, and gives the version of its form.
const MARK: &str = "i1.";
const MAC_BYTES: usize = 16;

/// What a personal invite allows. Its token is `i1.ROOM.NAME.EXPIRY.GENERATION.MAC`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pass {
    /// The only room that it opens.
    pub room: String,
    /// The name that its holder has there. In the token, each byte that is no ASCII letter or digit
    /// is `_` and two hexadecimal digits.
    pub name: String,
    /// From then on it is refused, in seconds since 1970. The token has 0 for never.
    pub expires_unix_s: Option<u64>,
    /// How often the name had been revoked when the invite was made. One more revocation voids it.
    pub generation: u32,
}

/// Makes and verifies passes. It follows from the server's token, which it does not reveal.
#[derive(Clone)]
pub struct PassKey([u8; 32]);

impl Pass {
    /// What a token claims, if it has the form of a pass. Only the server can tell whether it is true.
    pub fn claimed_by(token: &str) -> Option<Self> {
        let fields = Vec::from_iter(token.strip_prefix(MARK)?.rsplitn(5, '.'));
        let [_mac, generation, expiry, name, room] = fields[..] else {
            return None;
        };
        let name = name.replace('_', "%");
        let name = percent_encoding::percent_decode_str(&name).decode_utf8_lossy();
        Some(Self {
            room: room.to_owned(),
            name: name.into_owned(),
            expires_unix_s: Some(expiry.parse().ok()?).filter(|expiry| *expiry > 0),
            generation: generation.parse().ok()?,
        })
    }

    /// Whether a token is meant as a pass, though it may be damaged.
    pub fn is_marked(token: &str) -> bool {
        token.starts_with(MARK)
    }
}

impl PassKey {
    /// The key of a server with this token.
    pub fn of(token: &Token) -> Self {
        Self(mac(token.expose().as_bytes(), "melwire invites 1"))
    }

    /// The key, as [`PassKey::parse`] reads it. It is a secret.
    pub fn expose(&self) -> String {
        hex::encode(self.0)
    }

    /// The key with this text.
    pub fn parse(text: &str) -> Option<Self> {
        Some(Self(hex::decode(text).ok()?.try_into().ok()?))
    }

    /// The token of a pass.
    ///
    /// # Errors
    /// If the names make it too long for a token.
    pub fn sign(&self, pass: &Pass) -> Result<Token, InviteError> {
        let name =
            percent_encoding::utf8_percent_encode(&pass.name, percent_encoding::NON_ALPHANUMERIC);
        let (name, expiry) = (
            name.to_string().replace('%', "_"),
            pass.expires_unix_s.unwrap_or(0),
        );
        let claim = format!("{MARK}{}.{name}.{expiry}.{}", pass.room, pass.generation);
        let mac = URL_SAFE_NO_PAD.encode(&mac(&self.0, &claim)[..MAC_BYTES]);
        format!("{claim}.{mac}").parse()
    }

    /// The pass, if this key signed exactly this token. The time taken tells nothing of the MAC.
    pub fn verify(&self, token: &str) -> Option<Pass> {
        let pass = Pass::claimed_by(token)?;
        let signed = self.sign(&pass).ok()?;
        bool::from(signed.expose().as_bytes().ct_eq(token.as_bytes())).then_some(pass)
    }
}

fn mac(key: &[u8], text: &str) -> [u8; 32] {
    let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), text.as_bytes());
    std::array::from_fn(|at| tag.as_ref()[at])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pass_comes_back_from_its_token_and_from_no_changed_one() {
        let key = |token: &str| PassKey::of(&token.parse().unwrap());
        let pass = Pass {
            room: "base.camp_2".into(),
            name: "Zoë_% A.".into(),
            expires_unix_s: Some(1_800_000_000),
            generation: 2,
        };
        let token = key("secret").sign(&pass).unwrap().expose().to_owned();
        // Invites that were handed out must go on working.
        assert_eq!(
            token,
            "i1.base.camp_2.Zo_C3_AB_5F_25_20A_2E.1800000000.2.BW8VqlsqP8E-McMnc5_zrg"
        );
        let stored = PassKey::parse(&key("secret").expose()).unwrap();
        assert_eq!(stored.verify(&token), Some(pass));
        assert_eq!(key("other").verify(&token), None);
        for at in 0..token.len() {
            for other in ["", "0", "A", ".", "_", "+"] {
                let changed = [&token[..at], other, &token[at + 1..]].concat();
                assert!(
                    changed == token || stored.verify(&changed).is_none(),
                    "{changed}"
                );
            }
        }
    }
}
