//! What surrounds a packet on the air: AX.25 with a call sign, or a name and perhaps encryption.

use std::fmt;
use std::str::FromStr;

use ax25::frame::{Address, Ax25Frame, FrameContent};

use crate::room::printable;
use crate::shared_key::{Purpose, SharedKey};

/// The AX.25 destination that marks a frame as Melwire's.
const DESTINATION: &str = "MELWIR";
/// The first byte of a named frame is this, plus the name's length less 1. No AX.25 frame starts
/// with a byte under `40`.
const NAMED: u8 = 0x10;
/// The first byte of an encrypted named frame.
const ENCRYPTED: u8 = 0x20;
const MAX_NAME_BYTES: usize = 16;

/// An amateur's call sign, and perhaps an SSID: `N0CALL` or `N0CALL-7`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CallSign(Address);

impl FromStr for CallSign {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let address = text.trim().parse().ok().filter(|_| text.is_ascii());
        address.map(Self).ok_or(
            "AX.25 takes 1 to 6 letters and digits, and perhaps an SSID from -0 to -15, \
             such as N0CALL-7",
        )
    }
}

/// The name of a station that has no call sign. It is sent in every frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Name(String);

impl FromStr for Name {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let name = text.trim();
        if !(1..=MAX_NAME_BYTES).contains(&name.len()) {
            return Err("a station's name has 1 to 16 bytes, since every packet carries it");
        }
        match printable(name, MAX_NAME_BYTES) == name {
            true => Ok(Self(name.to_owned())),
            false => Err("a station's name must have no control characters"),
        }
    }
}

/// Who a station is, which settles the form of its frames. It hears only frames of the same form.
#[derive(Clone, Debug)]
pub enum Identity {
    /// AX.25 UI frames, which are never encrypted.
    Amateur(CallSign),
    /// Named frames, which are encrypted if there is a key.
    LicenceFree(Name, Option<SharedKey>),
}

/// Why a frame was not taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// It is other traffic, or damaged.
    Foreign,
    /// It looks encrypted, and this station has no key.
    NoKey,
    /// It looks encrypted, but was changed or has another key.
    WrongKey,
    /// It is Melwire's and not encrypted, and this station has a key.
    NotEncrypted,
    /// It is speech that only a later version of Melwire can play.
    LaterVersion,
}

impl Identity {
    pub(super) fn wrap(&self, packet: &[u8]) -> Vec<u8> {
        match self {
            Self::Amateur(CallSign(source)) => {
                let destination = DESTINATION.parse().expect("it is six letters");
                Ax25Frame::new_simple_ui_frame(source.clone(), destination, packet.to_vec())
                    .to_bytes()
            }
            Self::LicenceFree(Name(name), key) => {
                let frame = [&[NAMED + name.len() as u8 - 1], name.as_bytes(), packet].concat();
                match key {
                    Some(key) => [vec![ENCRYPTED], key.encrypt(Purpose::Radio, &frame)].concat(),
                    None => frame,
                }
            }
        }
    }

    /// The sender, made safe to print, and the packet.
    pub(super) fn unwrap(&self, frame: &[u8]) -> Result<(String, Vec<u8>), Refusal> {
        let (sender, packet) = match (self, frame) {
            (Self::Amateur(_), _) => read_ax25(frame),
            (Self::LicenceFree(_, None), [ENCRYPTED, ..]) => return Err(Refusal::NoKey),
            (Self::LicenceFree(_, None), _) => read_named(frame),
            (Self::LicenceFree(_, Some(key)), [ENCRYPTED, rest @ ..]) => {
                read_named(&key.decrypt(Purpose::Radio, rest).ok_or(Refusal::WrongKey)?)
            }
            (Self::LicenceFree(_, Some(_)), _) => {
                return Err(read_named(frame).map_or(Refusal::Foreign, |_| Refusal::NotEncrypted));
            }
        }
        .ok_or(Refusal::Foreign)?;
        Ok((printable(&sender, MAX_NAME_BYTES), packet))
    }

    /// The bytes that a frame has besides its packet. Pacing asks often, so nothing is encrypted here.
    pub(super) fn overhead_bytes(&self) -> usize {
        match self {
            Self::Amateur(_) => self.wrap(&[]).len(),
            Self::LicenceFree(Name(name), key) => {
                1 + name.len() + key.as_ref().map_or(0, |_| 1 + SharedKey::TAG_BYTES)
            }
        }
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Amateur(CallSign(address)) => address.fmt(f),
            Self::LicenceFree(Name(name), _) => f.write_str(name),
        }
    }
}

fn read_ax25(frame: &[u8]) -> Option<(String, Vec<u8>)> {
    let frame = Ax25Frame::from_bytes(frame).ok()?;
    match frame.content {
        FrameContent::UnnumberedInformation(ui) if frame.destination.callsign() == DESTINATION => {
            Some((frame.source.to_string(), ui.info))
        }
        _ => None,
    }
}

fn read_named(frame: &[u8]) -> Option<(String, Vec<u8>)> {
    let (first, rest) = frame.split_first()?;
    let length = usize::from(first.checked_sub(NAMED)?) + 1;
    let (name, packet) = rest.split_at_checked(length)?;
    let name = str::from_utf8(name).ok()?;
    (length <= MAX_NAME_BYTES).then(|| (name.to_owned(), packet.to_vec()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn named(key: Option<u8>) -> Identity {
        let key = key.map(|byte| SharedKey::new([byte; 32]));
        Identity::LicenceFree("Zoë".parse().unwrap(), key)
    }

    #[test]
    fn an_amateurs_frame_is_a_ui_frame_that_may_come_through_a_digipeater() {
        let station = Identity::Amateur("n0call-7".parse().unwrap());
        let shifted = |text: &str| Vec::from_iter(text.bytes().map(|byte| byte << 1));
        let addresses = [shifted("MELWIR"), vec![0xE0], shifted("N0CALL")].concat();
        let direct = [&addresses[..], &[0x6F, 0x03, 0xF0, 1, 2]].concat();
        assert_eq!(station.wrap(&[1, 2]), direct);
        let path = [&[0x6E][..], &shifted("RELAY "), &[0xE1]].concat();
        let repeated = [&addresses[..], &path, &direct[14..]].concat();
        for frame in [&direct, &repeated] {
            assert_eq!(station.unwrap(frame), Ok(("N0CALL-7".into(), vec![1, 2])));
        }
        let aprs = [&shifted("APRS  "), &direct[6..]].concat();
        assert_eq!(station.unwrap(&aprs), Err(Refusal::Foreign));
    }

    #[test]
    fn a_named_frame_is_taken_only_under_the_same_key_or_none() {
        let taken = Ok(("Zoë".to_owned(), vec![1, 2]));
        for (sender, listener, outcome) in [
            (None, None, taken.clone()),
            (Some(1), Some(1), taken),
            (Some(1), None, Err(Refusal::NoKey)),
            (Some(1), Some(2), Err(Refusal::WrongKey)),
            (None, Some(1), Err(Refusal::NotEncrypted)),
        ] {
            assert_eq!(
                named(listener).unwrap(&named(sender).wrap(&[1, 2])),
                outcome
            );
        }
        assert_eq!(named(None).wrap(&[1, 2]), b"\x13Zo\xC3\xAB\x01\x02");
    }

    #[test]
    fn the_overhead_is_what_a_frame_adds_to_its_packet() {
        let amateur = Identity::Amateur("N0CALL".parse().unwrap());
        for station in [amateur, named(None), named(Some(1))] {
            assert_eq!(station.wrap(&[7; 40]).len(), 40 + station.overhead_bytes());
        }
    }

    #[test]
    fn a_senders_name_cannot_steer_a_terminal() {
        let (name, _) = named(None).unwrap(b"\x13\x1b[2Jdata").unwrap();
        assert_eq!(name, "�[2J");
    }

    #[test]
    fn call_signs_and_names_that_do_not_fit_are_refused() {
        for text in ["", "TOOLONG", "N0CALL-16", "N0 CAL", "ÉA1", "N0CALL/P"] {
            assert!(text.parse::<CallSign>().is_err(), "{text}");
        }
        for text in ["", " ", "seventeen letters", "a\nb"] {
            assert!(text.parse::<Name>().is_err(), "{text}");
        }
    }
}
