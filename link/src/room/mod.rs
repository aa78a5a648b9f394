//! A room at the relay: who is in it, and who hears what. It forwards frames without decoding them,
//! as a selective forwarding unit (SFU) does.

mod deduplicator;
mod mailbox;
mod meter;
mod roster;

use melwire_codec::Band;

use self::deduplicator::Deduplicator;
pub use self::mailbox::{Delivery, Mailbox};
pub use self::meter::Excess;
use self::meter::Meter;
pub use self::roster::{Caller, RosterUpdate, printable};
use crate::carrier::Address;
use crate::link::Link;
use crate::packet::{Message, Packet};
use crate::private::KeyGrant;
use crate::time::Time;

/// How a room behaves.
#[derive(Clone, Debug)]
pub struct Rules {
    /// The most callers at once.
    pub callers: usize,
    /// The most messages a second from one caller.
    pub messages_per_second: u32,
    /// Sends each caller's speech back, as that of someone by this name.
    pub echo: Option<&'static str>,
}

/// Someone who asks to join.
#[derive(Debug)]
pub struct Applicant<A> {
    /// What the others will see.
    pub name: String,
    /// The band of their frames.
    pub band: Band,
    /// The model of their frames.
    pub model: u32,
    /// What they offer the others if their call is private, or else nothing.
    pub key_offer: Vec<u8>,
    /// A member with the same key is the same caller, from before a cut. Zero matches nobody.
    pub rejoin_key: u64,
    /// The relay's end of their link.
    pub link: Link<A>,
}

/// The room has as many callers as its rules allow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Full;

/// A caller in a room, with what the transport keeps for them.
#[derive(Debug)]
pub struct Member<T, A> {
    /// What waits to go to them.
    pub mailbox: Mailbox<A>,
    /// The program's own data for this member, which the room does not use.
    pub transport: T,
    caller: Caller,
    /// The id on their relayed speech: their own, or the echo's in an echo room.
    speaks_as: u32,
    rejoin_key: u64,
    /// The ids of those whom they have granted their sender key.
    grantees: Vec<u32>,
    since: Time,
    meter: Meter,
    /// Present if they may send datagrams.
    deduplicator: Option<Box<Deduplicator>>,
}

impl<T, A: Address> Member<T, A> {
    /// Their id in the room.
    pub fn id(&self) -> u32 {
        self.caller.id
    }

    /// Who they are.
    pub fn caller(&self) -> &Caller {
        &self.caller
    }

    /// When they joined.
    pub fn since(&self) -> Time {
        self.since
    }

    fn has_key(&self, rejoin_key: u64) -> bool {
        rejoin_key != 0 && self.rejoin_key == rejoin_key
    }

    /// How many frames from them or for them were dropped as stale since this was last asked.
    pub fn take_dropped(&mut self) -> u64 {
        self.meter.take_dropped() + self.mailbox.link.take_dropped()
    }
}

/// After any change, poll the members' mailboxes.
#[derive(Debug)]
pub struct Room<T, A> {
    rules: Rules,
    members: Vec<Member<T, A>>,
    last_id: u32,
}

impl<T, A: Address> Room<T, A> {
    /// An empty room.
    pub fn new(rules: Rules) -> Self {
        Self {
            rules,
            members: Vec::new(),
            last_id: 0,
        }
    }

    /// Gives the applicant an id, and drops the member that they were before a cut.
    ///
    /// # Errors
    /// If there is no place.
    pub fn join(&mut self, applicant: Applicant<A>, transport: T, now: Time) -> Result<u32, Full> {
        let rejoin_key = applicant.rejoin_key;
        if !self.has_place(rejoin_key) {
            return Err(Full);
        }
        self.remove(|member| member.has_key(rejoin_key));
        let caller = self.new_caller(&applicant.name, &applicant);
        let mut arrived: Vec<_> = self
            .members
            .iter()
            .map(|m| m.caller.shown_to(&caller))
            .collect();
        if let Some(name) = self.rules.echo {
            arrived.push(self.new_caller(name, &applicant));
        }
        for member in &mut self.members {
            member
                .mailbox
                .roster
                .arrived
                .push(caller.shown_to(&member.caller));
        }
        let id = caller.id;
        let roster = RosterUpdate {
            joined: Some(id),
            arrived,
            ..RosterUpdate::default()
        };
        self.members.push(Member {
            deduplicator: applicant.link.has_datagrams().then(Box::default),
            mailbox: Mailbox::new(applicant.link, roster, now),
            transport,
            caller,
            speaks_as: self.last_id,
            rejoin_key,
            grantees: Vec::new(),
            since: now,
            meter: Meter::new(self.rules.messages_per_second, now),
        });
        Ok(id)
    }

    /// Whether an applicant with this [`rejoin_key`](Applicant::rejoin_key) could join now.
    pub fn has_place(&self, rejoin_key: u64) -> bool {
        let others = self.members.iter().filter(|it| !it.has_key(rejoin_key));
        others.count() < self.rules.callers
    }

    /// Takes a member out, unless they have been replaced already.
    pub fn leave(&mut self, id: u32) -> Option<Member<T, A>> {
        self.remove(|member| member.id() == id)
    }

    /// Hands the speech in a member's message to the listeners, and tells how many frames that was.
    /// The packets must be of the member's band.
    ///
    /// # Errors
    /// If the member sends too much.
    pub fn receive_message(
        &mut self,
        id: u32,
        mut message: Message,
        now: Time,
    ) -> Result<usize, Excess> {
        let Some(member) = self.member(id) else {
            return Ok(0);
        };
        downlink(id).in_scope(|| member.mailbox.link.receive_message(&mut message, now));
        self.forward(id, message.packets, now)
    }

    /// The same for a datagram. It gives nothing unless that is the member's, and new.
    pub fn receive_datagram(
        &mut self,
        id: u32,
        bytes: &[u8],
        from: A,
        now: Time,
    ) -> Option<Result<usize, Excess>> {
        let member = self.member(id)?;
        let link = &mut member.mailbox.link;
        let mut packets = downlink(id).in_scope(|| link.receive_datagram(bytes, from, now))?;
        packets.retain(|packet| packet.bitrate() >= member.caller.band.min_bitrate());
        Some(self.forward(id, packets, now))
    }

    /// Passes on a member's grant. One that is too long, is not between two private callers, or is
    /// the second between them, is dropped.
    pub fn receive_grant(&mut self, id: u32, grant: KeyGrant, now: Time) {
        let to = grant.caller;
        let is_for_private = self.member(to).is_some_and(|it| it.caller.is_private());
        let sender = self.member(id).filter(|it| it.caller.is_private());
        if let Some(sender) = sender.filter(|it| !it.grantees.contains(&to))
            && is_for_private
            && to != id
            && grant.bytes.len() <= KeyGrant::MAX_BYTES
        {
            sender.grantees.push(to);
            if let Some(recipient) = self.member(to) {
                recipient.mailbox.add_grant(
                    KeyGrant {
                        caller: id,
                        ..grant
                    },
                    now,
                );
            }
        }
    }

    /// The member with this id, if they are still here.
    pub fn member(&mut self, id: u32) -> Option<&mut Member<T, A>> {
        self.members.iter_mut().find(|member| member.id() == id)
    }

    /// Everyone in the room.
    pub fn members(&mut self) -> &mut [Member<T, A>] {
        &mut self.members
    }

    fn forward(&mut self, id: u32, packets: Vec<Packet>, now: Time) -> Result<usize, Excess> {
        let Some(member) = self.member(id) else {
            return Ok(0);
        };
        let mut fresh = Vec::with_capacity(packets.len());
        for packet in packets {
            match &mut member.deduplicator {
                Some(deduplicator) => {
                    deduplicator.filter(packet, |run, is_overtaken| fresh.push((run, is_overtaken)))
                }
                None => fresh.push((packet, false)),
            }
        }
        let frames = fresh.iter().map(|(packet, _)| packet.frames().len()).sum();
        member.meter.count(frames, now)?;
        fresh.retain(|(packet, _)| member.meter.passes(packet, now));
        let (speaker, band, stay) = (member.speaks_as, member.caller.band, now - member.since);
        let grantees = member.caller.is_private().then(|| member.grantees.clone());
        // Speech goes only to those who can play it. In an echo room, that is the speaker.
        let hears = |listener: &Caller| match &grantees {
            _ if listener.id == id => speaker != id,
            Some(grantees) => grantees.contains(&listener.id),
            None => !listener.is_private(),
        };
        for (mut packet, is_overtaken) in fresh {
            packet.caller = speaker;
            if grantees.is_none() && !packet.checks().is_empty() {
                packet = packet.with_checks([]);
            }
            for listener in self.members.iter_mut().filter(|m| hears(&m.caller)) {
                let _span = downlink(listener.id()).entered();
                // The stream promises each caller's packets in order.
                let mailbox = &mut listener.mailbox;
                if (!is_overtaken || mailbox.link.uses_datagrams())
                    && mailbox.introduce(&packet, stay, now)
                {
                    mailbox.link.push(packet.clone(), band, now);
                }
            }
        }
        Ok(frames)
    }

    fn new_caller(&mut self, name: &str, voice: &Applicant<A>) -> Caller {
        self.last_id = self.last_id.wrapping_add(1);
        Caller {
            id: self.last_id,
            name: name.to_owned(),
            band: voice.band,
            model: voice.model,
            key_offer: voice.key_offer.clone(),
        }
    }

    fn remove(&mut self, is_leaving: impl Fn(&Member<T, A>) -> bool) -> Option<Member<T, A>> {
        let leaver = self.members.iter().position(is_leaving)?;
        let leaver = self.members.remove(leaver);
        for member in &mut self.members {
            member.mailbox.add_departure(leaver.id());
            member.grantees.retain(|id| *id != leaver.id());
        }
        Some(leaver)
    }
}

/// Names the listener in what their link logs.
fn downlink(id: u32) -> tracing::Span {
    tracing::debug_span!("downlink", caller = id)
}

#[cfg(test)]
mod tests;
