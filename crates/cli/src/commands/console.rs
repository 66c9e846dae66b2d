//! `procura console`: a link that signs a wallet in to the web console.

use clap::Args;
use procura_policy::Denial;
use procura_wallet::Auditor;

use crate::failure::Outcome;
use crate::output::{self, note};
use crate::session::Session;

#[derive(Args)]
#[command(after_help = "Examples:
  procura console
  procura console --tenant acme --purpose 'ticket 4711'")]
pub(crate) struct Console {
    /// Read this tenant's log [default: your role's tenant, or else the authority's own log]
    #[arg(long)]
    tenant: Option<String>,
    /// Your reason, which reading another tenant's log needs
    #[arg(long)]
    purpose: Option<String>,
    /// The held credential to sign in under
    #[arg(long, value_name = "ID")]
    using: Option<String>,
}

impl Console {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let wallet = session.chooser()?;
        let chain = self
            .using
            .map_or_else(|| wallet.choose(session.now(), |_, _| true), |id| wallet.using(&id))?;
        let (framework, client) = (session.framework_of(&chain)?, session.client(Some(&chain))?);
        let tenant = self.tenant.or(chain.root().tenant.clone());
        let mut auditor = Auditor::new(client, chain, framework, session.signer()?);
        auditor.purpose = self.purpose;
        let reply = auditor.console_link(tenant, session.now())?;
        let link: String = Denial::read_member(&reply, "link")?;
        if let Some(denial) = Denial::read_member::<Option<Denial>>(&reply, "mandateDenied")? {
            let (code, next) = (denial.code(), denial.next());
            note(format!("You will see only your own records. {code}: {denial}. {next}"));
        }
        note("Open this link within 5 minutes. It works once, for whoever opens it.");
        session.show(reply, || output::line(link))
    }
}
