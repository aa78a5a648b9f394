//! Gathers packets, and sorts them into notes.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::error::PacketError;
use super::limits::MAX_INBOX_PACKETS;
use super::packet::{HEADER_BYTES, Packet};
use super::received::Note;
use super::text;

/// A packet is offered to this many of the latest notes of its id. Chance gives far fewer.
const NAMESAKES: usize = 8;

/// Takes packets in any order, any number of times, and of any number of notes.
#[derive(Clone, Debug, Default)]
pub struct Inbox {
    /// Each with how many others came before it.
    packets: BTreeMap<Packet, usize>,
}

impl Inbox {
    /// An empty inbox.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes one packet.
    ///
    /// # Errors
    /// If it is damaged, encrypted or of a later version, or the inbox has 65,536 others. It is left out then.
    pub fn add(&mut self, packet: &[u8]) -> Result<(), PacketError> {
        let (packet, arrival) = (Packet::parse(packet)?, self.packets.len());
        if arrival == MAX_INBOX_PACKETS && !self.packets.contains_key(&packet) {
            return Err(PacketError::InboxFull);
        }
        self.packets.entry(packet).or_insert(arrival);
        Ok(())
    }

    /// Takes each packet whose [line](super::to_line) is in `text`, even if it is quoted, wrapped
    /// or among other words. The text is in UTF-8, UTF-16 or any code page that holds ASCII.
    ///
    /// Returns the outcome for each packet that it found, with its line's number, from 1.
    pub fn add_text(&mut self, text: impl AsRef<[u8]>) -> Vec<(usize, Result<(), PacketError>)> {
        let found = text::find_lines(text.as_ref()).into_iter();
        found
            .map(|(line, packet)| (line, packet.and_then(|packet| self.add(&packet))))
            .collect()
    }

    /// The notes so far. Those with the most packets come first, and among equals, the one that
    /// began to arrive first.
    pub fn notes(&self) -> Vec<Note> {
        let mut by_name = BTreeMap::<_, Vec<(Note, usize)>>::new();
        for (packet, &arrival) in &self.packets {
            let namesakes = by_name.entry(packet.note_id).or_default();
            let latest = namesakes.len().saturating_sub(NAMESAKES);
            let mut offered = Vec::from_iter(&mut namesakes[latest..]);
            // A last packet may be shorter than the others, but a note of its own length is likelier.
            let bytes = HEADER_BYTES + packet.payload.len();
            offered.sort_by_key(|(note, _)| note.packet_bytes() != bytes);
            let taken = offered
                .into_iter()
                .find_map(|(note, first)| note.take(packet).then(|| *first = arrival.min(*first)));
            if taken.is_none() {
                let mut note = Note::awaiting(packet);
                note.take(packet);
                namesakes.push((note, arrival));
            }
        }
        let mut notes = Vec::from_iter(by_name.into_values().flatten());
        notes.iter_mut().for_each(|(note, _)| note.restore());
        notes.sort_by_key(|(note, first)| {
            (Reverse(note.packets() + note.restored_packets()), *first)
        });
        notes.into_iter().map(|(note, _)| note).collect()
    }
}
