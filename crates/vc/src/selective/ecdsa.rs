//! `ecdsa-sd-2023`: a one-time key signs each optional statement, and the issuer signs that key.

use coset::cbor::Value as Cbor;

use super::proof_value::{self as field, Fields, unsound};
use super::{Choice, Label, Statements, changed, check_count};
use crate::{Curve, Error, PublicKey, SecretKey, Signer, Suite};

/// Each costs a signature check.
const MOST_STATEMENTS: usize = 1000;
const P256_MULTICODEC: [u8; 2] = [0x80, 0x24];

/// The signatures of a derived proof. A base proof has the same, for every optional statement.
pub(super) struct Derived {
    issuers: Vec<u8>,
    one_time_key: PublicKey,
    of_statements: Vec<Vec<u8>>,
}

pub(super) struct Base {
    signatures: Derived,
    pub label_key: Vec<u8>,
    pub pointers: Vec<String>,
}

pub(super) fn sign(
    statements: &Statements,
    signer: &Signer,
    label_key: &[u8],
    pointers: &[String],
) -> Result<Fields, Error> {
    check_count(statements.optional.len(), MOST_STATEMENTS, Suite::EcdsaSd)?;
    let key = SecretKey::generate(Curve::P256)?;
    let each = statements.optional.iter().map(|line| Cbor::Bytes(key.sign(line.as_bytes())));
    Ok([
        Cbor::Bytes(signer.sign_bytes(&issuers_message(statements, &key.public()))),
        Cbor::Bytes(multikey(&key.public())),
        Cbor::Bytes(label_key.into()),
        Cbor::Array(each.collect()),
        field::of_pointers(pointers),
    ])
}

fn multikey(key: &PublicKey) -> Vec<u8> {
    [&P256_MULTICODEC[..], &key.to_bytes()].concat()
}

fn issuers_message(statements: &Statements, one_time_key: &PublicKey) -> Vec<u8> {
    [&statements.proof_hash[..], &multikey(one_time_key), &statements.mandatory_hash].concat()
}

impl Base {
    pub(super) fn read([issuers, key, label_key, each, pointers]: Fields) -> Result<Self, Error> {
        Ok(Self {
            signatures: Derived::of(issuers, key, each)?,
            label_key: field::bytes(label_key, 32, "HMAC key")?,
            pointers: field::pointers(pointers)?,
        })
    }

    pub(super) fn derive(self, statements: &Statements, choice: &Choice) -> Result<Fields, Error> {
        let Derived { issuers, one_time_key, of_statements } = self.signatures;
        if of_statements.len() != statements.optional.len() {
            return Err(changed());
        }
        let shown = |index: &usize| {
            let (line, signature) =
                statements.optional.get(*index).zip(of_statements.get(*index))?;
            one_time_key
                .verifies(line.as_bytes(), signature)
                .then(|| Cbor::Bytes(signature.clone()))
        };
        let shown = choice.optional.iter().map(shown).collect::<Option<_>>().ok_or_else(changed)?;
        Ok([
            Cbor::Bytes(issuers),
            Cbor::Bytes(multikey(&one_time_key)),
            Cbor::Array(shown),
            field::of_labels(&choice.labels),
            field::of_indexes(&choice.mandatory),
        ])
    }
}

impl Derived {
    fn of(issuers: Cbor, key: Cbor, each: Cbor) -> Result<Self, Error> {
        let key = field::bytes(key, 35, "one-time key")?;
        let point = key.strip_prefix(&P256_MULTICODEC);
        let key = point.and_then(|it| PublicKey::from_bytes(Curve::P256, it).ok());
        let of_statements = field::list(each, |it| it.into_bytes().ok(), "signatures")?;
        check_count(of_statements.len(), MOST_STATEMENTS, Suite::EcdsaSd)?;
        Ok(Self {
            issuers: field::bytes(issuers, 64, "signature")?,
            one_time_key: key.ok_or_else(|| unsound("one-time key"))?,
            of_statements,
        })
    }

    /// With the labels, and the indexes of the mandatory statements.
    pub(super) fn read(fields: Fields) -> Result<(Self, Vec<Label>, Vec<usize>), Error> {
        let [issuers, key, each, labels, mandatory] = fields;
        let label = |it| field::bytes(it, 32, "label").ok().map(Label::Hashed);
        Ok((
            Self::of(issuers, key, each)?,
            field::labels(labels, label)?,
            field::indexes(mandatory)?,
        ))
    }

    pub(super) fn verifies(&self, statements: &Statements, issuer: &PublicKey) -> bool {
        let mut signed = statements.optional.iter().zip(&self.of_statements);
        self.of_statements.len() == statements.optional.len()
            && issuer.verifies(&issuers_message(statements, &self.one_time_key), &self.issuers)
            && signed
                .all(|(line, signature)| self.one_time_key.verifies(line.as_bytes(), signature))
    }
}
