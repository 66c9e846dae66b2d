//! Procura's own base58 beside the `multibase` crate, on what one decision reads and writes.

use std::hint::black_box;

use cpu_time::ThreadTime;
use multibase::Base;

use crate::{Outcome, median, micros, ratio};

#[path = "../../crates/vc/src/base58.rs"]
mod base58;

const ROUNDS: usize = 15;
const REPEATS: u32 = 2000;

pub(crate) fn run() -> Outcome {
    println!("Base58, in CPU microseconds to write a value and read it back");
    let bytes = procura_vc::random::bytes::<64>()?;
    for (what, length) in [("a key or a digest", 34), ("a signature", 64)] {
        let bytes = bytes.get(..length).ok_or("too few bytes")?;
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        for _ in 0..ROUNDS {
            ours.push(time(|| base58::decode(&base58::encode(black_box(bytes))))?);
            theirs.push(time(|| {
                let text = multibase::encode(Base::Base58Btc, black_box(bytes));
                multibase::decode(text).ok().map(|(_, bytes)| bytes)
            })?);
        }
        let (times, ours, theirs) = (ratio(&theirs, &ours), median(&ours), median(&theirs));
        println!("  {what}: Procura {ours:.2}, the crate {theirs:.2}, {times:.1} times as long");
    }
    Ok(())
}

fn time(work: impl Fn() -> Option<Vec<u8>>) -> Outcome<f64> {
    let start = ThreadTime::try_now()?;
    for _ in 0..REPEATS {
        black_box(work()).ok_or("the text was not read back")?;
    }
    Ok(micros(start.try_elapsed()?) / f64::from(REPEATS))
}
