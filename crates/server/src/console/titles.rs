//! Roles, actions and fields in the reader's language. The code that programs use is the tooltip.

use maud::{Markup, html};
use procura_policy::Framework;
use procura_policy::framework::Titles;

use super::language::Language;

/// What the authority itself records, which no framework describes.
#[rustfmt::skip]
const OWN_ACTIONS: &[(&str, &str, &str)] = &[
    ("access:review", "Sign off who has access", "Firmar la revisión de accesos"),
    ("agent:bar", "Stop an agent", "Detener un agente"),
    ("agent:name", "Name an agent", "Poner nombre a un agente"),
    ("archive:place", "Say where the archive is", "Indicar dónde está el archivo histórico"),
    ("assertion:issue", "Sign a finding", "Firmar un dictamen"),
    ("audit:close", "Close an audit", "Cerrar una auditoría"),
    ("authority:create", "Set up the authority", "Crear la autoridad"),
    ("authority:restore", "Restore a backup", "Restaurar una copia de seguridad"),
    ("board:announce-recovery", "Announce a recovery of the board", "Anunciar una recuperación de la junta"),
    ("board:recover", "Recover the board", "Recuperar la junta"),
    ("board:stop-recovery", "Stop a recovery of the board", "Detener una recuperación de la junta"),
    ("board:set", "Seat the board", "Nombrar la junta"),
    ("confirmation:approve", "Say yes to one use", "Autorizar un uso"),
    ("confirmation:decline", "Say no to one use", "Negar un uso"),
    ("consent:accept", "Sign a community's terms", "Firmar las condiciones de una comunidad"),
    ("consent:lapsing", "A consent ends soon", "Un consentimiento vence pronto"),
    ("console:sign-in", "Sign in to the console", "Ingresar a la consola"),
    ("council:change", "Change a council", "Cambiar un consejo"),
    ("credential:resume", "Resume a credential", "Reanudar una credencial"),
    ("credential:revoke", "Revoke a credential", "Revocar una credencial"),
    ("credential:suspend", "Suspend a credential", "Suspender una credencial"),
    ("delegation:issue", "Delegate to an agent", "Delegar en un agente"),
    ("deletion:confirm", "Answer a request for deletion", "Responder a una solicitud de eliminación"),
    ("deletion:open", "Ask for deletion", "Pedir la eliminación"),
    ("deletion:overdue", "A deletion is overdue", "Una eliminación está atrasada"),
    ("evidence:erase", "Erase a person's data", "Borrar los datos de una persona"),
    ("evidence:expire", "Erase old evidence", "Borrar evidencia antigua"),
    ("framework:load", "Load a framework", "Cargar un marco de reglas"),
    ("freeze:lift", "Lift a freeze", "Levantar un congelamiento"),
    ("freeze:place", "Freeze", "Congelar"),
    ("invitation:accept", "Accept an invitation", "Aceptar una invitación"),
    ("invitation:cancel", "Cancel an invitation", "Cancelar una invitación"),
    ("invitation:confirm", "Confirm an invitation", "Confirmar una invitación"),
    ("invitation:make", "Invite someone", "Invitar a alguien"),
    ("invitation:offer", "Offer a role to another wallet", "Ofrecer un rol a otra billetera"),
    ("key:rotate", "Replace a key", "Reemplazar una clave"),
    ("legal-hold:place", "Place a legal hold", "Ordenar una conservación legal"),
    ("legal-hold:release", "Release a legal hold", "Levantar una conservación legal"),
    ("overlay:load", "Load an organization's own rules", "Cargar las reglas de una organización"),
    ("own-consent:restore", "Give one's own consent again", "Volver a dar el consentimiento propio"),
    ("own-consent:withdraw", "Withdraw one's own consent", "Retirar el consentimiento propio"),
    ("party:name", "Name a person", "Poner nombre a una persona"),
    ("party:rebind", "Move a person to a new key", "Pasar a una persona a una clave nueva"),
    ("patch:open", "Make an emergency patch", "Hacer un cambio de emergencia"),
    ("patch:overdue", "A patch has not been ratified", "Un cambio de emergencia no fue ratificado"),
    ("patch:ratify", "Ratify a patch", "Ratificar un cambio de emergencia"),
    ("procura:survey", "List what it may do", "Consultar lo que puede hacer"),
    ("procura:token", "Get an access token", "Obtener un token de acceso"),
    ("procura:unmapped", "A call that has no rule", "Una llamada sin regla"),
    ("records:read-own", "Read one's own records", "Leer los registros propios"),
    ("register:read", "Read the list of members", "Leer la lista de miembros"),
    ("resource:set", "Set a resource's facts", "Registrar los datos de un recurso"),
    ("retention:set", "Set how long evidence is kept", "Fijar cuánto se guarda la evidencia"),
    ("role:issue", "Give a role", "Otorgar un rol"),
    ("role:lapsing", "A role ends soon", "Un rol vence pronto"),
    ("role:renew", "Renew a role", "Renovar un rol"),
    ("service:add", "Register a service", "Registrar un servicio"),
    ("service:remove", "Remove a service", "Retirar un servicio"),
    ("subject:dismiss", "Remove a person", "Retirar a una persona"),
    ("subject:resume", "Resume all that a person holds", "Reanudar todo lo que tiene una persona"),
    ("subject:suspend", "Suspend all that a person holds", "Suspender todo lo que tiene una persona"),
    ("trust:add", "Recognize an issuer", "Reconocer a un emisor"),
    ("trust:remove", "Stop recognizing an issuer", "Dejar de reconocer a un emisor"),
    ("witness:add", "Add a witness", "Añadir un testigo"),
    ("witness:refusal", "A witness refused the log", "Un testigo rechazó la bitácora"),
    ("witness:remove", "Remove a witness", "Retirar un testigo"),
];

#[derive(Clone, Default)]
pub(super) struct Words(Titles);

fn text(text: &str) -> String {
    procura_vc::text::shortened(text, 200)
}

fn titled(code: &str, title: Option<&String>) -> Markup {
    html! { span title=(text(code)) { (text(title.map_or(code, String::as_str))) } }
}

impl Words {
    pub(super) fn of(framework: &Framework, t: Language) -> Self {
        let mut titles = framework.titles(t.say("en", "es"));
        for (action, english, spanish) in OWN_ACTIONS {
            titles
                .actions
                .entry((*action).into())
                .or_insert_with(|| t.say(*english, *spanish).into());
        }
        Self(titles)
    }

    pub(super) fn framework(&self) -> &str {
        &self.0.framework
    }

    pub(super) fn role_text<'a>(&'a self, role: &'a str) -> &'a str {
        self.0.roles.get(role).map_or(role, String::as_str)
    }

    pub(super) fn role(&self, role: &str) -> Markup {
        titled(role, self.0.roles.get(role))
    }

    pub(super) fn field(&self, name: &str) -> Markup {
        titled(name, self.0.fields.get(name))
    }

    /// One of a family, such as `can_handle:expense`, has its own part after the family's title.
    pub(super) fn action_text(&self, action: &str) -> String {
        let of_family = || {
            self.0.actions.iter().find_map(|(family, title)| {
                Some(format!("{title}: {}", action.strip_prefix(family.strip_suffix('*')?)?))
            })
        };
        self.0.actions.get(action).cloned().or_else(of_family).unwrap_or_else(|| action.into())
    }

    pub(super) fn action(&self, action: &str) -> Markup {
        html! { span.chip title=(text(action)) { (text(&self.action_text(action))) } }
    }
}
