//! The SQL of `evidence`, `chains`, `documents`, `erasures` and `sweeps`.

use procura_store::{Error, Flight, Pending, Row, Tx, fields, params};
use procura_vc::{Did, Digest};

use crate::log::packing::{Packed, pack};
use crate::log::tables::text;

pub(super) struct NewEvidence {
    pub log: String,
    pub position: u64,
    pub chain: Digest,
    pub dossier: String,
}

pub(super) fn add_evidence(flight: &mut Flight, evidence: Vec<NewEvidence>) {
    let sql = "INSERT INTO evidence (log, position, parties, chain, body, packed) VALUES (?1, ?2, '', ?3, ?4, ?5)";
    let row = |it: NewEvidence| {
        let Packed { body, packed } = pack(it.dossier);
        fields![it.log, it.position.cast_signed(), &it.chain, body, packed]
    };
    flight.insert(sql, evidence.into_iter().map(row));
}

pub(super) fn chains_on_file(
    flight: &mut Flight,
    chains: impl Iterator<Item = Digest>,
) -> Pending<Digest> {
    flight.ask(
        "SELECT chain FROM chains WHERE chain = ?1 AND place = 0",
        chains.map(|it| fields![&it]),
        Row::parse,
    )
}

/// Each is a chain, a link's place in it, that link's subject, and the digest of its text.
pub(super) fn add_links(
    flight: &mut Flight,
    links: impl Iterator<Item = (Digest, i64, Did, Option<Digest>)>,
) {
    let sql = "INSERT INTO chains (chain, place, party, document) VALUES (?1, ?2, ?3, ?4) ON CONFLICT DO NOTHING";
    flight.insert(
        sql,
        links.map(|(chain, place, party, document)| {
            fields![&chain, place, &party, document.as_ref()]
        }),
    );
}

/// Each is a digest, its text, and the parties whose erasure takes it too.
pub(super) fn add_documents(
    flight: &mut Flight,
    documents: impl Iterator<Item = (Digest, String, Option<String>)>,
) {
    let sql =
        "INSERT INTO documents (digest, body, parties) VALUES (?1, ?2, ?3) ON CONFLICT DO NOTHING";
    flight.insert(sql, documents.map(|(digest, body, parties)| fields![&digest, body, parties]));
}

/// Keeps a document that is nobody's own, under the digest by which records name it.
pub(crate) fn keep(db: &Tx<'_>, digest: Digest, body: String) -> Result<Digest, Error> {
    db.send(|flight| add_documents(flight, [(digest, body, None)].into_iter())).map(|()| digest)
}

fn digest_and_body(row: &mut Row) -> Result<(Digest, String), Error> {
    Ok((row.parse()?, row.take()?))
}

pub(super) fn documents(
    flight: &mut Flight,
    digests: impl Iterator<Item = Digest>,
) -> Pending<(Digest, String)> {
    flight.ask(
        "SELECT digest, body FROM documents WHERE digest = ?1",
        digests.map(|it| fields![&it]),
        digest_and_body,
    )
}

pub(super) fn missing_document(digest: Digest) -> Error {
    Error::damaged(format!("the document {digest} is missing"))
}

pub(crate) fn document(db: &Tx<'_>, digest: Digest) -> Result<String, Error> {
    let mut found: Vec<_> = db.ask(|flight| documents(flight, [digest].into_iter()))?;
    found.pop().map(|(_, body)| body).ok_or_else(|| missing_document(digest))
}

pub(super) fn dossier_at(db: &Tx<'_>, log: &str, position: u64) -> Result<Option<String>, Error> {
    let sql = "SELECT body, packed FROM evidence WHERE log = ?1 AND position = ?2";
    db.row(sql, params![log, position.cast_signed()])?.map(|mut row| text(&mut row)).transpose()
}

/// Each record's id, with its dossier.
pub(super) fn dossiers_of(flight: &mut Flight, records: &[&str]) -> Pending<(String, String)> {
    let sql = "SELECT id, evidence.body, evidence.packed FROM records JOIN evidence USING (log, position) WHERE id = ?1";
    flight.ask(sql, records.iter().map(|id| fields![*id]), |row| Ok((row.take()?, text(row)?)))
}

/// The credentials of these records' chains.
pub(super) fn credentials_of(flight: &mut Flight, records: &[&str]) -> Pending<(Digest, String)> {
    let sql = "SELECT digest, documents.body FROM records JOIN evidence USING (log, position) \
               JOIN chains USING (chain) JOIN documents ON digest = document WHERE id = ?1";
    flight.ask(sql, records.iter().map(|id| fields![*id]), digest_and_body)
}

/// Deletes the evidence of each decision in whose chain the party stood, and returns how much that was.
pub(crate) fn erase_evidence(db: &Tx<'_>, party: &Did) -> Result<usize, Error> {
    // `replace` finds the text as it is, where LIKE would read `%` and `_` in a DID. Evidence of the
    // first release lists its parties, and later evidence names a chain.
    let word = format!(" {party} ");
    let sql = "DELETE FROM evidence \
               WHERE replace(parties, ?1, '') <> parties OR chain IN (SELECT chain FROM chains WHERE party = ?2)";
    let erased = db.execute(sql, params![&word, party])?;
    db.execute(
        "DELETE FROM chains WHERE chain IN (SELECT chain FROM chains WHERE party = ?1)",
        params![party],
    )?;
    db.execute("DELETE FROM documents WHERE replace(parties, ?1, '') <> parties", params![&word])?;
    Ok(erased)
}

/// A motion to give a role spells out its holder's attributes. Records keep the motion's digest.
pub(crate) fn erase_motions_about(db: &Tx<'_>, party: &Did) -> Result<(), Error> {
    let sql = "DELETE FROM documents WHERE body LIKE ?1 AND body LIKE ?2 AND body LIKE '%attributes%' \
        AND replace(body, ?3, '') <> body";
    let (motion, about_a_role) = (r#"%"type":["Motion"]%"#, r#"%"resource":"roles/%"#);
    db.execute(sql, params![motion, about_a_role, format!("/{party}\"")]).map(drop)
}

pub(crate) fn note_erasure(db: &Tx<'_>, party: &Did) -> Result<(), Error> {
    db.execute("INSERT INTO erasures (did) VALUES (?1) ON CONFLICT DO NOTHING", params![party])
        .map(drop)
}

pub(super) fn erased<'a>(flight: &mut Flight, dids: impl Iterator<Item = &'a Did>) -> Pending<Did> {
    flight.ask("SELECT did FROM erasures WHERE did = ?1", dids.map(|did| fields![did]), Row::parse)
}

/// Whether the DID is in the chain of any decision on file, with `beside` if that is given.
pub(crate) fn has_stood_in_a_chain(
    db: &Tx<'_>,
    did: &Did,
    beside: Option<&Did>,
) -> Result<bool, Error> {
    let sql = "SELECT chain FROM chains WHERE party = ?2 AND chain IN (SELECT chain FROM chains WHERE party = ?1) LIMIT 1";
    Ok(db.row(sql, params![did, beside.unwrap_or(did)])?.is_some())
}

/// Whether any document has this text in it.
pub(crate) fn mentions(db: &Tx<'_>, text: &str) -> Result<bool, Error> {
    let sql = "SELECT digest FROM documents WHERE replace(body, ?1, '') <> body LIMIT 1";
    Ok(db.row(sql, params![text])?.is_some())
}

/// Each dossier from `first` up to `end`, with its position.
pub(crate) fn dossiers_within(
    db: &Tx<'_>,
    log: &str,
    first: u64,
    end: u64,
) -> Result<Vec<(u64, String)>, Error> {
    let sql = "SELECT position, body, packed FROM evidence WHERE log = ?1 AND position >= ?2 AND position < ?3 ORDER BY position";
    let mut rows = db.rows(sql, params![log, first.cast_signed(), end.cast_signed()])?;
    rows.iter_mut().map(|row| Ok((row.take::<i64>()?.unsigned_abs(), text(row)?))).collect()
}

/// Deletes the evidence from `first` up to `end`, and returns how much that was.
pub(crate) fn remove_within(db: &Tx<'_>, log: &str, first: u64, end: u64) -> Result<usize, Error> {
    let sql = "DELETE FROM evidence WHERE log = ?1 AND position >= ?2 AND position < ?3";
    db.execute(sql, params![log, first.cast_signed(), end.cast_signed()])
}

/// The line of each record whose evidence [`erase_evidence`] would delete.
pub(crate) fn records_with_evidence_of(db: &Tx<'_>, party: &Did) -> Result<Vec<String>, Error> {
    let sql = "SELECT records.body, records.packed FROM evidence JOIN records USING (log, position) \
               WHERE replace(parties, ?1, '') <> parties OR chain IN (SELECT chain FROM chains WHERE party = ?2)";
    db.rows(sql, params![format!(" {party} "), party])?.iter_mut().map(text).collect()
}

pub(crate) fn swept_to(db: &Tx<'_>, log: &str) -> Result<i64, Error> {
    Ok(db.value("SELECT position FROM sweeps WHERE log = ?1", params![log])?.unwrap_or(0))
}

pub(crate) fn set_swept_to(db: &Tx<'_>, log: &str, position: i64) -> Result<(), Error> {
    let sql = "INSERT INTO sweeps (log, position) VALUES (?1, ?2) ON CONFLICT (log) DO UPDATE SET position = ?2";
    db.execute(sql, params![log, position]).map(drop)
}

pub(crate) fn sweep_afresh(db: &Tx<'_>) -> Result<(), Error> {
    db.execute("DELETE FROM sweeps WHERE TRUE", &[]).map(drop)
}

/// The chains that no evidence in the database names. This reads all of it.
pub(crate) fn unnamed_chains(db: &Tx<'_>) -> Result<Vec<String>, Error> {
    db.list("SELECT chain FROM chains EXCEPT SELECT chain FROM evidence", &[])
}

pub(crate) fn chains_named_from(db: &Tx<'_>, log: &str, first: u64) -> Result<Vec<String>, Error> {
    let sql = "SELECT DISTINCT chain FROM evidence WHERE log = ?1 AND position >= ?2 AND chain IS NOT NULL";
    db.list(sql, params![log, first.cast_signed()])
}

/// The parties of the first release's evidence, which names no chain.
pub(crate) fn parties_without_a_chain(db: &Tx<'_>) -> Result<Vec<String>, Error> {
    db.list("SELECT DISTINCT parties FROM evidence WHERE chain IS NULL", &[])
}

pub(crate) fn remove_chain(db: &Tx<'_>, chain: &str) -> Result<(), Error> {
    db.execute("DELETE FROM chains WHERE chain = ?1", params![chain]).map(drop)
}

/// The digest and the parties of each credential that neither a chain nor the archive names.
pub(crate) fn unnamed_credentials(db: &Tx<'_>) -> Result<Vec<(String, String)>, Error> {
    let sql = "SELECT digest, parties FROM documents WHERE digest IN (SELECT digest FROM documents WHERE parties IS NOT NULL \
               EXCEPT SELECT document FROM chains EXCEPT SELECT value FROM segment_keys WHERE kind = 'document')";
    db.rows(sql, &[])?.iter_mut().map(|row| Ok((row.take()?, row.take()?))).collect()
}

pub(crate) fn remove_document(db: &Tx<'_>, digest: &str) -> Result<(), Error> {
    db.execute("DELETE FROM documents WHERE digest = ?1", params![digest]).map(drop)
}
