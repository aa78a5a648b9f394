//! TLS to a server that is known by its fingerprint or by the system's authorities.

use std::sync::Arc;

use melwire_proto::internal::{host, printable, tls_provider};
use melwire_proto::{Fingerprint, Invite, Trust};
use tokio_rustls::rustls::client::Resumption;
use tokio_rustls::rustls::client::danger::{
    HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier,
};
use tokio_rustls::rustls::crypto::{self, WebPkiSupportedAlgorithms};
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use tokio_rustls::rustls::{
    self, CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
};
use tokio_rustls::{TlsConnector, client::TlsStream};

use super::meter::Metered;
use crate::Error;

const MAX_CAUSE_CHARS: usize = 300;

pub(super) async fn connect(invite: &Invite, socket: Metered) -> Result<TlsStream<Metered>, Error> {
    let builder = ClientConfig::builder_with_provider(tls_provider())
        .with_safe_default_protocol_versions()
        .expect("the provider has suites for every version");
    let builder = match invite.trust {
        Trust::Pinned(fingerprint) => {
            let algorithms = builder.crypto_provider().signature_verification_algorithms;
            let pin = Arc::new(Pin {
                fingerprint,
                algorithms,
            });
            builder.dangerous().with_custom_certificate_verifier(pin)
        }
        _ => {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            builder.with_root_certificates(roots)
        }
    };
    let mut config = builder.with_no_client_auth();
    // Each connection has a config of its own, so tickets would only lengthen the handshake.
    config.resumption = Resumption::disabled();
    config.alpn_protocols = vec![b"h2".to_vec()];
    let handshake = async {
        let name = host::split_zone(&invite.host).0.to_owned();
        let name = ServerName::try_from(name).map_err(std::io::Error::other)?;
        TlsConnector::from(Arc::new(config))
            .connect(name, socket)
            .await
    };
    handshake.await.map_err(|error| explain(invite, &error))
}

fn explain(invite: &Invite, error: &std::io::Error) -> Error {
    let server = invite.server();
    // A certificate's names are the server's text.
    let detail = printable(&error.to_string(), MAX_CAUSE_CHARS);
    match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(
            CertificateError::ApplicationVerificationFailure,
        )) => {
            let cause = "its certificate does not have the invite's fingerprint".to_owned();
            Error::Untrusted { server, cause }
        }
        Some(rustls::Error::InvalidCertificate(fault)) => Error::Untrusted {
            server,
            cause: distrust(fault, detail),
        },
        Some(rustls::Error::InvalidMessage(_)) => {
            let cause = "it does not speak TLS".to_owned();
            Error::Unreachable { server, cause }
        }
        _ => {
            let cause = format!("the TLS handshake failed: {detail}");
            Error::Unreachable { server, cause }
        }
    }
}

/// Why the system's authorities do not vouch for a certificate, and what to do about it.
fn distrust(fault: &CertificateError, detail: String) -> String {
    use CertificateError::*;
    match fault {
        // A self-signed one that claims to be an authority has no variant of its own.
        UnknownIssuer | BadSignature | Other(_) => "its certificate is self-signed, or from an authority that this system \
            does not trust; call its melwire:// invite, or name the authority's certificate in SSL_CERT_FILE".into(),
        Expired | ExpiredContext { .. } => "its certificate has expired, or this machine's clock is wrong".into(),
        NotValidYet | NotValidYetContext { .. } => "its certificate is not valid yet, or this machine's clock is wrong".into(),
        _ => detail,
    }
}

/// Accepts one certificate, whatever its names and dates, from a server that holds its key.
#[derive(Debug)]
struct Pin {
    fingerprint: Fingerprint,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Pin {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        _intermediates: &[CertificateDer<'_>],
        _name: &ServerName<'_>,
        _ocsp: &[u8],
        _now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if Fingerprint::of(certificate) != self.fingerprint {
            return Err(CertificateError::ApplicationVerificationFailure.into());
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
