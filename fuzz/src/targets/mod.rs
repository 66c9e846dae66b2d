//! Each target feeds bytes to one family of parsers, and panics if a promise of theirs is broken.
//!
//! The binary's own tests include this module, so it is linted and run on its seeds with them.

mod did_logs;
mod disclosures;
mod documents;
mod exchanges;
mod formats;
mod logs;
mod presentations;
mod rules;

use std::sync::LazyLock;

use procura_vc::{Curve, SecretKey, Signer, Timestamp};

type Target = fn(&[u8]);

/// Each name is also a folder in `fuzz/seeds`.
pub(crate) const ALL: [(&str, Target); 22] = [
    ("answers", exchanges::answers),
    ("contexts", formats::contexts),
    ("cose", formats::cose),
    ("did-logs", did_logs::did_logs),
    ("dids", documents::dids),
    ("disclosures", disclosures::disclosures),
    ("frameworks", rules::frameworks),
    ("jose", documents::jose),
    ("jwt-proofs", formats::jwt_proofs),
    ("keys", formats::keys),
    ("logs", logs::logs),
    ("offers", exchanges::offers),
    ("packages", exchanges::packages),
    ("patterns", rules::patterns),
    ("pictures", formats::pictures),
    ("presentations", presentations::presentations),
    ("requests", exchanges::requests),
    ("sd-jwt-vcs", disclosures::sd_jwt_vcs),
    ("selective-proofs", disclosures::selective_proofs),
    ("sheets", formats::sheets),
    ("status-lists", documents::status_lists),
    ("witnesses", exchanges::witnesses),
];

/// A mutation spoils a signature, so targets sign their input again to reach what lies behind it.
static SIGNERS: LazyLock<[Signer; 4]> = LazyLock::new(|| {
    [1, 2, 3, 4].map(|n| Signer::from_key(SecretKey::from_bytes(Curve::Ed25519, &[n; 32]).unwrap()))
});

/// A time at which the seeds are in force.
fn now() -> Timestamp {
    "2026-12-20T07:53:20Z".parse().unwrap()
}
