//! The pages' files, and the links to them.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use crate::guest::Guest;
use crate::support::process::{MELWIRE, Process};
use crate::support::relay::Relay;
use crate::support::server::Server;
use crate::support::{Folder, pause};

/// Sends a request of HTTP/1.1, whose first line and further headers are given.
fn ask(server: &Server, line: &str, headers: &str) -> TcpStream {
    let mut socket = TcpStream::connect(&server.address).unwrap();
    let request = format!("{line} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n{headers}\r\n");
    socket.write_all(request.as_bytes()).unwrap();
    socket
}

fn fetch(server: &Server, line: &str, headers: &str) -> String {
    let mut response = Vec::new();
    ask(server, line, headers)
        .read_to_end(&mut response)
        .unwrap();
    String::from_utf8_lossy(&response).into_owned()
}

fn header<'a>(response: &'a str, name: &str) -> &'a str {
    let value = response
        .lines()
        .find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
    value.unwrap_or_else(|| panic!("no {name} in {response}"))
}

#[test]
fn the_page_is_under_4_mb_and_is_not_fetched_again_even_with_a_self_signed_certificate() {
    let (server, guest) = (Server::start(&["--secure"]), Guest::start());
    let relay = Relay::to(&server.address);
    let link = server.link("camp").replace(&server.address, &relay.address);
    guest.join(&link, "Ann");
    let first = relay.bytes_passed();
    guest.join(&link, "Ann");
    let second = relay.bytes_passed() - first;
    assert!(
        (2_000_000..4_000_000).contains(&first) && second < 100_000,
        "{first}, then {second}"
    );
    let sources = "performance.getEntriesByType('resource').map((it) => it.name)";
    assert_eq!(
        guest.eval(&format!(
            "{sources}.every((it) => it.startsWith(location.origin))"
        )),
        true
    );
}

#[test]
fn a_script_cannot_reach_another_server_or_run_from_text() {
    let (server, elsewhere, guest) = (Server::start(&[]), Server::start(&[]), Guest::start());
    for page in ["", "try/"] {
        guest.go(&format!("http://{}/web/{page}", server.address));
        let fetches = format!(
            "fetch('http://{}/web/', {{ mode: 'no-cors' }})",
            elsewhere.address
        );
        assert_eq!(
            guest.eval(&format!("{fetches}.then(() => true, () => false)")),
            false
        );
        let script =
            "Object.assign(document.createElement('script'), { text: 'window.ran = true' })";
        assert_eq!(
            guest.eval(&format!("document.body.append({script}), 'ran' in window")),
            false
        );
    }
}

#[test]
fn files_are_revalidated_and_nothing_else_is_served() {
    let server = Server::start(&[]);
    let page = fetch(&server, "GET /web/", "");
    assert!(header(&page, "content-security-policy").contains("frame-ancestors 'none'"));
    let known = format!("If-None-Match: W/{}\r\n", header(&page, "etag"));
    assert!(fetch(&server, "GET /web/", &known).starts_with("HTTP/1.1 304"));
    assert!(fetch(&server, "GET /web/main.js", &known).starts_with("HTTP/1.1 200"));
    let head = fetch(&server, "HEAD /web/", "");
    assert!(
        head.ends_with("\r\n\r\n")
            && header(&head, "content-length") == header(&page, "content-length")
    );
    for (path, place) in [("/", "/web/"), ("/web", "/web/"), ("/web/try", "/web/try/")] {
        assert_eq!(
            header(&fetch(&server, &format!("GET {path}"), ""), "location"),
            place
        );
    }
    for path in [
        "/web/../Cargo.toml",
        "/web/%2e%2e/",
        "/web/try/melwire.wasm.gz",
        "//camp.test/web",
        "/metrics",
    ] {
        assert!(
            fetch(&server, &format!("GET {path}"), "").starts_with("HTTP/1.1 404"),
            "{path}"
        );
    }
    let without = fetch(&Server::start(&["--no-page"]), "GET /web/", "");
    assert!(without.starts_with("HTTP/1.1 404") && without.contains("no page for browsers"));
}

#[test]
fn a_slow_download_outlasts_the_idle_limit_and_a_stalled_one_does_not() {
    let server = Server::start(&["--max-idle", "2"]);
    let [mut slow, mut stalled] = [(); 2].map(|()| ask(&server, "GET /web/try/melwire.wasm", ""));
    let length = header(
        &fetch(&server, "HEAD /web/try/melwire.wasm", ""),
        "content-length",
    )
    .parse()
    .unwrap();
    let mut received = Vec::new();
    while (&mut slow).take(40_000).read_to_end(&mut received).unwrap() > 0 {
        pause(0.05);
    }
    assert!(received.len() > length);
    received.clear();
    let _ = stalled.read_to_end(&mut received);
    assert!(received.len() < length);
}

#[test]
fn a_terminal_gets_the_link_and_its_qr_code() {
    for command in [
        "serve",
        "host --plain --input /usr/share/codec2/wav/hts1a.wav --output heard.wav",
    ] {
        let folder = Folder::new();
        let line = format!(
            "timeout 60 '{MELWIRE}' {command} --listen 127.0.0.1:0 --secure --state-dir state"
        );
        let mut script = Command::new("script");
        let mut terminal =
            Process::spawn(
                script
                    .current_dir(folder.file(""))
                    .args(["-qc", &line, "/dev/null"]),
            );
        terminal.stdout.wait_for_nth(0, "self-signed");
        let link = terminal.stdout.wait_for_nth(0, "https://127.0.0.1:");
        let token = std::fs::read_to_string(folder.file("state/token")).unwrap();
        assert!(
            link.ends_with(&format!("&token={}&v=1", token.trim())),
            "{link}"
        );
        terminal.stdout.wait_for_nth(1, "█▀▀▀▀▀█");
        terminal.signal("TERM");
        terminal.wait();
    }
}
