//! Keeps most of the comfort-noise updates off a metered link.

use std::time::Duration;

use crate::packet::{Kind, Packet};
use crate::time::Time;

/// An update passes this often all the same, in case the last one was lost.
const REFRESH: Duration = Duration::from_secs(60);

/// The last packet that has passed from each caller.
#[derive(Debug, Default)]
pub(crate) struct BackgroundFilter(Vec<Passed>);

#[derive(Debug)]
struct Passed {
    caller: u32,
    is_muted: bool,
    at: Time,
}

impl BackgroundFilter {
    /// Speech always passes, and so does the news that a caller has muted or unmuted.
    pub fn passes(&mut self, packet: &Packet, now: Time) -> bool {
        let (caller, is_muted) = (packet.caller, packet.kind == Kind::Muted);
        self.0.retain(|old| now - old.at < REFRESH);
        let is_known = |old: &Passed| (old.caller, old.is_muted) == (caller, is_muted);
        if packet.kind.is_background() && self.0.iter().any(is_known) {
            return false;
        }
        self.0.retain(|old| old.caller != caller);
        self.0.push(Passed {
            caller,
            is_muted,
            at: now,
        });
        true
    }
}

#[cfg(test)]
mod tests {
    use melwire_codec::Frame;

    use super::*;

    #[test]
    fn background_passes_only_when_muting_changes_or_after_a_minute() {
        use Kind::{Last, Muted, Noise, Speech};
        let mut filter = BackgroundFilter::default();
        for (second, kind, passes) in [
            (0, Speech, true),
            (1, Last, true),
            (5, Noise, false),
            (6, Muted, true),
            (10, Muted, false),
            (11, Noise, true),
            (70, Noise, false),
            (71, Noise, true),
        ] {
            let packet = Packet::new(0, Frame::new(&[0; 2]), kind);
            let now = Time::ZERO + Duration::from_secs(second);
            assert_eq!(filter.passes(&packet, now), passes, "at {second} s");
        }
    }
}
