//! Joining over a WebSocket, and what the end of one means. All else is the session's.

use std::time::Duration;

use melwire_call::{Privacy, PrivateSetup};
use melwire_client::internal::{JoinTerms, Session};
use melwire_client::{Adjustment, Error, Settings, Transport};
use melwire_link::reconnect::{Action, Cause};
use melwire_link::{SharedKey, Time};
use melwire_proto::internal::websocket::{Closing, Hello};
use melwire_proto::internal::{Pass, check_name, check_room, printable};
use melwire_proto::v1::{self, CallResponse, Join};
use melwire_proto::{ECHO_ROOM, Malformed, PacketLength};
use prost::Message;

use crate::state::{Ending, EndingKind, State};

/// A browser's TLS handshake takes about 20 s at 2400 bit/s.
const JOIN_TIMEOUT: Duration = Duration::from_secs(45);
/// Opening a WebSocket moves about 3 kB. A link that does so in this time carries the shortest
/// packets, which need 40 kbit/s.
const FAST_OPENING: Duration = Duration::from_millis(300);
const MAX_CAUSE_CHARS: usize = 200;

/// What the link and the user have given.
pub(crate) struct Invitation {
    pub room: String,
    pub token: String,
    pub key: Option<SharedKey>,
    pub name: String,
}

pub(crate) struct Guest {
    hello: Hello,
    settings: Settings,
    seed: u64,
    /// Passes to the session at the first join.
    privacy: Option<Privacy>,
    session: Option<Session>,
    /// When the WebSocket was asked for, until the server has given a place.
    dialled: Option<Time>,
    ending: Option<Ending>,
}

impl Guest {
    pub fn new(invitation: Invitation, random: fn() -> [u8; 32]) -> Result<Self, Malformed> {
        let Invitation {
            room,
            token,
            key,
            name,
        } = invitation;
        // The server gives a personal invite's name to its holder, and a key offer must have the same.
        let name = Pass::claimed_by(&token).map_or(name, |pass| pass.name);
        check_room(&room)?;
        check_name(&name)?;
        // Echo and noise are left to the browser, which knows its devices' delay.
        let mut settings = Settings::default();
        (settings.transport, settings.tones) = (Transport::Grpc, Some(true));
        let band = settings.band;
        let privacy = key.map(|key| {
            Privacy::new(PrivateSetup {
                key,
                room: room.clone(),
                name: name.clone(),
                band,
                is_echo: room == ECHO_ROOM,
                random,
            })
        });
        let number = || u64::from_le_bytes(random().as_chunks().0[0]);
        let join = Join {
            room,
            name,
            band: v1::Band::from(band).into(),
            model: privacy
                .as_ref()
                .map_or(band.model_id().into(), Privacy::model),
            pacing_ms: 0,
            rejoin_key: number(),
        };
        let key_offer = privacy.as_ref().map(Privacy::key_offer).unwrap_or_default();
        Ok(Self {
            hello: Hello {
                join,
                token,
                key_offer,
            },
            settings,
            seed: number(),
            privacy,
            session: None,
            dialled: None,
            ending: None,
        })
    }

    /// The session, once the call has joined.
    pub fn session(&mut self) -> Option<&mut Session> {
        self.session.as_mut()
    }

    pub fn supervise(&mut self, now: Time) -> Option<Action> {
        if self.dialled.is_some_and(|at| now - at >= JOIN_TIMEOUT) {
            self.fail(
                Closing::Interrupted,
                Cause::Silent(JOIN_TIMEOUT).to_string(),
                now,
            );
            return Some(Action::Abandon(Cause::Silent(JOIN_TIMEOUT)));
        }
        let action = match &mut self.session {
            _ if self.ending.is_some() => None,
            // It fails only for a call that must have datagrams.
            Some(session) => session.supervise(now).ok().flatten(),
            None => self.dialled.is_none().then_some(Action::Dial),
        };
        if action == Some(Action::Dial) {
            self.dialled = Some(now);
        }
        action
    }

    pub fn hello(&mut self, now: Time) -> Vec<u8> {
        let is_fast = self.dialled.is_some_and(|at| now - at < FAST_OPENING);
        let length = match &self.session {
            Some(session) => {
                self.hello.key_offer = session.key_offer();
                session.downlink_length()
            }
            None if is_fast => PacketLength::MIN,
            None => PacketLength::CAUTIOUS,
        };
        self.hello.join.pacing_ms = length.ms();
        self.hello.encode_to_vec()
    }

    /// A message that cannot be read is skipped, as if it were lost.
    pub fn receive(&mut self, message: &[u8], now: Time) {
        let Ok(response) = CallResponse::decode(message) else {
            return;
        };
        if let Some(dialled) = self.dialled.take_if(|_| response.joined.is_some()) {
            self.join(now - dialled, now);
        }
        if let Some(session) = &mut self.session {
            session.receive(&response, now);
        }
    }

    fn join(&mut self, handshake: Duration, now: Time) {
        let terms = JoinTerms {
            length: PacketLength::from_ms(self.hello.join.pacing_ms)
                .unwrap_or(PacketLength::CAUTIOUS),
            handshake,
            datagrams: None,
            max_wire_bps: None,
            has_stream: true,
        };
        if let Some(session) = &mut self.session {
            return session.rejoin(&terms, now);
        }
        let session = self
            .session
            .insert(Session::new(&self.settings, &terms, self.seed, now));
        if let Some(privacy) = self.privacy.take() {
            session.make_private(privacy);
        }
    }

    pub fn closed(&mut self, code: u16, reason: &str, now: Time) {
        let closing = Closing::try_from(i32::from(code)).unwrap_or(Closing::Interrupted);
        self.fail(closing, printable(reason, MAX_CAUSE_CHARS), now);
    }

    /// Only the first join gives up on a server that is absent or full.
    fn fail(&mut self, closing: Closing, cause: String, now: Time) {
        self.dialled = None;
        let kind = match closing {
            Closing::Interrupted => EndingKind::Unreachable,
            Closing::Ended => EndingKind::Ended,
            Closing::Uninvited => EndingKind::Uninvited,
            Closing::Invalid => EndingKind::Invalid,
            Closing::Full => EndingKind::Full,
        };
        let (server, ending) = (
            String::new(),
            Ending {
                kind,
                cause: cause.clone(),
            },
        );
        let cause = if cause.is_empty() {
            "the server is out of reach".into()
        } else {
            cause
        };
        let error = match kind {
            EndingKind::Unreachable | EndingKind::Full => Error::Unreachable { server, cause },
            EndingKind::Ended => Error::Ended { server, cause },
            EndingKind::Uninvited | EndingKind::Invalid => Error::Refused { server, cause },
        };
        let goes_on = self.session().is_some_and(|it| it.fail(error, now).is_ok());
        if !goes_on {
            self.ending = Some(ending);
        }
    }

    pub fn poll(&mut self, now: Time) -> Option<Vec<u8>> {
        let session = self.session()?;
        let request = session.poll_grants(now).or_else(|| session.poll(now))?;
        Some(request.encode_to_vec())
    }

    pub fn flush(&mut self, now: Time) -> Option<Vec<u8>> {
        let is_joined = self.dialled.is_none();
        Some(
            self.session()
                .filter(|_| is_joined)?
                .flush(now)
                .encode_to_vec(),
        )
    }

    pub fn set_muted(&mut self, is_muted: bool) {
        self.settings.muted = is_muted;
        if let Some(session) = self.session() {
            session.control(Adjustment::SetMute(is_muted));
        }
    }

    pub fn state(&mut self) -> State {
        let (mut news, mut ending) = (Vec::new(), self.ending.clone());
        if let Some(session) = &mut self.session {
            news.extend(session.events().drain(..).map(|notice| notice.to_string()));
            // The host's last words are played first.
            if session.is_over() {
                let (kind, cause) = (EndingKind::Ended, String::new());
                ending = Some(Ending { kind, cause });
            }
        }
        State {
            name: self.hello.join.name.clone(),
            stats: self.session.as_ref().map(Session::stats),
            news,
            ending,
        }
    }
}

#[cfg(test)]
mod tests;
