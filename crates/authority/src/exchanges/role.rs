//! A role as other wallets know it: its names in each format, and its SD-JWT.

use procura_openid::Format;
use procura_policy::Framework;
use procura_vc::PublicKey;
use procura_vc::sd_jwt::SdJwt;
use serde_json::{Value, json};

use super::key::WalletKey;
use crate::credentials::Issued;
use crate::error::Error;

pub(crate) const FORMATS: [Format; 2] = [Format::SdJwt, Format::Ldp];
/// The one part of the authority's queries.
pub(crate) const QUERY_ID: &str = "role";

pub(crate) fn configuration_id(role: &str, format: Format) -> String {
    format!("{role}.{}", if format == Format::SdJwt { "sd" } else { "ldp" })
}

fn vct(framework: &Framework, role: &str) -> String {
    format!("https://w3id.org/procura/roles/{}/{role}", framework.name())
}

/// What the issuer's metadata says of one role in one format.
pub(crate) fn configuration(
    framework: &Framework,
    role: &str,
    format: Format,
    suite: &str,
) -> Value {
    let display = ["en", "es"].map(|locale| json!({ "locale": locale, "name": framework.titles(locale).roles.get(role).map_or(role, String::as_str) }));
    let common = [
        ("format", json!(format)),
        (
            "cryptographic_binding_methods_supported",
            json!(["jwk", "did:key", "did:jwk", "did:web", "did:webvh"]),
        ),
        (
            "proof_types_supported",
            json!({ "jwt": { "proof_signing_alg_values_supported": ["ES256", "ES384", "EdDSA"] } }),
        ),
        ("credential_metadata", json!({ "display": display })),
    ];
    let definition = json!({ "@context": [procura_vc::CREDENTIALS_V2, "https://w3id.org/procura/v1"], "type": ["VerifiableCredential", "RoleCredential"] });
    let own = match format {
        Format::SdJwt => [
            ("vct", json!(vct(framework, role))),
            ("credential_signing_alg_values_supported", json!(["ES256"])),
        ],
        _ => [
            ("credential_definition", definition),
            ("credential_signing_alg_values_supported", json!([suite])),
        ],
    };
    common.into_iter().chain(own).collect()
}

/// The DCQL query for any of these roles, in any tenant or in one, with these attributes.
pub(crate) fn query(
    framework: &Framework,
    (roles, tenant): (&[String], Option<&str>),
    attributes: &[String],
    format: Format,
) -> Value {
    let (meta, mut claims, top) = match format {
        Format::SdJwt => (
            json!({ "vct_values": Vec::from_iter(roles.iter().map(|it| vct(framework, it))) }),
            Vec::new(),
            None,
        ),
        _ => {
            let types = [[
                "https://www.w3.org/2018/credentials#VerifiableCredential",
                "https://w3id.org/procura#RoleCredential",
            ]];
            let stated = [("role", json!(roles)), ("framework", json!([framework.name()]))];
            (json!({ "type_values": types }), stated.map(|(name, values)| json!({ "path": ["credentialSubject", name], "values": values })).into(), Some("credentialSubject"))
        }
    };
    claims.extend(tenant.map(
        |it| json!({ "path": Vec::from_iter(top.into_iter().chain(["tenant"])), "values": [it] }),
    ));
    claims.extend(attributes.iter().map(
        |name| json!({ "path": Vec::from_iter(top.into_iter().chain(["attributes", name])) }),
    ));
    let wanted = [("id", json!(QUERY_ID)), ("format", json!(format)), ("meta", meta)];
    json!({ "credentials": [Value::from_iter(wanted.into_iter().chain((!claims.is_empty()).then(|| ("claims", json!(claims)))))] })
}

/// The role for the holder of `holder`. Each attribute can be hidden, and nothing else can.
pub(crate) fn sd_jwt(
    issued: &Issued,
    framework: &Framework,
    (url, key): (&str, &WalletKey),
    holder: &PublicKey,
) -> Result<SdJwt, Error> {
    let (root, slot) = (
        issued.as_role()?,
        issued.slot.ok_or_else(|| Error::damaged("a role has no status entry"))?,
    );
    let mut claims = json!({
        "iss": url,
        "jti": issued.id,
        "vct": vct(framework, &root.role),
        "iat": issued.created.seconds(),
        "nbf": root.link.valid_from.seconds(),
        "exp": root.link.valid_until.seconds(),
        "cnf": { "jwk": holder.to_jwk() },
        "status": { "status_list": { "uri": format!("{url}/status/tokens/{}", slot.list), "idx": slot.index } },
        "role": root.role,
        "tenant": root.tenant,
        "grants": root.link.grants,
        "attributes": root.attributes,
    });
    claims.as_object_mut().into_iter().for_each(|it| it.retain(|_, value| !value.is_null()));
    let hidden =
        Vec::from_iter(root.attributes.iter().map(|(name, _)| format!("/attributes/{name}")));
    Ok(SdJwt::issue(&claims, &hidden, &key.header(Format::SdJwt.as_str())?, key.signer()?)?)
}
