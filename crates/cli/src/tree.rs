//! A chain as a tree that people can read.

use procura_vc::status::Status;
use procura_verifier::LinkSummary;

pub(crate) fn lines(chain: &[LinkSummary]) -> Vec<String> {
    let mut lines: Vec<String> =
        chain.first().map(|root| format!("issuer {}", root.issuer)).into_iter().collect();
    for (depth, link) in chain.iter().enumerate() {
        let indent = "   ".repeat(depth);
        let status = match (&link.status, link.lapse) {
            (Some(Status::Good), Some(lapse)) => format!("  [{lapse}]"),
            (Some(status), _) => format!("  [{}]", status.as_str()),
            (None, _) => String::new(),
        };
        lines.push(format!(
            "{indent}└─ {} {}{status}",
            link.role.as_deref().unwrap_or("agent"),
            link.subject
        ));
        let rail = if depth + 1 < chain.len() { "│" } else { " " };
        lines
            .extend(details(link).into_iter().map(|detail| format!("{indent}   {rail}  {detail}")));
    }
    lines
}

fn details(link: &LinkSummary) -> Vec<String> {
    let tenant =
        link.tenant.as_ref().map(|tenant| format!(", tenant {tenant}")).unwrap_or_default();
    let standing = link
        .framework
        .as_ref()
        .zip(link.kind)
        .map(|(framework, kind)| format!("{kind}, framework {framework}{tenant}"));
    let attributes = Some(&link.attributes).filter(|it| !it.is_empty()).map(ToString::to_string);
    let grants =
        link.grants.iter().flat_map(|grants| grants.iter()).map(|grant| format!("may {grant}"));
    let depth =
        link.max_depth.filter(|depth| *depth > 0).map(|depth| format!("may delegate {depth} deep"));
    let offline = if link.offline { ", made offline" } else { "" };
    let last =
        [format!("from {} until {}{offline}", link.valid_from, link.valid_until), link.id.clone()];
    standing.into_iter().chain(attributes).chain(grants).chain(depth).chain(last).collect()
}
