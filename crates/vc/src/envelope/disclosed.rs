//! An SD-JWT around a credential.

use serde_json::{Value, json};

use super::{Envelope, Token, older_document};
use crate::sd_jwt::{NEVER_HIDDEN, SdJwt};
use crate::{Error, json};

const IETF_TYPE: &str = "dc+sd-jwt";

/// The `vct` of an IETF SD-JWT VC. Drafts gave those the `typ` that is now the W3C's.
pub(crate) fn ietf_type(token: &SdJwt) -> Option<&str> {
    let claims = token.claims();
    let is_ietfs = match token.jwt().kind() {
        Some(IETF_TYPE) => true,
        Some("vc+sd-jwt") => claims.get("@context").is_none(),
        _ => false,
    };
    claims.get("vct").filter(|_| is_ietfs)?.as_str()
}

impl Envelope {
    pub(super) fn of_sd_jwt(text: &str) -> Result<Self, Error> {
        let mut liberties = Vec::new();
        let last = text.rsplit('~').next().unwrap_or_default();
        let token: SdJwt = if last.is_empty() || last.contains('.') {
            text.parse()?
        } else {
            liberties.push("the SD-JWT lacks the `~` after its last disclosure".into());
            format!("{text}~").parse()?
        };
        let (claims, kind) = (token.claims(), token.jwt().kind());
        let older = if kind == Some(IETF_TYPE) || ietf_type(&token).is_some() {
            liberties.extend((kind != Some(IETF_TYPE)).then(|| {
                format!("the SD-JWT's `typ` is a draft's `vc+sd-jwt`, not `{IETF_TYPE}`")
            }));
            Some(as_w3c(&token)?)
        } else {
            claims.get("vc").map(|inner| older_document(claims, inner, true)).transpose()?
        };
        if token.jwt().header().get("x5c").is_some() {
            liberties
                .push("it carries an X.509 chain, which was not checked and adds no trust".into());
        }
        let is_bound = token.binding().is_some();
        let envelope = Self { token: Token::Sd(token.into()), older, liberties };
        if is_bound && json::has_type(envelope.document(), "VerifiablePresentation") {
            return Err(Error::unsupported("a key binding on a vp+sd-jwt is not supported"));
        }
        Ok(envelope)
    }
}

/// Who says it of whom, in the W3C's names. The other claims stay out, since in this format a
/// claim that is called `issuer` or `type` means nothing.
fn as_w3c(token: &SdJwt) -> Result<Value, Error> {
    token.check_in_clear(&NEVER_HIDDEN)?;
    let claims = token.claims();
    json::string(claims, "vct")?;
    let Some(issuer) = json::optional_string(claims, "iss")? else {
        return Err(Error::unsupported(
            "the SD-JWT has no `iss`, and an issuer that only an X.509 chain names is not \
             supported; ask for one whose `iss` is a DID or an https address",
        ));
    };
    let subject = claims.get("sub").map_or(json!({}), |id| json!({ "id": id }));
    Ok(json!({ "type": ["VerifiableCredential"], "issuer": issuer, "credentialSubject": subject }))
}
