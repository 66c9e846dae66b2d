//! Whether an access token still holds.

use procura_issuer::{ACCESS_TOKEN_TYPE, AccessToken};
use procura_policy::{Audience, Denial};
use procura_vc::{Digest, Jws, Timestamp};
use serde_json::Value;

use crate::deployment::Deployment;
use crate::error::Error;
use crate::log::evidence;
use crate::people;
use crate::services::Service;

/// The token's claims, if its chain is good and would be given the same token again.
pub(crate) fn active_claims(
    deployment: &Deployment,
    token: &str,
    service: &Service,
) -> Result<Option<Value>, Error> {
    let (jws, rules, now): (Jws, _, _) = (token.parse()?, deployment.rules()?, deployment.now());
    if !rules.token_keys.have_signed(&jws) {
        rules.check_own_signature(&jws, now)?;
    }
    let (claims, url) = (jws.payload(), &deployment.config.url);
    let (audience, record): (Audience, String) =
        (Denial::read_member(claims, "aud")?, Denial::read_member(claims, "jti")?);
    let expires =
        Timestamp::from_millis(Denial::read_member::<i64>(claims, "exp")?.saturating_mul(1000));
    if jws.kind() != Some(ACCESS_TOKEN_TYPE)
        || now >= expires
        || !(audience == service.audience || audience == *url && !service.requires_audience)
    {
        return Ok(None);
    }
    let Some(recalled) = evidence::recall(&deployment.store, &[&record])?.pop().flatten() else {
        return Ok(None);
    };
    let (presentation, presented) = (recalled.presentation()?, recalled.dossier.presented);
    let authenticated = rules.verifier.authenticate(&presentation, &deployment.dids(&rules))?;
    let verified = authenticated.verify_presented_at(url, presented, now)?;
    let listed = deployment.listed_status(&rules, &verified);
    verified
        .survey(&deployment.read(|tx| tx.status_of(verified.chain(), listed))?)
        .into_result()?;
    let again = AccessToken::new(
        &verified,
        rules.framework(),
        &deployment.did,
        &audience,
        &record,
        presented,
    )?
    .with_former_dids(
        &deployment.store.read(|db| people::former_dids(db, verified.chain().principal()))?,
    );
    Ok((Digest::of_json(again.claims())? == Digest::of_json(claims)?).then(|| claims.clone()))
}
