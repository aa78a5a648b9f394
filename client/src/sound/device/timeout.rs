//! The limit on waiting for a sound system, which can hang.

use std::time::Duration;

/// How long a sound system may take to answer.
pub(super) const TIMEOUT: Duration = Duration::from_secs(8);
pub(super) const NO_ANSWER: &str = "the sound system does not answer";
