//! The copies of status lists that the user supplies, and the URLs that each stands for.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use procura_vc::status::StatusList;
use procura_vc::text::quoted;
use procura_vc::{Did, Error, Pinned, Resolve, Secured, model};

use crate::failure::{Exit, Failure, Outcome};
use crate::input;

/// One `--status-list`.
pub(super) struct ListCopy {
    path: PathBuf,
    /// The URL that the user named for it.
    named: Option<String>,
    /// Its `id`, or a Token Status List's `sub`.
    id: Option<String>,
    content: Content,
}

enum Content {
    Verified(Arc<StatusList>),
    /// A Token Status List need not say who signed it, so it is checked once a credential asks.
    Token(Box<Secured>),
}

impl ListCopy {
    pub(super) fn read(
        argument: &Path,
        dids: &dyn Resolve,
        pinned: &Pinned,
        most_bytes: usize,
    ) -> Outcome<Self> {
        let (named, path) = url_and_file(argument);
        let unusable = |cause| {
            let path = path.display();
            let why = format!("the status is unknown: the list {path} cannot be used: {cause}");
            Failure::Other(Exit::CouldNotTell, why)
        };
        let list = Secured::new(input::document(&path)?).map_err(unusable)?;
        if StatusList::is_token_list(&list) {
            let id = list.document().get("sub").and_then(|it| it.as_str()).map(String::from);
            return Ok(Self { path, named, id, content: Content::Token(list.into()) });
        }
        let issuer = StatusList::claimed_issuer(&list).map_err(unusable)?;
        let list =
            StatusList::verify_with(list, &issuer, dids, pinned, most_bytes).map_err(unusable)?;
        Ok(Self {
            path,
            named,
            id: list.id().map(String::from),
            content: Content::Verified(list.into()),
        })
    }

    /// An issuer has many lists, so a copy answers only for its own `id` and for the URL named.
    pub(super) fn stands_for(&self, url: &str) -> bool {
        [&self.named, &self.id].into_iter().flatten().any(|own| own == url)
    }

    /// The list, if `signer` signed it. With no `signer`, the issuer that it names will do.
    pub(super) fn signed_by(
        &self,
        signer: Option<&Did>,
        dids: &dyn Resolve,
        most_bytes: usize,
    ) -> Result<Arc<StatusList>, Error> {
        let list = match (&self.content, signer) {
            (Content::Verified(list), Some(signer)) if list.issuer() != signer => {
                Err(Error::other_list_signer(list.issuer(), signer))
            }
            (Content::Verified(list), _) => Ok(Arc::clone(list)),
            (Content::Token(token), _) => {
                let signer = signer.cloned().map_or_else(|| StatusList::claimed_issuer(token), Ok);
                signer
                    .and_then(|it| StatusList::verify((**token).clone(), &it, dids, most_bytes))
                    .map(Arc::new)
            }
        };
        list.map_err(|fault| {
            fault.about(format!("the list {} cannot be used", self.path.display()))
        })
    }

    /// Why this copy was passed over, if the user may have meant it for the list that is missing.
    pub(super) fn why_unused(
        &self,
        signer: Option<&Did>,
        status_issuers: &[Did],
    ) -> Option<String> {
        let (None, Content::Verified(list)) = (&self.named, &self.content) else { return None };
        let id =
            self.id.as_deref().map_or("no `id`".into(), |id| format!("the `id` {}", quoted(id)));
        let (path, found) = (self.path.display(), list.issuer());
        let other = signer.filter(|it| *it != found && !status_issuers.contains(found)).map(|signer| {
            format!("; it is also signed by {found} and not by {signer}, which takes `--status-issuer`")
        });
        Some(format!(
            "{path} was not used, since it has {id}; if it is a copy of this list, give it as `--status-list URL=FILE`{}",
            other.unwrap_or_default()
        ))
    }
}

/// Splits `URL=FILE`. Both may have an `=` of their own, so the file that exists decides.
fn url_and_file(argument: &Path) -> (Option<String>, PathBuf) {
    let text = argument.to_str().filter(|_| !argument.exists()).unwrap_or_default();
    let splits: Vec<(&str, &Path)> = text
        .match_indices('=')
        .filter_map(|(at, _)| Some((text.get(..at)?, Path::new(text.get(at + 1..)?))))
        .filter(|(url, _)| model::is_url(url))
        .collect();
    match splits.iter().find(|(_, file)| file.exists()).or(splits.last()) {
        Some((url, file)) => (Some((*url).into()), file.into()),
        None => (None, argument.into()),
    }
}
