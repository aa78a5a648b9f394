//! A port on loopback that leads to a server, and can be made to lose SYNs.

use std::io;
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use socket2::SockRef;

use super::pause;

pub struct Gate {
    pub address: String,
    listener: Arc<Mutex<TcpListener>>,
}

impl Gate {
    pub fn to(server: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        SockRef::from(&listener).listen(8).unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let listener = Arc::new(Mutex::new(listener));
        let (weak, server) = (Arc::downgrade(&listener), server.to_owned());
        std::thread::spawn(move || {
            while let Some(accepted) = weak.upgrade().map(|it| it.lock().unwrap().accept()) {
                match accepted {
                    Ok((client, _)) => drop(splice(&client, &server)),
                    Err(_) => pause(0.005),
                }
            }
        });
        Self { address, listener }
    }

    /// Does something while the queue of connections to accept is full, so that the kernel drops
    /// each SYN. Open connections go on.
    pub fn while_losing_syns<T>(&self, act: impl FnOnce() -> T) -> T {
        let _not_accepting = self.listener.lock().unwrap();
        let address: SocketAddr = self.address.parse().unwrap();
        let connect = || TcpStream::connect_timeout(&address, Duration::from_millis(100)).ok();
        let _queued = Vec::from_iter(std::iter::from_fn(connect));
        act()
    }
}

/// Connects to `server`, and copies both ways until either end closes.
pub fn splice(client: &TcpStream, server: &str) -> io::Result<()> {
    let server = TcpStream::connect(server)?;
    for (from, to) in [(client, &server), (&server, client)] {
        let (mut from, mut to) = (from.try_clone()?, to.try_clone()?);
        to.set_nodelay(true)?;
        std::thread::spawn(move || (io::copy(&mut from, &mut to), to.shutdown(Shutdown::Both)));
    }
    Ok(())
}
