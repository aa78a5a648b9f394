//! A safe binding to libpulse, which is loaded at run time so that Melwire builds and starts without
//! it. This module holds all of the crate's `unsafe` code, which rests on three rules:
//!
//! - A connection has its own main loop. Both stay on the thread that made them, as their raw
//!   pointers are not `Send`, and a stream keeps its connection alive.
//! - Each pointer is checked when libpulse gives it, and freed only by its owner's `Drop`.
//! - A callback runs only while its question is waited for, and copies what it is shown.
//!
//! No wait for the server is longer than `SERVER_TIMEOUT`.
#![allow(unsafe_code, reason = "libpulse is a C library")]

mod abi;
mod connection;
mod error;
mod stream;

pub(super) use self::abi::ChannelMap;
pub(super) use self::connection::{Connection, Node};
pub(in crate::sound::device) use self::error::Error;
pub(super) use self::stream::{Settings, Stream};
