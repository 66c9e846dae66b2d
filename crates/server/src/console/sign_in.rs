//! Signing in with a link, and signing out.

use axum::http::StatusCode;
use axum::http::header::SET_COOKIE;
use axum::response::{IntoResponse, Response};
use maud::html;
use procura_authority::Error;
use procura_authority::console::Session;

use super::frame::Frame;
use super::parts::{self, Tone};
use super::visit::{Shown, Visit};

/// Only the button spends the link, so a mail scanner or a chat's preview cannot.
pub(super) fn offer(visit: &Visit<'_>) -> Shown {
    let (frame, t) = (&visit.frame, visit.frame.language);
    let Some(link) = visit.param("link") else { return Ok(how_to(frame, None)) };
    let session = match Session::offered(visit.authority, link) {
        Ok(session) => session,
        Err(error) => return spent(frame, error),
    };
    let (title, chain) = (t.say("Sign in", "Ingresar"), session.chain());
    let body = html! {
        section.card.narrow {
            h1 { (title) }
            p.muted { (t.say("Go on only if you asked for this link yourself.", "Continúe solo si usted pidió este enlace.")) }
            dl {
                dt { (t.say("Role", "Rol")) }
                dd {
                    @if chain.is_delegated() { (t.say("agent of ", "agente de ")) }
                    b { (frame.words.role(&chain.root().role)) }
                }
                dt { (t.say("Identity", "Identidad")) }
                dd { code { (chain.holder()) } }
                @if let Some(tenant) = session.tenant() {
                    dt { (t.say("Organization", "Organización")) }
                    dd { (parts::text(tenant)) }
                }
            }
            form method="post" action=(frame.href("/sign-in", &[])) {
                input type="hidden" name="link" value=(link);
                button.primary { (t.say("Continue", "Continuar")) }
            }
        }
    };
    Ok(frame.page(title, body))
}

pub(super) fn accept(visit: &Visit<'_>) -> Shown {
    let secret = match Session::open(visit.authority, &visit.field("link").unwrap_or_default()) {
        Ok(secret) => secret,
        Err(error) => return spent(&visit.frame, error),
    };
    let session = Session::resume(visit.authority, &secret)?;
    let first = match session.territory()? {
        Some(_) => "/consent",
        None if session.has_mandate() => "/decisions",
        None if session.chain().is_delegated() => "",
        None => "/agents",
    };
    Ok(([(SET_COOKIE, visit.session_cookie(Some(&secret)))], visit.go_to(first, &[]))
        .into_response())
}

pub(super) fn leave(visit: &Visit<'_>) -> Shown {
    visit.session()?.close()?;
    Ok(([(SET_COOKIE, visit.session_cookie(None))], visit.go_to("", &[])).into_response())
}

fn spent(frame: &Frame, error: Error) -> Shown {
    let Error::Unauthenticated(_) = error else { return Err(error.into()) };
    let why = frame.language.say(
        "This link has been used, or has lapsed. Get a new one.",
        "Este enlace ya se usó o caducó. Pida uno nuevo.",
    );
    Ok((StatusCode::GONE, how_to(frame, Some(why.into()))).into_response())
}

pub(super) fn how_to(frame: &Frame, why: Option<String>) -> Response {
    let t = frame.language;
    let title = t.say("Sign in with your wallet", "Ingrese con su billetera");
    let body = html! {
        section.card.narrow {
            h1 { (title) }
            @if let Some(why) = why { (Tone::Doubt.notice(why)) }
            p { (t.say(
                "There is no password. Open your wallet, and choose “Open the console”.",
                "No hay contraseña. Abra su billetera y elija «Abrir la consola».",
            )) }
            p { a.primary href={ (frame.root) "/wallet/" } { (t.say("Open my wallet", "Abrir mi billetera")) } }
            p { (t.say("If your key is on a computer, run:", "Si su clave está en un computador, ejecute:")) }
            pre { "procura console" }
            p.muted { (t.say(
                "It prints a link that works once, within 5 minutes. You can open it on a phone.",
                "Mostrará un enlace que sirve una sola vez, durante 5 minutos. Puede abrirlo en un teléfono.",
            )) }
        }
    };
    frame.page(title, body)
}
