//! The packets of a note under `--key-file`.

use std::fmt;

use anyhow::ensure;
use melwire_codec::note::internal::{
    ENVELOPE_BYTES, Heading, PACKET_BYTES, bytes_within, from_envelope, to_envelope,
};
use melwire_codec::note::{PacketError, to_line};
use melwire_link::{Purpose, SharedKey};

const ADDED_BYTES: usize = ENVELOPE_BYTES + SharedKey::TAG_BYTES;

/// Why a packet was not taken. The message reads on from the packet's name.
#[derive(Debug, PartialEq)]
pub enum Refusal {
    Packet(PacketError),
    NoKey,
    WrongKey,
    NotEncrypted,
}

/// The longest packet that still fits so many bytes, or characters of text, once it is encrypted.
pub fn room(longest: usize, is_text: bool) -> anyhow::Result<usize> {
    let least = PACKET_BYTES.start() + ADDED_BYTES;
    let (bytes, least_given) = match is_text {
        true => (bytes_within(longest), to_line(&vec![u8::MAX; least]).len()),
        false => (longest, least),
    };
    ensure!(
        bytes >= least,
        "with a key, --packet-bytes must be at least {least_given} here, not {longest}"
    );
    Ok(bytes - ADDED_BYTES)
}

pub fn encrypt(key: &SharedKey, packet: &[u8]) -> Vec<u8> {
    to_envelope(&key.encrypt(Purpose::Note, packet))
}

/// Anyone can make a plain packet, so with a key one passes only if it `takes_plain`.
pub fn decrypt(
    key: Option<&SharedKey>,
    packet: &[u8],
    takes_plain: bool,
) -> Result<Vec<u8>, Refusal> {
    if let Some(encrypted) = from_envelope(packet) {
        let key = key.ok_or(Refusal::NoKey)?;
        return (key.decrypt(Purpose::Note, &encrypted)).ok_or(Refusal::WrongKey);
    }
    Heading::of(packet)?;
    match key.is_none() || takes_plain {
        true => Ok(packet.to_vec()),
        false => Err(Refusal::NotEncrypted),
    }
}

impl From<PacketError> for Refusal {
    fn from(error: PacketError) -> Self {
        Self::Packet(error)
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Packet(error) => return error.fmt(f),
            Self::NoKey => "is encrypted; give its key with --key-file",
            Self::WrongKey => "was encrypted with another key, or has been changed",
            Self::NotEncrypted => {
                "is not encrypted, so anyone may have made it; leave out --key-file"
            }
        })
    }
}
