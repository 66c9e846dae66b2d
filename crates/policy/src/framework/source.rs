//! A framework file as it is written, with the place of each name for error messages.

use std::collections::BTreeMap;

use procura_vc::Term;
use serde::Deserialize;
use toml::Spanned;

use super::{IssuedBy, Tenancy};
use crate::{Kind, Pattern, Resource};

pub(super) type Name = Spanned<String>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct File {
    #[serde(rename = "format")]
    _format: u32,
    pub name: Name,
    pub version: String,
    #[serde(default)]
    pub title: String,
    #[serde(default)]
    pub paths: Vec<Name>,
    #[serde(default)]
    pub agents: Agents,
    pub actions: BTreeMap<Name, String>,
    #[serde(default)]
    pub restrictions: Restrictions,
    #[serde(default)]
    pub facts: BTreeMap<Name, Fact>,
    #[serde(default)]
    pub role_defaults: RoleDefaults,
    pub roles: BTreeMap<Name, Role>,
    #[serde(default)]
    pub separations: BTreeMap<Name, Separation>,
    #[serde(default)]
    pub exclusions: BTreeMap<Name, Exclusion>,
    #[serde(default)]
    pub sequences: BTreeMap<Name, Sequence>,
    #[serde(default)]
    pub approvals: BTreeMap<Name, Approval>,
    #[serde(default)]
    pub administration: BTreeMap<Name, Administration>,
    pub consent: Option<Consent>,
    pub owners: Option<Owners>,
    #[serde(default)]
    pub freezes: BTreeMap<Name, Freeze>,
    pub published: Option<Published>,
    #[serde(default)]
    pub operations: Operations,
    #[serde(default)]
    pub titles: BTreeMap<Name, Titles>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Titles {
    pub framework: Option<String>,
    pub roles: BTreeMap<Name, String>,
    pub actions: BTreeMap<Name, String>,
    pub fields: BTreeMap<String, String>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Agents {
    pub name: Option<String>,
    #[serde(rename = "type")]
    pub credential_type: Option<Name>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Restrictions {
    pub in_person: Vec<Name>,
    pub service_only: Vec<Name>,
    pub forbidden: Vec<Name>,
    pub never_frozen: Vec<Name>,
    pub folder_enters_tenants: bool,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Fact {
    pub did: bool,
    pub many: bool,
    pub values: Vec<String>,
    pub default: Option<Name>,
    pub recorded: bool,
    pub personal: bool,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct RoleDefaults {
    pub kinds: Option<Vec<Kind>>,
    pub max_term: Option<Term>,
    pub issued_by: Option<IssuedBy>,
    pub tenant: Option<Tenancy>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Role {
    #[serde(rename = "type")]
    pub credential_type: Option<Name>,
    pub kinds: Option<Vec<Kind>>,
    pub max_term: Option<Term>,
    pub issued_by: Option<IssuedBy>,
    pub tenant: Option<Tenancy>,
    pub independent: bool,
    pub attributes: Vec<Name>,
    pub private: Vec<Name>,
    pub sponsor: Option<Name>,
    pub listed: bool,
    pub delegable: Option<bool>,
    pub wildcard: bool,
    pub nominated: bool,
    pub keep_one: bool,
    pub issue_needs: Option<Name>,
    pub revoke_needs: Option<Name>,
    pub inherits: Vec<Name>,
    pub actions: Vec<Name>,
    pub rules: Vec<Rule>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Rule {
    pub actions: Vec<Name>,
    #[serde(default)]
    pub when: BTreeMap<Name, Name>,
    pub resource: Option<Pattern>,
    pub purposes: Option<Spanned<Vec<String>>>,
    #[serde(default)]
    pub needs_purpose: bool,
    pub after: Option<Name>,
    pub before: Option<Name>,
    pub delegable: Option<bool>,
    #[serde(default)]
    pub named: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Separation {
    pub duties: Vec<Vec<Name>>,
    #[serde(default)]
    pub bars: BTreeMap<Name, Vec<Name>>,
    #[serde(default)]
    pub same_role: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Sequence {
    pub resource: Spanned<Pattern>,
    pub steps: Vec<Name>,
    #[serde(default)]
    pub returns: Vec<Return>,
    #[serde(default)]
    pub locks: Vec<Name>,
    #[serde(default)]
    pub requires: Vec<Name>,
    pub finding_needed_until: Option<Name>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Exclusion {
    pub roles: Vec<Name>,
    pub from: Vec<Name>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Return {
    pub action: Name,
    pub to: Name,
    pub until: Name,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Approval {
    pub actions: Vec<Name>,
    pub role: Option<Name>,
    pub signers: Option<usize>,
    #[serde(default)]
    pub board: bool,
    pub max_age: Option<Term>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Consent {
    pub fact: Name,
    pub role: Name,
    pub resource: Resource,
    pub actions: Vec<Name>,
    pub council: usize,
    pub quorum: Spanned<usize>,
    #[serde(default)]
    pub terms_bind: Vec<Name>,
    #[serde(default)]
    pub open_to_sovereign: Vec<Name>,
    #[serde(default)]
    pub open_to: BTreeMap<Name, Vec<Name>>,
    pub open_to_kinds: Option<Vec<Kind>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Operations {
    pub load_framework: Option<Name>,
    pub assert: Option<Name>,
    pub read_log: Option<Name>,
    pub export_log: Option<Name>,
    pub read_evidence: Option<Name>,
    pub export_package: Option<Name>,
    pub manage_retention: Option<Name>,
    pub emergency_patch: Option<Name>,
    pub ratify_within: Option<Term>,
    pub tenant_claim: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Administration {
    pub action: Name,
    #[serde(default)]
    pub by: Vec<Name>,
    #[serde(default)]
    pub roles: Vec<Name>,
    #[serde(default)]
    pub may_name: Vec<Name>,
    #[serde(default)]
    pub facts: Vec<Name>,
    #[serde(default)]
    pub overlay: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Owners {
    pub fact: Name,
    #[serde(default)]
    pub consent: Vec<Name>,
    pub request_deletion: Option<Name>,
    pub delete_within: Option<Term>,
    pub flag: Option<Name>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Freeze {
    pub action: Name,
    #[serde(default)]
    pub stops: Vec<Name>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Published {
    pub after: Name,
    pub seal: Option<Seal>,
    #[serde(default)]
    pub validator: bool,
    #[serde(default)]
    pub facts: Vec<Name>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Seal {
    pub step: Name,
    pub digest: Name,
}
