//! What a caller is told of who is in the room.

use melwire_codec::Band;

use crate::private::KeyGrant;

/// A bound on memory. Beyond it, a caller who both came and went since the last update is left out.
const MAX_UNREAD_DEPARTURES: usize = 64;
const MAX_NAME_CHARS: usize = 64;

/// Someone in a room.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Caller {
    /// A room gives no id twice.
    pub id: u32,
    /// What the others see.
    pub name: String,
    /// The band of their frames.
    pub band: Band,
    /// The model of their frames, which the relay need not know.
    pub model: u32,
    /// What they offer the others of a private call. It is empty for, and is not told to, a caller
    /// who has no key.
    pub key_offer: Vec<u8>,
}

impl Caller {
    pub(super) fn is_private(&self) -> bool {
        !self.key_offer.is_empty()
    }

    /// What `listener` is told of them.
    pub(super) fn shown_to(&self, listener: &Self) -> Self {
        let mut shown = self.clone();
        shown.key_offer.retain(|_| listener.is_private());
        shown
    }

    /// Their name made safe to print, or their id if they gave none.
    pub fn shown_name(&self) -> String {
        match self.name.trim() {
            "" => format!("caller {}", self.id),
            name => printable(name, MAX_NAME_CHARS),
        }
    }
}

/// The first `max_chars` of `text`, with `�` for whatever could steer a terminal or forge a line.
pub fn printable(text: &str, max_chars: usize) -> String {
    let replace = |c| if steers_display(c) { '\u{fffd}' } else { c };
    text.chars().take(max_chars).map(replace).collect()
}

/// Control characters, line and paragraph separators, and overrides of the writing direction.
fn steers_display(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Comings and goings that a caller has not been told yet.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RosterUpdate {
    /// The caller's own id, in the first update.
    pub joined: Option<u32>,
    /// Those who have come; in the first update, those who are there already.
    pub arrived: Vec<Caller>,
    /// The grants that others have made for this caller.
    pub grants: Vec<KeyGrant>,
    /// The ids of those who have gone.
    pub left: Vec<u32>,
}

impl RosterUpdate {
    pub(super) fn add_departure(&mut self, id: u32, omits_unread: bool) {
        self.grants.retain(|grant| grant.caller != id);
        match self.arrived.iter().position(|caller| caller.id == id) {
            Some(unread) if omits_unread || self.left.len() >= MAX_UNREAD_DEPARTURES => {
                self.arrived.remove(unread);
            }
            _ => self.left.push(id),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.joined.is_none()
            && self.arrived.is_empty()
            && self.grants.is_empty()
            && self.left.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_update_for_a_caller_who_never_reads_stays_bounded_and_true() {
        let mut update = RosterUpdate::default();
        for id in 1..=10_000 {
            update.arrived.push(Caller {
                id,
                name: String::new(),
                band: Band::Narrow,
                model: 0,
                key_offer: Vec::new(),
            });
            if id != 5000 {
                update.add_departure(id, false);
            }
        }
        assert_eq!(update.left.len(), MAX_UNREAD_DEPARTURES);
        let ids = update.arrived.iter().map(|caller| caller.id);
        assert!(ids.filter(|id| !update.left.contains(id)).eq([5000]));
    }
}
