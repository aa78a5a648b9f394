//! The panic hook belongs to the whole process, so this test has a process of its own.

use std::panic;
use std::sync::mpsc;

use melwire_audio::internal::is_panic_caught;
use melwire_audio::{Reader, Source, Warning};

/// A WAV file of one block of Microsoft ADPCM, whose every code triples the step size. That
/// overflows in symphonia, which panics where overflow checks are on, as they are in tests.
const DAMAGED_WAV: &[u8] = b"RIFF\x3b\0\0\0WAVE\
    fmt \x10\0\0\0\x02\0\x01\0\x40\x1f\0\0\0\x10\0\0\x17\0\x04\0\
    data\x17\0\0\0\0\0\x10\0\0\0\0\
    \x88\x88\x88\x88\x88\x88\x88\x88\x88\x88\x88\x88\x88\x88\x88\x88";

#[test]
fn a_decoders_panic_reaches_the_programs_hook_and_comes_back_as_damage() {
    let mut reader = Reader::native(Source::bytes("damaged", DAMAGED_WAV)).unwrap();
    let (sender, panics) = mpsc::channel();
    panic::set_hook(Box::new(move |_| sender.send(is_panic_caught()).unwrap()));
    let outcome = reader.read_to_end();
    drop(panic::take_hook());

    assert_eq!(Vec::from_iter(panics.try_iter()), [true]);
    assert_eq!(outcome.unwrap(), [0.0; 34]);
    assert!(reader.warnings().contains(&Warning::DamagedPackets(1)));
}
