//! Tells a caller who has no stream that their call has ended, and why.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use melwire_link::Link;
use melwire_proto::internal::{clock, signals};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tonic::Status;

use crate::metrics::Metrics;
use crate::udp::UdpPort;

/// Six tries fit in this time. A caller who gets none finds the server silent, and rejoins.
const PATIENCE: Duration = Duration::from_secs(5);

/// The link of a caller who is in no room.
pub(super) struct ClosingLink {
    link: Mutex<Link<SocketAddr>>,
    heard: Notify,
}

impl ClosingLink {
    pub fn new(mut link: Link<SocketAddr>, status: &Status) -> Self {
        if let Some(signalling) = link.signalling() {
            signalling.close(&signals::write_reason(status), clock::now());
        }
        Self {
            link: Mutex::new(link),
            heard: Notify::new(),
        }
    }

    /// Gives nothing unless the datagram is the caller's, and new.
    pub fn receive(&self, datagram: &[u8], from: SocketAddr) -> Option<()> {
        self.link
            .lock()
            .receive_datagram(datagram, from, clock::now())?;
        self.heard.notify_one();
        Some(())
    }

    /// Returns once the caller has closed too, or has had their time.
    pub async fn run(&self, udp: &UdpPort, local_address: Option<IpAddr>, metrics: &Metrics) {
        let end = clock::now() + PATIENCE;
        while clock::now() < end {
            let due = {
                let (mut link, now) = (self.link.lock(), clock::now());
                if link
                    .signalling()
                    .is_none_or(|it| it.peers_reason().is_some())
                {
                    return;
                }
                while let Some(datagram) = link.poll_datagram(now) {
                    if udp.send(&datagram, local_address).is_ok() {
                        metrics.datagrams_sent.inc();
                    }
                }
                link.deadline(now).map_or(end, |due| due.min(end))
            };
            let _ =
                tokio::time::timeout_at(clock::instant_of(due).into(), self.heard.notified()).await;
        }
    }
}
