use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

/// Why a server cannot start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The port is taken, or the address is not this machine's.
    #[error("cannot listen on {address}: {cause}")]
    Listen {
        /// The address asked for.
        address: SocketAddr,
        /// What the system said.
        cause: io::Error,
    },
    /// A certificate, key or token cannot be read, written or used.
    #[error("{}: {cause}", path.display())]
    Secret {
        /// The file.
        path: PathBuf,
        /// What is wrong, without the file's contents.
        cause: String,
    },
}

impl Error {
    pub(crate) fn secret(path: &Path, cause: impl ToString) -> Self {
        Self::Secret {
            path: path.to_owned(),
            cause: cause.to_string(),
        }
    }
}
