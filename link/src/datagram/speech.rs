//! When waiting speech leaves, and the items that it becomes.

use std::time::Duration;

use super::repair::Repair;
use super::wire::{Item, MAX_ITEM_FRAMES, MAX_REPAIR_WAIT_FRAMES};
use crate::control::Controller;
use crate::outbox::Outbox;
use crate::time::Time;

/// How long a datagram waits for a frame that should have come.
const SLACK: Duration = Duration::from_millis(20);

#[derive(Debug, Default)]
pub(super) struct SpeechSender {
    repair: Repair,
    last_sent: Option<Time>,
}

impl SpeechSender {
    /// When speech or its copies should next leave.
    ///
    /// The end of a talkspurt waits as long as a full packet would. Leaving sooner would gain the
    /// listener nothing, and overdraw the budget.
    pub fn due(&self, outbox: &Outbox, control: &Controller) -> Option<Time> {
        let pace = control.plan().pace;
        let next_turn = self.last_sent.map(|last| last + pace.length());
        let due = match outbox.full_at(pace.frames, SLACK) {
            // Talkers fill their packets at different times, and must still share one datagram.
            Some(full) if control.talkers() > 1 => next_turn.map_or(full, |turn| turn.max(full)),
            Some(full) => full,
            None if self.repair.is_empty() => return None,
            None => next_turn? + SLACK,
        };
        Some(due.max(control.open_at()))
    }

    /// The copies, and then the new speech with the time that a listener should wait for its repair.
    pub fn take(&mut self, outbox: &mut Outbox, control: &Controller, now: Time) -> Vec<Item> {
        self.last_sent = Some(now);
        let plan = control.plan();
        let copies = self.repair.take(plan.copy_bitrate, now);
        let fresh = outbox.take_batched(control.bitrate_for(outbox.longest_run()));
        for (packet, band) in &fresh {
            self.repair
                .keep(packet, *band, plan.copies, plan.pace.length(), now);
        }
        let (mut items, mut repair_wait) = (Vec::new(), 0);
        for (packet, _) in copies.into_iter().chain(fresh) {
            let frames = usize::from(packet.repair_wait_frames) + plan.copies * plan.pace.frames;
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
