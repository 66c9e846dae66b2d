//! OpenID4VCI and OpenID4VP, in all four directions.

mod issuing;
mod queries;
mod verifying;
mod wallet;

use serde_json::{Value, json};

use crate::driver::Driver;
use crate::outside::{Peer, program};
use crate::world::{Party, Server, World};

const VALIDATOR: &str = "--role validator --attr accreditation=ISO-17025 --attr scope=soil";

/// The wallet, issuer and verifier of `tests/peers/openid.js`.
struct Others(Driver);

impl Others {
    fn start() -> Option<Self> {
        Peer::find("openid.js")?;
        Some(Self(Driver::start("openid.js", &[])))
    }

    fn attempt(&self, name: &str, mut step: Value) -> Result<Value, String> {
        step["step"] = name.into();
        let reply = self.0.ask(&step);
        reply["fault"].as_str().map_or(Ok(reply["value"].clone()), |it| Err(it.into()))
    }

    #[track_caller]
    fn step(&self, name: &str, step: Value) -> Value {
        self.attempt(name, step).unwrap()
    }

    /// Has its wallet take this role from the authority, whose key it then knows.
    #[track_caller]
    fn receive(&self, authority: &Party, offer: &str) -> Value {
        self.step(
            "trust",
            json!({ "did": authority.did, "jwk": authority.signer().public_key().to_jwk() }),
        );
        self.step(
            "receive",
            json!({ "link": authority.run(&format!("invite {offer}")).ok().line() }),
        )
    }

    /// The key of its wallet.
    fn holder(&self) -> procura_vc::Signer {
        use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
        let secret = BASE64_URL_SAFE_NO_PAD
            .decode(self.step("about", json!({}))["holderKey"]["d"].as_str().unwrap());
        procura_vc::Signer::from_key(
            procura_vc::SecretKey::from_bytes(procura_vc::Curve::P256, &secret.unwrap()).unwrap(),
        )
    }
}

fn serving(framework: &str) -> (Party, Server) {
    let authority = World::new().authority("registry", framework);
    let server = authority.serve();
    (authority, server)
}

/// Makes `openid/key.pem` and `openid/certificate.pem` in a home, under a new root that ends the chain.
pub(crate) fn certify(party: &Party) -> Option<Value> {
    program("openssl")?;
    party.world.bash(&format!(
        "cd {}; mkdir -p openid; cd openid; new='-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2'
         openssl req -x509 $new -subj /CN=Root -keyout root.key -out root.pem
         openssl req -x509 $new -subj /CN=registry.example -CA root.pem -CAkey root.key -keyout key.pem | cat - root.pem > certificate.pem",
        party.name
    ));
    let read = |name: &str| std::fs::read_to_string(party.path("openid").join(name)).unwrap();
    Some(json!({ "certificate": read("certificate.pem"), "key": read("key.pem") }))
}
