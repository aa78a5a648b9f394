//! A call through a Melwire server: the core's endpoint, joined to a link that speaks `melwire.v1`.
//! It is handed sound, messages and the time, and is polled for output.

#[cfg(test)]
mod day;
mod loss;
#[cfg(test)]
mod scenarios;
mod server_link;

use std::net::SocketAddr;

use melwire_call::{Block, Endpoint, Privacy};
use melwire_codec::{Band, Bitrate};
use melwire_link::private::KeyGrant;
use melwire_link::reconnect::Action;
use melwire_link::{Link, Message, Time};
use melwire_proto::PacketLength;
use melwire_proto::internal::{
    grants_request, holds_keys, read_caller, read_grants, read_offer, read_packet, read_timing,
    request,
};
use melwire_proto::v1::{CallRequest, CallResponse};
use prost::Message as _;

use self::server_link::ServerLink;
use crate::terms::JoinTerms;
use crate::{Adjustment, Control, Error, Event, Notice, Settings, Stats};

/// One caller's side of a call, from its first join on.
pub struct Session {
    band: Band,
    endpoint: Endpoint,
    link: ServerLink,
    /// The server has ended the call.
    has_ended: bool,
    unsent_grants: Vec<KeyGrant>,
    events: Vec<Notice>,
}

impl Session {
    /// A session that has just joined. `seed` must differ between callers.
    pub fn new(settings: &Settings, terms: &JoinTerms, seed: u64, now: Time) -> Self {
        let mut endpoint = Endpoint::new(&settings.core_options(), now);
        (endpoint.muted, endpoint.half_duplex) = (settings.muted, settings.half_duplex);
        endpoint.set_bitrate(settings.bitrate.unwrap_or(Bitrate::MAX));
        Self {
            band: settings.band,
            endpoint,
            link: ServerLink::new(settings, terms, seed, now),
            has_ended: false,
            unsent_grants: Vec::new(),
            events: Vec::new(),
        }
    }

    /// Encrypts the call from end to end. Call it before anything is received.
    pub fn make_private(&mut self, privacy: Privacy) {
        self.endpoint.make_private(privacy);
    }

    /// What the next join offers the others, if the call is private.
    pub fn key_offer(&self) -> Vec<u8> {
        self.endpoint
            .privacy()
            .map(Privacy::key_offer)
            .unwrap_or_default()
    }

    /// Takes note that the connection has ended, or that a dial has failed.
    ///
    /// # Errors
    /// The same error, if trying again would not help.
    pub fn fail(&mut self, error: Error, now: Time) -> Result<(), Error> {
        match error {
            Error::Ended { cause, .. } => {
                self.has_ended = true;
                self.endpoint.lose_room();
                self.events().push(Event::Ended(cause).into());
            }
            Error::Unreachable { cause, .. } | Error::Full { cause, .. } => {
                if self.link.is_connected() {
                    self.disconnect(cause, now);
                }
                self.link.fail(now);
            }
            lasting => return Err(lasting),
        }
        Ok(())
    }

    /// Whether the server has ended the call, and its last words have been played.
    pub fn is_over(&self) -> bool {
        self.has_ended && self.endpoint.is_drained()
    }

    /// What to do about the connection now, if anything.
    ///
    /// # Errors
    /// If the call takes only datagrams, and none gets through.
    pub fn supervise(&mut self, now: Time) -> Result<Option<Action>, Error> {
        if self.has_ended {
            return Ok(None);
        }
        if let Some(is_stalled) = self.link.watch_for_stall(now) {
            self.endpoint.signal_link(!is_stalled);
            let event = if is_stalled {
                Event::Stalled
            } else {
                Event::Resumed
            };
            self.events().push(event.into());
        }
        if let Some(is_unheard) = self.link.watch_uplink(now) {
            self.endpoint.signal_link(!is_unheard);
            let event = if is_unheard {
                Event::Unheard
            } else {
                Event::HeardAgain
            };
            self.events().push(event.into());
        }
        let action = self.link.supervise(now)?;
        if let Some(Action::Abandon(cause)) = action {
            self.disconnect(cause.to_string(), now);
        }
        Ok(action)
    }

    /// The server has answered the probe that [`Session::supervise`] asked for.
    pub fn probe_answered(&mut self, now: Time) {
        self.link.probe_answered(now);
    }

    fn disconnect(&mut self, cause: String, now: Time) {
        self.link.retreat(now);
        self.unsent_grants.clear();
        self.endpoint.lose_room();
        self.events().push(Event::Disconnected(cause).into());
    }

    /// A dial has succeeded on these terms.
    pub fn rejoin(&mut self, terms: &JoinTerms, now: Time) {
        self.link.rejoin(terms, now);
        self.events().push(Event::Rejoined.into());
    }

    /// The packet length for the server to start with if the call has to rejoin.
    pub fn downlink_length(&self) -> PacketLength {
        self.link.downlink_length()
    }

    /// Takes a response from the stream.
    pub fn receive(&mut self, response: &CallResponse, arrived: Time) {
        if !self.link.is_connected() {
            return;
        }
        self.add_callers(response, arrived);
        let mut message = Message {
            packets: Vec::new(),
            timing: response.timing.map(read_timing),
        };
        for packet in response.packets.iter().filter(|it| !holds_keys(it)) {
            // Speech that cannot be played has still loaded the link.
            let band = self.endpoint.band_of(packet.caller).unwrap_or(Band::Narrow);
            match read_packet(packet, band) {
                Ok(packet) => message.packets.push(packet),
                Err(fault) => self.endpoint.reject(packet.caller, &fault),
            }
        }
        self.link.receive_message(&mut message, arrived);
        for packet in &message.packets {
            self.endpoint.receive(packet, arrived);
        }
        self.endpoint.remove_callers(&response.left);
    }

    /// Takes the callers who have arrived, and the keys that go with them.
    fn add_callers(&mut self, response: &CallResponse, arrived: Time) {
        let mut arrived_callers = Vec::new();
        for caller in &response.arrived {
            match read_caller(caller) {
                Ok(mut caller) => {
                    caller.key_offer = read_offer(&response.packets, caller.id);
                    arrived_callers.push(caller);
                }
                Err((name, fault)) => {
                    let warning = melwire_call::Event::unplayable(None, &name, &fault);
                    self.events().push(Notice::from_core(warning));
                }
            }
        }
        self.endpoint.add_callers(&arrived_callers, &response.left);
        for grant in read_grants(&response.packets) {
            self.endpoint.receive_grant(&grant, arrived);
        }
        self.unsent_grants.extend(self.endpoint.take_grants());
        if let Some(signalling) = self.link.signalling() {
            while !self.unsent_grants.is_empty() {
                signalling.send(&grants_request(&mut self.unsent_grants).encode_to_vec());
            }
        }
    }

    /// Takes a datagram, whoever may have sent it.
    pub fn receive_datagram(&mut self, datagram: &[u8], arrived: Time) {
        let packets = self.link.receive_datagram(datagram, arrived);
        let mut left = Vec::new();
        while let Some(signal) = self.link.signalling().and_then(|it| it.next_received()) {
            if let Ok(roster) = CallResponse::decode(&signal[..]) {
                self.add_callers(&roster, arrived);
                left.extend(roster.left);
            }
        }
        for packet in &packets {
            self.endpoint.receive(packet, arrived);
        }
        if !left.is_empty() {
            self.endpoint.remove_callers(&left);
        }
    }

    /// Why the server has closed a call that joined in datagrams, until [`Session::fail`] is told.
    pub fn closed_by_server(&mut self) -> Option<&[u8]> {
        let reason = self.link.signalling()?.peers_reason()?;
        (!self.has_ended).then_some(reason)
    }

    /// Hangs up a call that joined in datagrams, and gives the link that must tell the server. The
    /// session is of no use afterwards.
    pub fn close(&mut self, now: Time) -> Option<Link<SocketAddr>> {
        self.link.close(now)
    }

    /// Takes the microphone's next block, and gives it as it is coded.
    pub fn capture(&mut self, block: &Block, now: Time) -> Block {
        let mut block = *block;
        if let Some(packet) = self.endpoint.capture(&mut block) {
            self.link.push(packet, self.band, now);
        }
        block
    }

    /// Gives the loudspeaker's block for the moment `at`.
    pub fn render(&mut self, at: Time) -> Block {
        self.endpoint.render(at)
    }

    /// The datagram to send now, if any. Ask until there is none.
    pub fn poll_datagram(&mut self, now: Time) -> Option<Vec<u8>> {
        Some(self.link.poll_datagram(now)?.bytes)
    }

    /// The request to send now, if any.
    pub fn poll(&mut self, now: Time) -> Option<CallRequest> {
        Some(request(&self.link.poll_message(now)?))
    }

    /// A request with grants for the stream, if any wait. Ask until there is none.
    pub fn poll_grants(&mut self, now: Time) -> Option<CallRequest> {
        if self.unsent_grants.is_empty() {
            return None;
        }
        let (mut grants, message) = (
            grants_request(&mut self.unsent_grants),
            request(&self.link.extra_message(now)),
        );
        grants.packets.extend(message.packets);
        grants.timing = message.timing;
        Some(grants)
    }

    /// A last request with the speech that still waits.
    pub fn flush(&mut self, now: Time) -> CallRequest {
        request(&self.link.flush(now))
    }

    /// Makes a change that the user has asked for.
    pub fn control(&mut self, adjustment: impl Into<Adjustment>) {
        match adjustment.into() {
            Adjustment::Control(Control::ToggleMute) => self.endpoint.muted ^= true,
            Adjustment::Control(Control::ToggleHalfDuplex) => self.endpoint.half_duplex ^= true,
            Adjustment::Control(Control::RaiseBitrate) => {
                self.step_bitrate(self.endpoint.bitrate(), 1)
            }
            Adjustment::Control(Control::LowerBitrate) => self.step_bitrate(self.bitrate(), -1),
            Adjustment::SetMute(muted) => self.endpoint.muted = muted,
            Adjustment::SetVolume { caller, percent } => self.endpoint.set_volume(caller, percent),
            Adjustment::RaiseVolume { caller } => self.endpoint.step_volume(caller, true),
            Adjustment::LowerVolume { caller } => self.endpoint.step_volume(caller, false),
            Adjustment::Replay => {
                let warning = Event::Warning("only a radio station can replay".into());
                self.events().push(warning.into());
            }
        }
    }

    /// Codes at so many bytes a frame above `from`, if the band offers that.
    fn step_bitrate(&mut self, from: Bitrate, bytes: isize) {
        let stepped = Bitrate::from_frame_bytes(from.frame_bytes().saturating_add_signed(bytes));
        if let Ok(bitrate) = stepped.and_then(|bitrate| self.band.check(bitrate)) {
            self.endpoint.set_bitrate(bitrate);
        }
    }

    /// What the user has not been told yet.
    pub fn events(&mut self) -> &mut Vec<Notice> {
        let events = self.endpoint.take_events().into_iter();
        self.events.extend(events.map(Notice::from_core));
        &mut self.events
    }

    /// The bitrate of the speech being sent.
    fn bitrate(&self) -> Bitrate {
        let thinned = self.link.pace().bitrate;
        thinned.clamp(self.band.min_bitrate(), self.endpoint.bitrate())
    }

    /// The figures, but for those of the wall clock and the sockets.
    pub fn stats(&self) -> Stats {
        Stats {
            private: self.endpoint.privacy().is_some(),
            muted: self.endpoint.muted,
            half_duplex: self.endpoint.half_duplex,
            codec_bps: self.bitrate().bits_per_second(),
            ..self.link.stats().with_core(self.endpoint.figures())
        }
    }
}
