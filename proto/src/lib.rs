//! The Melwire protocol: what a client and a server must agree on.
//!
//! [`v1`] is generated from `melwire/v1/melwire.proto`. An [`Invite`] says where a room is and how
//! to trust it. For WebAssembly, the crate has the messages and no gRPC, TLS or invites.

mod carriers;
mod convert;
mod packet;
mod pass;
mod private;
mod text;
mod websocket;

#[cfg(not(target_family = "wasm"))]
mod clock;
#[cfg(not(target_family = "wasm"))]
mod credentials;
#[cfg(not(target_family = "wasm"))]
mod denial;
#[cfg(not(target_family = "wasm"))]
mod hint;
#[cfg(not(target_family = "wasm"))]
mod host;
#[cfg(not(target_family = "wasm"))]
mod invite;
#[cfg(not(target_family = "wasm"))]
mod metadata;
#[cfg(not(target_family = "wasm"))]
mod pass_key;
#[cfg(not(target_family = "wasm"))]
mod resolve;
#[cfg(not(target_family = "wasm"))]
mod scope;
#[cfg(not(target_family = "wasm"))]
mod signals;
#[cfg(not(target_family = "wasm"))]
mod wire;

#[cfg(not(target_family = "wasm"))]
pub use credentials::{Fingerprint, Token};
#[cfg(not(target_family = "wasm"))]
pub use invite::{DEFAULT_PORT, Invite, InviteError, Trust};
pub use packet::{Malformed, PacketLength};

/// What Melwire's own client and server share. It is no part of the API, and may change at any time.
#[doc(hidden)]
pub mod internal {
    pub use crate::convert::{
        read_caller, read_packet, read_request, read_timing, request, response,
    };
    pub use crate::packet::{codec_model, split_frames};
    pub use crate::pass::Pass;
    pub use crate::private::{grants_request, holds_keys, read_grants, read_offer};
    pub use crate::text::{check_name, check_room};
    pub use melwire_link::room::printable;

    pub mod carriers {
        pub use crate::carriers::{GRPC, MIN_WIRE_BPS, udp};
    }

    pub mod websocket {
        pub use crate::websocket::{CALL_PATH, Closing, Hello, PAGE_PATH, SUBPROTOCOL};
    }

    #[cfg(not(target_family = "wasm"))]
    pub use self::native::*;

    #[cfg(not(target_family = "wasm"))]
    mod native {
        pub use crate::credentials::{bearer, random_bytes, tls_provider};
        pub use crate::denial::{Denial, exhausted};
        pub use crate::hint::DatagramHint;
        pub use crate::pass_key::PassKey;
        pub use crate::scope::Scope;

        pub mod clock {
            pub use crate::clock::{instant_of, now, time_of};
        }

        pub mod host {
            pub use crate::host::{parse, split_zone, with_port};
        }

        pub mod metadata {
            pub use crate::metadata::{
                Answer, DatagramUse, Offer, has_ended, mark_ended, read_key_offer, write_key_offer,
            };
        }

        pub mod resolve {
            pub use crate::resolve::{addresses, is_own, on_every_link};
        }

        pub mod signals {
            pub use crate::signals::{
                JoinAnswer, JoinRequest, decode, encode, read_reason, write_reason, write_roster,
            };
        }

        pub mod wire {
            pub use crate::wire::{CALL_PATH, Reader, WireError, encode, send};
        }
    }
}

/// The messages and services of the package `melwire.v1`.
///
/// Messages may gain fields, so build them with `..Default::default()`.
pub mod v1 {
    include!(concat!(env!("OUT_DIR"), "/melwire.v1.rs"));

    /// The encoded `FileDescriptorSet`, for reflection.
    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
}

/// The metadata key that repeats the room's name, for proxies to shard by.
pub const ROOM_HEADER: &str = "melwire-room";

/// The room that sends a caller's own speech back.
pub const ECHO_ROOM: &str = "echo";
