//! What an endpoint has to tell its user.

/// Text is one line, and safe to print. `caller` is an [id](crate::CallerFigures::id).
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the fields are described above")]
pub enum Event {
    /// A caller is in the room. `has_rejoined` if they had left it.
    Arrived {
        caller: u32,
        name: String,
        has_rejoined: bool,
    },
    /// A caller has gone.
    Left { caller: u32, name: String },
    /// Something is amiss, and the call goes on.
    Warning { caller: Option<u32>, text: String },
}

impl Event {
    /// The warning that the speech of the caller with this name cannot be played.
    pub fn unplayable(caller: Option<u32>, name: &str, fault: &dyn std::fmt::Display) -> Self {
        let text = format!("cannot play the speech of {name}: {fault}");
        Self::Warning { caller, text }
    }
}
