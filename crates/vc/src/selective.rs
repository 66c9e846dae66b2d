//! Selective disclosure: `ecdsa-sd-2023`, `bbs-2023`, and credentials as SD-JWTs.
//!
//! In the two suites, the issuer's *base* proof signs each statement of the graph, and is for the
//! holder alone. From it the holder makes a *derived* proof, for the mandatory statements and any
//! others.

pub(crate) mod bbs;
mod ecdsa;
mod pointers;
mod proof_value;
mod tokens;

use std::collections::BTreeSet;

use aws_lc_rs::hmac;
use pointers::Selection;
use proof_value::{Fields, Stage};
use serde_json::{Map, Value};
use sha2::{Digest as _, Sha256};

use crate::any_key::AnyKey;
use crate::linked_data::Graph;
use crate::{Curve, Error, Pinned, Secured, Signer, Suite, json, proof, random};

/// Whoever could hide one of these could pass off a credential that has ended as one in force.
const NEVER_HIDDEN: [&str; 9] = [
    "issuer",
    "type",
    "validFrom",
    "validUntil",
    "issuanceDate",
    "expirationDate",
    "expires",
    "credentialStatus",
    "status",
];

/// What a proof signs.
struct Statements {
    proof_hash: Vec<u8>,
    /// Of all the mandatory statements together.
    mandatory_hash: Vec<u8>,
    /// The others, in order.
    optional: Vec<String>,
}

impl Statements {
    fn split(
        proof_hash: Vec<u8>,
        lines: &BTreeSet<String>,
        is_mandatory: impl Fn(usize, &String) -> bool,
    ) -> Self {
        let (mut mandatory, mut optional) = (Sha256::new(), Vec::new());
        for (index, line) in lines.iter().enumerate() {
            match is_mandatory(index, line) {
                true => mandatory.update(line),
                false => optional.push(line.clone()),
            }
        }
        Self { proof_hash, mandatory_hash: mandatory.finalize().to_vec(), optional }
    }
}

/// A blank node's name in the signed statements. It must not tell what else the graph holds, as
/// the canonical number would.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Label {
    /// The keyed hash of the canonical name, in `ecdsa-sd-2023`.
    Hashed(Vec<u8>),
    /// The rank of that hash among all, in `bbs-2023`.
    Ranked(usize),
}

impl Label {
    fn all(suite: Suite, key: &[u8], count: usize) -> Vec<Self> {
        let key = hmac::Key::new(hmac::HMAC_SHA256, key);
        let hash = |number| hmac::sign(&key, format!("c14n{number}").as_bytes()).as_ref().to_vec();
        let hashed: Vec<Self> = (0..count).map(hash).map(Self::Hashed).collect();
        if suite == Suite::EcdsaSd {
            return hashed;
        }
        let names = Self::names(&hashed);
        let mut sorted = names.clone();
        sorted.sort_unstable();
        names.iter().map(|name| Self::Ranked(sorted.partition_point(|it| it < name))).collect()
    }

    fn names(labels: &[Self]) -> Vec<String> {
        let name = |label: &Self| match label {
            Self::Hashed(hash) => multibase::encode(multibase::Base::Base64Url, hash),
            Self::Ranked(rank) => format!("b{rank}"),
        };
        labels.iter().map(name).collect()
    }
}

/// A whole credential, as its issuer and its holder see it.
struct Whole<'a> {
    document: &'a Value,
    pinned: &'a Pinned,
    graph: Graph,
    labels: Vec<Label>,
    lines: BTreeSet<String>,
}

/// The part of a credential that some pointers select.
#[derive(Default)]
struct Part {
    document: Value,
    /// By the canonical numbers that a verifier will give the blank nodes.
    labels: Vec<Label>,
    lines: BTreeSet<String>,
}

impl<'a> Whole<'a> {
    fn new(
        document: &'a Value,
        suite: Suite,
        label_key: &[u8],
        pinned: &'a Pinned,
    ) -> Result<Self, Error> {
        let graph = Graph::of(document, pinned)?;
        let labels = Label::all(suite, label_key, graph.blank_nodes());
        Ok(Self { document, pinned, lines: graph.lines(&Label::names(&labels)), graph, labels })
    }

    fn part(&self, pointers: &[String]) -> Result<Part, Error> {
        if pointers.is_empty() {
            return Ok(Part::default());
        }
        let indivisible = || {
            Error::malformed(
                "a pointer leads into a list or a value that is signed as one; point at all of it",
            )
        };
        let (selection, gap) = (Selection::of(self.document, pointers)?, random::urn()?);
        let excerpt = selection.excerpt(self.document, Some(&gap));
        let graph = Graph::of_excerpt(&excerpt, &gap, self.pinned)?;
        let numbers = graph.numbers_in(&self.graph).ok_or_else(indivisible)?;
        let labels = Vec::from_iter(numbers.iter().filter_map(|it| self.labels.get(*it).cloned()));
        let (names, document) = (Label::names(&labels), selection.excerpt(self.document, None));
        let lines = graph.lines(&names);
        // A verifier sees no gaps, and must come to the same statements without them.
        if !lines.is_subset(&self.lines)
            || Graph::of(&document, self.pinned)?.lines(&names) != lines
        {
            return Err(indivisible());
        }
        Ok(Part { document, labels, lines })
    }

    fn statements(&self, proof_hash: Vec<u8>, mandatory: &Part) -> Statements {
        Statements::split(proof_hash, &self.lines, |_, line| mandatory.lines.contains(line))
    }
}

/// What a holder has chosen to show.
struct Choice {
    labels: Vec<Label>,
    /// Where the mandatory statements are among those shown.
    mandatory: Vec<usize>,
    /// Which of the optional statements are shown.
    optional: Vec<usize>,
}

fn indexes_of<'a>(among: impl IntoIterator<Item = &'a String>, part: &Part) -> Vec<usize> {
    let found = among.into_iter().enumerate().filter(|(_, line)| part.lines.contains(*line));
    found.map(|(index, _)| index).collect()
}

/// The document without its proofs, and the hash of this proof's options.
fn take_apart(
    members: &Map<String, Value>,
    proof: &Map<String, Value>,
    pinned: &Pinned,
) -> Result<(Value, Vec<u8>), Error> {
    if proof.contains_key("previousProof") {
        return Err(Error::unsupported(
            "a proof for selective disclosure cannot follow another in a chain",
        ));
    }
    let options = proof::options_as_rdf(members, proof, "proofValue", pinned, Curve::P256)?;
    let mut document = members.clone();
    document.remove("proof");
    Ok((document.into(), Sha256::digest(options).to_vec()))
}

/// The `proofValue` of a base proof.
pub(crate) fn sign(
    members: &Map<String, Value>,
    proof: &Map<String, Value>,
    (suite, mandatory): (Suite, &[String]),
    signer: &Signer,
    pinned: &Pinned,
) -> Result<String, Error> {
    let (document, proof_hash) = take_apart(members, proof, pinned)?;
    if !json::has_type(&document, "VerifiableCredential") {
        return Err(Error::malformed(format!(
            "{suite} is for credentials; sign a presentation with another suite"
        )));
    }
    let always = NEVER_HIDDEN.iter().filter(|name| members.contains_key(**name));
    let mut pointers: Vec<String> = always.map(|name| format!("/{name}")).collect();
    pointers.retain(|it| !mandatory.contains(it));
    pointers.extend_from_slice(mandatory);

    let label_key = random::bytes::<32>()?;
    let whole = Whole::new(&document, suite, &label_key, pinned)?;
    let statements = whole.statements(proof_hash, &whole.part(&pointers)?);
    let fields = match suite {
        Suite::EcdsaSd => ecdsa::sign(&statements, signer, &label_key, &pointers)?,
        _ => bbs::sign(&statements, signer, &label_key, &pointers)?,
    };
    proof_value::write(suite, Stage::Base, fields)
}

/// Makes the copy of a credential that shows only its mandatory claims and those at the JSON
/// pointers in `reveal`. The credential must have a base proof in `ecdsa-sd-2023` or `bbs-2023`,
/// or be an SD-JWT, whose copy comes in a JSON envelope.
///
/// It does not check who issued the credential. Verify the copy for that.
pub fn derive(credential: &Value, reveal: &[String], pinned: &Pinned) -> Result<Value, Error> {
    pointers::check_count(reveal)?;
    match Secured::new(credential.clone())?.sd_jwt() {
        Some(token) => tokens::derive(token, reveal),
        None => derive_proof(credential, reveal, pinned),
    }
}

fn derive_proof(credential: &Value, reveal: &[String], pinned: &Pinned) -> Result<Value, Error> {
    let (suite, members, proof) = base_proof_of(credential)?;
    let fields = match proof_value::read(suite, proof)? {
        (Stage::Base, fields) => fields,
        (Stage::Derived, _) => {
            return Err(Error::malformed(
                "this is a disclosure already; start from the credential as it was issued",
            ));
        }
    };
    let base = match suite {
        Suite::EcdsaSd => Base::Ecdsa(ecdsa::Base::read(fields)?),
        _ => Base::Bbs(bbs::Base::read(fields)?),
    };
    let (label_key, pointers) = match &base {
        Base::Ecdsa(it) => (&it.label_key, &it.pointers),
        Base::Bbs(it) => (&it.label_key, &it.pointers),
    };
    let (document, proof_hash) = take_apart(members, proof, pinned)?;
    let whole = Whole::new(&document, suite, label_key, pinned)?;
    let (mandatory, shown) = (whole.part(pointers)?, whole.part(&[pointers, reveal].concat())?);
    check_shows_a_claim(&shown.document)?;
    let statements = whole.statements(proof_hash, &mandatory);
    let choice = Choice {
        mandatory: indexes_of(&shown.lines, &mandatory),
        optional: indexes_of(&statements.optional, &shown),
        labels: shown.labels,
    };
    let fields = match base {
        Base::Ecdsa(it) => it.derive(&statements, &choice)?,
        Base::Bbs(it) => it.derive(&statements, &choice)?,
    };
    let (mut copy, mut proof) = (shown.document, proof.clone());
    proof.insert("proofValue".into(), proof_value::write(suite, Stage::Derived, fields)?.into());
    if let Some(members) = copy.as_object_mut() {
        members.insert("proof".into(), proof.into());
    }
    Ok(copy)
}

enum Base {
    Ecdsa(ecdsa::Base),
    Bbs(bbs::Base),
}

/// The data model wants a subject with a claim, so no verifier would take a copy without one.
fn check_shows_a_claim(shown: &Value) -> Result<(), Error> {
    let has_claim = |subject: &Value| subject.as_object().is_some_and(|it| !it.is_empty());
    let subjects = json::one_or_many(shown.get("credentialSubject"));
    if !subjects.is_empty() && subjects.iter().all(has_claim) {
        return Ok(());
    }
    Err(Error::malformed(
        "nothing of the subject would be shown; reveal a claim, such as /credentialSubject/name",
    ))
}

type Members = Map<String, Value>;

fn base_proof_of(credential: &Value) -> Result<(Suite, &Members, &Members), Error> {
    let selective = |proof| {
        let suite = Suite::of(proof).ok().filter(|it| it.is_selective())?;
        Some((suite, credential.as_object()?, proof.as_object()?))
    };
    json::one_or_many(credential.get("proof")).iter().find_map(selective).ok_or_else(|| {
        Error::malformed(
            "this credential can only be shown whole; ask its issuer for one in ecdsa-sd-2023, \
             bbs-2023 or SD-JWT",
        )
    })
}

/// A derived proof with the statements that it must cover, ready to be tried against keys.
pub(crate) struct Derived {
    statements: Statements,
    signed: Signed,
}

enum Signed {
    Ecdsa(ecdsa::Derived),
    Bbs(bbs::Derived),
}

impl Derived {
    pub(crate) fn read(
        members: &Members,
        proof: &Members,
        suite: Suite,
        pinned: &Pinned,
    ) -> Result<Self, Error> {
        let (Stage::Derived, fields): (_, Fields) = proof_value::read(suite, proof)? else {
            return Err(Error::bad_proof(format!(
                "this is the holder's own copy, with a base proof in {suite}; a verifier takes \
                 what `procura disclose FILE --reveal POINTER` derives from it"
            )));
        };
        let (signed, labels, mandatory) = match suite {
            Suite::EcdsaSd => {
                ecdsa::Derived::read(fields).map(|(it, a, b)| (Signed::Ecdsa(it), a, b))
            }
            _ => bbs::Derived::read(fields).map(|(it, a, b)| (Signed::Bbs(it), a, b)),
        }?;
        let (document, proof_hash) = take_apart(members, proof, pinned)?;
        let graph = Graph::of(&document, pinned)?;
        // With one label on two nodes, the claims of one thing would pass for those of two.
        if labels.len() != graph.blank_nodes() || BTreeSet::from_iter(&labels).len() != labels.len()
        {
            return Err(changed());
        }
        let lines = graph.lines(&Label::names(&labels));
        if mandatory.last().is_some_and(|last| *last >= lines.len()) {
            return Err(changed());
        }
        let is_mandatory = |index, _: &String| mandatory.binary_search(&index).is_ok();
        Ok(Self { statements: Statements::split(proof_hash, &lines, is_mandatory), signed })
    }

    pub(crate) fn is_signed_by(&self, key: &AnyKey) -> bool {
        match (&self.signed, key) {
            (Signed::Ecdsa(proof), AnyKey::Own(key)) => proof.verifies(&self.statements, key),
            (Signed::Bbs(proof), AnyKey::Bls(key)) => proof.verifies(&self.statements, key),
            _ => false,
        }
    }
}

fn changed() -> Error {
    Error::bad_proof("the proof does not fit the document, which was changed after signing")
}

fn check_count(statements: usize, most: usize, suite: Suite) -> Result<(), Error> {
    (statements <= most).then_some(()).ok_or_else(|| {
        Error::limit(format!(
            "the credential has over {most} statements that can be hidden, the most for {suite}; \
             its issuer can make some mandatory"
        ))
    })
}
