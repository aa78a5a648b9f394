//! NIST SPHERE.
#![no_main]

#[path = "../parsers.rs"]
mod parsers;

libfuzzer_sys::fuzz_target!(init: parsers::allow_caught_panics(), |bytes: &[u8]| {
    parsers::sound(bytes);
});
