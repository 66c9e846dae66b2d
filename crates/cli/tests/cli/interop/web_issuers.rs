//! Issuers that are named by an `https` URL, reached directly or through a proxy.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use super::peers::made_by;
use super::samples::{credential, tampered, with};
use crate::outside::program;
use crate::tls;
use crate::world::{Ran, Server, World};

/// The scratch folder's files over TLS on loopback, under a certificate of its own.
struct Site {
    world: World,
    port: u16,
    _server: Server,
}

impl Site {
    fn new() -> Option<Self> {
        program("openssl")?;
        let world = World::new();
        let (server, port) = tls::serve_files(&world);
        Some(Self { world, port, _server: server })
    }

    fn verify(&self, document: &Value, options: &str, variables: &[(&str, &str)]) -> Ran {
        self.world.write("vc.json", document.to_string());
        let line = format!("verify vc.json {options}");
        self.world.stranger().run_with(&line, |it| it.envs(variables.iter().copied()))
    }
}

const TRUSTED: (&str, &str) = ("SSL_CERT_FILE", "site.pem");

/// A credential by Digital Bazaar, and its key.
fn signed(issuer: &str, key: &str) -> Option<(Value, Value)> {
    let task =
        json!({ "op": "signAs", "id": key, "document": credential(json!({ "issuer": issuer })) });
    let made = made_by("digitalbazaar.js", [task])?.remove(0);
    Some((made["credential"].clone(), made["key"].clone()))
}

#[test]
fn an_https_issuer_is_judged_by_its_controller_document_under_the_fetch_guard() {
    let Some(site) = Site::new() else { return };
    let origin = format!("https://127.0.0.1:{}", site.port);
    let (issuer, allow) = (format!("{origin}/issuer.json"), format!("--allow-origin {origin}"));
    let Some((vc, key)) = signed(&issuer, &format!("{issuer}#key")) else { return };
    let publish = |document: Value| site.world.write("issuer.json", document.to_string());
    let listed =
        json!({ "id": issuer, "verificationMethod": [key], "assertionMethod": [key["id"]] });
    publish(listed.clone());

    site.verify(&vc, &allow, &[TRUSTED]).ok();
    site.verify(&tampered(&vc), &allow, &[TRUSTED]).exits(1).says("bad_proof");
    site.verify(&vc, "", &[TRUSTED]).exits(3).says(&allow);
    site.verify(&vc, &allow, &[]).exits(3).says("SSL_CERT_FILE");
    site.verify(&vc, "--offline", &[]).exits(3).says("--offline");
    site.verify(&vc, "--offline --did-document issuer.json", &[]).ok();

    let (_, another) = signed(&issuer, &format!("{issuer}#key")).unwrap();
    publish(with(&listed, json!({ "verificationMethod": [another] })));
    site.verify(&vc, &allow, &[TRUSTED]).exits(1).says("bad_proof");
    publish(with(&listed, json!({ "id": format!("{origin}/other.json") })));
    site.verify(&vc, &allow, &[TRUSTED]).exits(3).says("describes");
    publish(json!({ "id": issuer, "name": "A profile, with no keys" }));
    site.verify(&vc, &allow, &[TRUSTED]).exits(3).says("lists no key");
}

#[test]
fn a_key_at_an_address_of_its_own_counts_only_if_the_issuer_lists_it() {
    let Some(site) = Site::new() else { return };
    let origin = format!("https://127.0.0.1:{}", site.port);
    let (issuer, allow) = (format!("{origin}/issuer.json"), format!("--allow-origin {origin}"));
    let Some((vc, key)) = signed(&issuer, &format!("{origin}/key.json")) else { return };
    let (_, own) = signed(&issuer, &format!("{issuer}#own")).unwrap();
    site.world.write("key.json", key.to_string());
    for (listed, exit) in [(json!([own, key["id"]]), 0), (json!([own]), 1)] {
        site.world
            .write("issuer.json", json!({ "id": issuer, "assertionMethod": listed }).to_string());
        site.verify(&vc, &allow, &[TRUSTED]).exits(exit);
    }
    site.verify(&vc, "--offline", &[]).exits(3).says("COULD NOT TELL");
}

/// A proxy that leads every tunnel to `port`. Returns its URL, and the first line of each request.
fn proxy(port: u16) -> (String, Arc<Mutex<Vec<String>>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (url, asked) =
        (format!("http://{}", listener.local_addr().unwrap()), Arc::<Mutex<Vec<_>>>::default());
    let kept = Arc::clone(&asked);
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let lines = BufReader::new(&client).lines().map_while(Result::ok);
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            kept.lock().unwrap().extend(head.into_iter().take(1));
            client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
            let site = TcpStream::connect(("127.0.0.1", port)).unwrap();
            for (from, to) in [(&client, &site), (&site, &client)] {
                let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                std::thread::spawn(move || {
                    drop(std::io::copy(&mut from, &mut to));
                    to.shutdown(std::net::Shutdown::Write)
                });
            }
        }
    });
    (url, asked)
}

#[test]
fn a_proxy_carries_public_fetches_when_asked_and_never_those_of_a_local_origin() {
    let Some(site) = Site::new() else { return };
    let ((url, asked), issuer) = (proxy(site.port), "https://lab.example/issuer.json");
    let publish = |issuer: &str| {
        let (vc, key) = signed(issuer, &format!("{issuer}#key"))?;
        site.world
            .write("issuer.json", json!({ "id": issuer, "assertionMethod": [key] }).to_string());
        Some(vc)
    };
    let (Some(vc), variables) = (publish(issuer), [TRUSTED, ("HTTPS_PROXY", &url)]) else { return };
    site.verify(&vc, "--use-proxy", &variables).ok();
    site.verify(&vc, "--use-proxy --allow-origin https://lab.example", &variables).ok();
    site.verify(&vc, "--use-proxy --offline", &variables).exits(3);
    site.verify(&vc, "--use-proxy", &[TRUSTED]).exits(2).says("HTTPS_PROXY is not set");

    let origin = format!("https://127.0.0.1:{}", site.port);
    let near = publish(&format!("{origin}/issuer.json")).unwrap();
    site.verify(&near, "--use-proxy", &variables).exits(3).says("--allow-origin");
    site.verify(&near, &format!("--use-proxy --allow-origin {origin}"), &variables).ok();
    assert_eq!(*asked.lock().unwrap(), ["CONNECT lab.example:443 HTTP/1.1"; 2]);
}
