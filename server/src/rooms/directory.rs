//! Who is in which room.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use melwire_codec::Band;
use melwire_proto::ECHO_ROOM;
use melwire_proto::v1::{self, CallRequest, Caller};
use parking_lot::Mutex;
use tonic::Status;

use super::mailbox::Mailbox;
use crate::context::Context;
use crate::metrics::Counted;

/// Someone who asks to join.
pub(super) struct Applicant {
    pub room: String,
    pub name: String,
    pub band: Band,
    pub model: u32,
    pub rejoin_key: u64,
    pub mailbox: Arc<Mailbox>,
}

/// Locks are taken in the order directory, room, mailbox.
pub(super) struct Directory {
    context: Arc<Context>,
    rooms: Mutex<HashMap<String, Arc<Mutex<Room>>>>,
    echo_rooms: AtomicU64,
}

struct Room {
    members: Vec<Member>,
    last_id: u32,
    _counted: Counted,
}

struct Member {
    caller: Caller,
    rejoin_key: u64,
    mailbox: Arc<Mailbox>,
    _counted: Counted,
}

impl Directory {
    pub fn new(context: Arc<Context>) -> Self {
        Self {
            context,
            rooms: Mutex::default(),
            echo_rooms: AtomicU64::default(),
        }
    }

    pub fn join(self: &Arc<Self>, applicant: Applicant) -> Result<Stay, Status> {
        let Context {
            limits, metrics, ..
        } = &*self.context;
        let is_echo = applicant.room == ECHO_ROOM;
        // No room that a caller can name has a slash in it.
        let key = match is_echo {
            true => format!(
                "{ECHO_ROOM}/{}",
                self.echo_rooms.fetch_add(1, Ordering::Relaxed)
            ),
            false => applicant.room.clone(),
        };
        let mut rooms = self.rooms.lock();
        let shared = match rooms.get(&key) {
            Some(room) => room.clone(),
            None if rooms.len() >= limits.rooms => {
                return Err(self.context.exhausted("rooms", limits.rooms, "rooms"));
            }
            None => Arc::new(Mutex::new(Room {
                members: Vec::new(),
                last_id: 0,
                _counted: Counted::new(&metrics.rooms),
            })),
        };
        let mut room = shared.lock();
        room.evict_earlier_stay(applicant.rejoin_key);
        if room.members.len() >= limits.callers_per_room {
            let limit = limits.callers_per_room;
            return Err(self
                .context
                .exhausted("callers", limit, "callers in a room"));
        }
        let caller = room.new_caller(&applicant.name, &applicant);
        let mut present: Vec<_> = room.members.iter().map(|m| m.caller.clone()).collect();
        if is_echo {
            present.push(room.new_caller(ECHO_ROOM, &applicant));
        }
        let (id, name) = (caller.id, caller.name.clone());
        let echo_id = is_echo.then_some(room.last_id);
        applicant.mailbox.welcome(id, present);
        for member in &room.members {
            member.mailbox.announce_arrival(caller.clone());
        }
        room.members.push(Member {
            caller,
            rejoin_key: applicant.rejoin_key,
            mailbox: applicant.mailbox.clone(),
            _counted: Counted::new(&metrics.callers),
        });
        drop(room);
        rooms.insert(key.clone(), shared.clone());
        drop(rooms);
        tracing::info!(room = key, id, name, "joined");
        Ok(Stay {
            directory: self.clone(),
            room: shared,
            key,
            id,
            echo_id,
            band: applicant.band,
            mailbox: applicant.mailbox,
        })
    }
}

impl Room {
    fn new_caller(&mut self, name: &str, voice: &Applicant) -> Caller {
        self.last_id = self.last_id.wrapping_add(1);
        Caller {
            id: self.last_id,
            name: name.to_owned(),
            band: v1::Band::from(voice.band).into(),
            model: voice.model,
        }
    }

    fn evict_earlier_stay(&mut self, rejoin_key: u64) {
        let same = |member: &Member| rejoin_key != 0 && member.rejoin_key == rejoin_key;
        if let Some(earlier) = self.remove(same) {
            let status = Status::aborted("the caller joined again on another stream");
            earlier.mailbox.close(status);
        }
    }

    fn remove(&mut self, is_leaving: impl Fn(&Member) -> bool) -> Option<Member> {
        let leaver = self
            .members
            .remove(self.members.iter().position(is_leaving)?);
        for member in &self.members {
            member.mailbox.announce_departure(leaver.caller.id);
        }
        Some(leaver)
    }
}

/// A caller's place in a room, given up when dropped.
pub(super) struct Stay {
    directory: Arc<Directory>,
    room: Arc<Mutex<Room>>,
    key: String,
    id: u32,
    /// In the echo room, who the caller's own speech seems to come from.
    echo_id: Option<u32>,
    band: Band,
    mailbox: Arc<Mailbox>,
}

impl Stay {
    pub fn band(&self) -> Band {
        self.band
    }

    /// Hands a well-formed request's speech to the listeners. It waits for none of them.
    pub fn speak(&self, request: &CallRequest, now: Instant) {
        self.mailbox.note_request(request, now);
        if request.packets.is_empty() {
            return;
        }
        let speaker = self.echo_id.unwrap_or(self.id);
        for member in &self.room.lock().members {
            if member.caller.id != speaker {
                member
                    .mailbox
                    .post(speaker, self.band, &request.packets, now);
            }
        }
    }
}

impl Drop for Stay {
    fn drop(&mut self) {
        let mut rooms = self.directory.rooms.lock();
        let mut room = self.room.lock();
        let was_member = room.remove(|member| member.caller.id == self.id).is_some();
        if was_member && room.members.is_empty() {
            rooms.remove(&self.key);
        }
        drop((room, rooms));
        tracing::info!(room = self.key, id = self.id, "left");
    }
}
