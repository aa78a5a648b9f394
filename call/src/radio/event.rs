//! What a station has to tell its user.

use std::fmt;
use std::time::Duration;

use melwire_codec::note::Lack;
use melwire_link::radio::Refusal;

use super::keyer::TIME_OUT;

/// Its text is one line, and safe to print. `station` is an [id](crate::CallerFigures::id).
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the fields are described with their variants")]
pub enum Event {
    /// The first packet of another station's transmission has come.
    Talking { station: u32, name: String },
    /// A packet of a note, for whoever keeps them. `transmission` counts those heard, from 0.
    Packet {
        transmission: u64,
        name: String,
        packet: Vec<u8>,
    },
    /// A transmission has ended without these packets.
    Lost {
        station: u32,
        name: String,
        lack: Lack,
    },
    /// So many transmissions wait to be played that the oldest, from this station, is dropped.
    Unplayed { name: String },
    /// This station and the named one were on the air at once.
    Doubled { name: String },
    /// The transmission was ended after [`TIME_OUT`].
    TimedOut,
    /// So much speech waits that no more is taken.
    BacklogFull,
    /// The duty cycle keeps the speech back for so long.
    DutyWait(Duration),
    /// Frames come that cannot be heard. Each cause is told once.
    Refused(Refusal),
    /// The last transmission is played again. It is the named station's, if there has been one.
    Replay(Option<String>),
    /// Something is amiss with the microphone.
    Microphone(&'static str),
}

impl Event {
    /// Whether something is amiss.
    pub fn is_warning(&self) -> bool {
        !matches!(
            self,
            Self::Talking { .. } | Self::Packet { .. } | Self::DutyWait(_) | Self::Replay(_)
        )
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Talking { name, .. } => write!(f, "{name} is talking"),
            Self::Packet { name, packet, .. } => write!(f, "{} bytes from {name}", packet.len()),
            Self::Lost { name, lack, .. } => write!(f, "speech from {name} was lost: {lack}"),
            Self::Unplayed { name } => write!(
                f,
                "too many transmissions wait to be played; one from {name} is dropped"
            ),
            Self::Doubled { name } => write!(
                f,
                "you and {name} were on the air at once, so you may not have been heard"
            ),
            Self::TimedOut => write!(
                f,
                "the transmission was stopped after {} minutes, in case the key is stuck; \
                 release it, or pause, to talk again",
                TIME_OUT.as_secs() / 60
            ),
            Self::BacklogFull => {
                f.write_str("too much speech waits to be sent, so what you say now is not taken")
            }
            Self::DutyWait(wait) => {
                let seconds = wait.as_secs_f64().ceil() as u64;
                let (minutes, seconds) = (seconds / 60, seconds % 60);
                write!(
                    f,
                    "the duty cycle is used up; the speech waits {minutes} min {seconds} s"
                )
            }
            Self::Refused(refusal) => f.write_str(match refusal {
                Refusal::Foreign => "other traffic on the channel is ignored",
                Refusal::NoKey => "packets that look encrypted are ignored, since there is no key",
                Refusal::WrongKey => "packets that were changed, or have another key, are dropped",
                Refusal::NotEncrypted => "packets that are not encrypted are dropped",
                Refusal::LaterVersion => "packets from a later version of Melwire are ignored",
            }),
            Self::Replay(Some(name)) => write!(f, "replaying {name}"),
            Self::Replay(None) => f.write_str("nothing has been heard yet that could be replayed"),
            Self::Microphone(text) => f.write_str(text),
        }
    }
}
