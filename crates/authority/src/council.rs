//! What only a community's council can allow. Every indirect way round consent ends here.

use std::collections::BTreeSet;

use procura_policy::framework::{COUNCIL, ConsentRules, NO_TERRITORY};
use procura_policy::{Code, Denial, Framework, RoleCredential, TrustedIssuer};
use procura_store::params;
use procura_vc::status::Status;
use procura_vc::text::quoted;
use procura_vc::{Did, Digest, is_slip_for};
use serde_json::{Value, json};

use crate::credentials::select_issued;
use crate::error::stored;
use crate::spellings::{fold, misspelt};
use crate::status::Asker;
use crate::work::Work;
use crate::{Error, Issued};

pub(crate) fn members_of(community: &TrustedIssuer) -> Result<BTreeSet<Did>, Error> {
    Ok(community.attributes.values(COUNCIL).map(str::parse).collect::<Result<_, _>>()?)
}

impl<'a> Work<'a> {
    pub(crate) fn consent_rules(&self) -> Result<&'a ConsentRules, Error> {
        let name = self.framework().name();
        self.framework().consent().ok_or_else(|| {
            Error::forbidden(format!("{name} has no community consent"), "Check `--authority`.")
        })
    }

    /// Demands a motion of the territory's council. With no `change`, the action says it all.
    pub(crate) fn council_approves(
        &self,
        territory: &str,
        action: &str,
        change: Option<&Value>,
    ) -> Result<(), Error> {
        let rules = self.consent_rules()?;
        let community = self.community(territory)?.ok_or_else(|| {
            Denial::new(
                Code::ApprovalRequired,
                format!("{action} takes the council of {territory}, and none is recognized"),
            )
            .advising("Recognize its community with `procura trust add` first.")
        })?;
        let members = members_of(&community)?;
        let electorate = self.electorate_of(&members, rules.quorum)?;
        let body = change.map(Value::to_string).unwrap_or_default();
        let proposal =
            self.proposal(action.parse()?, rules.resource_of(territory)?, body.as_bytes());
        let whose = format!("{} of its {} council members", rules.quorum, members.len());
        self.carry(proposal, &whose, |motion| Ok(motion.check_quorum(&electorate, None, self.now)))
    }

    /// Whether a community was ever recognized for the territory.
    pub(crate) fn has_community(&self, territory: &str) -> Result<bool, Error> {
        Ok(self.community(territory)?.is_some())
    }

    /// Fails if a fact's territory looks like a slip for `none`, or for one that has a community.
    pub(crate) fn check_territory_name(&self, name: &str) -> Result<(), Error> {
        let Some(meant) = self.territory_like(name, is_slip_for)? else { return Ok(()) };
        let next = format!(
            "Write `{meant}`. If this is another territory, first recognize its community with `procura trust add`."
        );
        let why = format!("{} is not a known territory, but `{meant}` is", quoted(name));
        Err(Denial::malformed(why).advising(next).into())
    }

    fn territory_like(
        &self,
        name: &str,
        alike: fn(&str, &str) -> bool,
    ) -> Result<Option<String>, Error> {
        let mut known: Vec<String> = self.tx.list("SELECT territory FROM councils", &[])?;
        known.push(NO_TERRITORY.into());
        if known.iter().any(|it| it == name) {
            return Ok(None);
        }
        let typed = fold(name.trim_matches(['"', '\'']));
        Ok(known.into_iter().find(|it| alike(&typed, &fold(it))))
    }

    fn community(&self, territory: &str) -> Result<Option<TrustedIssuer>, Error> {
        let entry: Option<String> =
            self.tx.value("SELECT entry FROM councils WHERE territory = ?1", params![territory])?;
        entry.as_deref().map(stored).transpose()
    }

    /// Every community that was ever recognized, with its council.
    pub(crate) fn communities(&self) -> Result<Vec<TrustedIssuer>, Error> {
        let entries = self.tx.list::<String>("SELECT entry FROM councils ORDER BY 1", &[])?;
        entries.iter().map(|entry| stored(entry)).collect()
    }

    /// The territory that a trust entry or credential of this role speaks for, if it is a sovereign's.
    fn territory_of<'f>(
        &self,
        role: &str,
        attributes: &'f procura_policy::Facts,
    ) -> Option<&'f str> {
        attributes.one(&self.framework().consent().filter(|rules| rules.role == role)?.fact)
    }

    /// A territory has one community. Returns the entry that the new one replaces.
    pub(crate) fn recognize(&self, entry: &TrustedIssuer) -> Result<Option<TrustedIssuer>, Error> {
        let Some(territory) = self.territory_of(&entry.role, &entry.attributes) else {
            return Ok(None);
        };
        if let Some(twin) = self.territory_like(territory, |typed, known| typed == known)? {
            return Err(misspelt(&format!("the territory {territory}"), &twin).into());
        }
        self.check_seats(&members_of(entry)?, self.consent_rules()?.quorum)?;
        let earlier = self.community(territory)?;
        if let Some(earlier) = &earlier {
            let still_trusted = self.rules.verifier.trust().issuers().contains(earlier);
            let action = if earlier.did == entry.did && still_trusted {
                "council:change"
            } else {
                "sovereign:transfer"
            };
            self.council_approves(territory, action, Some(&json!(entry)))?;
        }
        let sql =
            "INSERT INTO councils VALUES (?1, ?2) ON CONFLICT (territory) DO UPDATE SET entry = ?2";
        self.tx.execute(sql, params![territory, &json!(entry)])?;
        Ok(earlier)
    }

    /// Seats another council. A community that is no longer trusted stays so.
    pub(crate) fn change_council(
        &self,
        present: &TrustedIssuer,
        next: &TrustedIssuer,
    ) -> Result<(), Error> {
        let change = json!(next);
        // Under a framework without consent a council has no say, but its seats still follow.
        if let Some(territory) = self.territory_of(&next.role, &next.attributes) {
            self.council_approves(territory, "council:change", Some(&change))?;
        }
        let sql = "UPDATE councils SET entry = ?2 WHERE entry = ?1";
        self.tx.execute(sql, params![&json!(present), &change])?;
        let sql = "UPDATE issuers SET digest = ?2, entry = ?3 WHERE digest = ?1";
        let (before, after) = (Digest::of_json(&json!(present))?, Digest::of_json(&change)?);
        self.tx.execute(sql, params![&before, &after, &change])?;
        self.change_rules("council:change", None, &change)
    }

    pub(crate) fn guard_derecognition(&self, entry: &TrustedIssuer) -> Result<(), Error> {
        let territory = self.territory_of(&entry.role, &entry.attributes);
        territory.map_or(Ok(()), |it| {
            self.council_approves(it, "sovereign:revoke", Some(&json!({ "community": entry.did })))
        })
    }

    /// Suspending a sovereign would silence a community as surely as revoking it.
    pub(crate) fn guard_sovereign(&self, issued: &Issued, status: &Status) -> Result<(), Error> {
        let root = issued.as_role()?;
        let action = match status {
            Status::Revoked => "sovereign:revoke",
            Status::Suspended => "sovereign:suspend",
            _ => "sovereign:resume",
        };
        self.territory_of(&root.role, &root.attributes)
            .map_or(Ok(()), |it| self.council_approves(it, action, None))
    }

    /// A community names its first sovereign and renews that one freely. Anyone else is a transfer.
    pub(crate) fn guard_new_sovereign(&self, root: &RoleCredential) -> Result<(), Error> {
        let Some(territory) = self.territory_of(&root.role, &root.attributes) else {
            return Ok(());
        };
        let sql = select_issued!("WHERE kind = 'role' AND role = ?1 AND issuer = ?2");
        let mut earlier = Vec::new();
        for issued in self.select(sql, params![&root.role, &root.link.issuer])? {
            if self.territory_of(&root.role, &issued.as_role()?.attributes) == Some(territory) {
                earlier.push(issued);
            }
        }
        let own = || earlier.iter().filter(|it| it.subject == root.link.subject);
        let renewal = own().any(|it| it.status == Status::Good)
            && own().all(|it| it.status != Status::Suspended);
        if earlier.is_empty() || renewal {
            return Ok(());
        }
        self.council_approves(
            territory,
            "sovereign:transfer",
            Some(&json!({ "to": root.link.subject })),
        )?;
        earlier
            .iter()
            .try_for_each(|it| self.apply(it, &Status::Revoked, &Asker::OPERATOR, None).map(drop))
    }

    /// A framework that weakens consent takes the council of every territory known here.
    pub(crate) fn guard_consent_rules(&self, next: &Framework) -> Result<(), Error> {
        let Some(rules) =
            self.framework().consent().filter(|_| self.framework().consent_is_weakened_by(next))
        else {
            return Ok(());
        };
        let sql = "SELECT territory FROM councils UNION SELECT value FROM facts WHERE name = ?1 AND value <> ?2 ORDER BY 1";
        let change = json!({ "framework": Digest::of(next.source()) });
        let territories: Vec<String> = self.tx.list(sql, params![&rules.fact, NO_TERRITORY])?;
        territories.iter().try_for_each(|territory| {
            self.council_approves(territory, "consent:amend", Some(&change))
        })
    }
}
