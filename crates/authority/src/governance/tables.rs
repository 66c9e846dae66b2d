//! The SQL of `settings`, `overlays`, `issuers` and `spent_motions`.

use std::fmt::Display;

use procura_policy::TrustedIssuer;
use procura_store::{Error, Flight, Pending, Row, Tx, fields, params};
use procura_vc::{Digest, Timestamp, random};
use serde::de::DeserializeOwned;
use serde_json::json;

use super::board::{Board, Recovery};
use crate::error::stored;

#[derive(Clone, Copy)]
pub(crate) enum Setting {
    DidDocument,
    /// The `did.jsonl` of a `did:webvh`.
    DidLog,
    /// The `did.json` that is served beside that.
    DidTwin,
    /// The digest of the framework in force.
    Framework,
    Board,
    /// A recovery of the board that has been announced.
    Recovery,
    /// By role, what earlier frameworks let its agents carry and this one does not.
    Dropped,
    /// When the database was last filled from a backup.
    Restored,
    /// What each restore has lost.
    Gaps,
    /// When the data moved to another database.
    Moved,
    /// Changes whenever anything that the rules are read from does.
    RulesVersion,
    /// The keys that sign only access tokens.
    TokenKeys,
    /// The keys that have signed for other wallets.
    WalletKeys,
    /// The freezes that stand.
    Freezes,
    /// How long evidence is kept, and the legal holds.
    Retention,
    /// The witnesses that checkpoints go to.
    Witnesses,
    /// Where the archive is.
    Archive,
    /// When the last readiness probe wrote.
    Probe,
}

impl Setting {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::DidDocument => "did_document",
            Self::DidLog => "did_log",
            Self::DidTwin => "did_twin",
            Self::Framework => "framework",
            Self::Board => "board",
            Self::Recovery => "board_recovery",
            Self::Dropped => "dropped_actions",
            Self::Restored => "restored",
            Self::Gaps => "gaps",
            Self::Moved => "moved",
            Self::RulesVersion => "rules_version",
            Self::TokenKeys => "token_keys",
            Self::WalletKeys => "wallet_keys",
            Self::Freezes => "freezes",
            Self::Retention => "retention",
            Self::Witnesses => "witnesses",
            Self::Archive => "archive",
            Self::Probe => "probe",
        }
    }
}

pub(crate) fn ask_setting(flight: &mut Flight, setting: Setting) -> Pending<String> {
    flight.ask("SELECT value FROM settings WHERE name = ?1", [fields![setting.name()]], Row::take)
}

pub(crate) fn setting(db: &Tx<'_>, setting: Setting) -> Result<Option<String>, Error> {
    Ok(db.ask::<_, Vec<_>>(|flight| ask_setting(flight, setting))?.pop())
}

/// A setting that is JSON, or its default.
pub(crate) fn value_of<T: DeserializeOwned + Default>(
    db: &Tx<'_>,
    name: Setting,
) -> Result<T, Error> {
    Ok(setting(db, name)?.as_deref().map(stored).transpose()?.unwrap_or_default())
}

pub(crate) fn set(db: &Tx<'_>, setting: Setting, value: &impl Display) -> Result<(), Error> {
    let sql = "INSERT INTO settings (name, value) VALUES (?1, ?2) ON CONFLICT (name) DO UPDATE SET value = ?2";
    db.execute(sql, params![setting.name(), value]).map(drop)
}

pub(crate) fn unset(db: &Tx<'_>, setting: Setting) -> Result<(), Error> {
    db.execute("DELETE FROM settings WHERE name = ?1", params![setting.name()]).map(drop)
}

/// Tells every process to load the rules again. The version is random, because a counter could
/// be rolled back and then reused for other rules.
pub(crate) fn touch_rules(db: &Tx<'_>) -> Result<(), crate::error::Error> {
    Ok(set(db, Setting::RulesVersion, &random::token()?)?)
}

pub(crate) fn board(db: &Tx<'_>) -> Result<Option<Board>, Error> {
    setting(db, Setting::Board)?.as_deref().map(stored).transpose()
}

/// The recovery that is announced, unless it has lapsed.
pub(crate) fn recovery(db: &Tx<'_>, now: Timestamp) -> Result<Option<Recovery>, Error> {
    let announced: Option<Recovery> =
        setting(db, Setting::Recovery)?.as_deref().map(stored).transpose()?;
    Ok(announced.filter(|it| now <= it.lapses))
}

/// Each tenant that has an overlay, with the digest of its TOML.
pub(crate) fn overlays(db: &Tx<'_>) -> Result<Vec<(String, Digest)>, Error> {
    let mut rows = db.rows("SELECT tenant, digest FROM overlays", &[])?;
    rows.iter_mut().map(|row| Ok((row.take()?, row.parse()?))).collect()
}

pub(crate) fn set_overlay(db: &Tx<'_>, tenant: &str, overlay: Digest) -> Result<(), Error> {
    let sql = "INSERT INTO overlays (tenant, digest) VALUES (?1, ?2) ON CONFLICT (tenant) DO UPDATE SET digest = ?2";
    db.execute(sql, params![tenant, &overlay]).map(drop)
}

pub(crate) fn issuers(db: &Tx<'_>) -> Result<Vec<TrustedIssuer>, Error> {
    db.list::<String>("SELECT entry FROM issuers ORDER BY entry", &[])?
        .iter()
        .map(|it| stored(it))
        .collect()
}

fn digest_of(entry: &TrustedIssuer) -> Result<Digest, Error> {
    Digest::of_json(&json!(entry)).map_err(Error::damaged)
}

pub(crate) fn add_issuer(db: &Tx<'_>, entry: &TrustedIssuer) -> Result<(), Error> {
    db.execute(
        "INSERT INTO issuers (digest, entry) VALUES (?1, ?2)",
        params![&digest_of(entry)?, &json!(entry)],
    )
    .map(drop)
}

/// Returns whether the entry was there.
pub(crate) fn remove_issuer(db: &Tx<'_>, entry: &TrustedIssuer) -> Result<bool, Error> {
    Ok(db.execute("DELETE FROM issuers WHERE digest = ?1", params![&digest_of(entry)?])? == 1)
}

/// Which of the motions with these ids have been used.
pub(crate) fn spent_motions<'a>(
    flight: &mut Flight,
    ids: impl Iterator<Item = &'a str>,
) -> Pending<String> {
    flight.ask("SELECT id FROM spent_motions WHERE id = ?1", ids.map(|id| fields![id]), Row::take)
}

pub(crate) fn spend_motions<'a>(flight: &mut Flight, ids: impl Iterator<Item = &'a str>) {
    flight.insert("INSERT INTO spent_motions (id) VALUES (?1)", ids.map(|id| fields![id]));
}
