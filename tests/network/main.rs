//! The server and the client, through the real binary on loopback.
//!
//! These tests wait for events and assert no timings: those are in the client's virtual-time
//! scenarios and in the benchmark `network`.

mod addresses;
mod bytes;
mod calls;
mod cluster;
mod codec_service;
mod datagrams;
mod devices;
mod forwarded;
mod grpc;
mod handshake;
mod health;
mod http2;
mod invites;
mod limits;
mod live;
mod load;
mod private;
mod python;
mod radio;
mod reach;
mod recording;
mod recovery;
mod relay;
mod remote;
mod security;
#[path = "../support/mod.rs"]
mod support;
mod terminal;
