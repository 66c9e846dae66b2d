//! Signing with a key in the ssh-agent at `SSH_AUTH_SOCK`.

use std::io::{self, Read, Write};

use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine};
use procura_vc::{Curve, Digest, PublicKey};

const LIST: u8 = 11;
const LISTED: u8 = 12;
const SIGN: u8 = 13;
const SIGNED: u8 = 14;
/// OpenSSH's own bound on a message.
const MOST_BYTES: u32 = 256 << 10;
const GARBLED: &str = "the agent's answer cannot be read; check SSH_AUTH_SOCK";

pub(super) fn find(fingerprint: &str) -> Result<PublicKey, String> {
    public_key(&blob_of(fingerprint)?)
}

pub(super) fn sign(fingerprint: &str, message: &[u8]) -> Result<Vec<u8>, String> {
    let blob = blob_of(fingerprint)?;
    let request = [vec![SIGN], framed(&blob)?, framed(message)?, vec![0; 4]].concat();
    let (curve, answer) = (public_key(&blob)?.curve(), ask(&request, SIGNED)?);
    signature_in(&answer, curve).ok_or_else(|| GARBLED.into())
}

fn signature_in(mut answer: &[u8], curve: Curve) -> Option<Vec<u8>> {
    let mut nested = take(&mut answer)?;
    let (_algorithm, mut signature) = (take(&mut nested)?, take(&mut nested)?);
    if curve == Curve::Ed25519 {
        return Some(signature.into());
    }
    // An SSH integer has no leading zeros, except one before a high bit.
    let mut half = || {
        let integer = take(&mut signature)?;
        let digits = integer.strip_prefix(&[0]).unwrap_or(integer);
        Some([&vec![0; 32_usize.checked_sub(digits.len())?], digits].concat())
    };
    Some([half()?, half()?].concat())
}

fn blob_of(fingerprint: &str) -> Result<Vec<u8>, String> {
    let answer = ask(&[LIST], LISTED)?;
    let mut rest = answer.get(4..).ok_or(GARBLED)?;
    while let (Some(blob), Some(_comment)) = (take(&mut rest), take(&mut rest)) {
        let digest = BASE64_STANDARD_NO_PAD.encode(Digest::of(blob).as_bytes());
        if fingerprint.strip_prefix("SHA256:") == Some(&digest) {
            return Ok(blob.into());
        }
    }
    Err("the agent does not have it; add it with `ssh-add`, and try again".into())
}

fn public_key(mut blob: &[u8]) -> Result<PublicKey, String> {
    let (curve, point) = match take(&mut blob).ok_or(GARBLED)? {
        b"ssh-ed25519" => (Curve::Ed25519, take(&mut blob)),
        b"ecdsa-sha2-nistp256" => (Curve::P256, take(&mut blob).and_then(|_| take(&mut blob))),
        _ => return Err("it is neither ssh-ed25519 nor ecdsa-sha2-nistp256; name another".into()),
    };
    PublicKey::from_bytes(curve, point.ok_or(GARBLED)?).map_err(|it| it.to_string())
}

/// Takes a string, which its length precedes, off the front.
fn take<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (string, rest) = rest.split_at_checked(u32::from_be_bytes(*length).try_into().ok()?)?;
    *bytes = rest;
    Some(string)
}

fn framed(bytes: &[u8]) -> Result<Vec<u8>, String> {
    let length = u32::try_from(bytes.len()).ok().filter(|it| *it <= MOST_BYTES);
    let length = length.ok_or("an agent signs at most 256 KiB; use a Data Integrity proof")?;
    Ok([&length.to_be_bytes(), bytes].concat())
}

fn ask(request: &[u8], expected: u8) -> Result<Vec<u8>, String> {
    let request = framed(request)?;
    let exchange = || -> io::Result<Vec<u8>> {
        let (mut stream, mut length, mut answer) = (connect()?, [0; 4], Vec::new());
        stream.write_all(&request)?;
        stream.read_exact(&mut length)?;
        stream.take(u32::from_be_bytes(length).min(MOST_BYTES).into()).read_to_end(&mut answer)?;
        Ok(answer)
    };
    let answer = exchange().map_err(|cause| {
        format!("no ssh-agent answers ({cause}); start one, and set SSH_AUTH_SOCK")
    })?;
    let rest = answer.strip_prefix(&[expected]);
    Ok(rest.ok_or("the agent refused; unlock it, or confirm when it asks")?.into())
}

fn connect() -> io::Result<impl Read + Write> {
    let path = std::env::var_os("SSH_AUTH_SOCK").ok_or(io::ErrorKind::NotFound)?;
    #[cfg(unix)]
    return std::os::unix::net::UnixStream::connect(path);
    #[cfg(not(unix))]
    return std::fs::File::options().read(true).write(true).open(path);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ecdsa_integers_are_padded_and_a_cut_answer_is_refused() {
        let pair = |a: &[u8], b: &[u8]| [framed(a).unwrap(), framed(b).unwrap()].concat();
        let integers = pair(&[&[0][..], &[0x80; 32]].concat(), &[7; 31]);
        let answer = framed(&pair(b"ecdsa-sha2-nistp256", &integers)).unwrap();
        let expected = [&[0x80; 32][..], &[0], &[7; 31]].concat();
        assert_eq!(signature_in(&answer, Curve::P256), Some(expected));
        assert!((0..answer.len()).all(|end| signature_in(&answer[..end], Curve::P256).is_none()));
    }
}
