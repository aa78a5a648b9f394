//! What each end shows the other: the client a token, the server a certificate.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use ring::digest::{SHA256, digest};
use subtle::ConstantTimeEq;
use tonic::metadata::{MetadataMap, MetadataValue};

use crate::InviteError;

const AUTHORIZATION: &str = "authorization";
const BEARER: &str = "Bearer ";
const MAX_TOKEN_BYTES: usize = 256;

/// The cryptography that both ends use for TLS.
#[allow(
    deprecated,
    reason = "the post-quantum provider needs CMake or a large C build"
)]
pub fn tls_provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// Bytes that nobody can guess.
///
/// # Panics
/// If the operating system has no source of randomness.
pub fn random_bytes<const N: usize>() -> [u8; N] {
    let random = ring::rand::generate(&ring::rand::SystemRandom::new());
    random.expect("the system gives randomness").expose()
}

/// The token that a request offers, unchecked.
pub fn bearer(metadata: &MetadataMap) -> Option<&str> {
    let value = metadata.get(AUTHORIZATION)?.to_str().ok()?;
    let (scheme, token) = value.split_at_checked(BEARER.len())?;
    scheme.eq_ignore_ascii_case(BEARER).then_some(token)
}

/// The secret that admits a client to a server. `Debug` does not show it.
#[derive(Clone)]
pub struct Token(String);

impl Token {
    /// A new token of 128 random bits.
    ///
    /// # Panics
    /// If the operating system has no source of randomness.
    pub fn generate() -> Self {
        Self(hex::encode(random_bytes::<16>()))
    }

    /// The secret itself. Keep it out of logs.
    pub fn expose(&self) -> &str {
        &self.0
    }

    /// Adds the token to a request.
    pub fn attach(&self, metadata: &mut MetadataMap) {
        let value = MetadataValue::try_from(format!("{BEARER}{}", self.0));
        let mut value = value.expect("a token is visible ASCII");
        value.set_sensitive(true);
        metadata.insert(AUTHORIZATION, value);
    }

    /// What stands for the token in a handshake: the first 16 bytes of its SHA-256.
    #[doc(hidden)]
    pub fn digest(&self) -> Vec<u8> {
        digest(&SHA256, self.0.as_bytes()).as_ref()[..16].to_vec()
    }

    /// Whether that is this token's digest, in a time that tells nothing about it.
    #[doc(hidden)]
    pub fn has_digest(&self, offered: &[u8]) -> bool {
        self.digest().ct_eq(offered).into()
    }

    /// Checks that a request holds this token, in a time that tells nothing about it.
    ///
    /// # Errors
    /// `UNAUTHENTICATED`, saying whether the token is missing or wrong.
    pub fn verify(&self, metadata: &MetadataMap) -> Result<(), tonic::Status> {
        let refuse = |cause| Err(tonic::Status::unauthenticated(cause));
        if !metadata.contains_key(AUTHORIZATION) {
            return refuse("this server needs a token, and none was given");
        }
        // Digests have one length, so that not even the token's length shows.
        let offered = digest(&SHA256, bearer(metadata).unwrap_or_default().as_bytes());
        let own = digest(&SHA256, self.0.as_bytes());
        if !bool::from(offered.as_ref().ct_eq(own.as_ref())) {
            return refuse("the token is wrong");
        }
        Ok(())
    }
}

/// Takes 1 to 256 visible ASCII characters, less any white space or byte-order mark around them.
impl FromStr for Token {
    type Err = InviteError;

    fn from_str(text: &str) -> Result<Self, InviteError> {
        let text = text.trim_start_matches('\u{feff}').trim();
        let visible = text.bytes().all(|byte| byte.is_ascii_graphic());
        if !visible || !(1..=MAX_TOKEN_BYTES).contains(&text.len()) {
            return Err(InviteError::Token);
        }
        Ok(Self(text.to_owned()))
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}

/// The SHA-256 digest of a certificate, shown in hexadecimal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fingerprint([u8; 32]);

impl Fingerprint {
    /// The fingerprint of a certificate in DER.
    pub fn of(certificate: &[u8]) -> Self {
        let mut bytes = [0; 32];
        bytes.copy_from_slice(digest(&SHA256, certificate).as_ref());
        Self(bytes)
    }

    /// The digest itself.
    pub fn to_bytes(self) -> [u8; 32] {
        self.0
    }
}

/// Takes either case, with or without the colons that OpenSSL prints.
impl FromStr for Fingerprint {
    type Err = InviteError;

    fn from_str(text: &str) -> Result<Self, InviteError> {
        let mut bytes = [0; 32];
        hex::decode_to_slice(text.replace(':', ""), &mut bytes)
            .map_err(|_| InviteError::Fingerprint)?;
        Ok(Self(bytes))
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_very_token_is_admitted() {
        let token: Token = "\u{feff}secret\r\n".parse().unwrap();
        for (offer, admitted) in [("secret", true), ("secre", false), ("secrets", false)] {
            let mut metadata = MetadataMap::new();
            offer.parse::<Token>().unwrap().attach(&mut metadata);
            assert_eq!(token.verify(&metadata).is_ok(), admitted, "{offer}");
            assert!(!format!("{token:?} {metadata:?}").contains("secre"));
        }
        let mut metadata = MetadataMap::new();
        assert!(token.verify(&metadata).is_err());
        for (header, admitted) in [("bearer secret", true), ("secret", false)] {
            metadata.insert(AUTHORIZATION, header.parse().unwrap());
            assert_eq!(token.verify(&metadata).is_ok(), admitted, "{header}");
        }
    }
}
