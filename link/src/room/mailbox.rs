//! What waits to go to one caller. It is bounded, and filling it never waits.

use std::time::Duration;

use melwire_codec::Frame;

use super::roster::RosterUpdate;
use crate::carrier::Address;
use crate::link::Link;
use crate::packet::{Message, Packet};
use crate::private::KeyGrant;
use crate::time::Time;

/// So many updates of the roster may follow each other at once. Further ones are batched.
const ROSTER_BURST: u32 = 4;
/// A batch waits this long for each frame in the listener's packets beyond the first. The slower a
/// link, the longer its packets, so the roster takes a small share of any link.
const ROSTER_WAIT_PER_FRAME: Duration = Frame::DURATION.saturating_mul(30);
/// A caller who speaks after a stay this long is announced without waiting for the batch.
const SETTLED_AFTER: Duration = Duration::from_secs(2);

/// One message from the relay to a caller.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Delivery {
    /// Who has come and gone.
    pub roster: RosterUpdate,
    /// The others' speech.
    pub message: Message,
}

/// The relay's end of one caller's link.
#[derive(Debug)]
pub struct Mailbox<A> {
    /// Holds the speech.
    pub link: Link<A>,
    pub(super) roster: RosterUpdate,
    /// From when an update may take a message of its own.
    roster_due: Time,
    /// When the updates so far would have left, had each waited its turn.
    roster_backlog: Time,
    /// Whether the last update has made the next one wait.
    is_batching: bool,
}

impl<A: Address> Mailbox<A> {
    pub(super) fn new(link: Link<A>, roster: RosterUpdate, now: Time) -> Self {
        Self {
            link,
            roster,
            roster_due: now,
            roster_backlog: now,
            is_batching: false,
        }
    }

    /// The message to send now, if one is due.
    pub fn poll(&mut self, now: Time) -> Option<Delivery> {
        if self.link.signalling().is_some() {
            return None;
        }
        let message = match self.roster.is_empty() || now < self.roster_due {
            true => self.link.poll_message(now)?,
            false => {
                self.space_updates(now);
                self.link.message(&self.roster.left, now)
            }
        };
        let roster = std::mem::take(&mut self.roster);
        Some(Delivery { roster, message })
    }

    /// On a link with [signalling](Link::signalling), signals the roster's update if one is due, in
    /// the form that `encode` gives it.
    pub fn signal_roster(&mut self, encode: impl FnOnce(RosterUpdate) -> Vec<u8>, now: Time) {
        let is_due = self.may_send_roster() && now >= self.roster_due;
        if let Some(signalling) = self.link.signalling().filter(|_| is_due) {
            signalling.send(&encode(std::mem::take(&mut self.roster)));
            self.space_updates(now);
        }
    }

    /// An update waits until the last has been acknowledged. One with a grant may follow its last part.
    fn may_send_roster(&self) -> bool {
        let allowed = usize::from(!self.roster.grants.is_empty());
        !self.roster.is_empty() && self.link.unacknowledged_parts().unwrap_or(0) <= allowed
    }

    /// An update leaves now, and the next may have to wait.
    fn space_updates(&mut self, now: Time) {
        let frames = self.link.pace().map_or(1, |pace| pace.frames);
        let wait = ROSTER_WAIT_PER_FRAME * (frames as u32 - 1);
        self.roster_backlog = (self.roster_backlog.max(now) + wait).min(now + wait * ROSTER_BURST);
        self.roster_due = self.roster_backlog - wait * (ROSTER_BURST - 1);
        self.is_batching = self.roster_due > now;
    }

    /// Whether the listener will know whose a packet is. Its speaker has been in the room for `stay`.
    pub(super) fn introduce(&mut self, packet: &Packet, stay: Duration, now: Time) -> bool {
        let mut unannounced = self.roster.arrived.iter();
        let is_held = now < self.roster_due && unannounced.any(|it| it.id == packet.caller);
        // On the stream, the update goes with the speech.
        if !is_held || !self.link.uses_datagrams() {
            return true;
        }
        let is_urgent = stay >= SETTLED_AFTER && !packet.kind.is_background();
        if is_urgent {
            self.roster_due = now;
        }
        is_urgent
    }

    /// The listener can play nothing of its sender until it has this, so it waits for no batch.
    pub(super) fn add_grant(&mut self, grant: KeyGrant, now: Time) {
        self.roster.grants.push(grant);
        self.roster_due = self.roster_due.min(now);
    }

    /// A listener whose updates are being batched is not told of one who both came and went.
    pub(super) fn add_departure(&mut self, id: u32) {
        self.roster.add_departure(id, self.is_batching);
    }

    /// When there will next be something to send, if nothing happens before.
    pub fn deadline(&self, now: Time) -> Option<Time> {
        let roster = self.may_send_roster().then(|| self.roster_due.max(now));
        roster.into_iter().chain(self.link.deadline(now)).min()
    }

    /// What still waits for a caller who has left, if anything does.
    pub fn close(mut self, now: Time) -> Option<Delivery> {
        let (message, roster) = (self.link.flush(now), self.roster);
        let is_empty = roster.is_empty() && message.packets.is_empty();
        (!is_empty).then_some(Delivery { roster, message })
    }
}
