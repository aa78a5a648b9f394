//! What a listener on a slow link is told while others come and go.

use std::time::Duration;

use melwire_codec::Frame;

use super::*;
use crate::{Carrier, DatagramSetup, Keys, Kind, Pacing, Role, Trial};

const CHURNER_KEY: u64 = 7;

/// A room with a listener whose speech is in datagrams, at 2400 bit/s.
struct Rig {
    room: Room<(), ()>,
    listener: Link<()>,
    now: Time,
    updates: Vec<RosterUpdate>,
    heard: Vec<u32>,
}

impl Rig {
    fn new() -> Self {
        let link = |role| {
            let carrier = |overhead_bytes, loses_packets| Carrier {
                overhead_bytes,
                loses_packets,
            };
            let (mut pacing, length) = (Pacing::starting_at(6), Duration::from_secs(9));
            pacing.max_wire_bps = Some(2400);
            let mut link = Link::on_stream(carrier(176, false), pacing, Time::ZERO);
            let (keys, carrier) = (Keys::from_bytes(&[1; 34]).unwrap(), carrier(28, true));
            let trial = Trial {
                length,
                may_fall_back: true,
            };
            link.try_datagrams(
                &DatagramSetup {
                    keys,
                    role,
                    carrier,
                },
                trial,
                Time::ZERO,
            );
            link
        };
        let mut rig = Self {
            room: Room::new(Rules {
                callers: 8,
                messages_per_second: 50,
                echo: None,
            }),
            listener: link(Role::Caller(())),
            now: Time::ZERO,
            updates: Vec::new(),
            heard: Vec::new(),
        };
        rig.join(0, link(Role::Relay { secret: [2; 16] }));
        rig.run(None);
        assert!(rig.room.members()[0].mailbox.link.uses_datagrams());
        rig
    }

    fn join(&mut self, rejoin_key: u64, link: Link<()>) -> u32 {
        let (name, band) = (String::new(), Band::Narrow);
        let applicant = Applicant {
            name,
            band,
            model: 0,
            key_offer: Vec::new(),
            rejoin_key,
            link,
        };
        self.room.join(applicant, (), self.now).unwrap()
    }

    /// Runs for a second, in which one caller may talk.
    fn run(&mut self, talker: Option<u32>) {
        for _ in 0..25 {
            self.now += Frame::DURATION;
            let now = self.now;
            let number = (now - Time::ZERO).div_duration_f64(Frame::DURATION).round() as u32;
            if let Some(id) = talker {
                let packets = vec![Packet::new(number, Frame::new(&[0; 6]), Kind::Speech)];
                let message = Message {
                    packets,
                    timing: None,
                };
                self.room.receive_message(id, message, now).unwrap();
            }
            while let Some(datagram) = self.listener.poll_datagram(now) {
                self.room.receive_datagram(1, &datagram.bytes, (), now);
            }
            let mailbox = &mut self.room.members()[0].mailbox;
            while let Some(datagram) = mailbox.link.poll_datagram(now) {
                let packets = self.listener.receive_datagram(&datagram.bytes, (), now);
                self.heard
                    .extend(packets.unwrap().iter().map(|packet| packet.caller));
            }
            self.updates
                .extend(mailbox.poll(now).map(|delivery| delivery.roster));
            assert!(mailbox.deadline(now).is_none_or(|due| due > now));
        }
    }

    fn churn(&mut self, seconds: usize, talker: Option<u32>) {
        for _ in 0..seconds {
            self.join(CHURNER_KEY, Link::unpaced(self.now));
            self.run(talker);
        }
    }

    /// Who the listener takes to be in the room.
    fn known(&self) -> Vec<u32> {
        let mut known = Vec::new();
        for update in &self.updates {
            known.extend(update.arrived.iter().map(|caller| caller.id));
            known.retain(|id| !update.left.contains(id));
        }
        known
    }
}

#[test]
fn one_who_rejoins_every_second_takes_little_of_a_slow_link_and_the_roster_ends_true() {
    let mut rig = Rig::new();
    let talker = rig.join(0, Link::unpaced(rig.now));
    rig.churn(10, Some(talker));
    let before = rig.updates.len();
    rig.churn(60, Some(talker));
    // Nine messages of 200 bytes are a tenth of the link.
    let updates = &rig.updates[before..];
    assert!(updates.len() <= 9, "{updates:?}");
    assert!(
        updates
            .iter()
            .all(|it| it.arrived.len() == 1 && it.left.len() == 1)
    );
    (0..20).for_each(|_| rig.run(None));
    assert_eq!(rig.known(), [talker, talker + 70]);
}

#[test]
fn a_newcomer_who_speaks_does_not_wait_for_the_batch() {
    for seconds in 10..20 {
        let mut rig = Rig::new();
        rig.churn(seconds, None);
        let talker = rig.join(0, Link::unpaced(rig.now));
        rig.churn(3, Some(talker));
        assert!(rig.known().contains(&talker) && rig.heard.contains(&talker));
    }
}
