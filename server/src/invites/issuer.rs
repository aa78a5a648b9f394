//! Makes and revokes personal invites, with what a server has left in its state folder.

use std::io;
use std::path::{Path, PathBuf};

use melwire_proto::internal::{Pass, PassKey};
use melwire_proto::{Invite, Token};

use super::ledger::{self, Ledger};
use crate::{Error, StateFolder, secrets};

const FILE_NAME: &str = "issuer";
const HEADER: &str = "melwire issuer 1";
/// An error names at most so many of those who were invited.
const NAMES_LISTED: usize = 20;

/// The file `issuer`: its header, the key that signs invites, and perhaps the server's address.
pub struct Issuer {
    folder: PathBuf,
    key: PassKey,
    /// How callers reach the server, unless it does not know. It has no token.
    pub address: Option<Invite>,
}

impl Issuer {
    /// Lets invites be made for a server with this token.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save(
        folder: &StateFolder,
        token: &Token,
        address: Option<&Invite>,
    ) -> Result<(), Error> {
        let address = address.cloned().map(|mut address| {
            address.token = None;
            address.expose() + "\n"
        });
        let (key, address) = (PassKey::of(token).expose(), address.unwrap_or_default());
        folder
            .replace(FILE_NAME, &format!("{HEADER}\n{key}\n{address}"))
            .map(drop)
    }

    /// # Errors
    /// If no server with a token has started with this state folder.
    pub fn open(folder: &Path) -> Result<Self, Error> {
        let path = folder.join(FILE_NAME);
        if path.try_exists().is_ok_and(|exists| !exists) {
            let cause = "no server with a token has started with this state folder; start one, \
                         or give its --state-dir";
            return Err(Error::secret(folder, cause));
        }
        let text = secrets::read(&path)?;
        let mut lines = text.lines();
        let key = lines
            .next()
            .filter(|line| *line == HEADER)
            .and(lines.next());
        let damaged = || {
            Error::secret(
                &path,
                "is damaged, or of a later version; restart the server",
            )
        };
        Ok(Self {
            folder: folder.to_owned(),
            key: key.and_then(PassKey::parse).ok_or_else(damaged)?,
            address: lines
                .next()
                .map(str::parse)
                .transpose()
                .map_err(|_| damaged())?,
        })
    }

    /// Records an invite, and gives its token. `room` and `name` must have been checked.
    ///
    /// # Errors
    /// If the names are too long together, or the ledger cannot be written.
    pub fn invite(
        &self,
        room: &str,
        name: &str,
        expires_unix_s: Option<u64>,
    ) -> Result<Token, Error> {
        self.append(|ledger| {
            let pass = Pass {
                room: room.to_owned(),
                name: name.to_owned(),
                expires_unix_s,
                generation: ledger.generation(name),
            };
            let too_long =
                |_| refusal("the room's name and the person's are too long for an invite".into());
            let token = self.key.sign(&pass).map_err(too_long)?;
            let expiry = expires_unix_s.unwrap_or(0);
            Ok((format!("invited\t{name}\t{room}\t{expiry}"), token))
        })
    }

    /// Voids all the invites that have been made for this name.
    ///
    /// # Errors
    /// If there are none, which may be a slip of the hand, or the ledger cannot be written.
    pub fn revoke(&self, name: &str, now_unix_s: u64) -> Result<(), Error> {
        self.append(|ledger| {
            if ledger.0.contains_key(name) {
                return Ok((format!("revoked\t{name}\t{now_unix_s}"), ()));
            }
            let mut names = Vec::from_iter(ledger.0.keys().map(String::as_str));
            names.sort_by_key(|known| known.to_lowercase() != name.to_lowercase());
            let more = if names.len() > NAMES_LISTED {
                " and others"
            } else {
                ""
            };
            names.truncate(NAMES_LISTED);
            Err(refusal(match names.join(", ") {
                names if names.is_empty() => "no personal invite has been made".into(),
                names => format!("no invite was made for {name}, but for {names}{more}"),
            }))
        })
    }

    fn append<T>(
        &self,
        entry: impl FnOnce(&Ledger) -> io::Result<(String, T)>,
    ) -> Result<T, Error> {
        let path = self.folder.join(ledger::FILE_NAME);
        Ledger::append(&self.folder, entry).map_err(|cause| Error::secret(&path, cause))
    }
}

fn refusal(cause: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, cause)
}
