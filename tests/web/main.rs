//! The pages in Chromium and the ES module in Node, against a binary that has the pages built in.
//!
//! `make test-web` runs them. They wait for events and assert no timings, which `make bench-web` measures.

mod calls;
mod guest;
mod module;
mod problems;
mod serving;
mod sockets;
#[path = "../support/mod.rs"]
mod support;
mod trying;
