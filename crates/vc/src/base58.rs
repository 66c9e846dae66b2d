//! Multibase base58btc, five digits at a time.
//!
//! A decision reads or writes a dozen keys, digests and signatures, and the `multibase` crate
//! takes twice as long at that: see `benches/run multibase`. Tests hold this to that crate.

use std::sync::LazyLock;

const DIGITS: &[u8; 58] = b"123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz";
const FIVE_DIGITS: u64 = 58u64.pow(5);

/// The work is quadratic, and nothing that we read is longer than this.
const LONGEST: usize = 160;

/// Sets `limbs`, least significant first and each below `base`, to `limbs * factor + addend`.
fn multiply_add<const BASE: u64>(limbs: &mut Vec<u64>, factor: u64, addend: u64) {
    let mut carry = addend;
    for limb in limbs.iter_mut() {
        carry += *limb * factor;
        (*limb, carry) = (carry % BASE, carry / BASE);
    }
    while carry > 0 {
        limbs.push(carry % BASE);
        carry /= BASE;
    }
}

pub(crate) fn encode(bytes: &[u8]) -> String {
    let mut limbs = Vec::with_capacity(bytes.len() / 3 + 1);
    for chunk in bytes.chunks(4) {
        let value = chunk.iter().fold(0, |value, byte| value << 8 | u64::from(*byte));
        multiply_add::<FIVE_DIGITS>(&mut limbs, 1 << (8 * chunk.len()), value);
    }
    let mut text = String::with_capacity(2 + 2 * bytes.len());
    text.push('z');
    text.extend(bytes.iter().take_while(|byte| **byte == 0).map(|_| '1'));
    let digits = limbs.iter().rev().flat_map(|limb| {
        [58u64.pow(4), 58u64.pow(3), 58 * 58, 58, 1].map(|place| limb / place % 58)
    });
    text.extend(
        digits
            .skip_while(|digit| *digit == 0)
            .filter_map(|digit| DIGITS.get(digit as usize))
            .map(|it| char::from(*it)),
    );
    zeroize::Zeroize::zeroize(&mut limbs);
    text
}

/// The value of each byte. Matching on ranges instead would mispredict at nearly every digit.
static VALUES: LazyLock<[Option<u8>; 128]> = LazyLock::new(|| {
    std::array::from_fn(|byte| {
        DIGITS.iter().zip(0..).find(|(digit, _)| usize::from(**digit) == byte).map(|it| it.1)
    })
});

pub(crate) fn decode(text: &str) -> Option<Vec<u8>> {
    let digits = text.strip_prefix('z').filter(|digits| digits.len() <= LONGEST)?.as_bytes();
    let mut limbs = zeroize::Zeroizing::new(Vec::with_capacity(digits.len() / 5 + 1));
    let values = &*VALUES;
    for chunk in digits.chunks(5) {
        let (factor, value) = chunk.iter().try_fold((1, 0), |(factor, value), digit| {
            Some((factor * 58, value * 58 + u64::from((*values.get(usize::from(*digit))?)?)))
        })?;
        multiply_add::<{ 1 << 32 }>(&mut limbs, factor, value);
    }
    let mut bytes = Vec::with_capacity(digits.len());
    bytes.extend(digits.iter().take_while(|digit| **digit == b'1').map(|_| 0));
    bytes.extend(
        limbs
            .iter()
            .rev()
            .flat_map(|limb| (*limb as u32).to_be_bytes())
            .skip_while(|byte| *byte == 0),
    );
    Some(bytes)
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_agrees_with_the_multibase_crate_on_bytes_and_on_text() {
        let mut rng = fastrand::Rng::with_seed(58);
        for round in 0..3000 {
            let zeros = if round % 4 == 0 { rng.usize(..6) } else { 0 };
            let bytes: Vec<u8> =
                (0..rng.usize(..100)).map(|at| if at < zeros { 0 } else { rng.u8(..) }).collect();
            let text = super::encode(&bytes);
            assert_eq!(text, multibase::encode(multibase::Base::Base58Btc, &bytes));
            assert_eq!(super::decode(&text), Some(bytes));

            let digits: String = (0..rng.usize(..12)).map(|_| rng.char('/'..='{')).collect();
            assert_eq!(
                super::decode(&format!("z{digits}")),
                multibase::Base::Base58Btc.decode(&digits).ok()
            );
        }
    }
}
