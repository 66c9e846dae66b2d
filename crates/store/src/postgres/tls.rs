//! TLS to PostgreSQL: whom to believe, and the certificate to show.

use std::fmt::Display;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::Error;

/// The PEM files that a URL names.
#[derive(Default, PartialEq)]
pub(super) struct Files {
    pub roots: Option<String>,
    pub certificate: Option<String>,
    pub key: Option<String>,
}

impl Files {
    pub(super) fn connector(&self) -> Result<MakeRustlsConnect, Error> {
        let (trusted, named) = match self.roots.as_deref() {
            None | Some("system") => (rustls_native_certs::load_native_certs().certs, Vec::new()),
            Some(path) => certificates(path, "sslrootcert").map(|it| (it.clone(), it))?,
        };
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(trusted);
        if roots.is_empty() {
            return Err(Error::new(
                "there are no root certificates; name a PEM file with `sslrootcert`",
            ));
        }
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let usual =
            WebPkiServerVerifier::builder_with_provider(roots.into(), Arc::clone(&provider))
                .build();
        let verifier = Verifier { usual: usual.map_err(|it| unusable("sslrootcert", it))?, named };
        let builder = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(Error::new)?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let config = match (&self.certificate, &self.key) {
            (None, None) => builder.with_no_client_auth(),
            (Some(certificate), Some(key)) => {
                let key = PrivateKeyDer::from_pem_file(key).map_err(|it| unusable("sslkey", it))?;
                let chain = certificates(certificate, "sslcert")?;
                builder.with_client_auth_cert(chain, key).map_err(|cause| {
                    let next = "it must match `sslkey` and be X.509 version 3, which `openssl x509 -req` makes with `-extfile`";
                    unusable("sslcert", format!("{cause}; {next}"))
                })?
            }
            _ => return Err(Error::new("`sslcert` and `sslkey` go together; give both")),
        };
        Ok(MakeRustlsConnect::new(config))
    }
}

fn certificates(path: &str, parameter: &str) -> Result<Vec<CertificateDer<'static>>, Error> {
    CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect)
        .map_err(|it| unusable(parameter, it))
}

fn unusable(parameter: &str, cause: impl Display) -> Error {
    Error::new(format!("the file that `{parameter}` names cannot be used: {cause}"))
}

/// The usual checks, but a server may show the very certificate that `sslrootcert` names. OpenSSL
/// marks a self-signed one as an authority's, which the usual checks refuse in a server.
#[derive(Debug)]
struct Verifier {
    usual: Arc<WebPkiServerVerifier>,
    named: Vec<CertificateDer<'static>>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        shown: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        use rustls::Error::InvalidCertificate;
        match self.usual.verify_server_cert(shown, intermediates, name, ocsp, now) {
            // Its dates are checked before this is found.
            Err(InvalidCertificate(CertificateError::Other(cause)))
                if format!("{cause:?}").contains("CaUsedAsEndEntity")
                    && self.named.contains(shown) =>
            {
                match verify_server_name(&ParsedCertificate::try_from(shown)?, name) {
                    // PostgreSQL's own recipe lists no names. Naming the certificate names the server.
                    Err(InvalidCertificate(CertificateError::NotValidForNameContext {
                        presented,
                        ..
                    })) if presented.is_empty() => {}
                    checked => checked?,
                }
                Ok(ServerCertVerified::assertion())
            }
            checked => checked,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.usual.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.usual.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}
