//! A modem's bytes: KISS, AX.25, named frames, and the stations that hear them.
#![no_main]

#[path = "../parsers.rs"]
mod parsers;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    parsers::radio(bytes);
});
