//! Voice notes on real devices.

use crate::support::Folder;
use crate::support::caller::{looped, wait_to_find};
use crate::support::process::{Process, melwire, output_of};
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

#[test]
fn a_note_is_recorded_from_the_microphone_and_kept_if_it_does_not_fit() {
    let (pulse, folder) = (Pulse::start(), Folder::new());
    let [says, note, heard] = ["says.wav", "note", "heard.wav"].map(|name| folder.file(name));
    melwire_audio::write_wav(&says, &looped("hts1a"), speech::RATE_HZ).unwrap();
    let _player = pulse.play("near", &says);
    let mut pack = melwire(&[
        "pack",
        &note,
        "--input-device",
        "near.monitor",
        "--duration",
        "7",
    ]);
    pack.args(["--packets", "1", "--packet-bytes", "24"])
        .env("TMPDIR", folder.file(""));
    let mut pack = Process::spawn(pulse.serving(&mut pack));
    assert!(!pack.wait().success());
    let error = pack.log();
    let kept = error.split_once("kept as ").unwrap().1.trim();
    output_of(&mut melwire(&["pack", kept, &note]));
    output_of(&mut melwire(&["unpack", &note, &heard]));
    let heard = melwire_audio::read_mono(&heard, speech::RATE_HZ).unwrap();
    assert!(speech::find(&speech::recording("hts1a"), &heard).likeness > speech::SAME);
}
