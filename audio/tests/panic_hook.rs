//! The panic hook belongs to the whole process, so this test has a process of its own.

use std::panic;
use std::sync::mpsc;

use melwire_audio::internal::is_panic_caught;
use melwire_audio::{Reader, Source};

/// An AIFF file of two 16-bit samples at 8 kHz that claims 32,768 channels. The size of its frames
/// overflows in symphonia, which panics where overflow checks are on, as they are in tests.
const DAMAGED_AIFF: &[u8] = b"FORM\0\0\0\x32AIFF\
    COMM\0\0\0\x12\x80\0\0\0\0\x02\0\x10\x40\x0b\xfa\0\0\0\0\0\0\0\
    SSND\0\0\0\x0c\0\0\0\0\0\0\0\0\0\0\0\0";

#[test]
fn a_decoders_panic_reaches_the_programs_hook_and_comes_back_as_an_error() {
    let (sender, panics) = mpsc::channel();
    panic::set_hook(Box::new(move |_| sender.send(is_panic_caught()).unwrap()));
    let outcome = Reader::native(Source::bytes("damaged", DAMAGED_AIFF.to_vec()));
    drop(panic::take_hook());

    assert_eq!(Vec::from_iter(panics.try_iter()), [true]);
    let message = outcome.err().unwrap().to_string();
    assert!(message.contains("impossible values"), "{message}");
}
