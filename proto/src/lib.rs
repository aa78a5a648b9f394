//! The Melwire protocol: what a client and a server must agree on.
//!
//! [`v1`] is generated from `melwire/v1/melwire.proto`. An [`Invite`] says where a room is and how
//! to trust it.

mod carriers;
mod clock;
mod convert;
mod credentials;
mod denial;
mod hint;
mod host;
mod invite;
mod metadata;
mod packet;
mod pass;
mod private;
mod resolve;
mod scope;
mod signals;
mod text;
mod wire;

pub use credentials::{Fingerprint, Token};
pub use invite::{DEFAULT_PORT, Invite, InviteError, Trust};
pub use packet::{Malformed, PacketLength};

/// What Melwire's own client and server share. It is no part of the API, and may change at any time.
#[doc(hidden)]
pub mod internal {
    pub use crate::convert::{
        read_caller, read_packet, read_request, read_timing, request, response,
    };
    pub use crate::credentials::{bearer, random_bytes, tls_provider};
    pub use crate::denial::{Denial, exhausted};
    pub use crate::hint::DatagramHint;
    pub use crate::packet::{codec_model, split_frames};
    pub use crate::pass::{Pass, PassKey};
    pub use crate::private::{grants_request, holds_keys, read_grants, read_offer};
    pub use crate::scope::Scope;
    pub use crate::text::{check_name, check_room};
    pub use melwire_link::room::printable;

    pub mod carriers {
        pub use crate::carriers::{GRPC, udp};
    }

    pub mod clock {
        pub use crate::clock::{instant_of, now, time_of};
    }

    pub mod host {
        pub use crate::host::{parse, split_zone, with_port};
    }

    pub mod metadata {
        pub use crate::metadata::{
            Answer, DatagramUse, MIN_WIRE_BPS, Offer, has_ended, mark_ended, read_key_offer,
            write_key_offer,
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

/// The messages and services of the package `melwire.v1`.
///
/// Messages may gain fields, so build them with `..Default::default()`.
pub mod v1 {
    tonic::include_proto!("melwire.v1");

    /// The encoded `FileDescriptorSet`, for reflection.
    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
}

/// The metadata key that repeats the room's name, for proxies to shard by.
pub const ROOM_HEADER: &str = "melwire-room";

/// The room that sends a caller's own speech back.
pub const ECHO_ROOM: &str = "echo";
