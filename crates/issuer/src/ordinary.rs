//! Signing credentials and presentations that carry no authority.

use procura_policy::{CONTEXT, Code, Denial};
use procura_vc::text::quoted;
use procura_vc::{
    Curve, ErrorKind, Pinned, ProofOptions, PublicKey, Purpose, Secured, Signer, Suite, json,
    linked_data, model,
};
use serde_json::Value;

/// Classes that say what someone may do, or what has been revoked.
const RESERVED_CLASSES: [&str; 4] = [
    "<https://w3id.org/procura#",
    "#BitstringStatusListCredential>",
    "#StatusList2021Credential>",
    "#RevocationList2020Credential>",
];
const RESERVED_TYPES: [&str; 7] = [
    "RevocationList2020Credential",
    "RoleCredential",
    "DelegationCredential",
    "ConsentCredential",
    "DecisionReceipt",
    "BitstringStatusListCredential",
    "StatusList2021Credential",
];

/// A service that reads our access tokens must not mistake a credential for one.
const TOKEN_CLAIMS: [&str; 12] =
    ["iss", "sub", "aud", "exp", "nbf", "iat", "act", "nonce", "scope", "scopes", "vc", "vp"];

/// A credential or presentation that carries no authority under any framework.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Ordinary {
    /// The unsigned document.
    pub document: Value,
    /// The proof to make. Its purpose follows from the document.
    pub options: ProofOptions,
    /// Secure it with a JWT, and not with a Data Integrity proof.
    pub as_jwt: bool,
    /// The key with which the holder of a `vc+sd-jwt` can bind it to a verifier.
    pub holder: Option<PublicKey>,
    as_cose: bool,
    as_sd_jwt: bool,
}

impl Ordinary {
    /// A document for a Data Integrity proof.
    pub fn new(document: Value, options: ProofOptions) -> Self {
        Self { document, options, as_jwt: false, holder: None, as_cose: false, as_sd_jwt: false }
    }

    /// Chooses the format by name: a suite, `vc+jwt`, `vp+jwt`, `vc+sd-jwt`, `vc+cose` or `vp+cose`.
    pub fn in_format(mut self, name: &str) -> Result<Self, Denial> {
        self.as_jwt = ["vc+jwt", "vp+jwt"].contains(&name);
        self.as_cose = ["vc+cose", "vp+cose"].contains(&name);
        self.as_sd_jwt = name == "vc+sd-jwt";
        self.options.suite = (!self.is_enveloped())
            .then(|| name.parse())
            .transpose()
            .map_err(|fault| Denial::malformed(format!("{fault}, vc+jwt, vc+sd-jwt, vc+cose")))?;
        Ok(self)
    }

    fn is_enveloped(&self) -> bool {
        self.as_jwt || self.as_cose || self.as_sd_jwt
    }

    /// Whoever asks for these counts on them, so a format that has no place for them is refused.
    fn check_disclosure_options(&self) -> Result<(), Denial> {
        let is_selective = self.as_sd_jwt || self.options.suite.is_some_and(Suite::is_selective);
        if !is_selective && !self.options.mandatory.is_empty() {
            return Err(Denial::malformed("in this format every claim is mandatory").advising(
                "For selective disclosure, choose ecdsa-sd-2023, bbs-2023 or vc+sd-jwt.",
            ));
        }
        if !self.as_sd_jwt && self.holder.is_some() {
            return Err(Denial::malformed("only an SD-JWT names its holder's key")
                .advising("Write the holder's DID as the subject's `id`."));
        }
        Ok(())
    }

    /// Checks the document against the data model, strict JSON-LD and its pinned schemas, and
    /// signs it. `reserved` names further types that it may not have.
    pub fn sign(
        mut self,
        signer: &Signer,
        pinned: &Pinned,
        reserved: &[&str],
    ) -> Result<Secured, Denial> {
        let presentation = json::has_type(&self.document, "VerifiablePresentation");
        self.options.purpose =
            if presentation { Purpose::Authentication } else { Purpose::Assertion };
        json::check_numbers(&self.document.to_string())?;
        self.check_disclosure_options()?;
        self.check_model(signer, presentation, pinned)?;
        let contexts = self.document.get("@context").cloned();
        self.add_suite_context();
        let over_json = |proof: &Value| {
            let suite = proof.get("cryptosuite").and_then(|it| it.as_str()?.parse().ok());
            suite.is_some_and(Suite::signs_json)
        };
        if contexts.as_ref() != self.document.get("@context")
            && json::one_or_many(self.document.get("proof")).iter().any(over_json)
        {
            return Err(Denial::malformed(
                "this suite needs a further context, which would break the earlier proof",
            )
            .advising("Choose another suite."));
        }
        self.check_ordinary(pinned, presentation, reserved)?;
        if !self.is_enveloped() {
            return Ok(Secured::new(signer.sign_with(self.document, &self.options, pinned)?)?);
        }
        if let Some(claim) = TOKEN_CLAIMS.iter().find(|claim| self.document.get(claim).is_some()) {
            return Err(Denial::malformed(format!(
                "`{claim}` has a meaning of its own in a JWT or COSE"
            ))
            .advising("Rename the member."));
        }
        if self.as_sd_jwt {
            return Ok(signer.attempt(|it| {
                it.sign_vc_sd_jwt(&self.document, &self.options, self.holder.as_ref())
            })??);
        }
        let binding = [("nonce", self.options.challenge), ("aud", self.options.domain)];
        let binding =
            binding.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?.into())));
        if let Some(members) = self.document.as_object_mut() {
            members.extend(binding);
        }
        if !self.as_jwt {
            return Ok(signer.sign_cose(&self.document)?);
        }
        Ok(Secured::new(
            signer
                .attempt(|it| {
                    it.sign_jwt(if presentation { "vp+jwt" } else { "vc+jwt" }, &self.document)
                })?
                .into(),
        )?)
    }

    fn check_model(
        &self,
        signer: &Signer,
        presentation: bool,
        pinned: &Pinned,
    ) -> Result<(), Denial> {
        if presentation {
            model::check_presentation(&self.document)?;
        } else {
            model::check_credential(&self.document)?;
            pinned.check_references(&self.document).map_err(|fault| match fault.kind() {
                ErrorKind::Unsupported => Denial::malformed(fault),
                _ => fault.into(),
            })?;
        }
        let party = if presentation { "holder" } else { "issuer" };
        let named = self.document.get(party).and_then(json::id_of);
        // A further proof on a signed credential is an endorsement, and anyone may add one.
        let endorses =
            !presentation && !self.is_enveloped() && self.document.get("proof").is_some();
        let did = signer.did_in(self.options.suite)?;
        match named.filter(|named| *named != did.as_str() && !endorses) {
            None => Ok(()),
            Some(named) => Err(Denial::malformed(format!(
                "the {party} is not the one who signs, so nobody could verify it"
            ))
            .comparing(&did, quoted(named))
            .advising(format!("Set `{party}` to the signer's DID."))),
        }
    }

    /// VC 2.0 defines the terms of a Data Integrity proof. Anything older needs a context for them.
    fn add_suite_context(&mut self) {
        let needed = match self.options.suite {
            _ if self.is_enveloped() => return,
            Some(Suite::Ed25519Signature2020) => "https://w3id.org/security/suites/ed25519-2020/v1",
            _ if model::is_version_1(&self.document) => {
                "https://w3id.org/security/data-integrity/v2"
            }
            _ => return,
        };
        let mut contexts = json::one_or_many(self.document.get("@context")).to_vec();
        if let Some(member) =
            self.document.get_mut("@context").filter(|_| !contexts.iter().any(|it| it == needed))
        {
            contexts.push(needed.into());
            *member = contexts.into();
        }
    }

    /// The graph is searched as well as the JSON, since a type can be given any name.
    fn check_ordinary(
        &self,
        pinned: &Pinned,
        presentation: bool,
        reserved: &[&str],
    ) -> Result<(), Denial> {
        let (mut own, [_, ours]) = (self.document.clone(), CONTEXT);
        if let Some(members) = own.as_object_mut() {
            members.retain(|name, _| {
                name != "proof" && !(presentation && name == "verifiableCredential")
            });
        }
        if linked_data::has_wrapped_context(&own) {
            return Err(Denial::malformed(
                "an inline context is wrapped in a second `@context`, which JSON-LD forbids",
            )
            .advising("Write its terms directly."));
        }
        let by_name = RESERVED_TYPES.iter().chain(reserved).any(|kind| json::has_type(&own, kind))
            || json::one_or_many(own.get("@context")).iter().any(|context| context == ours);
        let by_graph = || {
            let graph = linked_data::canonicalize(&own, pinned, Curve::Ed25519)?;
            let classes = RESERVED_CLASSES
                .map(String::from)
                .into_iter()
                .chain(reserved.iter().map(|it| format!("<{it}>")));
            Ok::<_, Denial>(classes.into_iter().any(|class| graph.contains(&class)))
        };
        if by_name || by_graph()? {
            return Err(Denial::new(Code::NotPermitted, "roles, delegations, consents and status lists are made only under the framework's rules")
                .advising("Use `procura issue`, `delegate` or `consent`."));
        }
        Ok(())
    }
}
