//! `procura audit package`: getting the ZIP for a filing from the authority.

use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};
use clap::Args;
use procura_policy::{Chain, Denial, Framework, Request, Resource};
use procura_vc::{Digest, Secured, json};
use serde_json::{Value, json};

use crate::changing::warn;
use crate::commands::verify::expand;
use crate::failure::{Failure, Outcome};
use crate::input;
use crate::session::Session;

#[derive(Args)]
pub(crate) struct Package {
    /// What the filing is about, with all that lies beneath it
    #[arg(long)]
    resource: Resource,
    /// What the filing is for. A community's consent must cover it
    #[arg(long)]
    purpose: Option<String>,
    /// A signed finding to put in, or a folder of them. The authority keeps no copy
    #[arg(long, value_name = "FILE|FOLDER")]
    finding: Vec<PathBuf>,
    /// The file to make
    #[arg(long, short, value_name = "FILE", default_value = "package.zip")]
    output: PathBuf,
    /// The held credential to act under
    #[arg(long, value_name = "ID")]
    using: Option<String>,
}

impl Package {
    pub(super) fn run(self, session: &Session) -> Outcome {
        if self.output.exists() {
            return Err(Failure::usage(format!(
                "{} is there already; name a new file with `--output`",
                self.output.display()
            )));
        }
        let (findings, chain) = (json!(self.findings()?), self.chain(session)?);
        let action = procura_package::action_in(&session.framework_of(&chain)?)?.clone();
        let mut request = self
            .purpose
            .iter()
            .try_fold(Request::new(action, self.resource.clone()), |it, purpose| {
                it.with_purpose(purpose)
            })?;
        request.body_digest = Some(Digest::of_json(&findings)?);
        let url = session.authority_url(Some(&chain))?;
        let (presentation, client) = (
            procura_issuer::present(session.signer()?, &chain, &request, &url, session.now())?,
            session.patient_client(url)?,
        );
        if session.options.dry_run {
            client.evaluate(&presentation, true)?.denial.map_or(Ok(()), Err)?;
            session.will(
                "write",
                format!("a package about {} to {}", self.resource, self.output.display()),
            )?;
        }
        let motion = session.motions()?.first().map(|it| it.secured.to_json());
        let reply = client.call(
            "audit/package",
            Some(&json!({ "presentation": presentation, "findings": findings, "motion": motion })),
        )?;
        let zip =
            BASE64_STANDARD.decode(json::string(&reply, "package")?).map_err(Denial::malformed)?;
        procura_wallet::write_private(&self.output, &zip)?;
        warn(json::one_or_many(reply.get("warnings")).iter().filter_map(Value::as_str));
        let file = self.output.display();
        session.done(json!({ "file": file.to_string(), "warnings": reply.get("warnings") }), format!("Wrote {file}. Its report.html is for reading, and anyone can check it with `procura verify {file}`."))
    }

    /// Only findings about the resource leave this machine. A folder may hold anything else too.
    fn findings(&self) -> Outcome<Vec<Value>> {
        let about = |document: &Value| {
            let secured = Secured::new(document.clone())
                .ok()
                .filter(|it| json::has_type(it.document(), "AssertionCredential"))?;
            secured
                .document()
                .pointer("/credentialSubject/resource")?
                .as_str()?
                .parse::<Resource>()
                .ok()
        };
        let read = |path: &Path| {
            let document = input::document(path)?;
            match about(&document).is_some_and(|it| it.is_within(&self.resource)) {
                true => Ok(document),
                false => Err(input::unreadable(
                    path,
                    format!("it is not a signed finding about {}", self.resource),
                )),
            }
        };
        let mut found = Vec::new();
        for named in &self.finding {
            match named.is_dir() {
                true => found.extend(expand(named)?.iter().filter_map(|it| read(it).ok())),
                false => found.push(read(named)?),
            }
        }
        Ok(found)
    }

    fn chain(&self, session: &Session) -> Outcome<Chain> {
        let wallet = session.chooser()?;
        if let Some(id) = &self.using {
            return Ok(wallet.using(id)?);
        }
        if wallet.held()?.is_empty() {
            return Err(Failure::usage(
                "a package is a use of the data, so it takes a role that may export; run this in that role's wallet",
            ));
        }
        let may_export = |chain: &Chain, framework: Option<&Framework>| {
            let (root, Some(framework)) = (chain.root(), framework) else { return false };
            let holds = |action| {
                framework
                    .role(&root.role)
                    .is_ok_and(|it| it.rules_for(action, root).next().is_some())
            };
            framework.package_action().is_some_and(holds)
                && (root.tenant.is_none()
                    || root.tenant.as_deref() == framework.tenant_of(&self.resource))
        };
        // If none may, the authority says why, and records that.
        Ok(wallet
            .choose(session.now(), may_export)
            .or_else(|_| wallet.choose(session.now(), |_, _| true))?)
    }
}
