//! The Token Status List, which anyone may ask for.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use procura_authority::openid::issuing::status_list;
use procura_vc::Jws;

use crate::cooperative::{SUBMITTER, id_of};
use crate::world::{World, now, some_did};

#[test]
fn a_token_status_list_is_signed_again_only_after_a_change_or_a_minute() {
    let home = World::new().authority("authority", "cth");
    let role = home.run(&format!("issue --to {} {SUBMITTER}", some_did())).ok().json();
    let (start, clock) = (now(), Arc::new(Mutex::new(now())));
    let reading = Arc::clone(&clock);
    let authority = crate::audit::open(&home).with_clock(move || *reading.lock().unwrap());
    let after = |seconds| {
        *clock.lock().unwrap() = start + Duration::from_secs(seconds);
        status_list(&authority, "1").unwrap().parse::<Jws>().unwrap().payload().clone()
    };
    let first = after(0);
    assert_eq!(after(5), first);
    home.run(&format!("revoke {}", id_of(&role))).ok();
    let revoked = after(6);
    assert_ne!(revoked["status_list"], first["status_list"]);
    let later = after(66);
    assert_eq!(later["status_list"], revoked["status_list"]);
    assert_ne!(later["iat"], revoked["iat"]);
}
