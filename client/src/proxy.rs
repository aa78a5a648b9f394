//! Where a SOCKS5 proxy is.

use std::fmt;
use std::str::FromStr;

use melwire_proto::internal::host;
use percent_encoding::percent_decode_str;

const DEFAULT_PORT: u16 = 1080;

/// A SOCKS5 proxy, parsed from `[socks5://][USER:PASSWORD@]HOST[:PORT]`.
///
/// The proxy resolves the server's name, whether the scheme is `socks5` or `socks5h`.
#[derive(Clone, PartialEq, Eq)]
pub struct Proxy {
    pub(crate) host: String,
    pub(crate) port: u16,
    pub(crate) login: Option<(String, String)>,
}

/// Why a text names no [`Proxy`]. It does not repeat the text, which may hold a password.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ProxyError {
    /// It names a proxy of another kind.
    #[error("only a SOCKS5 proxy can carry a call: give socks5://HOST:PORT")]
    Scheme,
    /// The host or the port is missing or malformed.
    #[error("a proxy's address is HOST or HOST:PORT, with an IPv6 address in brackets")]
    Address,
    /// The user's name or the password is one that SOCKS5 cannot carry.
    #[error("a proxy's login is USER:PASSWORD@, each of 1 to 255 bytes")]
    Login,
}

impl FromStr for Proxy {
    type Err = ProxyError;

    fn from_str(text: &str) -> Result<Self, ProxyError> {
        let text = text.trim();
        let (scheme, rest) = text.split_once("://").unwrap_or(("socks5", text));
        if !matches!(
            &*scheme.to_ascii_lowercase(),
            "socks" | "socks5" | "socks5h"
        ) {
            return Err(ProxyError::Scheme);
        }
        let (login, address) = match rest.rsplit_once('@') {
            Some((login, address)) => (Some(read_login(login).ok_or(ProxyError::Login)?), address),
            None => (None, rest),
        };
        let (host, port) =
            read_address(address.trim_end_matches('/')).ok_or(ProxyError::Address)?;
        Ok(Self { host, port, login })
    }
}

fn read_login(text: &str) -> Option<(String, String)> {
    let decode = |part| {
        let part = percent_decode_str(part).decode_utf8().ok()?;
        (1..=255).contains(&part.len()).then(|| part.into_owned())
    };
    let (user, password) = text.split_once(':')?;
    Some((decode(user)?, decode(password)?))
}

fn read_address(text: &str) -> Option<(String, u16)> {
    let (host, port) = match text.rsplit_once(':').filter(|_| !text.ends_with(']')) {
        Some((host, port)) => (host, port.parse().ok().filter(|port| *port != 0)?),
        None => (text, DEFAULT_PORT),
    };
    let is_bracketed = host.starts_with('[');
    let host = host::parse(host).ok()?;
    (host.contains(':') == is_bracketed).then_some((host, port))
}

/// Its host and port, and never its login.
impl fmt::Display for Proxy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&host::with_port(&self.host, self.port))
    }
}

impl fmt::Debug for Proxy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Proxy({self})")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_usual_form_is_read_and_each_fault_named() {
        for (text, expected) in [
            ("localhost:9050", Ok("localhost:9050")),
            (
                " SOCKS5h://u:p%40@proxy.example/\n",
                Ok("proxy.example:1080"),
            ),
            ("socks://[::1]:9/", Ok("[::1]:9")),
            ("[::1]", Ok("[::1]:1080")),
            ("[fe80::1%25eth0]:9", Ok("[fe80::1%eth0]:9")),
            ("http://proxy:3128", Err(ProxyError::Scheme)),
            ("socks4://proxy", Err(ProxyError::Scheme)),
            ("u@proxy", Err(ProxyError::Login)),
            ("::1", Err(ProxyError::Address)),
            ("proxy:0", Err(ProxyError::Address)),
            ("", Err(ProxyError::Address)),
        ] {
            let shown = text.parse::<Proxy>().map(|proxy| proxy.to_string());
            assert_eq!(shown, expected.map(String::from), "{text}");
        }
        let proxy: Proxy = "u:p%40@proxy".parse().unwrap();
        assert_eq!(proxy.login, Some(("u".into(), "p@".into())));
    }
}
