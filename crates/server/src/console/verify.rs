//! Paste a document, and get a verdict.

use axum::http::StatusCode;
use axum::response::IntoResponse;
use maud::{Markup, html};
use procura_authority::console::recognizes;
use procura_policy::{Code, Denial};
use procura_vc::{Secured, json};
use procura_verifier::SignedFile;
use procura_verifier::{Check, Report, Validness};
use serde_json::Value;

use super::compare;
use super::language::Language;
use super::parts::{self, Icon, Tone, text};
use super::visit::{Shown, Visit};
use super::{chain, reasons};

const FORM: &str = "verify";
const MOST_CLAIMS: usize = 40;

pub(super) fn ask(visit: &Visit<'_>) -> Shown {
    let t = visit.frame.language;
    let title = t.say("Is it genuine?", "¿Es auténtico?");
    let lead = t.say(
        "Check a credential, a presentation or a validator's finding: who signed it, on whose authority, and whether it still holds.",
        "Verifique una credencial, una presentación o el dictamen de un validador: quién lo firmó, con qué autoridad y si sigue vigente.",
    );
    Ok(visit.frame.page(title, html! { (parts::heading(title, lead)) (form(visit, "")) }))
}

pub(super) fn answer(visit: &Visit<'_>) -> Shown {
    let (t, pasted) = (visit.frame.language, visit.call.form_field("document").unwrap_or_default());
    let limits = visit.authority.config().limits;
    let read = procura_vc::read_document(pasted.as_bytes()).map_err(Denial::from);
    let document = match read.and_then(|it| limits.parse(it.to_string().as_bytes())) {
        Ok(document) => document,
        Err(denial) => {
            let (title, advice) = t.say(
                ("This could not be read", "Paste the whole document, exactly as you received it."),
                ("No se pudo leer", "Pegue el documento completo, tal como lo recibió."),
            );
            let more = html! { p { (advice) } (parts::detail(&denial)) };
            let body = html! { (Tone::Doubt.banner(html! { h1 { (title) } }, more)) (form(visit, &pasted)) };
            let page = visit.frame.page_after_post(title, body, Some(FORM));
            return Ok((StatusCode::BAD_REQUEST, page).into_response());
        }
    };
    let mut report = visit.authority.inspect(document.clone(), &Value::Null, false)?;
    report.warn_of_rounding(&pasted);
    // Each file has its own card, which says so until it is compared.
    report.warnings.retain(|it| !it.ends_with(" was not compared"));
    let recognized = recognizes(visit.authority, &document)?;
    let (tone, title, meaning) = verdict(t, &report, recognized);
    let more = html! {
        p {
            @if let Some(fault) = report.first_fault() { b { (reasons::part_name(t, &fault.part)) ". " } }
            (meaning)
        }
    };
    let now = visit.authority.now();
    let finding = report.assertion.as_ref().filter(|_| report.verdict != Validness::Invalid);
    let files = finding.map(|it| SignedFile::all_in(&it.finding)).unwrap_or_default();
    let withdrawn_since = report.verdict == Validness::Valid
        && report.assertion.is_some()
        && report.chain.iter().any(|link| chain::fault_today(link, now).is_some());
    let body = html! {
        (tone.banner(html! { h1 { (title) } }, more))
        @if withdrawn_since {
            (Tone::Doubt.notice(t.say(
                "The signer's authority held when this was signed, but does not or may not hold today. The chain shows where.",
                "La autoridad de quien firmó era válida al firmar, pero hoy no lo es o no se pudo confirmar. La cadena muestra dónde.",
            )))
        }
        div.columns {
            div {
                (contents(visit, &report, &document))
                @for file in files.iter().take(MOST_CLAIMS) { (compare::card(t, file.name.as_deref(), &compare::hex(file.digest))) }
                @if !report.chain.is_empty() { (chain::draw(visit, &report, recognized)) }
            }
            div { (checks(t, &report)) }
        }
        h2 { (t.say("Check another", "Verificar otro")) }
        (form(visit, &pasted))
    };
    Ok(visit.frame.page_after_post(title, body, Some(FORM)))
}

/// Anyone can sign a document that is genuine, so a stranger's is never shown as simply good.
fn verdict(t: Language, report: &Report, recognized: bool) -> (Tone, &'static str, &'static str) {
    let reason = reasons::sentence(t, report.code().unwrap_or(Code::Malformed));
    match report.verdict {
        Validness::Valid if recognized => (
            Tone::Good,
            t.say("Genuine and in force", "Auténtico y vigente"),
            t.say(
                "Every check passed, and it comes from this authority or an issuer that it recognizes.",
                "Pasó todas las comprobaciones y proviene de esta autoridad o de un emisor que ella reconoce.",
            ),
        ),
        Validness::Valid => (
            Tone::Doubt,
            t.say("Genuine, but from an unknown issuer", "Auténtico, pero de un emisor desconocido"),
            t.say(
                "Every check passed, but this authority does not vouch for whoever issued it. Anyone can issue a credential.",
                "Pasó todas las comprobaciones, pero esta autoridad no responde por quien lo emitió. Cualquiera puede emitir una credencial.",
            ),
        ),
        Validness::Unknown => (Tone::Doubt, t.say("Could not tell", "No se pudo determinar"), reason),
        Validness::Invalid => (Tone::Bad, t.say("Not valid", "No es válido"), reason),
    }
}

fn form(visit: &Visit<'_>, pasted: &str) -> Markup {
    let t = visit.frame.language;
    let unreadable = t.say(
        "That file is too large, or is not UTF-8 or UTF-16 text. Choose the .json or .jwt file as you received it.",
        "Ese archivo es demasiado grande o no es texto UTF-8 ni UTF-16. Elija el archivo .json o .jwt tal como lo recibió.",
    );
    html! {
        form.card id=(FORM) method="post" action=(visit.frame.href("", &[])) {
            label.drop hidden {
                (Icon::File)
                span { b { (t.say("Choose a file", "Elija un archivo")) } (t.say(" or drop it here", " o suéltelo aquí")) }
                input type="file" data-most=(visit.authority.config().limits.body_bytes);
            }
            p.notice.bad id="unreadable" role="alert" hidden { (unreadable) }
            label for="document" { (t.say("Paste the document", "Pegue el documento")) }
            textarea id="document" name="document" rows="7" required spellcheck="false" autocomplete="off"
                placeholder=r#"{ "@context": …"# { (pasted) }
            div.actions {
                button.primary { (t.say("Verify", "Verificar")) }
                span.muted { (t.say("The document is checked, and not kept.", "El documento se verifica y no se guarda.")) }
            }
        }
    }
}

/// What the document says, apart from its chain.
fn contents(visit: &Visit<'_>, report: &Report, document: &Value) -> Markup {
    let t = visit.frame.language;
    let secured = Secured::new(document.clone()).ok();
    let own = secured.as_ref().map(Secured::document).into_iter();
    let inner = own.flat_map(|it| json::one_or_many(it.get("verifiableCredential")));
    let inner: Vec<_> = inner.filter_map(|it| Secured::new(it.clone()).ok()).collect();
    let title = match report.verdict {
        Validness::Valid => t.say("What it says", "Lo que dice"),
        _ => t.say("What it claims", "Lo que afirma"),
    };
    let request = report.assertion.as_ref().map(|it| &it.request).or(report.request.as_ref());
    let ordinary = secured.iter().chain(&inner).filter(|_| report.chain.is_empty());
    let rows = html! {
        @if let Some(request) = request {
            dt { (t.say("Request", "Solicitud")) }
            dd {
                (visit.frame.words.action(request.action.as_str())) (t.say(" on ", " sobre ")) code { (text(request.resource.as_str())) }
                @if let Some(purpose) = &request.purpose { (t.say(", for ", ", para ")) b { (text(purpose)) } }
            }
        }
        @if let Some(assertion) = &report.assertion {
            dt { (t.say("Allowed on", "Autorizado el")) }
            dd { (parts::time(t, assertion.decided_at)) }
            (claims(t, &assertion.finding))
        }
        @for credential in ordinary.map(Secured::document) {
            @if let Some(issuer) = credential.get("issuer").and_then(json::id_of) {
                dt { (t.say("Issuer", "Emisor")) }
                dd { code { (text(issuer)) } }
            }
            @for subject in json::one_or_many(credential.get("credentialSubject")).iter().take(MOST_CLAIMS) {
                (claims(t, subject))
            }
        }
    };
    html! { @if !rows.0.is_empty() { section.card { h2 { (title) } dl { (rows) } } } }
}

/// Claims are set apart from the page's own words, since their names are the signer's choice too.
fn claims(t: Language, claims: &Value) -> Markup {
    let written =
        |value: &Value| text(&value.as_str().map_or_else(|| value.to_string(), String::from));
    html! {
        @if let Some(members) = claims.as_object() {
            @for (name, value) in members.iter().take(MOST_CLAIMS) {
                dt { code { (text(name)) } }
                dd { (written(value)) }
            }
            @if members.len() > MOST_CLAIMS {
                dt { "…" }
                dd.muted { (t.say("The document has more.", "El documento contiene más.")) }
            }
        } @else {
            dt { (t.say("Content", "Contenido")) }
            dd { (written(claims)) }
        }
    }
}

fn checks(t: Language, report: &Report) -> Markup {
    let mut groups: Vec<(&str, Vec<&Check>)> = Vec::new();
    for check in &report.checks {
        match groups.iter_mut().find(|(part, _)| *part == check.part) {
            Some((_, group)) => group.push(check),
            None => groups.push((&check.part, vec![check])),
        }
    }
    html! {
        section.card.checks {
            h2 { (t.say("Checks", "Comprobaciones")) }
            @for (part, group) in groups {
                h3 { (reasons::part_name(t, part)) }
                ul {
                    @for check in group {
                        @let tone = parts::tone_of(check.denial.as_ref().map(Denial::code));
                        li class=(tone.class()) {
                            (tone.icon())
                            div {
                                (check_name(t, check.check))
                                @if let Some(denial) = &check.denial {
                                    ": " b { (reasons::name(t, denial.code())) }
                                    (parts::detail(denial))
                                } @else {
                                    span.unseen { (t.say(": passed", ": correcto")) }
                                }
                            }
                        }
                    }
                }
            }
            @for disclosure in &report.disclosures {
                h3 { (t.say("Shown in part", "Mostrada en parte")) }
                p { (match disclosure.holder_bound {
                    true => t.say("Its holder signed this showing. Other claims may be hidden.", "Su titular firmó esta presentación. Puede haber otros datos ocultos."),
                    false => t.say("Anyone with a copy could show this. Other claims may be hidden.", "Cualquiera con una copia podría mostrarla. Puede haber otros datos ocultos."),
                }) }
                dl { (claims(t, &Value::from_iter(disclosure.claims.clone()))) }
            }
            @if !report.warnings.is_empty() {
                h3 { (t.say("Notes", "Notas (en inglés)")) }
                @for warning in &report.warnings { p.detail lang="en" { (text(warning)) } }
            }
            p.footnote { (t.say(
                "This is not an authorization. It does not say that any action is allowed.",
                "Esto no es una autorización. No dice que alguna acción esté permitida.",
            )) }
        }
    }
}

fn check_name(t: Language, check: &'static str) -> &'static str {
    match check {
        "format" => t.say("Format", "Formato"),
        "proof" => t.say("Signature", "Firma"),
        "dates" => t.say("Dates", "Fechas"),
        "status" => t.say("Status", "Estado"),
        "schema" => t.say("Schema", "Esquema"),
        "parent" => t.say("Tie to the link above", "Vínculo con el eslabón anterior"),
        "narrowing" => t.say("Scope at each hop", "Alcance en cada paso"),
        "holder" => t.say("Signed by its holder", "Firma de su titular"),
        "binding" => t.say("Tie to this finding", "Vínculo con este dictamen"),
        other => other,
    }
}
