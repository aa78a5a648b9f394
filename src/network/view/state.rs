//! What the view knows.

use std::collections::VecDeque;
use std::fmt::Display;

use melwire_client::{CallerStats, Stats};

use crate::network::{progress, qr};

const KEPT_EVENTS: usize = 50;
/// Speech that could not be sent is flagged for so long, so that it is seen.
const UNSENT_HOLD_S: f64 = 2.0;

/// How others join a host's call.
pub struct Invitation {
    pub invite: String,
    /// For a browser, if the server has the page.
    pub link: Option<String>,
}

pub(super) struct View {
    pub place: String,
    pub invitation: Option<Invitation>,
    /// The rows of the link's QR code, while it is shown in place of all else.
    pub code: Option<Vec<String>>,
    pub push_to_talk: bool,
    pub stats: Stats,
    /// Newest first.
    pub events: VecDeque<String>,
    selected_id: Option<u32>,
    /// The call's age when speech last went unsent.
    unsent_at_s: Option<f64>,
}

impl View {
    pub fn new(
        place: String,
        invitation: Option<Invitation>,
        push_to_talk: bool,
        stats: Stats,
    ) -> Self {
        Self {
            place,
            invitation,
            code: None,
            push_to_talk,
            stats,
            events: VecDeque::new(),
            selected_id: None,
            unsent_at_s: None,
        }
    }

    pub fn update(&mut self, stats: Stats) {
        if stats.frames_unsent > self.stats.frames_unsent {
            self.unsent_at_s = Some(stats.duration_s);
        }
        if stats.callers.len() > self.stats.callers.len() {
            // Someone has come, so the code has done its job.
            self.code = None;
        }
        self.stats = stats;
    }

    pub fn link(&self) -> Option<&str> {
        self.invitation.as_ref()?.link.as_deref()
    }

    pub fn toggle_code(&mut self) {
        let link = self.link().filter(|_| self.code.is_none());
        self.code = link.and_then(|link| qr::rows(link).ok());
    }

    pub fn log(&mut self, event: impl Display) {
        self.events.truncate(KEPT_EVENTS - 1);
        let clock = progress::clock(&self.stats);
        self.events.push_front(format!("{clock} {event}"));
    }

    pub fn is_losing_speech(&self) -> bool {
        let is_recent = |at_s| self.stats.duration_s - at_s < UNSENT_HOLD_S;
        self.unsent_at_s.is_some_and(is_recent)
    }

    /// The caller whose volume the keys change: the one who was chosen, or else the first.
    pub fn selected(&self) -> Option<&CallerStats> {
        self.stats.callers.get(self.selected_index())
    }

    pub fn select(&mut self, step: isize) {
        let callers = &self.stats.callers;
        let index = (self.selected_index() as isize + step).checked_rem_euclid(callers.len() as _);
        self.selected_id = index.map(|index| callers[index as usize].id);
    }

    fn selected_index(&self) -> usize {
        let is_selected = |caller: &CallerStats| Some(caller.id) == self.selected_id;
        self.stats.callers.iter().position(is_selected).unwrap_or(0)
    }
}
