//! Voice notes on real devices.

use crate::support::Folder;
use crate::support::caller::wait_to_find;
use crate::support::process::{melwire, output_of};
use crate::support::pulse::Pulse;
use crate::support::speech;

#[test]
fn a_note_is_played_on_the_loudspeaker_that_is_named() {
    let (pulse, folder) = (Pulse::start(), Folder::new());
    let note = folder.file("note");
    output_of(&mut melwire(&["pack", &speech::path("hts1a"), &note]));
    let recorder = pulse.record("far");
    // The recorder must not miss the first word.
    crate::support::eventually(20, || match recorder.stdout.bytes().is_empty() {
        true => Err("parec gives nothing".into()),
        false => Ok(()),
    });
    output_of(pulse.serving(&mut melwire(&["unpack", &note, "--output-device", "far"])));
    wait_to_find("hts1a", || speech::from_pcm(&recorder.stdout.bytes()));
}
