//! Certificates and web sites on loopback, by `openssl`. Call these once it is known to be there.

use std::net::TcpStream;
use std::process::{Command, Stdio};

use crate::world::{Server, World, free_port};

fn openssl(world: &World, line: &str) -> Command {
    let mut command = Command::new("openssl");
    command.args(line.split(' ')).current_dir(world.path(""));
    command
}

/// Writes `NAME.key`, and `NAME.pem` for `127.0.0.1` and `lab.example`, signed by that key.
pub(crate) fn certify(world: &World, name: &str) {
    let line = format!(
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout {name}.key -out {name}.pem -subj /CN={name} -addext subjectAltName=IP:127.0.0.1,DNS:lab.example -addext basicConstraints=critical,CA:FALSE"
    );
    let made = openssl(world, &line).output().unwrap();
    assert!(made.status.success(), "{made:?}");
}

/// Serves the world's files under the certificate `site.pem`, and returns the port.
pub(crate) fn serve_files(world: &World) -> (Server, u16) {
    certify(world, "site");
    let port = free_port();
    let line =
        format!("s_server -quiet -WWW -accept 127.0.0.1:{port} -cert site.pem -key site.key");
    let mut serve = openssl(world, &line);
    let mut server = Server(serve.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    while TcpStream::connect(("127.0.0.1", port)).is_err() {
        assert!(server.0.try_wait().unwrap().is_none(), "openssl stopped");
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    (server, port)
}
