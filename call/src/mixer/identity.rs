//! Who a caller is, across their connections and ours. A room gives a new id at every join.

use std::collections::VecDeque;

use melwire_link::room::Caller;

/// Bounds the memory that a server can make us use.
pub(super) const MAX_CALLERS: usize = 1024;

/// What outlasts a caller's connection.
#[derive(Clone)]
pub(super) struct Identity {
    pub id: u32,
    pub name: String,
    pub volume_percent: u16,
    pub rejoins: u32,
    is_nameless: bool,
    /// The room's latest id for them.
    room_id: u32,
}

impl Identity {
    /// Whether the caller has the same name, or like this one has none.
    pub fn is_namesake(&self, caller: &Caller) -> bool {
        match caller.name.trim() {
            "" => self.is_nameless,
            _ => !self.is_nameless && self.name == caller.shown_name(),
        }
    }
}

/// Why a caller is not known to be in the room.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Absence {
    Left,
    /// They left in the same update that brought a namesake, as a caller does who rejoins before
    /// the server has missed them.
    Replaced,
    /// Our own connection broke.
    Unseen,
}

/// The callers who may come back.
#[derive(Default)]
pub(super) struct Absentees {
    /// The latest last.
    all: VecDeque<(Identity, Absence)>,
    last_id: u32,
}

impl Absentees {
    pub fn add(&mut self, identity: Identity, absence: Absence) {
        if self.all.len() == MAX_CALLERS {
            self.all.pop_front();
        }
        self.all.push_back((identity, absence));
    }

    /// Who has arrived, and why they were away if they have been here before.
    pub fn identify(&mut self, caller: &Caller) -> (Identity, Option<Absence>) {
        let likeness = |(identity, absence): &(Identity, Absence)| {
            let is_certain = match absence {
                Absence::Left => false,
                Absence::Replaced => true,
                Absence::Unseen => identity.room_id == caller.id,
            };
            (identity.is_namesake(caller) && (is_certain || !identity.is_nameless))
                .then_some(is_certain)
        };
        let likely = self.all.iter().map(likeness).enumerate();
        let best = likely.filter_map(|(index, likeness)| Some((likeness?, index)));
        if let Some((mut identity, absence)) = best.max().and_then(|(_, at)| self.all.remove(at)) {
            identity.room_id = caller.id;
            identity.rejoins += u32::from(absence != Absence::Unseen);
            return (identity, Some(absence));
        }
        self.last_id = self.last_id.wrapping_add(1);
        let identity = Identity {
            id: self.last_id,
            name: caller.shown_name(),
            volume_percent: 100,
            rejoins: 0,
            is_nameless: caller.name.trim().is_empty(),
            room_id: caller.id,
        };
        (identity, None)
    }

    /// Takes those who are still unseen to have left, and gives them.
    pub fn give_up(&mut self) -> impl Iterator<Item = &Identity> {
        self.all.iter_mut().filter_map(|(identity, absence)| {
            let was = std::mem::replace(absence, Absence::Left);
            (was == Absence::Unseen).then_some(&*identity)
        })
    }
}
