//! How often a batch waits for PostgreSQL.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use procura_authority::batch;
use serde_json::json;

use super::{code, counted_agent, holder, open_at, present, request, settle};
use crate::cluster::Cluster;
use crate::stored::Stored;
use crate::world::{free_port, now};

/// While it counts, it passes on what a client sends only once that client has fallen silent. So the
/// client cannot hear an answer, and go on, without a trip being counted.
#[derive(Default)]
struct Counter {
    counting: AtomicBool,
    trips: AtomicUsize,
}

impl Counter {
    const SILENCE: Duration = Duration::from_millis(300);

    /// Returns the port that leads to `port`.
    fn relay(self: &Arc<Self>, port: u16) -> u16 {
        let (listener, counter) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::clone(self));
        let address = listener.local_addr().unwrap();
        std::thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let Ok(far) = TcpStream::connect(("127.0.0.1", port)) else { return };
                let (mut back, mut to) = (far.try_clone().unwrap(), near.try_clone().unwrap());
                std::thread::spawn(move || std::io::copy(&mut back, &mut to));
                let counter = Arc::clone(&counter);
                std::thread::spawn(move || counter.pass_on(near, far));
            }
        });
        address.port()
    }

    fn pass_on(&self, mut near: TcpStream, mut far: TcpStream) {
        near.set_read_timeout(Some(Self::SILENCE)).unwrap();
        let (mut held, mut buffer) = (Vec::new(), [0; 1 << 16]);
        loop {
            match near.read(&mut buffer) {
                Ok(0) => return,
                Ok(read) if self.counting.load(SeqCst) => {
                    held.extend(&buffer[..read]);
                    continue;
                }
                Ok(read) => held.extend(&buffer[..read]),
                Err(_) => _ = self.trips.fetch_add(usize::from(!held.is_empty()), SeqCst),
            }
            if far.write_all(&std::mem::take(&mut held)).is_err() {
                return;
            }
        }
    }

    fn count<T>(&self, work: impl FnOnce() -> T) -> (usize, T) {
        self.counting.store(true, SeqCst);
        let result = work();
        self.counting.store(false, SeqCst);
        (self.trips.swap(0, SeqCst), result)
    }
}

#[test]
fn a_batch_of_any_size_takes_two_round_trips_and_one_of_redemptions_three() {
    let Some(cluster) = Cluster::start(free_port()) else { return };
    let (stored, counter) = (Stored::new(), Arc::<Counter>::default());
    let url = format!("postgres://postgres@127.0.0.1:{}/db", counter.relay(cluster.port));
    let authority =
        &open_at(&stored.dumped(&cluster, "db"), now(), |config| config.database = Some(url));
    let token = std::fs::read_to_string(stored.world.path("registry.token")).unwrap();
    let (member, lab) =
        (holder(&stored, "member", None), holder(&stored, "lab", Some("validator")));
    let (token, agent) = (token.trim(), counted_agent(authority, &member, 1000));

    // Each is under consent. The first draws a use, and the second is a separated duty.
    let ask = |n: usize, token| {
        let (holder, action) =
            if n.is_multiple_of(2) { (&agent, "data:read") } else { (&lab, "data:validate") };
        let request = request(action, &format!("parcels/awa/{n}"));
        let body =
            json!({ "presentation": present(authority, holder, &request), "request": request });
        batch::to_evaluate(authority, body.to_string().as_bytes(), token).unwrap()
    };
    let answers = |questions| {
        settle(authority, questions).into_iter().map(|it| it.answer()).collect::<Vec<_>>()
    };
    // The first batch also opens the connection.
    answers(vec![ask(0, None)]);

    for size in [1, 2, 100] {
        let questions = (0..size).map(|n| ask(n, Some(token))).collect();
        let (trips, acts) = counter.count(|| answers(questions));
        assert_eq!(trips, 2, "for {size} acts");

        let permits = answers((0..size).map(|n| ask(n, None)).collect());
        let bodies = permits.iter().map(|it| json!({ "permit": it.permit }).to_string());
        let redemptions = bodies
            .map(|body| batch::to_redeem(authority, body.as_bytes(), token).unwrap())
            .collect();
        let (trips, redeemed) = counter.count(|| {
            let recalled = batch::recall(authority, redemptions).into_iter();
            answers(recalled.map(|it| it.unwrap().into_question().unwrap()).collect())
        });
        assert_eq!(trips, 3, "for {size} redemptions");
        assert_eq!(
            acts.iter().chain(&redeemed).map(code).collect::<Vec<_>>(),
            vec!["allow"; 2 * size]
        );
    }
}
