//! The certificate, its key and the token, on disk.

use std::fs;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use melwire_link::handshake::SecretIdentity;
use melwire_proto::internal::tls_provider;
use melwire_proto::{Fingerprint, Invite, Token};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};

use crate::Error;

/// Stock clients cannot pin a fingerprint, so they trust the certificate and ask for one of these.
const SELF_SIGNED_NAMES: [&str; 2] = ["melwire", "localhost"];
/// Far beyond any chain of certificates. Without a bound, `/dev/urandom` would be read for ever.
const MAX_FILE_BYTES: u64 = 1 << 20;

/// A certificate and its private key.
#[derive(Clone)]
pub struct Identity {
    pub(crate) acceptor: TlsAcceptor,
    /// For joins in datagrams. It follows from the private key, so an invite lasts as long as that.
    pub(crate) handshake: SecretIdentity,
    fingerprint: Fingerprint,
}

impl Identity {
    /// Reads a certificate chain and a key, both in PEM.
    ///
    /// # Errors
    /// If either is unreadable, or they do not belong together.
    pub fn read(certificate: &Path, key: &Path) -> Result<Self, Error> {
        let chain = CertificateDer::pem_slice_iter(read(certificate)?.as_bytes())
            .collect::<Result<Vec<_>, _>>();
        let chain = chain.ok().filter(|chain| !chain.is_empty());
        let chain = chain.ok_or_else(|| Error::secret(certificate, "holds no PEM certificate"))?;
        let private = PrivateKeyDer::from_pem_slice(read(key)?.as_bytes())
            .map_err(|_| Error::secret(key, "holds no unencrypted PEM private key"))?;
        let fingerprint = Fingerprint::of(&chain[0]);
        let handshake = SecretIdentity::derive(private.secret_der(), fingerprint.to_bytes());
        let mut config = ServerConfig::builder_with_provider(tls_provider())
            .with_safe_default_protocol_versions()
            .expect("the provider has suites for every version")
            .with_no_client_auth()
            .with_single_cert(chain, private)
            .map_err(|cause| {
                let certificate = certificate.display();
                Error::secret(key, format!("does not go with {certificate}: {cause}"))
            })?;
        // A browser opens its WebSocket over HTTP/1.1.
        config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
        // Tickets cost a slow link most of a second, and no client of ours resumes.
        config.send_tls13_tickets = 0;
        Ok(Self {
            acceptor: TlsAcceptor::from(Arc::new(config)),
            handshake,
            fingerprint,
        })
    }

    /// What an invite pins.
    pub fn fingerprint(&self) -> Fingerprint {
        self.fingerprint
    }
}

/// Reads a token from a file of one line.
///
/// # Errors
/// If the file is unreadable or holds no token.
pub fn read_token(path: &Path) -> Result<Token, Error> {
    let token = read(path)?.parse();
    token.map_err(|cause| Error::secret(path, cause))
}

/// Where a server keeps the secrets that it makes, so that its invites outlive a restart.
///
/// The files are private to their owner.
pub struct StateFolder(PathBuf);

impl StateFolder {
    /// Makes the folder if it is missing.
    ///
    /// # Errors
    /// If it cannot be made.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let mut builder = fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        let made = builder.recursive(true).create(path);
        made.map_err(|cause| match cause.kind() {
            io::ErrorKind::AlreadyExists => Error::secret(path, "is not a folder"),
            _ => Error::secret(path, cause),
        })?;
        Ok(Self(path.to_owned()))
    }

    /// The self-signed `cert.pem` and its `key.pem`, made on first use.
    ///
    /// # Errors
    /// If they cannot be read or written.
    pub fn identity(&self) -> Result<Identity, Error> {
        let key = self.keep(
            "key.pem",
            || Ok(rcgen::KeyPair::generate()?.serialize_pem()),
        )?;
        let key_pem = read(&key)?;
        let certificate = self.keep("cert.pem", || {
            let key = rcgen::KeyPair::from_pem(&key_pem)?;
            let mut params = rcgen::CertificateParams::new(SELF_SIGNED_NAMES.map(String::from))?;
            let name = &mut params.distinguished_name;
            name.push(rcgen::DnType::CommonName, SELF_SIGNED_NAMES[0]);
            Ok(params.self_signed(&key)?.pem())
        })?;
        Identity::read(&certificate, &key)
    }

    /// The `token`, made on first use.
    ///
    /// # Errors
    /// If it cannot be read or written.
    pub fn token(&self) -> Result<Token, Error> {
        read_token(&self.keep("token", || Ok(format!("{}\n", Token::generate().expose())))?)
    }

    /// Writes the file `invite`, and gives its path.
    ///
    /// # Errors
    /// If it cannot be written.
    pub fn save_invite(&self, invite: &Invite) -> Result<PathBuf, Error> {
        self.replace("invite", &format!("{}\n", invite.expose()))
    }

    /// Writes the file `link`, and gives its path.
    #[doc(hidden)]
    pub fn save_link(&self, link: &str) -> Result<PathBuf, Error> {
        self.replace("link", &format!("{link}\n"))
    }

    /// Writes a file whole or not at all, and gives its path.
    pub(crate) fn replace(&self, name: &str, text: &str) -> Result<PathBuf, Error> {
        let (path, draft) = (self.0.join(name), self.draft(text));
        let saved = draft.and_then(|draft| Ok(draft.persist(&path)?));
        saved.map_err(|cause| Error::secret(&path, cause.kind()))?;
        Ok(path)
    }

    /// Makes a file unless it exists. Of two servers that start at once, both use the first's.
    fn keep(
        &self,
        name: &str,
        make: impl FnOnce() -> Result<String, rcgen::Error>,
    ) -> Result<PathBuf, Error> {
        let path = self.0.join(name);
        if !path.exists() {
            let text = make().map_err(|cause| Error::secret(&path, cause))?;
            let draft = self.draft(&text);
            match draft.and_then(|draft| Ok(draft.persist_noclobber(&path)?)) {
                Err(cause) if cause.kind() != io::ErrorKind::AlreadyExists => {
                    return Err(Error::secret(&path, cause.kind()));
                }
                _ => {}
            }
        }
        Ok(path)
    }

    /// A temporary file is private from the moment that it exists.
    fn draft(&self, text: &str) -> io::Result<tempfile::NamedTempFile> {
        let mut draft = tempfile::NamedTempFile::new_in(&self.0)?;
        draft.write_all(text.as_bytes())?;
        draft.as_file().sync_all()?;
        Ok(draft)
    }
}

/// Reads text in UTF-8, or in the UTF-16 that PowerShell writes, less its byte-order mark.
pub(crate) fn read(path: &Path) -> Result<String, Error> {
    let mut bytes = Vec::new();
    let file = fs::File::open(path);
    let length = file.and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut bytes));
    length.map_err(|cause| Error::secret(path, cause))?;
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16_lossy(&units)
    };
    let text = match bytes[..] {
        [0xff, 0xfe, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(&bytes).into_owned(),
    };
    Ok(text.trim_start_matches('\u{feff}').to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_is_read_however_an_editor_saved_it() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let text = "\u{feff}secret\r\n";
        let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
        let forms: [Vec<u8>; 3] = [
            text.into(),
            utf16(u16::to_le_bytes),
            utf16(u16::to_be_bytes),
        ];
        for bytes in forms {
            fs::write(&file, bytes).unwrap();
            assert_eq!(read_token(file.path()).unwrap().expose(), "secret");
        }
    }
}
