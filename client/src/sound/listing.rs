//! How devices are described to the user.

/// A device that a call can use.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Device {
    /// What picks it exactly.
    pub id: String,
    /// What the system calls it.
    pub name: String,
    /// Whether it is used when none is named.
    pub is_default: bool,
    /// Whether it is no microphone, but gives what a loudspeaker plays.
    pub is_monitor: bool,
}
