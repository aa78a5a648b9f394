//! `melwire serve` on a free port of loopback.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::Value;

use super::process::{Process, melwire_under};
use super::{Folder, eventually};

pub struct Server {
    pub process: Process,
    pub address: String,
    pub state: Folder,
    metrics_address: String,
}

impl Server {
    pub fn start(args: &[&str]) -> Self {
        Self::start_at(&[], "127.0.0.1:0", Folder::new(), args)
    }

    pub fn start_at(wrapper: &[&str], address: &str, state: Folder, args: &[&str]) -> Self {
        let mut command = melwire_under(wrapper, &["serve", "--log-json", "--listen", address]);
        command.args([
            "--metrics",
            "127.0.0.1:0",
            "--state-dir",
            &state.file("state"),
        ]);
        let process = Process::spawn(command.args(args));
        let line: Value = serde_json::from_str(&process.wait_for("listening")).unwrap();
        Self {
            process,
            address: line["address"].as_str().unwrap().to_owned(),
            state,
            metrics_address: line["metrics"].as_str().unwrap().to_owned(),
        }
    }

    pub fn url(&self, room: &str) -> String {
        format!("http://{}/{room}", self.address)
    }

    /// The invite of a server with a token.
    pub fn invite(&self, room: &str) -> String {
        let invite = std::fs::read_to_string(self.state.file("state/invite")).unwrap();
        invite.trim().replace("/echo", &format!("/{room}"))
    }

    /// The link that opens a room in a browser.
    pub fn link(&self, room: &str) -> String {
        let plain = format!("http://{}/web/#room=echo&v=1", self.address);
        let link = std::fs::read_to_string(self.state.file("state/link")).unwrap_or(plain);
        link.trim().replace("room=echo", &format!("room={room}"))
    }

    pub fn metric(&self, name: &str) -> u64 {
        let page = eventually(50, || self.scrape().map_err(|error| error.to_string()));
        let prefix = format!("melwire_{name} ");
        let value = page.lines().find_map(|line| line.strip_prefix(&prefix));
        value
            .unwrap_or_else(|| panic!("no {name} in:\n{page}"))
            .parse()
            .unwrap()
    }

    pub fn wait_for_metric(&self, name: &str, wanted: impl Fn(u64) -> bool) {
        eventually(50, || match self.metric(name) {
            value if wanted(value) => Ok(()),
            value => Err(format!("{name} is {value}")),
        });
    }

    fn scrape(&self) -> std::io::Result<String> {
        let (mut socket, mut page) = (TcpStream::connect(&self.metrics_address)?, String::new());
        socket.write_all(b"GET /metrics HTTP/1.0\r\n\r\n")?;
        socket.read_to_string(&mut page)?;
        Ok(page)
    }
}
