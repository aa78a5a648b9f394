//! The cryptography of a call that is encrypted from end to end. docs/private.md states the
//! construction, and what it protects.

mod exchange;
mod sender_key;

pub use exchange::{JoinKeys, KeyGrant, PublicKey};
pub use sender_key::{Finding, SenderKey};

/// Is added to the model's id of a caller whose frames are encrypted. A client that does not know
/// of it finds the model unknown, and so plays nothing.
pub const PRIVATE_MODEL: u32 = 0x100;
