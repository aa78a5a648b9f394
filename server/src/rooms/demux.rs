//! Finds whose a datagram is: by the id in its header, or else by where it comes from.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use melwire_link::{Keys, connection_id};
use melwire_proto::internal::{random_bytes, read_grants, signals};
use melwire_proto::v1::CallRequest;
use parking_lot::Mutex;

use super::addresses::{Addresses, Sources};
use super::closing::ClosingLink;
use super::directory::Seat;
use super::downlink::Downlink;
use super::refusal::Refusal;
use crate::context::Context;

/// Half of all ids, so that a free one is soon drawn. Further callers stay on the stream.
const MAX_GRANTS: usize = 1 << 15;

pub(super) struct Demux {
    context: Arc<Context>,
    table: Mutex<Table>,
}

#[derive(Default)]
struct Table {
    /// Empty until the caller has a seat.
    by_id: HashMap<u16, Option<Recipient>>,
    by_address: Addresses,
}

/// The caller whom the datagrams with one id belong to.
struct Recipient {
    target: Target,
    sources: Sources,
}

#[derive(Clone)]
pub(super) enum Target {
    Seat(Seat<Downlink>),
    /// The caller has no seat any more, and is being told so.
    Closing(Arc<ClosingLink>),
}

/// An id and keys for one join, good until it is dropped.
pub(super) struct Grant {
    pub keys: Keys,
    demux: Arc<Demux>,
}

impl Demux {
    pub fn new(context: Arc<Context>) -> Self {
        let table = Mutex::default();
        Self { context, table }
    }

    pub fn grant(self: &Arc<Self>) -> Option<Grant> {
        let mut table = self.table.lock();
        let ids = std::iter::repeat_with(|| u16::from_be_bytes(random_bytes()));
        let mut ids = ids.take_while(|_| table.by_id.len() < MAX_GRANTS);
        let id = ids.find(|id| !table.by_id.contains_key(id))?;
        table.by_id.insert(id, None);
        let (up, down, demux) = (random_bytes(), random_bytes(), self.clone());
        let keys = Keys { id, up, down };
        Some(Grant { keys, demux })
    }

    /// Hands a datagram to its call. Gives nothing if it is no call's.
    pub fn deliver(&self, datagram: &[u8], from: SocketAddr, to: Option<IpAddr>) -> Option<()> {
        let (id, target, known) = {
            let table = self.table.lock();
            let by_address = table.by_address.id_of(from);
            let id = connection_id(datagram).or(by_address)?;
            let entry = table.by_id.get(&id)?.as_ref()?;
            (
                id,
                entry.target.clone(),
                Some(entry.sources).filter(|_| by_address == Some(id)),
            )
        };
        let seat = match target {
            Target::Seat(seat) => seat,
            Target::Closing(link) => return link.receive(datagram, from),
        };
        let sources = seat.act(|room, caller, now| {
            let outcome = room.receive_datagram(caller, datagram, from, now)?;
            while let Some(signal) =
                (room.member(caller)?.mailbox.link.signalling()).and_then(|it| it.next_received())
            {
                let request: CallRequest = signals::decode(&signal).unwrap_or_default();
                read_grants(&request.packets).for_each(|it| room.receive_grant(caller, it, now));
            }
            let member = room.member(caller)?;
            member.transport.tally.add_received(datagram.len());
            member.transport.local_address = to;
            match outcome {
                Ok(frames) => drop(self.context.metrics.frames_received.inc_by(frames as u64)),
                Err(excess) => member.transport.refuse(Refusal::Excess(excess)),
            }
            let link = &mut member.mailbox.link;
            if link
                .signalling()
                .is_some_and(|it| it.peers_reason().is_some())
            {
                member.transport.hang_up();
            }
            Some(Sources::of(link))
        })?;
        if known != Some(sources) {
            self.table.lock().map(id, sources);
        }
        Some(())
    }
}

impl Table {
    fn map(&mut self, id: u16, sources: Sources) {
        if let Some(Some(entry)) = self.by_id.get_mut(&id) {
            let old = std::mem::replace(&mut entry.sources, sources);
            self.by_address.update(id, old, sources);
        }
    }
}

impl Grant {
    /// From now on, datagrams under these keys reach this target.
    pub fn connect(&self, target: Target, sources: Sources) {
        let (id, mut table) = (self.keys.id, self.demux.table.lock());
        table.map(id, Sources::default());
        table.by_id.insert(id, Some(Recipient { target, sources }));
        table.by_address.update(id, Sources::default(), sources);
    }
}

impl Drop for Grant {
    fn drop(&mut self) {
        let mut table = self.demux.table.lock();
        table.map(self.keys.id, Sources::default());
        table.by_id.remove(&self.keys.id);
    }
}
