//! The MAC that ends the token of a personal invite.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::hmac;
use subtle::ConstantTimeEq;

use crate::pass::{MARK, Pass};
use crate::{InviteError, Token};

const MAC_BYTES: usize = 16;

/// Makes and verifies passes. It follows from the server's token, which it does not reveal.
#[derive(Clone)]
pub struct PassKey([u8; 32]);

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
