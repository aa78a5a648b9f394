//! A router on loopback that passes one caller's TCP and UDP, and can block, tap or renumber the UDP.

use std::net::{SocketAddr, UdpSocket};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::relay::Relay;

#[derive(Default)]
struct State {
    /// To the server, and from it.
    is_blocked: [bool; 2],
    /// A new outside port is wanted.
    must_rebind: bool,
    up: Vec<Vec<u8>>,
    down: Vec<Vec<u8>>,
}

pub struct Nat {
    pub tcp: Relay,
    state: Arc<Mutex<State>>,
}

/// A socket on loopback that waits only for a moment.
pub fn udp_socket(address: &str) -> std::io::Result<UdpSocket> {
    let socket = UdpSocket::bind(address)?;
    socket.set_read_timeout(Some(Duration::from_millis(1)))?;
    Ok(socket)
}

impl Nat {
    pub fn to(server: &str) -> Self {
        let both = |_| {
            let tcp = Relay::to(server);
            Some((udp_socket(&tcp.address).ok()?, tcp))
        };
        let (inside, tcp) = (0..10).find_map(both).expect("a port is free");
        let state = Arc::<Mutex<State>>::default();
        let (shared, server) = (state.clone(), server.parse().unwrap());
        std::thread::spawn(move || route(&inside, server, &shared));
        Self { tcp, state }
    }

    pub fn block_udp(&self, is_blocked: bool) {
        self.state.lock().unwrap().is_blocked = [is_blocked; 2];
    }

    pub fn block_udp_to_server(&self) {
        self.state.lock().unwrap().is_blocked[0] = true;
    }

    pub fn rebind(&self) {
        self.state.lock().unwrap().must_rebind = true;
    }

    /// The datagrams that have passed since this was last asked: to the server, and from it.
    pub fn take_tapped(&self) -> [Vec<Vec<u8>>; 2] {
        let mut state = self.state.lock().unwrap();
        [
            std::mem::take(&mut state.up),
            std::mem::take(&mut state.down),
        ]
    }
}

/// Ends with the router.
fn route(inside: &UdpSocket, server: SocketAddr, shared: &Arc<Mutex<State>>) {
    let (mut outside, mut caller, mut buffer) =
        (udp_socket("127.0.0.1:0").unwrap(), None, [0; 1500]);
    while Arc::strong_count(shared) > 1 {
        let state = || shared.lock().unwrap();
        if std::mem::take(&mut state().must_rebind) {
            outside = udp_socket("127.0.0.1:0").unwrap();
        }
        if let Ok((length, from)) = inside.recv_from(&mut buffer)
            && !state().is_blocked[0]
        {
            caller = Some(from);
            let _ = outside.send_to(&buffer[..length], server);
            state().up.push(buffer[..length].to_vec());
        }
        if let (Ok(length), Some(caller)) = (outside.recv(&mut buffer), caller)
            && !state().is_blocked[1]
        {
            let _ = inside.send_to(&buffer[..length], caller);
            state().down.push(buffer[..length].to_vec());
        }
    }
}
