//! A TCP relay on loopback that can be slowed, stalled and cut.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use super::{eventually, pause};

/// TCP, IP and Ethernet on a segment, and on its acknowledgement.
const OVERHEAD_BYTES: usize = 2 * 66;

#[derive(Default)]
struct State {
    stalled: AtomicBool,
    /// Connections of an earlier generation pass nothing.
    generation: AtomicU32,
    ended: AtomicBool,
    /// Zero for no limit.
    bits_per_second: AtomicU32,
    bytes: AtomicUsize,
    sockets: Mutex<Vec<TcpStream>>,
}

pub struct Relay {
    pub address: String,
    state: Arc<State>,
}

impl Relay {
    pub fn to(server: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self {
            address: listener.local_addr().unwrap().to_string(),
            state: Arc::default(),
        };
        let (state, server) = (relay.state.clone(), server.to_owned());
        std::thread::spawn(move || {
            for near in listener
                .incoming()
                .flatten()
                .take_while(|_| !state.ended.load(SeqCst))
            {
                let Ok(far) = TcpStream::connect(&server) else {
                    continue;
                };
                for (from, to) in [(&near, &far), (&far, &near)] {
                    let (from, to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                    let state = state.clone();
                    std::thread::spawn(move || pump(from, to, &state));
                }
                state.sockets.lock().unwrap().extend([near, far]);
            }
        });
        relay
    }

    pub fn url(&self, room: &str) -> String {
        format!("http://{}/{room}", self.address)
    }

    /// In both directions, without TCP's headers.
    pub fn bytes_passed(&self) -> usize {
        self.state.bytes.load(SeqCst)
    }

    pub fn limit(&self, bits_per_second: u32) {
        self.state.bits_per_second.store(bits_per_second, SeqCst);
    }

    /// While it is stalled, nothing passes, not even the end of a connection.
    pub fn stall(&self, stalled: bool) {
        self.state.stalled.store(stalled, SeqCst);
    }

    /// Stalls the open connections for good, and lets new ones through.
    pub fn strand(&self) {
        self.state.generation.fetch_add(1, SeqCst);
    }

    /// Waits until the client of the first connection, which must be stranded, has reset it.
    pub fn wait_for_reset(&self) {
        eventually(10, || {
            let error = self.state.sockets.lock().unwrap()[0].take_error().unwrap();
            error.ok_or("the connection was not reset".to_owned())
        });
    }

    pub fn cut(&self) {
        for socket in self.state.sockets.lock().unwrap().drain(..) {
            let _ = socket.shutdown(Shutdown::Both);
        }
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.state.ended.store(true, SeqCst);
        self.cut();
        // Wakes the thread that accepts, so that it ends.
        let _ = TcpStream::connect(&self.address);
    }
}

fn pump(mut from: TcpStream, mut to: TcpStream, state: &State) {
    let _ = to.set_nodelay(true);
    let mut buffer = [0; 1400];
    let generation = state.generation.load(SeqCst);
    let is_held = || state.stalled.load(SeqCst) || state.generation.load(SeqCst) != generation;
    loop {
        let count = from.read(&mut buffer).unwrap_or(0);
        state.bytes.fetch_add(count, SeqCst);
        while is_held() && !state.ended.load(SeqCst) {
            pause(0.005);
        }
        if let rate @ 1.. = state.bits_per_second.load(SeqCst) {
            pause((count + OVERHEAD_BYTES) as f64 * 8.0 / f64::from(rate));
        }
        if count == 0 || to.write_all(&buffer[..count]).is_err() {
            let _ = to.shutdown(Shutdown::Write);
            return;
        }
    }
}
