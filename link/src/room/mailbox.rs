//! What waits to go to one caller. It is bounded, and filling it never waits.

use super::roster::RosterUpdate;
use crate::carrier::Address;
use crate::link::Link;
use crate::packet::Message;
use crate::time::Time;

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
    /// Sent at once.
    pub(super) roster: RosterUpdate,
}

impl<A: Address> Mailbox<A> {
    /// The message to send now, if one is due.
    pub fn poll(&mut self, now: Time) -> Option<Delivery> {
        let message = match self.roster.is_empty() {
            true => self.link.poll_message(now)?,
            false => self.link.message(&self.roster.left, now),
        };
        let roster = std::mem::take(&mut self.roster);
        Some(Delivery { roster, message })
    }

    /// When there will next be something to send, if nothing happens before.
    pub fn deadline(&self, now: Time) -> Option<Time> {
        match self.roster.is_empty() {
            true => self.link.deadline(now),
            false => Some(now),
        }
    }

    /// What still waits for a caller who has left, if anything does.
    pub fn close(mut self, now: Time) -> Option<Delivery> {
        let (message, roster) = (self.link.flush(now), self.roster);
        let is_empty = roster.is_empty() && message.packets.is_empty();
        (!is_empty).then_some(Delivery { roster, message })
    }
}
