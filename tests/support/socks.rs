//! A SOCKS5 server on loopback that knows one server, and leads nowhere else.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};

use super::gate::splice;

pub const NAME: &str = "camp.invalid";
/// Another name for it.
pub const ONION: &str = "camp.onion";

/// Leads [`NAME`] to `server`, for one who gives this password if there is one. Gives its address.
pub fn start(server: &str, password: Option<&'static str>) -> String {
    let (listener, server) = (TcpListener::bind("127.0.0.1:0").unwrap(), server.to_owned());
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let server = server.clone();
            std::thread::spawn(move || serve(client, &server, password));
        }
    });
    address
}

/// Skips so many bytes, and reads a length and then as many.
fn field(client: &mut TcpStream, skipped: usize) -> io::Result<Vec<u8>> {
    let mut head = vec![0; skipped + 1];
    client.read_exact(&mut head)?;
    let mut field = vec![0; head[skipped].into()];
    client.read_exact(&mut field).map(|()| field)
}

fn serve(mut client: TcpStream, server: &str, password: Option<&str>) -> io::Result<()> {
    let method = if password.is_some() { 2 } else { 0 };
    let is_offered = field(&mut client, 1)?.contains(&method);
    client.write_all(&[5, if is_offered { method } else { 0xff }])?;
    if let Some(password) = password {
        field(&mut client, 1)?;
        let is_right = field(&mut client, 0)? == password.as_bytes();
        client.write_all(&[1, u8::from(!is_right)])?;
    }
    let is_known = [NAME, ONION]
        .map(str::as_bytes)
        .contains(&&*field(&mut client, 4)?);
    client.read_exact(&mut [0; 2])?;
    let host_unreachable = 4;
    client.write_all(&[
        5,
        if is_known { 0 } else { host_unreachable },
        0,
        1,
        0,
        0,
        0,
        0,
        0,
        0,
    ])?;
    if is_known {
        splice(&client, server)?;
    }
    Ok(())
}
