//! When waiting speech leaves, and the items that it becomes.

use std::time::Duration;

use melwire_codec::Band;

use super::control::{Controller, Demand};
use super::demand::Talkers;
use super::repair::Repair;
use super::wire::{Item, MAX_ITEM_FRAMES, MAX_REPAIR_WAIT_FRAMES};
use crate::outbox::Outbox;
use crate::packet::Packet;
use crate::time::Time;

/// How long a datagram waits for a frame that should have come.
const SLACK: Duration = Duration::from_millis(20);

#[derive(Debug, Default)]
pub(super) struct SpeechSender {
    talkers: Talkers,
    repair: Repair,
    last_sent: Option<Time>,
}

impl SpeechSender {
    /// Takes note of a packet that has been queued, and gives the demand if it may have changed.
    pub fn note(&mut self, packet: &Packet, band: Band, now: Time) -> Option<Demand> {
        self.talkers.note(packet, band, now)
    }

    /// When speech or its copies should next leave.
    ///
    /// The end of a talkspurt waits as long as a full packet would. Leaving sooner would gain the
    /// listener nothing, and overdraw the budget.
    pub fn due(&self, outbox: &Outbox, control: &Controller) -> Option<Time> {
        let pace = control.plan().pace;
        let next_turn = self.last_sent.map(|last| last + pace.length());
        let due = match outbox.full_at(pace.frames, SLACK) {
            // Talkers fill packets out of step, and each would set off a datagram.
            Some(full) if control.demand().talkers > 1 => {
                next_turn.map_or(full, |turn| turn.max(full))
            }
            Some(full) => full,
            None if self.repair.is_empty() => return None,
            None => next_turn? + SLACK,
        };
        Some(due.max(control.open_at()))
    }

    /// The copies and then the new speech, each after its repair_wait.
    pub fn take(&mut self, outbox: &mut Outbox, control: &Controller, now: Time) -> Vec<Item> {
        self.last_sent = Some(now);
        let plan = control.plan();
        let copies = self.repair.take(plan.copy_bitrate, now);
        let fresh = outbox.take_batched(plan.pace.bitrate);
        for (packet, band) in &fresh {
            self.repair
                .keep(packet, *band, plan.copies, plan.pace.length(), now);
        }
        let (mut items, mut repair_wait) = (Vec::new(), 0);
        for (packet, _) in copies.into_iter().chain(fresh) {
            let frames = usize::from(packet.repair_wait_frames.unwrap_or(0))
                + plan.copies * plan.pace.frames;
            let frames = frames.min(MAX_REPAIR_WAIT_FRAMES.into()) as u8;
            if !packet.is_copy && std::mem::replace(&mut repair_wait, frames) != frames {
                items.push(Item::RepairWait(frames));
            }
            items.extend(packet.split(MAX_ITEM_FRAMES).map(Item::Speech));
        }
        items
    }

    pub fn last_sent(&self) -> Option<Time> {
        self.last_sent
    }
}
