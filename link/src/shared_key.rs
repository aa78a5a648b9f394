//! The key that a group shares, and the encryption of single packets with it.

use std::fmt;
use std::str::FromStr;

use aes_siv::KeyInit;
use aes_siv::siv::Aes256Siv;
use blake2::{Blake2b512, Digest};

/// Starts a key's text, and gives the version of that form.
const MARK: &str = "mwkey1-";
const KEY_BYTES: usize = 32;

/// A secret of 256 bits. Its text is `mwkey1-` and 64 hexadecimal digits. `Debug` does not show it.
///
/// Packets are encrypted with AES-SIV (RFC 5297) and no nonce, so a sender needs no state. The
/// price is that equal packets encrypt alike, and that a replayed one is authentic.
#[derive(Clone)]
pub struct SharedKey([u8; KEY_BYTES]);

/// What a packet is for. Each purpose has a cipher key of its own.
#[derive(Clone, Copy, Debug)]
pub enum Purpose {
    /// A packet of a voice note, in a file or a line of text.
    Note,
    /// A frame on the air.
    Radio,
}

impl SharedKey {
    /// What encryption adds to a packet.
    pub const TAG_BYTES: usize = 16;

    /// The key made of these bytes, which must come from the system's source of randomness.
    pub fn new(random: [u8; KEY_BYTES]) -> Self {
        Self(random)
    }

    /// The key's text, which is the secret itself.
    pub fn expose(&self) -> String {
        MARK.to_owned() + &String::from_iter(self.0.map(|byte| format!("{byte:02x}")))
    }

    /// The tag, and then `packet` encrypted.
    pub fn encrypt(&self, purpose: Purpose, packet: &[u8]) -> Vec<u8> {
        let encrypted = self.cipher(purpose).encrypt(NO_HEADERS, packet);
        encrypted.expect("only too many headers are refused")
    }

    /// The packet, unless it was changed or was encrypted with another key or purpose.
    pub fn decrypt(&self, purpose: Purpose, encrypted: &[u8]) -> Option<Vec<u8>> {
        self.cipher(purpose).decrypt(NO_HEADERS, encrypted).ok()
    }

    fn cipher(&self, purpose: Purpose) -> Aes256Siv {
        let label = match purpose {
            Purpose::Note => "melwire note 1",
            Purpose::Radio => "melwire radio 1",
        };
        let key = self.derive(label).concat();
        Aes256Siv::new_from_slice(&key).expect("it takes 64 bytes")
    }

    /// Two keys that serve only the use which `label` names.
    pub(crate) fn derive(&self, label: &str) -> [[u8; 32]; 2] {
        let hash = Blake2b512::new_with_prefix(label).chain_update(self.0);
        let hash = hash.finalize();
        [0, 32].map(|start| std::array::from_fn(|at| hash[start + at]))
    }
}

const NO_HEADERS: [&[u8]; 0] = [];

impl FromStr for SharedKey {
    type Err = &'static str;

    /// White space around the key is ignored. An error never repeats the text.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let Some(digits) = text.strip_prefix(MARK) else {
            return Err(match text.starts_with("mwkey") {
                true => "the key is of a later version of Melwire",
                false => "a key starts with mwkey1-, and `melwire keygen` makes one",
            });
        };
        let digits: Option<Vec<u32>> = digits.chars().map(|digit| digit.to_digit(16)).collect();
        let digits = digits.filter(|digits| digits.len() == 2 * KEY_BYTES);
        let digits = digits.ok_or("the key is damaged: mwkey1- needs 64 hexadecimal digits")?;
        Ok(Self(std::array::from_fn(|at| {
            (digits[2 * at] << 4 | digits[2 * at + 1]) as u8
        })))
    }
}

impl fmt::Debug for SharedKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SharedKey(..)")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_comes_back_from_its_text_and_damage_is_named() {
        let text = SharedKey::new(std::array::from_fn(|at| at as u8 * 8)).expose();
        let parse = |text: &str| text.parse().map(|key: SharedKey| key.expose());
        assert_eq!(parse(&format!(" {text}\r\n")), Ok(text.clone()));
        for (bad, cause) in [
            ("", "starts with"),
            (&text[..70], "damaged"),
            (&text.replace("08", "+8"), "damaged"),
            (&text.replace("08", "é"), "damaged"),
            (&text.replace("key1", "key2"), "later version"),
        ] {
            assert!(parse(bad).unwrap_err().contains(cause), "{bad}");
        }
    }

    #[test]
    fn only_the_same_bytes_key_and_purpose_decrypt() {
        let (key, packet) = (SharedKey::new([1; 32]), Vec::from_iter(0..40));
        let encrypted = key.encrypt(Purpose::Radio, &packet);
        assert_eq!(encrypted.len(), packet.len() + SharedKey::TAG_BYTES);
        assert_eq!(key.decrypt(Purpose::Radio, &encrypted), Some(packet));
        assert_eq!(key.decrypt(Purpose::Note, &encrypted), None);
        let other = SharedKey::new([2; 32]);
        assert_eq!(other.decrypt(Purpose::Radio, &encrypted), None);
        for at in 0..encrypted.len() {
            let mut changed = encrypted.clone();
            changed[at] ^= 0x10;
            assert_eq!(key.decrypt(Purpose::Radio, &changed), None);
            assert_eq!(key.decrypt(Purpose::Radio, &encrypted[..at]), None);
        }
    }
}
