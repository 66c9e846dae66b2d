//! What one run of the command has opened. Each part is opened when it is first needed, so a
//! command asks for the passphrase only if it signs.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;

use procura_authority::{Authority, Config};
use procura_policy::{Audience, Chain, Framework, Limits, Motion};
use procura_resolver::{Guard, Http, Resolver, Transport};
use procura_server::InProcess;
use procura_vc::{Pinned, Signer, Timestamp};
use procura_wallet::{Client, Identity, KeyUri, Passphrase, Wallet};
use serde_json::Value;

use crate::failure::{Exit, Failure, Outcome};
use crate::options::Options;
use crate::seen_logs::SeenLogs;
use crate::{input, output, passphrase};

pub(crate) struct Session {
    pub options: Options,
    wallet: OnceCell<Wallet>,
    signer: OnceCell<Signer>,
    authority: OnceCell<Arc<Authority>>,
    transport: OnceCell<Arc<dyn Transport>>,
    patient: OnceCell<Arc<dyn Transport>>,
    resolver: OnceCell<Resolver>,
    pinned: OnceCell<Pinned>,
    passphrase: OnceCell<Passphrase>,
    /// Where the key is, with any PIN that was typed.
    key_uri: OnceCell<KeyUri>,
}

fn once<T>(cell: &OnceCell<T>, make: impl FnOnce() -> Outcome<T>) -> Outcome<&T> {
    match cell.get() {
        Some(made) => Ok(made),
        None => make().map(|made| cell.get_or_init(|| made)),
    }
}

impl Session {
    pub(crate) fn new(options: Options) -> Self {
        Self {
            options,
            wallet: OnceCell::new(),
            signer: OnceCell::new(),
            authority: OnceCell::new(),
            transport: OnceCell::new(),
            patient: OnceCell::new(),
            resolver: OnceCell::new(),
            pinned: OnceCell::new(),
            passphrase: OnceCell::new(),
            key_uri: OnceCell::new(),
        }
    }

    /// The same session, also fetching from the origin of `url`.
    pub(crate) fn allowing(&self, url: &str) -> Self {
        let mut options = self.options.clone();
        options.allow_origin.push(url.into());
        Self {
            signer: self.signer.clone(),
            authority: self.authority.clone(),
            ..Self::new(options)
        }
    }

    pub(crate) fn now(&self) -> Timestamp {
        SystemTime::now().into()
    }

    pub(crate) fn home(&self) -> Outcome<PathBuf> {
        let default = || Some(std::env::home_dir()?.join(".procura"));
        self.options
            .home
            .clone()
            .or_else(default)
            .ok_or_else(|| Failure::usage("there is no home directory; give `--home`"))
    }

    /// How to run another command in this home, for advice.
    pub(crate) fn program(&self) -> String {
        let home = self.options.home.as_ref();
        let named =
            home.filter(|it| std::env::var_os("PROCURA_HOME").is_none_or(|set| set != **it));
        named.map_or("procura".into(), |it| format!("procura --home {}", it.display()))
    }

    pub(crate) fn wallet(&self) -> Outcome<&Wallet> {
        once(&self.wallet, || Ok(Wallet::open(&self.home()?)?))
    }

    /// The wallet, for choosing a chain to act under: it passes over those that have been withdrawn.
    pub(crate) fn chooser(&self) -> Outcome<Wallet> {
        Ok(self.wallet()?.clone().asking(Arc::clone(self.transport()?)))
    }

    /// Checking a document takes no wallet, but uses one that is there.
    pub(crate) fn wallet_if_any(&self) -> Outcome<Option<&Wallet>> {
        self.home().is_ok_and(|home| Wallet::exists(&home)).then(|| self.wallet()).transpose()
    }

    pub(crate) fn passphrase(&self, new: bool) -> Outcome<Passphrase> {
        once(&self.passphrase, || passphrase::read(self.options.passphrase_file.as_deref(), new))
            .cloned()
    }

    /// The passphrase, unless this identity has none.
    pub(crate) fn passphrase_of(&self, identity: &Identity) -> Outcome<Option<Passphrase>> {
        identity.has_passphrase().then(|| self.passphrase(false)).transpose()
    }

    pub(crate) fn signer(&self) -> Outcome<&Signer> {
        once(&self.signer, || {
            let (home, file) = (self.home()?, self.options.passphrase_file.as_ref());
            let source = file.map_or("PROCURA_PASSPHRASE".into(), |it| it.display().to_string());
            let identity = self.wallet()?.identity();
            let with_pin = |uri| self.key_uri.get_or_init(|| passphrase::with_pin(uri)).clone();
            identity.unlock_with(self.passphrase_of(identity)?.as_ref(), with_pin).map_err(
                |cause| {
                    Failure::usage(format!(
                        "{}: {cause}; check `--home` and {source}",
                        home.display()
                    ))
                },
            )
        })
    }

    /// The configuration of this home's authority, with the command line's additions.
    pub(crate) fn config(&self) -> Outcome<Option<Config>> {
        let Ok(home) = self.home() else { return Ok(None) };
        Ok(Config::read(&home)?
            .map(|it| it.with_overrides(|name| std::env::var(name).ok()))
            .transpose()?
            .map(|mut config| {
                config.allow_origins.extend(self.options.allow_origin.iter().cloned());
                config.database = self.options.database.clone().or(config.database);
                config.offline |= self.options.offline;
                config.use_proxy |= self.options.use_proxy;
                config
            }))
    }

    /// This home's authority, unless `--authority` names another.
    pub(crate) fn own_authority(&self) -> Outcome<Option<&Arc<Authority>>> {
        let meant =
            |config: &Config| self.options.authority.as_ref().is_none_or(|url| *url == config.url);
        self.config()?.filter(meant).map(|config| self.open_authority(config)).transpose()
    }

    fn open_authority(&self, config: Config) -> Outcome<&Arc<Authority>> {
        once(&self.authority, || {
            let (home, passphrase) = (self.home()?, self.passphrase(false)?);
            if self.options.dry_run && Authority::unmigrated(&home, &config)?.is_some() {
                let why = "the database is an earlier release's, and a dry run does not migrate it; take a backup, and run `procura list` to migrate it";
                return Err(Failure::Other(Exit::CouldNotTell, why.into()));
            }
            let authority = Authority::open(&home, config, self.signer()?.clone())?;
            let file = self.options.passphrase_file.clone().filter(|it| it.is_file());
            let typed = self.key_uri.get().cloned();
            Ok(Arc::new(authority.with_key_source(move || {
                let with_pin = |uri: KeyUri| {
                    typed.clone().filter(|it| it.to_string() == uri.to_string()).unwrap_or(uri)
                };
                let wallet = Wallet::open(&home).ok()?;
                let unlock =
                    |it: &Passphrase| wallet.identity().unlock_with(Some(it), with_pin).ok();
                // `key passphrase` may have run since, and the file may have the new one.
                unlock(&passphrase)
                    .or_else(|| unlock(&passphrase::read(Some(file.as_ref()?), false).ok()?))
            })))
        })
    }

    pub(crate) fn authority(&self) -> Outcome<&Arc<Authority>> {
        self.own_authority()?.ok_or_else(|| {
            Failure::usage("this command runs in an authority's own home; name it with `--home`, or make one with `procura init --framework cth --url URL`")
        })
    }

    /// The network. The authorities of this home's chains count as listed, and its own answers
    /// in process.
    pub(crate) fn transport(&self) -> Outcome<&Arc<dyn Transport>> {
        once(&self.transport, || self.transport_within(self.limits()?))
    }

    /// A client that waits for a long list to be done, and takes a reply for each of its rows.
    pub(crate) fn patient_client(&self, url: Audience) -> Outcome<Client<'_>> {
        let mut limits = self.limits()?;
        (limits.fetch_seconds, limits.fetch_bytes) = (300, 64 << 20);
        let transport = once(&self.patient, || self.transport_within(limits))?;
        Ok(Client::new(&**transport, url).with_motion(self.motions()?.into_iter().next()))
    }

    /// For addresses that anyone may name. It reaches public ones and `--allow-origin`, and not
    /// the authority.
    pub(crate) fn transport_for_strangers(&self) -> Outcome<Arc<dyn Transport>> {
        let mut listed = self.options.allow_origin.iter().map(String::as_str);
        let guard = listed.try_fold(Guard::default(), Guard::allowing)?;
        let guard = if self.options.use_proxy { guard.using_proxy()? } else { guard };
        Ok(Arc::new(Http::new(guard, Limits::default())))
    }

    fn transport_within(&self, limits: Limits) -> Outcome<Arc<dyn Transport>> {
        let config = self.config()?;
        let chains = self.wallet_if_any()?.map(Wallet::chains).transpose()?.unwrap_or_default();
        let own = chains
            .iter()
            .map(|chain| &chain.root().status_service.endpoint)
            .chain(&self.options.authority);
        let mut listed =
            own.map(Audience::as_str).chain(self.options.allow_origin.iter().map(String::as_str));
        let guard = listed.try_fold(
            config.as_ref().map_or(Ok(Guard::default()), Config::guard)?,
            Guard::allowing,
        )?;
        let guard = match (self.options.offline, self.options.use_proxy) {
            (true, _) => guard.offline(),
            (false, true) => guard.using_proxy()?,
            (false, false) => guard,
        };
        let http: Arc<dyn Transport> = Arc::new(Http::new(guard, limits));
        match config {
            Some(config) => {
                Ok(Arc::new(InProcess::new(Arc::clone(self.open_authority(config)?), http)))
            }
            None => Ok(http),
        }
    }

    pub(crate) fn resolver(&self) -> Outcome<&Resolver> {
        once(&self.resolver, || {
            let resolver = Resolver::new(Arc::clone(self.transport()?), self.limits()?);
            let pins = Arc::new(self.pinned()?.clone());
            let seen = self.home().ok().and_then(|it| SeenLogs::in_home(it, self.options.dry_run));
            Ok(resolver.with_log_memory(seen).with_pins(move || Arc::clone(&pins)))
        })
    }

    pub(crate) fn pinned(&self) -> Outcome<&Pinned> {
        once(&self.pinned, || {
            Ok(self
                .home()
                .map_or(Ok(Pinned::default()), |home| procura_wallet::read_pins(&home))?)
        })
    }

    pub(crate) fn limits(&self) -> Outcome<Limits> {
        Ok(self.config()?.map(|config| config.limits).unwrap_or_default())
    }

    /// The authority to ask: the one named, or the chain's, or the only one that this home knows.
    pub(crate) fn authority_url(&self, chain: Option<&Chain>) -> Outcome<Audience> {
        let of_chain = |chain: &Chain| chain.root().status_service.endpoint.clone();
        if let Some(url) = self
            .options
            .authority
            .clone()
            .or(chain.map(of_chain))
            .or(self.config()?.map(|it| it.url))
        {
            return Ok(url);
        }
        let mut known: BTreeSet<_> = self.wallet()?.chains()?.iter().map(of_chain).collect();
        known
            .pop_first()
            .filter(|_| known.is_empty())
            .ok_or_else(|| Failure::usage("say which authority to ask, with `--authority URL`"))
    }

    /// The one named, or else every authority under which this wallet holds something.
    pub(crate) fn authority_urls(&self) -> Outcome<BTreeSet<Audience>> {
        let urls: BTreeSet<Audience> = match &self.options.authority {
            Some(url) => [url.clone()].into(),
            None => self
                .wallet()?
                .held()?
                .iter()
                .map(|it| it.root().status_service.endpoint.clone())
                .collect(),
        };
        match urls.is_empty() {
            true => Err(Failure::usage(
                "this wallet knows no authority yet; name one with `--authority URL`",
            )),
            false => Ok(urls),
        }
    }

    pub(crate) fn client(&self, chain: Option<&Chain>) -> Outcome<Client<'_>> {
        self.client_of(self.authority_url(chain)?)
    }

    pub(crate) fn client_of(&self, url: Audience) -> Outcome<Client<'_>> {
        Ok(Client::new(&**self.transport()?, url).with_motion(self.motions()?.into_iter().next()))
    }

    /// The motions given. A file that is not there yet is for [`Failure::NeedsMotion`] to fill.
    pub(crate) fn motions(&self) -> Outcome<Vec<Motion>> {
        let given =
            self.options.motion.iter().filter(|path| path.exists() || path.as_os_str() == "-");
        given.map(|path| Ok(Motion::read(input::document(path)?)?)).collect()
    }

    /// The framework of a chain: its authority's if that answers, and else the copy at hand.
    pub(crate) fn framework_of(&self, chain: &Chain) -> Outcome<Framework> {
        let (wallet, service) = (self.wallet()?, &chain.root().status_service);
        match self.client_of(service.endpoint.clone())?.describe() {
            Ok((described, framework)) if described.id == service.id => {
                Ok(wallet.keep_framework(&service.id, &framework).map(|()| framework)?)
            }
            _ => wallet.framework(chain.root())?.ok_or_else(|| {
                Failure::Other(
                    Exit::CouldNotTell,
                    format!(
                        "this needs the framework {}; try again when {} answers",
                        chain.root().framework,
                        service.endpoint
                    ),
                )
            }),
        }
    }

    /// Prints a result: as JSON with `--json`, and else in words.
    pub(crate) fn show(&self, json: Value, in_words: impl FnOnce() -> Outcome<()>) -> Outcome {
        if self.options.json { output::document(&json) } else { in_words() }.map(|()| Exit::Yes)
    }

    /// Tells of a change that was made.
    pub(crate) fn done(&self, json: Value, message: impl AsRef<str>) -> Outcome {
        output::note(message);
        self.show(json, || Ok(()))
    }
}
