//! A proxy on loopback that makes a database seem far away.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::time::{Duration, Instant};

use crate::Outcome;

/// Returns a port that leads to `port`. All that a client sends there arrives `delay` later.
pub(crate) fn relay(port: u16, delay: Duration) -> Outcome<u16> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let address = listener.local_addr()?;
    std::thread::spawn(move || {
        for near in listener.incoming().flatten() {
            if let Err(error) = join(near, port, delay) {
                eprintln!("the delaying proxy dropped a connection: {error}");
            }
        }
    });
    Ok(address.port())
}

fn join(mut near: TcpStream, port: u16, delay: Duration) -> Outcome {
    let mut far = TcpStream::connect(("127.0.0.1", port))?;
    near.set_nodelay(true).and(far.set_nodelay(true))?;
    let (mut answers, mut back) = (far.try_clone()?, near.try_clone()?);
    std::thread::spawn(move || std::io::copy(&mut answers, &mut back));

    // As on a wire, later bytes set out while earlier ones are still on their way.
    let (wire, arrivals) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(read @ 1..) = near.read(&mut buffer) {
            let bytes = buffer.get(..read).unwrap_or_default().to_vec();
            drop(wire.send((Instant::now() + delay, bytes)));
        }
    });
    std::thread::spawn(move || {
        for (due, bytes) in arrivals {
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            far.write_all(&bytes)?;
        }
        far.shutdown(Shutdown::Both)
    });
    Ok(())
}
