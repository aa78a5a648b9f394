//! What the page is told. `web/src/guest/messages.ts` has the same types.

use melwire_client::Stats;
use serde::Serialize;

#[derive(Serialize)]
pub(crate) struct State {
    /// As the others see it. A personal invite decides it.
    pub name: String,
    /// Absent until the call has joined.
    pub stats: Option<Stats>,
    /// Lines for the user that have not been given before.
    pub news: Vec<String>,
    pub ending: Option<Ending>,
}

/// Why the call cannot start or go on.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Ending {
    pub kind: EndingKind,
    /// The server's own words, if it gave any.
    pub cause: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum EndingKind {
    Unreachable,
    Ended,
    Uninvited,
    Invalid,
    Full,
}
