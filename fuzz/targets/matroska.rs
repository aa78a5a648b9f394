//! The list of tracks in Matroska, and what symphonia makes of the rest.
#![no_main]

#[path = "../parsers.rs"]
mod parsers;

libfuzzer_sys::fuzz_target!(init: parsers::allow_caught_panics(), |bytes: &[u8]| {
    parsers::sound(bytes);
});
