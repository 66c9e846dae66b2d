//! Reading a presentation: a chain and one signed request.

use std::sync::{Arc, OnceLock};

use procura_policy::{Chain, Denial, Limits, Request, expect_document};
use procura_vc::{Did, Digest, Secured, json};
use serde_json::Value;

use crate::answered::{self, Asked};
use crate::holder::holder_of;
use crate::known_chains::{Key, KnownChains};

const CREDENTIALS: &str = "verifiableCredential";

/// A chain and one signed request, well formed but not yet checked.
#[derive(Debug, Clone)]
pub struct Presentation {
    /// Without its credentials when they are `apart`. Its signature covers them all the same.
    pub(crate) secured: Secured,
    pub(crate) holder: Did,
    pub(crate) request: Request,
    pub(crate) read: Arc<ReadChain>,
    /// Under which the chain is to be remembered once its signatures have verified.
    pub(crate) unseen: Option<Arc<Key>>,
    /// Its holder's proof is another wallet's answer. Nothing that is read from a caller has this.
    pub(crate) is_answered: bool,
}

/// The part of a presentation that is the same from one request to the next.
#[derive(Debug)]
pub(crate) struct ReadChain {
    pub chain: Chain,
    /// The canonical list of credentials, when it is kept apart from the presentation's own JSON.
    apart: Option<Vec<u8>>,
    texts: OnceLock<Vec<String>>,
}

impl ReadChain {
    fn apart(credentials: Value, limits: &Limits) -> Result<Self, Denial> {
        let apart = Some(json::canonical(&credentials)?);
        let credentials = if let Value::Array(all) = credentials { all } else { vec![credentials] };
        Ok(Self { chain: Chain::read(credentials, limits)?, apart, texts: OnceLock::new() })
    }
}

impl Presentation {
    /// Reads a presentation from JSON bytes. [`Verifier::read`](crate::Verifier::read) does the
    /// same, and is quicker for a chain that it has seen.
    pub fn parse(bytes: &[u8], limits: &Limits) -> Result<Self, Denial> {
        Self::from_json(limits.parse(bytes)?, limits)
    }

    /// Reads a presentation from JSON that [`Limits::parse`] has produced.
    pub fn from_json(mut received: Value, limits: &Limits) -> Result<Self, Denial> {
        if received.get(CREDENTIALS).is_some_and(Value::is_array) && !is_envelope(&received) {
            let credentials =
                received.as_object_mut().and_then(|it| it.remove(CREDENTIALS)).unwrap_or_default();
            return Self::around(received, || {
                Ok((Arc::new(ReadChain::apart(credentials, limits)?), None))
            });
        }
        let secured = Secured::new(received)?;
        let (holder, request) = own_parts(secured.document())?;
        let chain =
            Chain::read(json::one_or_many(secured.document().get(CREDENTIALS)).to_vec(), limits)?;
        let read = Arc::new(ReadChain { chain, apart: None, texts: OnceLock::new() });
        Ok(Self { secured, holder, request, read, unseen: None, is_answered: false })
    }

    /// The presentation of a role whose holder has answered from another wallet, with an SD-JWT's
    /// key binding or a W3C presentation. Give only what you have asked yourself.
    pub fn answered(
        asked: &Asked,
        answer: Value,
        role: Value,
        limits: &Limits,
    ) -> Result<Self, Denial> {
        let shell = serde_json::json!({ "type": answered::TYPE, "asked": asked, "answer": answer });
        let read = Arc::new(ReadChain::apart(vec![role].into(), limits)?);
        let secured = Secured::with_member_apart(
            shell,
            CREDENTIALS,
            read.apart.as_deref().unwrap_or_default(),
        )?;
        let (holder, request) = (read.chain.holder().clone(), asked.request.clone());
        Ok(Self { secured, holder, request, read, unseen: None, is_answered: true })
    }

    /// Reads a presentation of either kind from an authority's own evidence.
    pub(crate) fn from_evidence(whole: Value) -> Result<Self, Denial> {
        if !json::has_type(&whole, answered::TYPE) || whole.get("proof").is_some() {
            return Self::from_json(whole, &Limits::for_stored());
        }
        let [answer, role] = ["/answer", "/verifiableCredential/0"]
            .map(|it| whole.pointer(it).cloned().unwrap_or_default());
        Self::answered(&Denial::read_member(&whole, "asked")?, answer, role, &Limits::for_stored())
    }

    pub(crate) fn read(bytes: &[u8], limits: &Limits, known: &KnownChains) -> Result<Self, Denial> {
        let quick = || {
            let (shell, text) = json::parse_apart(bytes, limits.json_depth, CREDENTIALS).ok()?;
            let text = text.filter(|text| {
                text.starts_with('[') && !is_envelope(&shell) && bytes.len() <= limits.body_bytes
            })?;
            let read = || match known.get(text, limits) {
                Ok(read) => Ok((read, None)),
                Err(key) => {
                    let credentials =
                        json::parse_to_depth(text.as_bytes(), limits.json_depth.saturating_sub(1))?;
                    Ok((Arc::new(ReadChain::apart(credentials, limits)?), Some(key)))
                }
            };
            Self::around(shell, read).ok()
        };
        // Whatever is unusual or wrong goes the plain way, which alone words refusals.
        quick().map_or_else(|| Self::parse(bytes, limits), Ok)
    }

    fn around(
        shell: Value,
        read: impl FnOnce() -> Result<(Arc<ReadChain>, Option<Arc<Key>>), Denial>,
    ) -> Result<Self, Denial> {
        let ((holder, request), (read, unseen)) = (own_parts(&shell)?, read()?);
        let secured = Secured::with_member_apart(
            shell,
            CREDENTIALS,
            read.apart.as_deref().unwrap_or_default(),
        )?;
        Ok(Self { secured, holder, request, read, unseen, is_answered: false })
    }

    /// The digest of the whole presentation without its proof.
    pub fn digest(&self) -> Digest {
        self.secured.digest()
    }

    /// The holder's signature, in the encoding that it came in.
    pub fn signature_text(&self) -> Option<&str> {
        self.secured.signature_text()
    }

    /// The chain that it claims.
    pub fn claimed_chain(&self) -> &Chain {
        &self.read.chain
    }

    /// The request that it claims.
    pub fn claimed_request(&self) -> &Request {
        &self.request
    }

    /// The presentation for keeping: its own JSON, and the text of each credential that is apart.
    pub(crate) fn in_parts(&self) -> (Value, &[String]) {
        let texts = self.read.texts.get_or_init(|| {
            let all = self.read.apart.as_deref().and_then(|it| {
                serde_json::from_slice::<Vec<&serde_json::value::RawValue>>(it).ok()
            });
            all.into_iter().flatten().map(|text| text.get().into()).collect()
        });
        (self.secured.to_json(), texts)
    }
}

fn is_envelope(document: &Value) -> bool {
    ["EnvelopedVerifiablePresentation", "EnvelopedVerifiableCredential"]
        .iter()
        .any(|kind| json::has_type(document, kind))
}

fn own_parts(document: &Value) -> Result<(Did, Request), Denial> {
    expect_document(document, &["VerifiablePresentation", "ActionPresentation"])?;
    if document.get("request").is_some_and(Value::is_array) {
        return Err(Denial::malformed("`request` must be an object"));
    }
    Ok((holder_of(document)?, Denial::read_member(document, "request")?))
}
