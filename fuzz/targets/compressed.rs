//! What is built around symphonia: FLAC, MPEG audio, Ogg, AIFF and Matroska.
#![no_main]

#[path = "../parsers.rs"]
mod parsers;

libfuzzer_sys::fuzz_target!(init: parsers::allow_caught_panics(), |bytes: &[u8]| {
    parsers::sound(bytes);
});
