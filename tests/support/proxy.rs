//! HAProxy and nginx under the shipped configurations.

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::process::Command;

use melwire_proto::Fingerprint;
use melwire_server::StateFolder;

use super::process::Process;
use super::server::Server;
use super::{Folder, eventually, project_file};

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    HaProxy,
    Nginx,
}

/// A reverse proxy on a free port of loopback.
pub struct Proxy {
    kind: Kind,
    address: String,
    handover: String,
    /// That of its certificate, if it has TLS.
    fingerprint: Option<Fingerprint>,
    folder: Folder,
    /// The newest is last. HAProxy is reloaded by starting another.
    processes: Vec<Process>,
}

impl Proxy {
    /// Without TLS.
    pub fn start(kind: Kind, servers: &[&str]) -> Self {
        Self::start_in(Folder::new(), None, kind, servers)
    }

    pub fn start_with_tls(kind: Kind, servers: &[&str]) -> Self {
        let folder = Folder::new();
        let identity = StateFolder::open(folder.file("").as_ref())
            .unwrap()
            .identity()
            .unwrap();
        fs::copy(folder.file("key.pem"), folder.file("cert.pem.key")).unwrap();
        Self::start_in(folder, Some(identity.fingerprint()), kind, servers)
    }

    fn start_in(
        folder: Folder,
        fingerprint: Option<Fingerprint>,
        kind: Kind,
        servers: &[&str],
    ) -> Self {
        let mut proxy = Self {
            kind,
            address: spare_address(),
            handover: spare_address(),
            fingerprint,
            folder,
            processes: Vec::new(),
        };
        proxy.configure(servers);
        let process = Process::spawn(&mut proxy.command());
        eventually(50, || {
            TcpStream::connect(&proxy.address).map_err(|_| process.log())
        });
        proxy.processes.push(process);
        proxy
    }

    /// Returns once the old configuration takes no more connections.
    pub fn reload(&mut self, servers: &[&str]) {
        self.configure(servers);
        let old = self.processes.last().unwrap();
        match self.kind {
            Kind::HaProxy => {
                let new = Process::spawn(self.command().args(["-sf", &old.id().to_string()]));
                old.wait_for("Proxy melwire stopped");
                self.processes.push(new);
            }
            Kind::Nginx => {
                old.signal("HUP");
                old.wait_for("gracefully shutting down");
            }
        }
    }

    pub fn url(&self, room: &str) -> String {
        format!("http://{}/{room}", self.address)
    }

    /// For one that has TLS.
    pub fn invite(&self, room: &str) -> String {
        format!(
            "melwire://{}/{room}#{}",
            self.address,
            self.fingerprint.unwrap()
        )
    }

    /// Writes the shipped file with these servers in place of its own.
    fn configure(&self, servers: &[&str]) {
        let (name, first, second) = match self.kind {
            Kind::HaProxy => (
                "haproxy.cfg",
                "one \"$MELWIRE_SERVER_1\"",
                "$MELWIRE_SERVER_2",
            ),
            Kind::Nginx => ("nginx.conf", "127.0.0.1:7881", "127.0.0.1:7882"),
        };
        let entry = |address: &str| match self.kind {
            Kind::HaProxy => format!("{address} {address}"),
            Kind::Nginx => address.to_owned(),
        };
        let shipped = fs::read_to_string(project_file(&format!("deploy/{name}"))).unwrap();
        let shipped = shipped
            .replace("/etc/haproxy/melwire.pem", &self.folder.file("cert.pem"))
            .replace("/etc/nginx/melwire/", &self.folder.file(""));
        let tls = self.fingerprint.map_or("", |_| " ssl");
        let lines = shipped.lines().flat_map(|line| match line.trim_start() {
            line if line.contains(first) => {
                Vec::from_iter(servers.iter().map(|it| line.replace(first, &entry(it))))
            }
            // Only root may raise the limit on descriptors.
            line if line.starts_with("worker_rlimit") => Vec::new(),
            line if line.starts_with("ssl_") && tls.is_empty() => Vec::new(),
            line if line.contains(second) => Vec::new(),
            "http {" => {
                let kinds = ["client_body", "proxy", "fastcgi", "scgi", "uwsgi"];
                let paths = kinds.map(|kind| format!("{kind}_temp_path {kind};"));
                vec![format!("http {{ access_log off; {}", paths.join(" "))]
            }
            line => vec![line.replace("listen 443 ssl", &format!("listen {}{tls}", self.address))],
        });
        fs::write(
            self.folder.file("config"),
            Vec::from_iter(lines).join("\n") + "\n",
        )
        .unwrap();
    }

    fn command(&self) -> Command {
        let config = self.folder.file("config");
        let mut command = Command::new(match self.kind {
            Kind::HaProxy => "haproxy",
            Kind::Nginx => "nginx",
        });
        match self.kind {
            Kind::HaProxy => command
                .args(["-db", "-f", &config])
                .env("MELWIRE_BIND", &self.address)
                .envs(
                    self.fingerprint
                        .is_none()
                        .then_some(("MELWIRE_BIND_OPTIONS", "proto h2")),
                )
                .env("MELWIRE_HANDOVER", &self.handover),
            Kind::Nginx => command
                .args(["-e", "stderr", "-p", &self.folder.file(""), "-c", &config])
                .args(["-g", "daemon off; pid nginx.pid; error_log stderr notice;"]),
        };
        command.env(
            "PATH",
            format!("{}:/usr/sbin", std::env::var("PATH").unwrap()),
        );
        command
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.processes.iter().for_each(|it| eprint!("{}", it.log()));
        }
        // nginx's workers would outlive a master that is killed.
        if let (Kind::Nginx, Some(master)) = (self.kind, self.processes.last_mut()) {
            master.signal("TERM");
            master.wait();
        }
    }
}

/// HAProxy before two servers.
pub struct Shards {
    pub servers: [Server; 2],
    proxy: Proxy,
}

impl Shards {
    pub fn start() -> Self {
        let servers = [Server::start(&[]), Server::start(&[])];
        let proxy = Proxy::start(Kind::HaProxy, &[&servers[0].address, &servers[1].address]);
        Self { servers, proxy }
    }

    pub fn url(&self, room: &str) -> String {
        self.proxy.url(room)
    }

    /// Kills the server that has both callers of the only room, and gives its index.
    pub fn kill_the_busy_one(&self) -> usize {
        let busy = self
            .servers
            .iter()
            .position(|server| server.metric("callers") == 2);
        let busy = busy.expect("the callers are on one server");
        self.servers[busy].process.signal("KILL");
        busy
    }
}

/// A port of loopback that is free, and that stays so: the system hands out only higher ones.
pub fn spare_address() -> String {
    use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    let next = |_| {
        let port = 10_000 + (std::process::id() * 16 + TAKEN.fetch_add(1, SeqCst)) % 20_000;
        format!("127.0.0.1:{port}")
    };
    let is_free = |address: &String| TcpListener::bind(address).is_ok();
    (0..1000).map(next).find(is_free).expect("a port is free")
}
