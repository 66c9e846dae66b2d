//! `procura init`: making a wallet or an authority.

use std::path::PathBuf;

use clap::Args;
use procura_authority::{Authority, Config};
use procura_policy::{Audience, Framework};
use procura_resolver::is_loopback;
use procura_vc::{Curve, Did, SecretKey};
use procura_wallet::{Identity, KeyUri, Wallet};
use serde_json::json;

use crate::failure::{Exit, Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;
use crate::{input, passphrase, update_key};

#[derive(Args)]
#[command(after_help = "Examples:
  procura init
  procura init --framework cth --url http://127.0.0.1:8080
  procura init --did-web https://lab.example > did.json
  procura init --did-webvh https://lab.example > did.jsonl")]
pub(crate) struct Init {
    /// A built-in framework (cth, carbon, hub, tiers, pria) or a TOML file [default: cth]
    #[arg(long, value_name = "NAME|FILE", requires = "url")]
    framework: Option<String>,
    /// Where the authority will be reached: https, or a loopback address
    #[arg(long)]
    url: Option<Audience>,
    /// Use a did:web under this URL, and print the did.json to host there
    #[arg(long, value_name = "URL")]
    did_web: Option<String>,
    /// Use a did:webvh under this URL, whose history nobody can rewrite, and print its did.jsonl
    #[arg(long, value_name = "URL", conflicts_with = "did_web")]
    did_webvh: Option<String>,
    /// The wallet whose key will approve each change of the did:webvh's keys. One is made if need be [default: update-key, in the home]
    #[arg(long, value_name = "DIR", requires = "did_webvh")]
    update_key: Option<PathBuf>,
    /// The key's curve: Ed25519, P-256 or P-384
    #[arg(long, default_value_t)]
    curve: Curve,
    /// Use the key at this PKCS#11 URI, which the hardware token makes if need be, or at ssh-agent:FINGERPRINT
    #[arg(long, value_name = "URI")]
    key: Option<String>,
}

impl Init {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let home = session.home()?;
        let authority = self.authority(session)?;
        let public_url = self.url.as_ref().map(Audience::as_str).filter(|url| !is_loopback(url));
        let named = self.did_web.as_deref().or(self.did_webvh.as_deref());
        let web = named.or(public_url).map(Did::from_web_url).transpose()?;
        let is_number = |url: &&str| url::Url::parse(url).is_ok_and(|it| it.domain().is_none());
        if self.did_webvh.as_deref().filter(is_number).is_some_and(|url| !is_loopback(url)) {
            return Err(Failure::usage("a did:webvh needs a host name, and not an IP address"));
        }
        let uri: Option<KeyUri> = self.key.as_deref().map(str::parse).transpose()?;
        let is_elsewhere = uri.is_some()
            || session.wallet_if_any()?.is_some_and(|it| it.identity().key_uri().is_some());
        if is_elsewhere && authority.is_some() && web.is_none() {
            return Err(Failure::usage(
                "an authority whose key is elsewhere needs an online key too, which a did:key cannot have; add `--did-web URL`",
            ));
        }

        // A restored key may become an authority, if it is the key of the right DID.
        let reusable = |it: &&Wallet| {
            authority.is_some()
                && uri.is_none()
                && match &web {
                    None => it.did().method() == "key",
                    Some(web) if self.did_webvh.is_none() => web == it.did(),
                    Some(web) => it.did().web_twin().is_ok_and(|twin| twin == *web),
                }
        };
        let what = if authority.is_some() { "an authority" } else { "a wallet" };
        let planned = || session.will("make", format!("{what} in {}", home.display()));
        let wallet = match session.wallet_if_any()? {
            Some(wallet)
                if reusable(&wallet)
                    && !(session.options.dry_run && session.config()?.is_some()) =>
            {
                planned()?;
                if !wallet.identity().has_passphrase() {
                    let passphrase = session.passphrase(true)?;
                    wallet
                        .identity()
                        .with_new_online_key(Curve::Ed25519, &[], &passphrase)?
                        .replace_in(&home)?;
                }
                Wallet::open(&home)?
            }
            Some(wallet) => {
                let why = format!(
                    "{} already has the key of {}, which is kept; use another `--home`",
                    home.display(),
                    wallet.did()
                );
                return Err(Failure::Other(Exit::No, why));
            }
            None => {
                planned()?;
                Wallet::create(
                    &home,
                    self.with_any_log(session, self.identity(session, web, uri)?)?,
                )?
            }
        };
        let document = wallet.identity().document();
        let folder = home.display();
        let procura = session.program();
        match &authority {
            Some((config, framework)) => {
                Authority::create(&home, config, &document, framework)?;
                note(format!(
                    "Made an authority for {} in {folder}. Start it with `{procura} serve`.",
                    framework.name()
                ));
            }
            None => note(format!(
                "Made a wallet in {folder}. Back its key up with `{procura} key export`."
            )),
        }
        let served = self.url.as_ref().and_then(|it| Did::from_web_url(it.as_str()).ok());
        if let Some(log) = wallet.identity().did_log()? {
            note(format!("Its DID is {}", log.did()));
            if served != Some(log.did().web_twin()?) {
                note(format!("Host this log at {}", log.did().log_url()?));
            }
            return output::raw(log.as_str()).map(|()| Exit::Yes);
        }
        if self.did_web.is_some() {
            if served.as_ref() != Some(wallet.did()) {
                note(format!("Host this document at {}", wallet.did().web_url()?));
            }
            return output::document(&document.to_json()).map(|()| Exit::Yes);
        }
        session.show(
            json!({ "did": wallet.did(), "home": home.to_string_lossy(), "url": self.url }),
            || output::line(wallet.did().as_str()),
        )
    }

    fn identity(
        &self,
        session: &Session,
        web: Option<Did>,
        uri: Option<KeyUri>,
    ) -> Outcome<Identity> {
        let Some(uri) = uri else {
            let key = SecretKey::generate(self.curve)?;
            return Ok(Identity::seal(web, &key, &session.passphrase(true)?)?);
        };
        let identity = Identity::elsewhere(web, &passphrase::with_pin(uri), self.curve)?;
        if self.url.is_none() {
            return Ok(identity);
        }
        Ok(identity.with_new_online_key(Curve::Ed25519, &[], &session.passphrase(true)?)?)
    }

    fn with_any_log(&self, session: &Session, identity: Identity) -> Outcome<Identity> {
        if self.did_webvh.is_none() {
            return Ok(identity);
        }
        let folder = update_key::folder(session, self.update_key.as_deref())?;
        let update = update_key::open_or_make(session, &folder)?;
        Ok(identity.with_new_log(
            &update,
            session.passphrase_of(&identity)?.as_ref(),
            session.now(),
        )?)
    }

    /// Checked before anything is written.
    fn authority(&self, session: &Session) -> Outcome<Option<(Config, Framework)>> {
        let Some(url) = self.url.clone() else { return Ok(None) };
        let mut config = Config::new(url);
        config.allow_origins = session.options.allow_origin.clone();
        config.database = session.options.database.clone();
        config.check()?;
        let name =
            self.framework.as_deref().or(Framework::built_in_names().next()).unwrap_or_default();
        Ok(Some((config, input::framework(name)?)))
    }
}
