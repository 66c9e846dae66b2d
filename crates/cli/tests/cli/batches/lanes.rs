//! The real server on PostgreSQL, while a tenant's lock is held from outside.

use procura_policy::Request;
use serde_json::{Value, json};

use crate::cluster::{Cluster, Session};
use crate::cooperative::Holder;
use crate::production::eventually;
use crate::world::{Party, Server, World, chain_of, code_of, free_port, http_client, now};

const ROUTES: &str = r#"
format = 1
proxy = "nginx"
routes = [{ method = "GET", path = "/tasks/{id}", action = "task.view", resource = "tenants/acme/tasks/{id}" }]
"#;

struct Platform {
    authority: Party,
    token: String,
    _server: Server,
    cluster: Cluster,
}

impl Platform {
    fn new() -> Option<Self> {
        let (cluster, authority) =
            (Cluster::start(free_port())?, World::new().authority("platform", "tiers"));
        authority.run(&format!("db move {}", cluster.database("db"))).ok();
        let token =
            authority.run(&format!("service add api --audience {}", authority.url)).ok().line();
        authority.feed("service routes api -", ROUTES).ok();
        Some(Self { _server: authority.serve(), authority, token, cluster })
    }

    fn viewer(&self, tenant: &str) -> Holder {
        let wallet = self.authority.world.wallet(tenant);
        let role = self.authority.give(&wallet, &format!("--role viewer --tenant {tenant}"));
        Holder { signer: wallet.signer(), chain: chain_of(&role) }
    }

    fn present(&self, holder: &Holder, request: &Request) -> Value {
        let audience = self.authority.url.parse().unwrap();
        procura_issuer::present(&holder.signer, &holder.chain, request, &audience, now()).unwrap()
    }

    fn evaluate(&self, holder: &Holder) -> Value {
        let question = json!({ "presentation": self.present(holder, &viewing(holder)) });
        self.authority.post("/policy/evaluate", None, &question).1
    }

    fn hold_lock_of(&self, tenant: &str) -> Session {
        self.cluster
            .session("db", &format!("SELECT pg_advisory_lock(hashtextextended('log {tenant}', 0))"))
    }

    fn count(&self, query: &str) -> usize {
        self.cluster.sql("postgres", "db", query).unwrap().parse().unwrap()
    }

    fn await_a_waiter(&self) {
        let waiting = || self.count("SELECT COUNT(*) FROM pg_locks WHERE NOT granted");
        eventually("a batch waits for the lock", || (waiting() > 0).then_some(()));
    }
}

fn viewing(holder: &Holder) -> Request {
    let resource = format!("tenants/{}/tasks/1", holder.chain.root().tenant.as_ref().unwrap());
    Request::new("task.view".parse().unwrap(), resource.parse().unwrap())
}

#[test]
fn a_tenant_whose_lock_is_held_does_not_delay_another() {
    let Some(platform) = Platform::new() else { return };
    let [acme, globex] = ["acme", "globex"].map(|tenant| platform.viewer(tenant));
    let lock = platform.hold_lock_of("acme");
    std::thread::scope(|scope| {
        let held_up: Vec<_> = (0..8).map(|_| scope.spawn(|| platform.evaluate(&acme))).collect();
        platform.await_a_waiter();
        assert_eq!(code_of(&platform.evaluate(&globex)), "allow");
        let paths = ["/readyz", "/audit/checkpoint?tenant=globex"];
        assert_eq!(paths.map(|path| platform.authority.get(path).0), [200, 200]);
        assert!(held_up.iter().all(|it| !it.is_finished()));
        drop(lock);
        held_up.into_iter().for_each(|it| assert_eq!(code_of(&it.join().unwrap()), "allow"));
    });
}

#[test]
fn requests_to_each_hot_route_share_transactions() {
    const AT_ONCE: usize = 12;
    let Some(platform) = Platform::new() else { return };
    let (acme, authority, token) =
        (&platform.viewer("acme"), &platform.authority, Some(&*platform.token));
    let presented = |request: Request| json!({ "presentation": platform.present(acme, &request) });
    let body_for = |route: &str| match route {
        "/policy/evaluate" => {
            json!({ "presentation": platform.present(acme, &viewing(acme)), "request": viewing(acme) })
        }
        "/policy/redeem" => json!({ "permit": platform.evaluate(acme)["permit"] }),
        "/policy/holdings" => presented(Request::for_survey().unwrap()),
        "/token" => presented(Request::for_token(None).unwrap()),
        _ => platform.present(acme, &viewing(acme)),
    };
    let send = |route: &str, body: &Value| match route {
        "/auth" => {
            let request = http_client().get(format!("{}/auth", authority.url));
            let request = request
                .header("Procura-Presentation", procura_verifier::header::encode(body).unwrap());
            let request = request.header("Procura-Service-Token", &platform.token);
            let request =
                request.header("X-Original-Method", "GET").header("X-Original-URI", "/tasks/1");
            request.send().unwrap().status().as_u16()
        }
        _ => authority.post(route, token, body).0,
    };
    for route in ["/policy/evaluate", "/policy/redeem", "/policy/holdings", "/token", "/auth"] {
        let bodies = [(); AT_ONCE].map(|()| body_for(route));
        let (before, lock) = (
            platform.count("SELECT COUNT(*) FROM records WHERE log = 'acme'"),
            platform.hold_lock_of("acme"),
        );
        std::thread::scope(|scope| {
            let sent = bodies.each_ref().map(|body| scope.spawn(|| send(route, body)));
            platform.await_a_waiter();
            // Time for the rest to arrive. Alone, each would have a transaction however late it came.
            std::thread::sleep(std::time::Duration::from_secs(1));
            drop(lock);
            assert_eq!(sent.map(|it| it.join().unwrap()), [200; AT_ONCE], "{route}");
        });
        let query = format!(
            "SELECT COUNT(DISTINCT xmin::text) FROM records WHERE log = 'acme' AND position >= {before}"
        );
        assert!((1..=AT_ONCE / 2).contains(&platform.count(&query)), "{route}");
    }
}
