//! Repair by prefix: forward error correction (FEC) that repeats earlier frames, cut short.

use std::collections::VecDeque;
use std::time::Duration;

use melwire_codec::{Band, Bitrate};

use crate::packet::{Packet, batch};
use crate::time::Time;

/// Speech that has been sent, and is still to be repeated.
#[derive(Debug, Default)]
pub(super) struct Repair(VecDeque<Sent>);

#[derive(Debug)]
struct Sent {
    packet: Packet,
    band: Band,
    copies_left: usize,
    /// The listener waits no longer than this.
    useful_until: Time,
}

impl Repair {
    /// Has the next `copies` datagrams repeat the packet. They are `spacing` apart.
    pub fn keep(
        &mut self,
        packet: &Packet,
        band: Band,
        copies: usize,
        spacing: Duration,
        now: Time,
    ) {
        if copies > 0 && !packet.kind.is_background() {
            let mut packet = packet.clone();
            packet.is_copy = true;
            self.0.push_back(Sent {
                packet,
                band,
                copies_left: copies,
                useful_until: now + spacing * (copies as u32 + 2),
            });
        }
    }

    /// The copies for one datagram, oldest first.
    pub fn take(&mut self, bitrate: Bitrate, now: Time) -> Vec<(Packet, Band)> {
        self.0.retain(|sent| now <= sent.useful_until);
        let copies = batch(
            self.0.iter().map(|sent| (sent.packet.clone(), sent.band)),
            bitrate,
        );
        self.0.retain_mut(|sent| {
            sent.copies_left -= 1;
            sent.copies_left > 0
        });
        copies
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
