//! Stations on one channel, in virtual time. Each reaches its modem by KISS over a pseudo-terminal.
#![cfg(unix)]

mod air;
mod duty;
mod keying;
mod playing;
#[allow(dead_code, reason = "the tests of the whole program use the rest")]
#[path = "../../../tests/support/speech.rs"]
mod speech;
mod turns;
mod world;
