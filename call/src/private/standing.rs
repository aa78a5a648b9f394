//! How a caller stands to the call's encryption.

/// Only the speech of a caller who is [`Clear`](Self::Clear) or [`Private`](Self::Private) is played.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Standing {
    /// Neither they nor we have a key.
    #[default]
    Clear,
    /// They hold our key, and their speech is authentic.
    Private,
    /// They hold our key, and their sender key is on its way.
    ExchangingKeys,
    /// We have a key, and they have none.
    HasNoKey,
    /// They have a key, and we have none.
    NeedsKey,
    /// Their offer is not of our key, this room and their name.
    OtherKey,
    /// Their speech comes with nothing that proves it. That may pass.
    Unverified,
    /// Their speech or their keys were altered or replayed. That lasts until either of us rejoins.
    Tampered,
}

impl Standing {
    /// Its name in the figures.
    pub fn name(self) -> &'static str {
        match self {
            Self::Clear => "clear",
            Self::Private => "private",
            Self::ExchangingKeys => "exchanging keys",
            Self::HasNoKey => "no key",
            Self::NeedsKey => "needs a key",
            Self::OtherKey => "wrong key",
            Self::Unverified => "unverified",
            Self::Tampered => "tampered",
        }
    }

    pub(crate) fn is_played(self) -> bool {
        matches!(self, Self::Clear | Self::Private)
    }

    /// What to tell the user when the caller of this name comes to stand so.
    pub(crate) fn warning(self, name: &str) -> Option<String> {
        Some(match self {
            Self::Clear | Self::Private | Self::ExchangingKeys => return None,
            Self::HasNoKey => format!(
                "{name} has no key, or the server has stripped it; you do not hear each other"
            ),
            Self::NeedsKey => format!(
                "{name} is in a private call, and you have no key; you do not hear each other"
            ),
            Self::OtherKey => format!(
                "{name} has the wrong key, or the server has changed who they are; you do not hear \
                 each other"
            ),
            Self::Unverified => format!(
                "the speech of {name} cannot be verified, and is not played until it can; the link \
                 is very bad, or the server is tampering"
            ),
            Self::Tampered => format!(
                "the speech of {name} was altered or replayed on its way, and is played no more; do \
                 not trust this server"
            ),
        })
    }
}
