//! `bbs-2023`, without its optional features: one BBS signature over all optional statements, of
//! which a holder proves knowledge anew each time.

use coset::cbor::Value as Cbor;
use multibase::Base as Multibase;
use zkryptium::bbsplus::keys::BBSplusPublicKey;
use zkryptium::keys::pair::KeyPair;
use zkryptium::schemes::algorithms::BbsBls12381Sha256 as Scheme;
use zkryptium::schemes::generics::{PoKSignature, Signature};

use super::proof_value::{self as field, Fields, unsound};
use super::{Choice, Label, Statements, changed, check_count};
use crate::{Did, Error, Signer, Suite};

/// Each costs a hash to the curve and a multiplication, whether it is shown or not.
const MOST_STATEMENTS: usize = 256;
pub(crate) const G2_MULTICODEC: [u8; 2] = [0xEB, 0x01];

const KEY_BYTES: usize = 96;
const SIGNATURE_BYTES: usize = 80;
const POINT_BYTES: usize = 48;
const SCALAR_BYTES: usize = 32;
/// That of a proof that hides nothing. Each hidden statement adds a scalar.
const SHORTEST_PROOF: usize = 3 * POINT_BYTES + 4 * SCALAR_BYTES;

/// A public key in G2 of BLS12-381.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Key(Box<BBSplusPublicKey>);

impl Key {
    /// The library panics on too few bytes.
    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let sound = Some(bytes).filter(|it| it.len() == KEY_BYTES && !is_identity(it));
        let key = sound.and_then(|it| BBSplusPublicKey::from_bytes(it).ok());
        key.map(|it| Self(it.into()))
            .ok_or_else(|| Error::malformed("the key is not a sound BLS12-381 key"))
    }
}

/// The identity satisfies the pairing check whatever the key, and the library lets it through.
fn is_identity(compressed: &[u8]) -> bool {
    compressed.first().is_none_or(|flags| flags & 0x40 != 0)
}

/// A signer's BBS key follows from its own, so that there is no second secret to keep.
fn keys_of(signer: &Signer) -> Result<KeyPair<Scheme>, Error> {
    let material = signer.secret_key()?.to_multibase();
    KeyPair::<Scheme>::generate(material.as_bytes(), Some(b"procura bbs-2023"), None)
        .map_err(failed)
}

/// The `did:key` of a signer's BBS key.
pub(crate) fn did_of(signer: &Signer) -> Result<Did, Error> {
    let multikey = [&G2_MULTICODEC[..], &keys_of(signer)?.public_key().to_bytes()].concat();
    format!("did:key:{}", multibase::encode(Multibase::Base58Btc, multikey)).parse()
}

fn failed(cause: zkryptium::errors::Error) -> Error {
    Error::unavailable(format!("BBS failed: {cause}"))
}

fn header(statements: &Statements) -> Vec<u8> {
    [&statements.proof_hash[..], &statements.mandatory_hash].concat()
}

fn messages(statements: &Statements) -> Vec<Vec<u8>> {
    statements.optional.iter().map(|line| line.as_bytes().to_vec()).collect()
}

pub(super) fn sign(
    statements: &Statements,
    signer: &Signer,
    label_key: &[u8],
    pointers: &[String],
) -> Result<Fields, Error> {
    check_count(statements.optional.len(), MOST_STATEMENTS, Suite::Bbs)?;
    let (keys, header, messages) = (keys_of(signer)?, header(statements), messages(statements));
    let signature = Signature::<Scheme>::sign(
        Some(&messages),
        keys.private_key(),
        keys.public_key(),
        Some(&header),
    );
    Ok([
        Cbor::Bytes(signature.map_err(failed)?.to_bytes().into()),
        Cbor::Bytes(header),
        Cbor::Bytes(keys.public_key().to_bytes().into()),
        Cbor::Bytes(label_key.into()),
        field::of_pointers(pointers),
    ])
}

pub(super) struct Base {
    signature: [u8; SIGNATURE_BYTES],
    header: Vec<u8>,
    key: Key,
    pub label_key: Vec<u8>,
    pub pointers: Vec<String>,
}

impl Base {
    pub(super) fn read(
        [signature, header, key, label_key, pointers]: Fields,
    ) -> Result<Self, Error> {
        let signature = signature.into_bytes().ok().and_then(|it| it.try_into().ok());
        Ok(Self {
            signature: signature.ok_or_else(|| unsound("signature"))?,
            header: field::bytes(header, 64, "BBS header")?,
            key: Key::from_bytes(&field::bytes(key, KEY_BYTES, "key")?)?,
            label_key: field::bytes(label_key, 32, "HMAC key")?,
            pointers: field::pointers(pointers)?,
        })
    }

    pub(super) fn derive(self, statements: &Statements, choice: &Choice) -> Result<Fields, Error> {
        check_count(statements.optional.len(), MOST_STATEMENTS, Suite::Bbs)?;
        let (Key(key), messages) = (&self.key, messages(statements));
        let signed = Signature::<Scheme>::from_bytes(&self.signature)
            .and_then(|it| it.verify(key, Some(&messages), Some(&self.header)));
        if signed.is_err() || self.header != header(statements) {
            return Err(changed());
        }
        let (header, shown) = (Some(&*self.header), Some(&*choice.optional));
        let proof = PoKSignature::<Scheme>::proof_gen(
            key,
            &self.signature,
            header,
            None,
            Some(&messages),
            shown,
        );
        Ok([
            Cbor::Bytes(proof.map_err(failed)?.to_bytes()),
            field::of_labels(&choice.labels),
            field::of_indexes(&choice.mandatory),
            field::of_indexes(&choice.optional),
            Cbor::Bytes(Vec::new()),
        ])
    }
}

pub(super) struct Derived {
    proof: Box<PoKSignature<Scheme>>,
    /// Where the optional statements that are shown stood among all.
    shown: Vec<usize>,
    presentation_header: Vec<u8>,
}

impl Derived {
    /// With the labels, and the indexes of the mandatory statements.
    pub(super) fn read(fields: Fields) -> Result<(Self, Vec<Label>, Vec<usize>), Error> {
        let [proof, labels, mandatory, shown, presentation_header] = fields;
        let (proof, shown) = (proof.into_bytes().unwrap_or_default(), field::indexes(shown)?);
        let hidden = proof.len().checked_sub(SHORTEST_PROOF).filter(|it| it % SCALAR_BYTES == 0);
        let hidden = hidden.ok_or_else(|| unsound("BBS proof"))? / SCALAR_BYTES;
        check_count(hidden + shown.len(), MOST_STATEMENTS, Suite::Bbs)?;
        if proof.chunks(POINT_BYTES).take(3).any(is_identity) {
            return Err(unsound("points in its BBS proof"));
        }
        let derived = Self {
            proof: PoKSignature::from_bytes(&proof).map_err(|_| unsound("BBS proof"))?.into(),
            shown,
            presentation_header: presentation_header
                .into_bytes()
                .map_err(|_| unsound("presentation header"))?,
        };
        let labels = field::labels(labels, |it| field::number(it).map(Label::Ranked))?;
        Ok((derived, labels, field::indexes(mandatory)?))
    }

    pub(super) fn verifies(&self, statements: &Statements, Key(issuer): &Key) -> bool {
        let (messages, header) = (messages(statements), header(statements));
        let (shown, ours) = (Some(&*self.shown), Some(&*self.presentation_header));
        messages.len() == self.shown.len()
            && self.proof.proof_verify(issuer, Some(&messages), shown, Some(&header), ours).is_ok()
    }
}
