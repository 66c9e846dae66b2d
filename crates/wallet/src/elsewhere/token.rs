//! Making and using a key on a PKCS#11 token.

use std::sync::{Mutex, PoisonError};

use cryptoki::context::{CInitializeArgs, CInitializeFlags, Pkcs11};
use cryptoki::error::{Error as Fault, RvError};
use cryptoki::mechanism::Mechanism;
use cryptoki::mechanism::eddsa::{EddsaParams, EddsaSignatureScheme};
use cryptoki::object::{Attribute, AttributeType, ObjectClass, ObjectHandle};
use cryptoki::session::{Session, UserType};
use cryptoki::slot::Slot;
use cryptoki::types::AuthPin;
use procura_vc::{Curve, Digest, PublicKey, random};
use zeroize::Zeroizing;

use super::uri::{PIN_VARIABLE, Pin, TokenKey};

/// Curves as `CKA_EC_PARAMS` has them: by OID, and Ed25519 also by name.
const ED25519: &[u8] = b"\x06\x03\x2b\x65\x70";
const ED25519_BY_NAME: &[u8] = b"\x13\x0cedwards25519";
const P256: &[u8] = b"\x06\x08\x2a\x86\x48\xce\x3d\x03\x01\x07";

/// A driver's state belongs to the whole process, so all use of tokens takes turns.
static STATE: Mutex<State> = Mutex::new(State { open: None, refused: Vec::new() });

struct State {
    /// Kept between signatures, since logging in is slow.
    open: Option<(TokenKey, Session, Driver)>,
    /// A token locks itself after a few wrong PINs, so none is tried twice.
    refused: Vec<(TokenKey, Pin)>,
}

/// Finalized when dropped, so that the next one looks for tokens afresh.
struct Driver(Pkcs11);

impl Drop for Driver {
    fn drop(&mut self) {
        drop(self.0.clone().finalize());
    }
}

fn failed(fault: Fault) -> String {
    format!("the token failed ({fault}); check that it is plugged in, and try again")
}

pub(super) fn find_or_make(
    key: &TokenKey,
    pin: Option<&Pin>,
    curve: Curve,
) -> Result<PublicKey, String> {
    let mut state = STATE.lock().unwrap_or_else(PoisonError::into_inner);
    state.open = None;
    let driver = load(key)?;
    let session = driver.0.open_rw_session(slot_of(&driver, key)?).map_err(failed)?;
    state.log_in(&session, key, pin)?;
    let find = |class| find(&session, key, class);
    let public = match (find(ObjectClass::PRIVATE_KEY)?, find(ObjectClass::PUBLIC_KEY)?) {
        (Some(_), Some(public)) => public,
        (None, None) => make(&session, key, curve)?,
        _ => return Err("the token has only half of that key pair; name another".into()),
    };
    read_public(&session, public)
}

pub(super) fn sign(
    key: &TokenKey,
    pin: Option<&Pin>,
    curve: Curve,
    message: &[u8],
) -> Result<Vec<u8>, String> {
    let mut state = STATE.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, session, _)) = state.open.as_ref().filter(|(open, ..)| open == key)
        && let Ok(signature) = sign_in(session, key, curve, message)
    {
        return Ok(signature);
    }
    // The token may have been pulled out and put back.
    state.open = None;
    let driver = load(key)?;
    let session = driver.0.open_ro_session(slot_of(&driver, key)?).map_err(failed)?;
    state.log_in(&session, key, pin)?;
    let signature = sign_in(&session, key, curve, message)?;
    state.open = Some((key.clone(), session, driver));
    Ok(signature)
}

fn load(key: &TokenKey) -> Result<Driver, String> {
    let driver = Pkcs11::new(&key.module)
        .map_err(|cause| format!("its driver does not load ({cause}); check `module-path`"))?;
    driver.initialize(CInitializeArgs::new(CInitializeFlags::OS_LOCKING_OK)).map_err(failed)?;
    Ok(Driver(driver))
}

fn slot_of(driver: &Driver, key: &TokenKey) -> Result<Slot, String> {
    let is_named = |slot: &Slot| {
        let Ok(info) = driver.0.get_token_info(*slot) else { return false };
        let said = [
            ("token", info.label()),
            ("manufacturer", info.manufacturer_id()),
            ("model", info.model()),
            ("serial", info.serial_number()),
        ];
        let fits = |(name, it): &(&str, &str)| {
            key.token.get(*name).is_none_or(|wanted| wanted == it.as_bytes())
        };
        info.token_initialized() && said.iter().all(fits)
    };
    let slots = driver.0.get_slots_with_token().map_err(failed)?;
    match Vec::from_iter(slots.into_iter().filter(is_named)).as_slice() {
        [slot] => Ok(*slot),
        [] => Err("the token is not there; plug it in, and try again".into()),
        _ => Err("several tokens fit; add `token=NAME` or `serial=NUMBER`".into()),
    }
}

impl State {
    fn log_in(
        &mut self,
        session: &Session,
        key: &TokenKey,
        pin: Option<&Pin>,
    ) -> Result<(), String> {
        const WRONG: &str = "the token refused the PIN; correct it before the token locks itself";
        let attempt = (key.clone(), pin.cloned().map_or_else(|| read_pin(key), Ok)?);
        if self.refused.contains(&attempt) {
            return Err(WRONG.into());
        }
        match session.login(UserType::User, Some(&AuthPin::from(attempt.1.as_str()))) {
            Ok(()) | Err(Fault::Pkcs11(RvError::UserAlreadyLoggedIn, _)) => Ok(()),
            Err(Fault::Pkcs11(RvError::PinIncorrect | RvError::PinLenRange, _)) => {
                self.refused.push(attempt);
                Err(WRONG.into())
            }
            Err(fault) => Err(failed(fault)),
        }
    }
}

fn read_pin(key: &TokenKey) -> Result<Pin, String> {
    let text = Zeroizing::new(match (std::env::var(PIN_VARIABLE), &key.pin_file) {
        (Ok(pin), _) => pin,
        (_, Some(file)) => std::fs::read_to_string(file)
            .map_err(|cause| format!("cannot read the PIN in {}: {cause}", file.display()))?,
        _ => String::new(),
    });
    let pin = text.lines().next().filter(|it| !it.is_empty());
    pin.map(|it| Zeroizing::new(it.into()))
        .ok_or_else(|| format!("the token needs its PIN; set {PIN_VARIABLE}"))
}

fn names(key: &TokenKey) -> Vec<Attribute> {
    let label = key.label.clone().map(Attribute::Label);
    label.into_iter().chain(key.id.clone().map(Attribute::Id)).collect()
}

fn find(
    session: &Session,
    key: &TokenKey,
    class: ObjectClass,
) -> Result<Option<ObjectHandle>, String> {
    let template = [names(key), vec![Attribute::Class(class)]].concat();
    match session.find_objects(&template).map_err(failed)?.as_slice() {
        [] => Ok(None),
        [one] => Ok(Some(*one)),
        _ => Err("several keys on the token fit; add `id=…`".into()),
    }
}

/// Returns the public half. The private one can only sign, and never leaves the token.
fn make(session: &Session, key: &TokenKey, curve: Curve) -> Result<ObjectHandle, String> {
    let (mechanism, parameters) = match curve {
        Curve::Ed25519 => (Mechanism::EccEdwardsKeyPairGen, ED25519),
        Curve::P256 => (Mechanism::EccKeyPairGen, P256),
        _ => return Err("a key on a token is Ed25519 or P-256; choose one with `--curve`".into()),
    };
    let mut both = [names(key), vec![Attribute::Token(true)]].concat();
    if key.id.is_none() {
        // Other tools pair the halves by their id.
        both.push(Attribute::Id(random::bytes::<16>().map_err(|it| it.to_string())?.into()));
    }
    let public = [
        Attribute::Private(false),
        Attribute::Verify(true),
        Attribute::EcParams(parameters.into()),
    ];
    let private = [
        Attribute::Private(true),
        Attribute::Sensitive(true),
        Attribute::Extractable(false),
        Attribute::Sign(true),
        Attribute::Derive(false),
    ];
    let [public, private] = [&public[..], &private[..]].map(|own| [&both, own].concat());
    let made = session.generate_key_pair(&mechanism, &public, &private);
    made.map(|(public, _)| public).map_err(|fault| {
        format!("the token could not make a key on {curve} ({fault}); try another `--curve`")
    })
}

fn read_public(session: &Session, public: ObjectHandle) -> Result<PublicKey, String> {
    let other = || "the key is neither Ed25519 nor P-256; name another".to_owned();
    let read = session.get_attributes(public, &[AttributeType::EcParams, AttributeType::EcPoint]);
    let read = read.map_err(failed)?;
    let [Attribute::EcParams(parameters), Attribute::EcPoint(point)] = read.as_slice() else {
        return Err(other());
    };
    let (curve, length) = match parameters.as_slice() {
        ED25519 | ED25519_BY_NAME => (Curve::Ed25519, 32),
        P256 => (Curve::P256, 65),
        _ => return Err(other()),
    };
    // Most tokens wrap the point in a DER octet string.
    let bare = point.strip_prefix(&[4, length]).filter(|it| it.len() == usize::from(length));
    PublicKey::from_bytes(curve, bare.unwrap_or(point)).map_err(|it| it.to_string())
}

fn sign_in(
    session: &Session,
    key: &TokenKey,
    curve: Curve,
    message: &[u8],
) -> Result<Vec<u8>, String> {
    let private = find(session, key, ObjectClass::PRIVATE_KEY)?
        .ok_or("the token has no such key; plug in the right token")?;
    let signed = if curve == Curve::Ed25519 {
        let pure = Mechanism::Eddsa(EddsaParams::new(EddsaSignatureScheme::Pure));
        session.sign(&pure, private, message)
    } else {
        // Not every token hashes for itself.
        session.sign(&Mechanism::Ecdsa, private, Digest::of(message).as_bytes())
    };
    signed.map_err(failed)
}
