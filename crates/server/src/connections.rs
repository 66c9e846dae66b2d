//! Sharing the server's connections among addresses.
//!
//! While there is room, anyone may have as many as they like, so a proxy needs no setting. When
//! there is none, the address that holds the most gives one up for a newcomer.

use std::collections::{BTreeMap, HashMap};
use std::net::{IpAddr, Ipv6Addr};
use std::sync::{Arc, Mutex, PoisonError};

use tokio::sync::oneshot;

/// One IPv6 subscriber has a whole /64, and so counts as one address.
pub(crate) fn subscriber(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from(address.to_bits() >> 64 << 64).into(),
        other => other,
    }
}

pub(crate) struct Connections {
    most: usize,
    open: Mutex<Open>,
}

#[derive(Default)]
struct Open {
    /// By address, and then oldest first. Dropping a sender closes its connection.
    by_address: HashMap<IpAddr, BTreeMap<u64, oneshot::Sender<()>>>,
    count: usize,
    next: u64,
}

/// A connection's place, which is free again when this is dropped.
pub(crate) struct Seat {
    connections: Arc<Connections>,
    address: IpAddr,
    number: u64,
    taken_back: oneshot::Receiver<()>,
}

impl Open {
    fn remove(&mut self, address: IpAddr, number: u64) {
        let Some(held) = self.by_address.get_mut(&address) else { return };
        self.count -= usize::from(held.remove(&number).is_some());
        if held.is_empty() {
            self.by_address.remove(&address);
        }
    }
}

impl Connections {
    pub(crate) fn new(most: usize) -> Arc<Self> {
        Arc::new(Self { most, open: Mutex::default() })
    }

    /// `None` if there is no room, and this address has its share already.
    pub(crate) fn admit(self: &Arc<Self>, peer: IpAddr) -> Option<Seat> {
        let (address, mut open) =
            (subscriber(peer), self.open.lock().unwrap_or_else(PoisonError::into_inner));
        if open.count >= self.most {
            let own = open.by_address.get(&address).map_or(0, BTreeMap::len);
            let (greediest, held) = open.by_address.iter().max_by_key(|(_, held)| held.len())?;
            let (greediest, oldest) =
                (*greediest, *held.keys().next().filter(|_| held.len() > own + 1)?);
            open.remove(greediest, oldest);
        }
        let ((sender, taken_back), number) = (oneshot::channel(), open.next);
        open.by_address.entry(address).or_default().insert(number, sender);
        (open.count, open.next) = (open.count + 1, number + 1);
        Some(Seat { connections: Arc::clone(self), address, number, taken_back })
    }
}

impl Seat {
    /// Runs a connection until it ends, or until its place is needed.
    pub(crate) async fn hold(mut self, connection: impl Future<Output = ()>) {
        tokio::select! {
            () = connection => {}
            _ = &mut self.taken_back => {}
        }
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.connections
            .open
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .remove(self.address, self.number);
    }
}
