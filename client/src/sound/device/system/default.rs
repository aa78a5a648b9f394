//! Notices that the system's default device has changed.
//!
//! cpal tells a stream that was built from its handle for the default, on Windows and for macOS's
//! loudspeaker. It tells macOS's microphone nothing, so the default is also polled.

use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use cpal::traits::{DeviceTrait, HostTrait};

use crate::Direction;
use crate::sound::device::port::Incident;

const POLL_EVERY: Duration = Duration::from_millis(500);

/// cpal's handle for whichever device is the default, and that device's id.
pub(super) fn current(host: &cpal::Host, direction: Direction) -> Option<(String, cpal::Device)> {
    let device = match direction {
        Direction::Input => host.default_input_device(),
        Direction::Output => host.default_output_device(),
    }?;
    Some((device.id().ok()?.id().to_owned(), device))
}

/// Runs until the stream is closed, and tells it whenever it `is_superseded`.
pub(super) fn watch(
    closed: &Receiver<()>,
    notifier: &Sender<Incident>,
    mut is_superseded: impl FnMut() -> bool,
) {
    while closed.recv_timeout(POLL_EVERY) == Err(RecvTimeoutError::Timeout) {
        if is_superseded() {
            let _ = notifier.send(Incident::Superseded);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::channel;

    use super::*;

    #[test]
    fn a_stream_is_told_of_a_new_default_and_of_nothing_else() {
        let ((closer, closed), (notifier, incidents)) = (channel(), channel());
        let mut closer = Some(closer);
        let mut answers = [false, true].into_iter();
        watch(&closed, &notifier, || {
            let answer = answers.next().unwrap();
            closer.take_if(|_| answer);
            answer
        });
        assert_eq!(Vec::from_iter(incidents.try_iter()), [Incident::Superseded]);
    }
}
