//! Ordinary credentials, issued and verified as the W3C's VC-API describes.

mod options;

use std::sync::Arc;

use procura_audit::{Entity, Event};
use procura_issuer::Ordinary;
use procura_policy::{Chain, Change, Denial};
use procura_store::params;
use procura_vc::status::{ListSource, Status, StatusEntry, StatusList, StatusPurpose};
use procura_vc::text::quoted;
use procura_vc::{
    Did, DidsAsOf, ErrorKind, ProofOptions, Resolve, Secured, Timestamp, json, model,
};
use procura_verifier::{Inspector, Report};
use serde_json::{Value, json};

use crate::credentials::select_issued;
use crate::lists::Slot;
use crate::status::Asker;
use crate::work::Work;
use crate::{Authority, Error, Right, Service};

const ORDINARY: &str = "ordinary";

impl Authority {
    /// Signs an ordinary credential for a service.
    ///
    /// `options` may have `cryptosuite`, `credentialId`, `credentialStatus`, `proofId` and
    /// `previousProof`.
    pub fn issue_ordinary(
        &self,
        mut credential: Value,
        options: &Value,
        service: &Service,
    ) -> Result<Value, Error> {
        require(service, Right::Issue, "issuing")?;
        Self::check_issue_options(options)?;
        model::check_credential(&credential)?;
        options::apply_credential_id(options, &mut credential)?;
        self.check_own_claims(&credential)?;
        let mut proof = ProofOptions::assertion(self.now());
        proof.id = json::optional_string(options, "proofId")?.map(String::from);
        proof.previous = options::previous_proofs(options)?;
        let mut ordinary = Ordinary::new(credential, proof);
        if let Some(format) = json::optional_string(options, "cryptosuite")? {
            ordinary = ordinary.in_format(format)?;
        }
        let (purposes, rules, pinned) =
            (purposes_in(options.get("credentialStatus"))?, self.rules()?, self.pinned()?);
        let framework = rules.framework();
        let reserved: Vec<&str> = framework
            .roles()
            .iter()
            .filter_map(|it| it.credential_type.as_deref())
            .chain(framework.agent_type())
            .collect();
        if !purposes.is_empty() && ordinary.document.get("proof").is_some() {
            return Err(Denial::malformed("a status entry would break the earlier proof")
                .advising("Ask for the entry with the first proof.")
                .into());
        }
        if !purposes.is_empty()
            && (model::is_version_1(&ordinary.document) || ordinary.document.get("id").is_none())
        {
            // A status entry is of use only with an `id` to revoke by, and VC 1.1 lacks its terms.
            ordinary.document = with_id(ordinary.document)?;
        }

        // Canonicalization can be slow, so the slot is reserved first and signing holds no lock.
        let slot = (!purposes.is_empty())
            .then(|| self.write(&[], |work| work.reserve(&ordinary.document, service)))
            .transpose()?;
        if let (Some(slot), Some(members)) = (slot, ordinary.document.as_object_mut()) {
            let ours =
                self.entries(slot).into_iter().filter(|entry| purposes.contains(&entry.purpose));
            let mut entries = json::one_or_many(members.get("credentialStatus")).to_vec();
            entries.extend(ours.map(|entry| StatusEntry::to_json(&entry)));
            members.insert(
                "credentialStatus".into(),
                if let [one] = entries.as_slice() { one.clone() } else { entries.into() },
            );
        }
        let signed = ordinary.sign(&rules.signer, &pinned, &reserved);
        self.write(&[], |work| {
            work.conclude_issue(signed.as_ref().ok(), slot, &purposes, service)
        })?;
        Ok(signed?.to_json())
    }

    /// Refuses a misspelt option of [`issue_ordinary`](Self::issue_ordinary), and returns a warning
    /// for each other one that it would ignore.
    pub fn check_issue_options(options: &Value) -> Result<Vec<String>, Denial> {
        options::check_for_issuing(options)
    }

    fn check_own_claims(&self, credential: &Value) -> Result<(), Error> {
        if credential.get("issuer").and_then(json::id_of) != Some(self.did().as_str()) {
            return Err(Denial::malformed("the issuer is not this authority")
                .advising(format!("Set `issuer` to {}.", self.did()))
                .into());
        }
        let lists = json::one_or_many(credential.get("credentialStatus"))
            .iter()
            .filter_map(|it| it.get("statusListCredential"));
        let ours =
            |url: &str| self.url().path_of(url).is_some_and(|path| path.starts_with("status/"));
        if lists.chain(credential.get("id")).filter_map(Value::as_str).any(ours) {
            return Err(Error::forbidden(
                "the credential names one of this authority's status lists",
                "Ask for an entry with `options.credentialStatus`.",
            ));
        }
        Ok(())
    }

    /// Revokes, suspends or resumes every ordinary credential with this `id`.
    pub fn change_ordinary(
        &self,
        id: &str,
        change: Change,
        service: &Service,
    ) -> Result<Vec<String>, Error> {
        require(service, Right::Status, "changing status")?;
        self.write(&[], |work| {
            let all = work.select(select_issued!("WHERE id = ?1"), params![id])?;
            if all.is_empty() {
                return Err(Error::NotFound(format!(
                    "no credential {} has a status entry here",
                    quoted(id)
                )));
            }
            let mut changed = Vec::new();
            for issued in &all {
                if issued.kind != ORDINARY {
                    return Err(Error::forbidden(
                        "this credential's status changes only under the framework's rules",
                        "Use `procura revoke`.",
                    ));
                }
                let (needed, status) = match change {
                    Change::Revoke => (StatusPurpose::Revocation, Status::Revoked),
                    Change::Suspend => (StatusPurpose::Suspension, Status::Suspended),
                    _ => (StatusPurpose::Suspension, Status::Good),
                };
                if !purposes_in(issued.credential.get("credentialStatus"))?.contains(&needed) {
                    return Err(
                        Denial::malformed(format!("the credential has no {needed} entry")).into()
                    );
                }
                if issued.status == Status::Revoked && status != Status::Revoked {
                    return Err(Denial::malformed("revocation is permanent").into());
                }
                changed.extend(work.apply(
                    issued,
                    &status,
                    &Asker::OPERATOR,
                    Some(&format!("asked by the service {}", service.name)),
                )?);
            }
            Ok(changed)
        })
    }

    /// Says whether any document is genuine and in force. It is not an authorization.
    ///
    /// `options` may have `challenge`, `domain` and `proofOnly`. With `signed`, a presentation
    /// must have its holder's proof.
    pub fn inspect(&self, document: Value, options: &Value, signed: bool) -> Result<Report, Error> {
        let ignored = options::check_for_verifying(options)?;
        let (rules, pinned) = (self.rules()?, self.pinned()?);
        let sources = ForStrangers { authority: self, own: &rules.document };
        let ask = |chain: &Chain| self.chain_status(chain).ok();
        let mut inspector = Inspector::new(self.now(), &sources, &sources);
        inspector.challenge = json::optional_string(options, "challenge")?;
        inspector.domain = json::optional_string(options, "domain")?;
        inspector.proof_only = options.get("proofOnly") == Some(&Value::Bool(true));
        inspector.ask_authority = Some(&ask);
        (inspector.limits, inspector.pinned, inspector.accept_bundles) =
            (self.config.limits, &pinned, !signed);
        let mut report = inspector.inspect(document);
        report.warnings.extend(ignored);
        Ok(report)
    }
}

fn require(service: &Service, right: Right, what: &str) -> Result<(), Denial> {
    service.may.contains(&right).then_some(()).ok_or_else(|| service.beyond(what, "--may"))
}

fn purposes_in(entries: Option<&Value>) -> Result<Vec<StatusPurpose>, Denial> {
    let asked = json::one_or_many(entries).iter();
    let purposes = asked.flat_map(|entry| match json::one_or_many(entry.get("statusPurpose")) {
        _ if entry.get("type").is_some_and(|it| it != "BitstringStatusListEntry") => vec![None],
        [] if entry.is_object() => vec![Some(StatusPurpose::Revocation)],
        [] => vec![None],
        named => named
            .iter()
            .map(|it| {
                it.as_str()?.parse().ok().filter(|it: &StatusPurpose| it.when_set() != Status::Good)
            })
            .collect(),
    });
    let purposes: Option<Vec<_>> = purposes.collect();
    purposes.ok_or_else(|| {
        Denial::malformed("`credentialStatus` takes BitstringStatusListEntry objects with a `statusPurpose` of revocation or suspension")
    })
}

fn with_id(mut credential: Value) -> Result<Value, Error> {
    if model::is_version_1(&credential) {
        return Err(Denial::malformed("a status entry needs a VC 2.0 credential").into());
    }
    let id = procura_vc::random::urn()?;
    credential
        .as_object_mut()
        .into_iter()
        .for_each(|members| _ = members.insert("id".into(), id.as_str().into()));
    Ok(credential)
}

impl Work<'_> {
    /// Holds a slot for a credential that is not signed yet, under a stand-in digest.
    fn reserve(&self, credential: &Value, service: &Service) -> Result<Slot, Error> {
        let (id, did) = (json::string(credential, "id")?, self.authority.did());
        let taken = self.tx.row(
            "SELECT id FROM credentials WHERE id = ?1 AND kind <> ?2",
            params![id, ORDINARY],
        )?;
        if taken.is_some() || id.len() > 512 {
            return Err(Denial::malformed(
                "the `id` belongs to a role or delegation, or is over 512 bytes",
            )
            .into());
        }
        let (slot, stand_in) =
            (self.draw_slot()?, procura_vc::Digest::of(procura_vc::random::token()?));
        self.tx.execute(
            "INSERT INTO credentials VALUES (?1, ?2, ?3, ?4, ?4, ?1, '', ?4, ?5, '', ?6, NULL, ?7, ?8, 'good', NULL, '{}')",
            params![&stand_in, id, ORDINARY, did, format!("by {}", service.name), self.now.millis(), slot.list, slot.index],
        )?;
        Ok(slot)
    }

    fn conclude_issue(
        &self,
        signed: Option<&Secured>,
        slot: Option<Slot>,
        purposes: &[StatusPurpose],
        service: &Service,
    ) -> Result<(), Error> {
        let (list, index) = (slot.map(|it| it.list), slot.map(|it| it.index));
        let Some(signed) = signed else {
            // No credential ever carried this index, so it may be drawn again.
            let unused =
                "DELETE FROM credentials WHERE list = ?1 AND slot = ?2 AND status = 'good'";
            return Ok(self.tx.execute(unused, params![list, index]).map(drop)?);
        };
        let entries: Vec<_> =
            purposes.iter().map(|purpose| json!({ "statusPurpose": purpose.as_str() })).collect();
        let sql = "UPDATE credentials SET digest = ?3, root = ?3, body = ?4 WHERE list = ?1 AND slot = ?2";
        self.tx.execute(
            sql,
            params![list, index, &signed.digest(), &json!({ "credentialStatus": entries })],
        )?;
        let mut record = self.record(Event::Issuance, "credential:issue")?;
        record.note("service", Some(&service.name));
        record.generated.push(Entity::document("Credential", signed.digest()));
        self.append(&record)
    }
}

/// Sources for documents that anyone may send: this authority's own from its store, and the rest
/// through a resolver that is kept apart from the one that decisions use.
struct ForStrangers<'a> {
    authority: &'a Authority,
    own: &'a Arc<procura_vc::DidDocument>,
}

impl Resolve for ForStrangers<'_> {
    fn resolve(&self, did: &Did) -> Result<Arc<procura_vc::DidDocument>, procura_vc::Error> {
        if did == self.own.id() {
            Ok(Arc::clone(self.own))
        } else {
            self.authority.strangers.resolve(did)
        }
    }
}

impl ListSource for ForStrangers<'_> {
    fn status_list(
        &self,
        url: &str,
        signer: &Did,
        now: Timestamp,
    ) -> Result<Arc<StatusList>, procura_vc::Error> {
        let Some(name) =
            self.authority.url().path_of(url).and_then(|path| path.strip_prefix("status/"))
        else {
            return self.authority.strangers.status_list(url, signer, now);
        };
        let list = self.authority.status_list(name, None).map_err(|_| {
            procura_vc::Error::new(ErrorKind::Unavailable, "this authority cannot serve that list")
        })?;
        let list = Secured::new(json::parse(list.as_bytes())?)?;
        StatusList::verify(list, signer, &DidsAsOf::new(self, now), usize::MAX).map(Arc::new)
    }
}
