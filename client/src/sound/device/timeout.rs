//! The limits on waiting for a sound system, which can hang.

use std::time::Duration;

/// How long listing the devices, or opening one, may take in all.
pub(super) const TIMEOUT: Duration = Duration::from_secs(10);
/// How long a sound server may take over one answer. It outlasts the 5 s that libpulse gives an
/// address in a list, and leaves time to try ALSA.
pub(super) const SERVER_TIMEOUT: Duration = Duration::from_secs(6);
/// How long a list waits to learn whether there is a device behind a name.
pub(super) const PROBE_TIMEOUT: Duration = Duration::from_secs(2);
