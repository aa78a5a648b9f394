//! The server's rooms by name, each behind a lock of its own. It knows no transport.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use melwire_link::Time;
use melwire_link::room::{Applicant, Full, Mailbox, Member, Room, Rules};
use melwire_proto::ECHO_ROOM;
use melwire_proto::internal::{Denial, clock};
use parking_lot::Mutex;
use prometheus_client::metrics::gauge::Gauge;

use super::tally::Tally;
use crate::limits::Limits;

type SharedRoom<T> = Arc<Mutex<Room<T, SocketAddr>>>;

/// What carries a member's mail.
pub(super) trait Transport: Sized {
    /// The member's mailbox may have changed. The room is locked, so this must not wait.
    fn attend(member: &mut Member<Self, SocketAddr>, now: Time);
    /// The member's bytes.
    fn tally(&self) -> Arc<Tally>;
}

/// Locks are taken in the order directory, room.
pub(super) struct Directory<T> {
    limits: Limits,
    rooms: Mutex<HashMap<String, SharedRoom<T>>>,
    room_count: Gauge,
    echo_rooms: AtomicU64,
}

impl<T: Transport> Directory<T> {
    pub fn new(limits: Limits, room_count: Gauge) -> Self {
        Self {
            limits,
            rooms: Mutex::default(),
            room_count,
            echo_rooms: AtomicU64::default(),
        }
    }

    /// Whether [`Directory::join`] would succeed now.
    pub fn check_place(&self, name: &str, rejoin_key: u64) -> Result<(), Denial> {
        let rooms = self.rooms.lock();
        match rooms.get(name) {
            Some(room) if !room.lock().has_place(rejoin_key) => Err(Denial::Callers),
            None if rooms.len() >= self.limits.rooms => Err(Denial::Rooms),
            _ => Ok(()),
        }
    }

    pub fn join(
        self: &Arc<Self>,
        name: &str,
        applicant: Applicant<SocketAddr>,
        transport: T,
    ) -> Result<Membership<T>, Denial> {
        let is_echo = name == ECHO_ROOM;
        // No room that a caller can name has a slash in it.
        let key = match is_echo {
            true => format!("{name}/{}", self.echo_rooms.fetch_add(1, Ordering::Relaxed)),
            false => name.to_owned(),
        };
        let mut rooms = self.rooms.lock();
        let room = match rooms.get(&key) {
            Some(room) => room.clone(),
            None if rooms.len() >= self.limits.rooms => return Err(Denial::Rooms),
            None => Arc::new(Mutex::new(Room::new(Rules {
                callers: self.limits.callers_per_room,
                messages_per_second: self.limits.messages_per_second,
                echo: is_echo.then_some(ECHO_ROOM),
            }))),
        };
        let (caller, tally) = (applicant.name.clone(), transport.tally());
        let id = update(&room, |room, now| room.join(applicant, transport, now));
        let id = id.map_err(|Full| Denial::Callers)?;
        rooms.insert(key.clone(), room.clone());
        self.room_count.set(rooms.len() as i64);
        drop(rooms);
        tracing::info!(room = key, id, name = caller, "joined");
        Ok(Membership {
            seat: Seat { room, id },
            directory: Some(self.clone()),
            key,
            name: caller,
            since: clock::now(),
            tally,
        })
    }

    /// Describes each member, with the name of their room.
    pub fn list<R>(&self, describe: impl Fn(&str, &Member<T, SocketAddr>, Time) -> R) -> Vec<R> {
        // Joins need not wait for all of this.
        let (rooms, mut list) = (self.rooms.lock().clone(), Vec::new());
        for (name, room) in rooms {
            let (mut room, now) = (room.lock(), clock::now());
            list.extend(room.members().iter().map(|it| describe(&name, it, now)));
        }
        list
    }
}

/// Reaches one member of a room, for as long as they are in it.
pub(super) struct Seat<T> {
    room: SharedRoom<T>,
    id: u32,
}

impl<T> Clone for Seat<T> {
    fn clone(&self) -> Self {
        let (room, id) = (self.room.clone(), self.id);
        Self { room, id }
    }
}

impl<T: Transport> Seat<T> {
    /// Does something in the room as the member with this id, and attends to everyone.
    pub fn act<R>(&self, act: impl FnOnce(&mut Room<T, SocketAddr>, u32, Time) -> R) -> R {
        update(&self.room, |room, now| act(room, self.id, now))
    }

    /// Works on the member alone, unless they have gone.
    pub fn with<R>(&self, work: impl FnOnce(&mut Member<T, SocketAddr>) -> R) -> Option<R> {
        self.room.lock().member(self.id).map(work)
    }
}

/// A caller's place in a room, given up at the latest when it is dropped.
pub(super) struct Membership<T: Transport> {
    pub seat: Seat<T>,
    /// Gone once they have left.
    directory: Option<Arc<Directory<T>>>,
    key: String,
    name: String,
    since: Time,
    tally: Arc<Tally>,
}

impl<T: Transport> Membership<T> {
    /// Leaves, and gives the mailbox unless the caller has been replaced by their own rejoin.
    pub fn leave(&mut self) -> Option<Mailbox<SocketAddr>> {
        let directory = self.directory.take()?;
        let mut rooms = directory.rooms.lock();
        let left =
            |room: &mut Room<T, SocketAddr>, id, _| (room.leave(id), room.members().is_empty());
        let (member, is_empty) = self.seat.act(left);
        if member.is_some() && is_empty {
            rooms.remove(&self.key);
            directory.room_count.set(rooms.len() as i64);
        }
        drop(rooms);
        let (received_bytes, sent_bytes) = self.tally.totals();
        let duration_s = (clock::now() - self.since).as_millis() as f64 / 1000.0;
        let (room, id, name) = (&self.key, self.seat.id, &self.name);
        tracing::info!(
            room,
            id,
            name,
            duration_s,
            received_bytes,
            sent_bytes,
            "left"
        );
        member.map(|member| member.mailbox)
    }
}

impl<T: Transport> Drop for Membership<T> {
    fn drop(&mut self) {
        self.leave();
    }
}

fn update<T: Transport, R>(
    room: &Mutex<Room<T, SocketAddr>>,
    change: impl FnOnce(&mut Room<T, SocketAddr>, Time) -> R,
) -> R {
    let mut room = room.lock();
    let now = clock::now();
    let outcome = change(&mut room, now);
    for member in room.members() {
        T::attend(member, now);
    }
    outcome
}
