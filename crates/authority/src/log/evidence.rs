//! What decisions rested on. It is kept beside the log, so that it can be erased and the log
//! still verifies.

pub(crate) mod tables;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use procura_audit::Entry;
use procura_policy::Chain;
use procura_store::{Flight, Store};
use procura_vc::{Did, Digest};
use procura_verifier::{Dossier, Presentation};
use serde_json::{Value, json};

use self::tables::NewEvidence;
use super::reading::Reader;
use crate::error::{Error, stored};
use crate::loading::Loading;

/// The documents that a dossier names by digest.
pub(crate) struct Documents {
    /// Names the chain: its subjects, and the very text of its credentials.
    chain: Digest,
    /// Each link's subject, and its text unless that is inside the dossier.
    links: Vec<(Did, Option<(Digest, String)>)>,
    /// DID documents and status lists, which are nobody's own.
    others: Vec<(Digest, String)>,
}

impl Documents {
    /// `texts` are those that [`Dossier::new`] returned.
    pub(crate) fn new(dossier: &Dossier, texts: Vec<String>, chain: &Chain) -> Self {
        let mut texts = dossier.documents().zip(texts);
        let links: Vec<_> =
            chain.links().map(|link| (link.subject.clone(), texts.next())).collect();
        let mut name = Vec::new();
        for (subject, text) in &links {
            name.extend(subject.as_str().bytes().chain([if text.is_some() {
                b' '
            } else {
                b'\n'
            }]));
            name.extend(text.iter().flat_map(|(digest, _)| digest.as_bytes()));
        }
        Self { chain: Digest::of(name), links, others: Vec::new() }
    }

    fn principal(&self) -> Option<&Did> {
        self.links.first().map(|(subject, _)| subject)
    }

    /// Adds a document that is nobody's own, and returns its digest.
    pub(crate) fn add(&mut self, document: &Value) -> Digest {
        let text = document.to_string();
        let digest = Digest::of(&text);
        self.others.push((digest, text));
        digest
    }
}

/// The evidence of a batch, on its way to the tables. Documents go in the order of their digests,
/// so that two tenants' writers who add the same ones cannot deadlock.
#[derive(Default)]
pub(crate) struct Filing {
    chains_on_file: HashSet<Digest>,
    erased: HashSet<Did>,
    evidence: Vec<NewEvidence>,
    links: BTreeSet<(Digest, i64, Did, Option<Digest>)>,
    documents: BTreeMap<Digest, (String, Option<String>)>,
}

impl Filing {
    pub(crate) fn load<'a>(
        flight: &mut Flight,
        documents: impl Iterator<Item = &'a Documents> + Clone,
    ) -> Loading<Self> {
        let erased = tables::erased(flight, documents.clone().filter_map(Documents::principal));
        let chains = tables::chains_on_file(flight, documents.map(|it| it.chain));
        Loading::new(|replies| {
            Ok(Self {
                chains_on_file: replies.take(chains)?,
                erased: replies.take(erased)?,
                ..Self::default()
            })
        })
    }

    /// Whether the chain's principal has been erased.
    pub(crate) fn is_of_someone_erased(&self, documents: &Documents) -> bool {
        documents.principal().is_some_and(|did| self.erased.contains(did))
    }

    /// Keeps the dossier of the record at this position, and each document that is not on file.
    pub(crate) fn file(
        &mut self,
        tenant: Option<&str>,
        position: u64,
        dossier: String,
        documents: &Documents,
    ) {
        let (log, chain) = (tenant.unwrap_or_default().into(), documents.chain);
        self.evidence.push(NewEvidence { log, position, chain, dossier });
        for (digest, text) in &documents.others {
            self.documents.entry(*digest).or_insert_with(|| (text.clone(), None));
        }
        if !self.chains_on_file.insert(chain) {
            return;
        }
        let mut parties = String::from(" ");
        for (place, (subject, text)) in (0..).zip(&documents.links) {
            parties += &format!("{subject} ");
            self.links.insert((
                chain,
                place,
                subject.clone(),
                text.as_ref().map(|(digest, _)| *digest),
            ));
            self.documents
                .extend(text.clone().map(|(digest, text)| (digest, (text, Some(parties.clone())))));
        }
    }

    /// Keeps a document that is nobody's own, under the digest by which a record names it.
    pub(crate) fn keep(&mut self, digest: Digest, text: String) {
        self.documents.insert(digest, (text, None));
    }

    pub(crate) fn store(self, flight: &mut Flight) {
        tables::add_evidence(flight, self.evidence);
        tables::add_documents(
            flight,
            self.documents.into_iter().map(|(digest, (text, parties))| (digest, text, parties)),
        );
        tables::add_links(flight, self.links.into_iter());
    }
}

/// The evidence of one decision, read back.
pub(crate) struct Recalled {
    pub dossier: Dossier,
    documents: Arc<HashMap<Digest, String>>,
}

impl Recalled {
    pub(crate) fn presentation(&self) -> Result<Presentation, Error> {
        self.dossier.presentation(|digest| {
            Ok(self
                .documents
                .get(&digest)
                .cloned()
                .ok_or_else(|| tables::missing_document(digest))?)
        })
    }
}

/// The evidence of each of these records, where it is on file, in one round trip.
pub(crate) fn recall(
    store: &Store,
    records: &[&str],
) -> Result<Vec<Option<Recalled>>, procura_store::Error> {
    let mut flight = Flight::default();
    let (dossiers, credentials) =
        (tables::dossiers_of(&mut flight, records), tables::credentials_of(&mut flight, records));
    let mut replies = store.look(&flight)?;
    let (texts, mut documents): (HashMap<_, _>, HashMap<_, _>) =
        (replies.take(dossiers)?, replies.take(credentials)?);
    let dossiers =
        records.iter().map(|id| texts.get(*id).map(|text| stored::<Dossier>(text)).transpose());
    let dossiers: Vec<_> = dossiers.collect::<Result<_, _>>()?;

    // Evidence of the first release names no chain, so its credentials take a second trip.
    let mut missing = Vec::new();
    for dossier in dossiers.iter().flatten() {
        let is_credential =
            |it: &Digest| !dossier.did_documents.contains(it) && !dossier.status_lists.contains(it);
        missing.extend(
            dossier.documents().filter(is_credential).filter(|it| !documents.contains_key(it)),
        );
    }
    if !missing.is_empty() {
        let mut flight = Flight::default();
        let rest = tables::documents(&mut flight, missing.into_iter());
        documents.extend(store.look(&flight)?.take::<_, Vec<_>>(rest)?);
    }
    let documents = Arc::new(documents);
    let with_documents = |dossier| Recalled { dossier, documents: Arc::clone(&documents) };
    Ok(dossiers.into_iter().map(|dossier| dossier.map(with_documents)).collect())
}

/// A record's lines in an evidence file: each document not yet `sent`, and then its own.
pub(crate) fn bundle_lines(
    Reader { db, archive, log }: Reader<'_>,
    entry: &Entry,
    line: String,
    sent: &mut BTreeSet<Digest>,
) -> Result<Vec<Value>, Error> {
    let text = match tables::dossier_at(db, log, entry.position)? {
        None => archive.dossier_of(db, log, entry)?,
        found => found,
    };
    let mut lines = Vec::new();
    if let Some(dossier) = text.as_deref().map(stored::<Dossier>).transpose()? {
        let named = dossier.documents().chain(entry.used("Framework")).chain(entry.used("Overlay"));
        for digest in named.filter(|it| sent.insert(*it)) {
            lines.push(json!({ "document": tables::document(db, digest)? }));
        }
    }
    lines.push(json!({ "record": line, "evidence": text }));
    Ok(lines)
}
