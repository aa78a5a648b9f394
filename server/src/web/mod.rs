//! What a browser is served: the pages' files, and a call over a WebSocket.

mod body;
mod files;
mod socket;
mod upgrade;

pub(crate) use self::body::FileBody;
pub use self::files::PageFile;
pub(crate) use self::files::{answer, is_for_page};
pub(crate) use self::socket::carry_call;
pub(crate) use self::upgrade::accept_call;
