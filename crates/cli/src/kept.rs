//! The ordinary credentials in a wallet, which carry no role: one file for each, in `credentials`.

use std::path::{Path, PathBuf};

use procura_openid::Held;
use procura_policy::Code;
use procura_vc::text::hex;
use procura_vc::{Digest, Secured, json};
use procura_verifier::Inspector;
use serde_json::{Value, json};

use crate::failure::{Exit, Outcome};
use crate::input;
use crate::output::note;
use crate::session::Session;

const FORMAT: u32 = 1;

pub(crate) struct Kept {
    /// The start of its digest, since not every credential has an `id`.
    pub id: String,
    pub held: Held,
}

fn folder(session: &Session) -> Outcome<PathBuf> {
    Ok(session.home()?.join("credentials"))
}

/// The credential, or if only its holder may see its proof, a disclosure of it that verifies in its place.
pub(crate) fn checkable(session: &Session, credential: &Value) -> Outcome<Value> {
    let shown = procura_vc::derive(credential, &["/credentialSubject".into()], session.pinned()?);
    Ok(shown.ok().filter(|_| credential.get("proof").is_some()).unwrap_or(credential.clone()))
}

/// The credential in a file, or with this id in the wallet.
pub(crate) fn document(session: &Session, given: &Path) -> Outcome<Value> {
    let kept =
        given.to_str().filter(|_| !given.exists()).map(|id| Kept::find(session, id)).transpose()?;
    kept.flatten().map_or_else(|| input::document(given), |it| Ok(it.held.to_json()))
}

impl Kept {
    pub(crate) fn of(held: Held) -> Self {
        let digest = Digest::of(held.to_json().to_string());
        Self { id: hex(&digest.as_bytes()[..8]), held }
    }

    fn path(&self, session: &Session) -> Outcome<PathBuf> {
        Ok(folder(session)?.join(format!("{}.json", self.id)))
    }

    /// The credential in a document, unless that is none, or carries a role.
    pub(crate) fn in_document(document: &Value) -> Option<Self> {
        let secured = Secured::new(document.clone()).ok()?;
        let token = secured
            .sd_jwt()
            .map(ToString::to_string)
            .or(secured.jwt().map(|it| it.as_str().into()));
        let is_own = ["RoleCredential", "DelegationCredential"]
            .iter()
            .any(|it| json::has_type(secured.document(), it));
        Held::read(&token.map_or(document.clone(), Value::from))
            .ok()
            .filter(|_| !is_own)
            .map(Self::of)
    }

    /// Keeps it unless it is known to be bad. One that cannot be checked now may be the only copy.
    pub(crate) fn add(&self, session: &Session) -> Outcome<Value> {
        let (resolver, credential) = (session.resolver()?, self.held.to_json());
        let mut inspector = Inspector::new(session.now(), resolver, resolver);
        (inspector.limits, inspector.pinned) = (session.limits()?, session.pinned()?);
        let report = inspector.inspect(checkable(session, &credential)?);
        for denial in report.checks.iter().filter_map(|it| it.denial.as_ref()) {
            if Exit::from(denial) != Exit::CouldNotTell
                && ![Code::NotYetValid, Code::Unsupported].contains(&denial.code())
            {
                return Err(denial
                    .clone()
                    .advising("It was not kept. Ask its issuer for another.")
                    .into());
            }
            note(format!("Warning: it is kept, and could not be found good yet: {denial}"));
        }
        let (wallet, own) = (session.wallet()?, session.wallet()?.identity().document());
        let is_anothers = match &self.held {
            Held::SdJwt(it) => it
                .holder_key()
                .is_ok_and(|key| key.is_some_and(|key| own.keys().all(|(_, it)| *it != key))),
            other => other
                .claims()
                .pointer("/credentialSubject/id")
                .is_some_and(|it| it != wallet.did().as_str()),
        };
        if is_anothers {
            note("Warning: it names another holder, so this wallet cannot prove that it is yours.");
        }
        session.will("add", self.in_words())?;
        let file = json!({ "format": FORMAT, "credential": credential });
        procura_wallet::write_private(&self.path(session)?, format!("{file:#}\n").as_bytes())?;
        note(format!("Added {}, as {}.", self.in_words(), self.id));
        Ok(self.to_json())
    }

    /// Those that last longest come first.
    pub(crate) fn all(session: &Session) -> Outcome<Vec<Self>> {
        let files = folder(session)?.read_dir().into_iter().flatten().flatten().map(|it| it.path());
        let mut all = Vec::new();
        for path in files.filter(|it| it.extension().is_some_and(|it| it == "json")) {
            let file: Value = serde_json::from_slice(&input::bytes(&path)?)
                .map_err(|it| input::unreadable(&path, it))?;
            let credential =
                file.get("credential").filter(|_| file.get("format") == Some(&FORMAT.into()));
            let credential = credential.ok_or_else(|| {
                input::unreadable(&path, "it is not of format 1; upgrade Procura")
            })?;
            all.push(Self::of(Held::read(credential).map_err(|it| input::unreadable(&path, it))?));
        }
        all.sort_by_cached_key(|it| {
            (std::cmp::Reverse(it.held.until().map_or(i64::MAX, |it| it.millis())), it.id.clone())
        });
        Ok(all)
    }

    pub(crate) fn find(session: &Session, id: &str) -> Outcome<Option<Self>> {
        Ok(Self::all(session)?.into_iter().find(|it| it.id == id))
    }

    pub(crate) fn to_json(&self) -> Value {
        let held = &self.held;
        let format = match held {
            Held::SdJwt(it) => it.jwt().kind().unwrap_or("sd-jwt"),
            other => other.format().as_str(),
        };
        json!({ "id": self.id, "kind": "ordinary", "held": true, "format": format, "type": held.kind(), "issuer": held.issuer(), "validUntil": held.until() })
    }

    pub(crate) fn in_words(&self) -> String {
        let until = self.held.until().map(|it| format!(", until {it}")).unwrap_or_default();
        let [kind, issuer] = [self.held.kind(), self.held.issuer()]
            .map(|it| procura_vc::text::quoted(it.unwrap_or("unnamed")));
        format!("{kind} from {issuer}{until}")
    }
}
