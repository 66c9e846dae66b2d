//! Each denial code in plain words.

use procura_policy::Code;

use super::language::Language;

/// A name and a sentence, in English and then in Spanish. A new code fails to compile without them.
#[rustfmt::skip]
const REASONS: [(Code, [&str; 2], [&str; 2]); Code::ALL.len()] = [
    (Code::Malformed,
        ["Unreadable", "It is not in the expected form."],
        ["Ilegible", "No tiene la forma esperada."]),
    (Code::LimitExceeded,
        ["Over a limit", "It is larger, or came more often, than this authority accepts."],
        ["Excede un límite", "Supera el tamaño o la frecuencia que esta autoridad acepta."]),
    (Code::BadProof,
        ["Bad signature", "The signature does not match. The document was changed, or someone else signed it."],
        ["Firma inválida", "La firma no coincide. El documento fue alterado o lo firmó otra persona."]),
    (Code::UntrustedIssuer,
        ["Issuer not recognized", "This authority does not recognize the issuer for that role."],
        ["Emisor no reconocido", "Esta autoridad no reconoce al emisor para ese rol."]),
    (Code::BrokenChain,
        ["Broken chain", "A credential does not follow from the one above it."],
        ["Cadena rota", "Una credencial no se desprende de la anterior."]),
    (Code::ScopeExceeded,
        ["Not granted", "It goes beyond what was granted."],
        ["No otorgado", "Va más allá de lo que se otorgó."]),
    (Code::DepthExceeded,
        ["Passed on too far", "It was passed on more times than was allowed."],
        ["Delegada en exceso", "Se delegó más veces de lo permitido."]),
    (Code::UsesExhausted,
        ["Used up", "Its permitted uses are spent, or too little of its budget is left."],
        ["Agotado", "Ya se gastaron los usos permitidos, o no alcanza el presupuesto que queda."]),
    (Code::NotDelegable,
        ["Only in person", "The holder of the role must do this in person, and not through an agent."],
        ["Solo en persona", "Quien tiene el rol debe hacerlo en persona, no mediante un agente."]),
    (Code::Expired,
        ["Expired", "The credential has passed its end date."],
        ["Vencida", "La credencial ya pasó su fecha de vencimiento."]),
    (Code::NotYetValid,
        ["Not yet in force", "The credential had not come into force."],
        ["Aún no vigente", "La credencial aún no había entrado en vigencia."]),
    (Code::Revoked,
        ["Revoked", "The credential has been withdrawn for good."],
        ["Revocada", "La credencial fue retirada de forma definitiva."]),
    (Code::Suspended,
        ["Suspended", "The credential has been withdrawn for the time being."],
        ["Suspendida", "La credencial fue retirada de forma temporal."]),
    (Code::StatusUnknown,
        ["Status unknown", "It could not be found out whether the credential has been withdrawn."],
        ["Estado desconocido", "No se pudo averiguar si la credencial fue retirada."]),
    (Code::WrongAudience,
        ["For another service", "The request was signed for another service."],
        ["Para otro servicio", "La solicitud se firmó para otro servicio."]),
    (Code::RequestMismatch,
        ["Not what was signed", "What was asked for is not what was signed."],
        ["No es lo firmado", "Lo que se pidió no es lo que se firmó."]),
    (Code::Stale,
        ["Too old", "The request was signed too long ago, or is dated in the future."],
        ["Caducada", "La solicitud se firmó hace demasiado tiempo o tiene fecha futura."]),
    (Code::Replayed,
        ["Already used", "The request works once, and has been used."],
        ["Ya utilizada", "La solicitud sirve una sola vez y ya se usó."]),
    (Code::NotPermitted,
        ["Not permitted", "The role does not have this right."],
        ["No permitido", "El rol no tiene este derecho."]),
    (Code::WrongTenant,
        ["Another organization", "The resource belongs to another organization than the role does."],
        ["Otra organización", "El recurso pertenece a una organización distinta de la del rol."]),
    (Code::FactMissing,
        ["A fact is missing", "Something that the rules need to know about the resource is not on file."],
        ["Falta un dato", "No está registrado un dato del recurso que las reglas necesitan."]),
    (Code::FactConflict,
        ["Facts disagree", "Two sources disagree about the resource."],
        ["Datos en conflicto", "Dos fuentes se contradicen sobre el recurso."]),
    (Code::ConsentBlocked,
        ["No consent", "The consent of the community or of the owner does not cover this use."],
        ["Sin consentimiento", "El consentimiento de la comunidad o de quien posee los datos no cubre este uso."]),
    (Code::SeparationOfDuties,
        ["Conflict of duties", "Someone in the chain already has a duty here that rules this one out."],
        ["Funciones incompatibles", "Alguien en la cadena ya cumple aquí una función incompatible con esta."]),
    (Code::OutOfOrder,
        ["Out of order", "This step is not the next one."],
        ["Fuera de orden", "Este no es el paso que sigue."]),
    (Code::ApprovalRequired,
        ["Needs approval", "Others must approve this first."],
        ["Requiere aprobación", "Otras personas deben aprobarlo primero."]),
    (Code::Frozen,
        ["Frozen", "This is stopped for now, because of an emergency."],
        ["Congelado", "Esto está detenido por ahora, debido a una emergencia."]),
    (Code::DidUnresolved,
        ["Keys out of reach", "The signer's public keys could not be fetched."],
        ["Claves inaccesibles", "No se pudieron obtener las claves públicas de quien firmó."]),
    (Code::NotPinned,
        ["Unknown vocabulary", "It relies on a vocabulary or schema that this authority has not approved."],
        ["Vocabulario desconocido", "Depende de un vocabulario o esquema que esta autoridad no ha aprobado."]),
    (Code::Unsupported,
        ["Unsupported format", "It is in a format that Procura cannot check."],
        ["Formato no admitido", "Está en un formato que Procura no puede verificar."]),
    (Code::StateUnavailable,
        ["Records out of reach", "The authority could not reach its own records."],
        ["Registros inaccesibles", "La autoridad no pudo consultar sus propios registros."]),
];

/// For the browser wallet: by code, its name and sentence in English, and then in Spanish.
pub(crate) fn all() -> serde_json::Value {
    REASONS
        .iter()
        .map(|(code, english, spanish)| (code.as_str(), serde_json::json!([english, spanish])))
        .collect()
}

fn words(t: Language, code: Code) -> [&'static str; 2] {
    let found = REASONS.iter().find(|(it, ..)| *it == code);
    found.map_or([code.as_str(); 2], |(_, english, spanish)| t.say(*english, *spanish))
}

pub(super) fn name(t: Language, code: Code) -> &'static str {
    let [name, _] = words(t, code);
    name
}

pub(super) fn sentence(t: Language, code: Code) -> &'static str {
    let [_, sentence] = words(t, code);
    sentence
}

/// The code that is written this way in a record or a problem.
pub(super) fn code(written: &str) -> Option<Code> {
    Code::ALL.iter().copied().find(|code| code.as_str() == written)
}

pub(super) fn part_name(t: Language, part: &str) -> String {
    let (kind, number) = part.split_once(' ').unwrap_or((part, ""));
    let name = match kind {
        "link" if number == "0" => return t.say("Role credential", "Credencial de rol").into(),
        "link" => t.say("Delegation", "Delegación"),
        "chain" => t.say("The whole chain", "Toda la cadena"),
        "credential" => t.say("Credential", "Credencial"),
        "presentation" => t.say("Presentation", "Presentación"),
        "assertion" => t.say("Assertion", "Dictamen"),
        "receipt" => t.say("The authority's receipt", "Recibo de la autoridad"),
        _ => t.say("Document", "Documento"),
    };
    format!("{name} {number}").trim_end().into()
}
