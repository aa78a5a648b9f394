//! The file commands and the lab, through the real binary.
//!
//! They need the Debian and Python packages that `make test` installs.

mod bad_input;
#[path = "../support/browser.rs"]
mod browser;
mod channels;
mod coding;
mod documents;
mod exchange;
mod ffmpeg;
mod figures;
mod forms;
mod fuzz;
mod gestures;
mod lab;
mod listening;
mod memory;
mod metrics;
mod notes;
mod outputs;
mod packages;
mod pages;
mod paired;
mod promises;
mod ratings;
mod recordings;
mod shell;
mod sizes;
mod sweep;
