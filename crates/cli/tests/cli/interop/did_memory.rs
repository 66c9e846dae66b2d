//! How many `did:webvh` logs an authority remembers, and whose.

use procura_store::Store;
use procura_vc::{DidLog, Signer};

use super::did_logs::{host, rotated, secret, started};
use crate::cooperative::{Cooperative, Holder, MAY_READ};
use crate::world::chain_of;

#[test]
fn newcomers_have_a_thousand_rows_and_push_out_no_did_that_is_known_here() {
    for (how, is_trusted, is_kept) in
        [("", false, true), ("--offline", true, true), ("--offline", false, false)]
    {
        let mut coop = Cooperative::configured(&["longest_cache_ms = 0"]);
        let (origin, authority) = (host(&coop.world), &coop.authority);
        authority.configure(&format!("allow_origins = ['{origin}']"));
        coop.server = None;
        let _server = authority.serve();
        // In this order, the later one takes the row of the earlier one.
        let mut logs = ["a", "b"].map(|path| started(&format!("{origin}/{path}")));
        logs.sort_by_key(|log| log.scid().to_owned());
        let [later, earlier] = &logs;
        let decide = |log: &DidLog, number: u8| {
            coop.world.write("did.jsonl", log.as_str());
            let line = format!("delegate --to {} {MAY_READ} --valid-for 10m {how}", log.did());
            let chain = chain_of(&coop.member.run(&line).ok().json());
            Holder { signer: Signer::new(log.did().clone(), secret(number)), chain }
                .code_at(authority)
        };
        if is_trusted {
            authority.run(&format!("trust add {} --role submitter", earlier.did())).ok();
        }
        assert_eq!(decide(&rotated(earlier, 2), 2), "allow");

        let store = Store::open(&authority.path("authority.db")).unwrap();
        let crowd = "WITH RECURSIVE crowd (n) AS (SELECT 1 UNION SELECT n + 1 FROM crowd WHERE n < 999) \
                     INSERT INTO seen_lists (name, seen) SELECT 'newcomer:did:webvh:' || n, '' FROM crowd";
        store.write(|db| db.execute(crowd, &[])).unwrap();
        assert_eq!(decide(later, 1), "allow");
        let rows = store.read(|db| db.value::<i64>("SELECT COUNT(*) FROM seen_lists", &[]));
        assert_eq!(rows.unwrap(), Some(1000 + i64::from(is_kept)));
        assert_eq!(decide(earlier, 1), if is_kept { "did_unresolved" } else { "allow" });
    }
}
