//! The one line that tells a caller where a room is and how to trust it.

use std::str::FromStr;

use melwire_link::SharedKey;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::hint::DatagramHint;
use crate::text::check_room;
use crate::websocket::PAGE_PATH;
use crate::{Fingerprint, Malformed, Token, host};

/// The port that a server listens on unless told otherwise.
pub const DEFAULT_PORT: u16 = 7878;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
const WRAPPERS: &str = "\u{feff}<>()\"'`‘’“”«»„";
/// Follows an invite at the end of a sentence. A room whose name ends in a dot takes a `/` after it.
const SENTENCE_ENDS: &str = ".,;:!?…。";

/// A room on a server, in one of three forms. The token and the port are optional.
///
/// | form | connection |
/// | --- | --- |
/// | `melwire://TOKEN@HOST:PORT/ROOM#FINGERPRINT` | TLS, to that very certificate |
/// | `https://TOKEN@HOST:PORT/ROOM` | TLS, to a certificate that the system trusts |
/// | `http://TOKEN@HOST:PORT/ROOM` | not encrypted |
///
/// In the first form, a `?query` after the room may hold the server's key for joining in datagrams.
/// Anything else there is skipped, so that later versions can add hints to an invite.
///
/// An invite that ends in `+` and the text of a key from `melwire keygen` joins a private call.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Invite {
    /// A name or an address, without the brackets of IPv6. A link-local address may have a zone, as in
    /// `fe80::1%eth0`.
    pub host: String,
    /// The TCP port.
    pub port: u16,
    /// The room to join.
    pub room: String,
    /// How the server proves itself.
    pub trust: Trust,
    /// How the caller does.
    pub token: Option<Token>,
    /// It counts only with [`Trust::Pinned`].
    #[doc(hidden)]
    pub datagrams: Option<DatagramHint>,
    /// Encrypts the call from end to end. It is never sent.
    #[doc(hidden)]
    pub key: Option<SharedKey>,
}

/// How a client knows that it has reached the right server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trust {
    /// It does not: the connection is not encrypted.
    Plain,
    /// By the certificate's fingerprint.
    Pinned(Fingerprint),
    /// By the system's certificate authorities.
    System,
}

/// Why text is not an invite. No message repeats the text, since it may hold a token.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InviteError {
    /// It starts with none of the three schemes.
    #[error("give an invite (melwire://...) or a URL such as http://127.0.0.1:7878/ROOM")]
    Scheme,
    /// The host is missing or malformed.
    #[error("the server's name or address is missing or malformed")]
    Host,
    /// The port is malformed.
    #[error("the port is not a number from 1 to 65535")]
    Port,
    /// No room follows the server.
    #[error("no room is named; add one after the port, such as /echo")]
    NoRoom,
    /// The room's name is malformed.
    #[error(transparent)]
    Room(#[from] Malformed),
    /// The token is malformed.
    #[error("a token is 1 to 256 visible ASCII characters")]
    Token,
    /// The fingerprint is missing or malformed.
    #[error(
        "the invite must end in # and a fingerprint of 64 hexadecimal digits; is it cut short?"
    )]
    Fingerprint,
    /// A fingerprint follows a scheme that would ignore it.
    #[error("a fingerprint goes only with melwire://")]
    StrayFingerprint,
    /// The zone of an IPv6 address is malformed, or the address is not link-local.
    #[error(
        "a zone is an interface's name or number after a link-local address, as in [fe80::1%eth0]"
    )]
    Zone,
    /// The key at its end is malformed, for this cause.
    #[error("{0}")]
    Key(&'static str),
    /// It is the link to the guest's page.
    #[error("this is a link for a browser; open it there, or ask the host for the invite")]
    Link,
}

impl Invite {
    /// An invite with no encryption and no token.
    ///
    /// # Errors
    /// If the host or the room's name cannot stand in a URL.
    pub fn new(host: &str, port: u16, room: &str) -> Result<Self, InviteError> {
        let host = host::parse(host)?;
        check_room(room)?;
        Ok(Self {
            host,
            port,
            room: room.to_owned(),
            trust: Trust::Plain,
            token: None,
            datagrams: None,
            key: None,
        })
    }

    /// `HOST:PORT`, which is safe to log.
    pub fn server(&self) -> String {
        host::with_port(&self.host, self.port)
    }

    /// The whole invite, token and key included. Keep it out of logs.
    pub fn expose(&self) -> String {
        let end = if self.room.ends_with('.') { "/" } else { "" };
        let (scheme, fragment) = match self.trust {
            Trust::Plain => ("http", end.into()),
            Trust::System => ("https", end.into()),
            Trust::Pinned(fingerprint) => match &self.datagrams {
                Some(hint) => ("melwire", format!("?{hint}#{fingerprint}")),
                None => ("melwire", format!("#{fingerprint}")),
            },
        };
        let user = |token: &Token| format!("{}@", utf8_percent_encode(token.expose(), ESCAPED));
        let user = self.token.as_ref().map(user).unwrap_or_default();
        let server = self.server().replace('%', "%25");
        // The key is in the fragment, which a browser does not send.
        let hash = if fragment.contains('#') { "" } else { "#" };
        let key = self
            .key
            .as_ref()
            .map(|key| format!("{hash}+{}", key.expose()));
        format!(
            "{scheme}://{user}{server}/{}{fragment}{}",
            self.room,
            key.unwrap_or_default()
        )
    }

    /// The link that opens the same room in a browser. The token and the key are in its fragment, which
    /// a browser does not send. Keep it out of logs.
    #[doc(hidden)]
    pub fn expose_link(&self) -> String {
        let (scheme, usual_port) = match self.trust {
            Trust::Plain => ("http", ":80"),
            Trust::Pinned(_) | Trust::System => ("https", ":443"),
        };
        // No browser takes a zone.
        let server = host::with_port(host::split_zone(&self.host).0, self.port);
        let server = server.strip_suffix(usual_port).unwrap_or(&server);
        let fields = [
            ("room", Some(self.room.clone())),
            ("token", self.token.as_ref().map(|it| it.expose().into())),
            ("key", self.key.as_ref().map(SharedKey::expose)),
        ];
        let mut link = format!("{scheme}://{server}{PAGE_PATH}#");
        for (name, value) in fields {
            if let Some(value) = value {
                link += &format!("{name}={}&", utf8_percent_encode(&value, ESCAPED));
            }
        }
        // The version comes last, so that a link that is cut short can be told from a wrong one.
        link + "v=1"
    }
}

impl FromStr for Invite {
    type Err = InviteError;

    fn from_str(text: &str) -> Result<Self, InviteError> {
        // Mail and chat programs wrap long lines, and put links in brackets or quotes.
        let text: String = text.split_whitespace().collect();
        let text = text.trim_start_matches(|c| WRAPPERS.contains(c));
        let text = text.trim_end_matches(|c| WRAPPERS.contains(c) || SENTENCE_ENDS.contains(c));
        let (scheme, rest) = text.split_once("://").ok_or(InviteError::Scheme)?;
        // No other part after the token has a `+`.
        let keyed = rest
            .rsplit_once('+')
            .filter(|(_, key)| key.starts_with("mwkey") && !key.contains('@'));
        let (rest, key) = keyed.map_or((rest, None), |(rest, key)| (rest, Some(key)));
        let key = key.map(str::parse).transpose().map_err(InviteError::Key)?;
        let (rest, fragment) = rest.split_once('#').unwrap_or((rest, ""));
        let (trust, default_port) = match scheme.to_ascii_lowercase().as_str() {
            "melwire" => (Trust::Pinned(fragment.parse()?), DEFAULT_PORT),
            "http" | "https" if fragment.starts_with("room=") => return Err(InviteError::Link),
            "http" | "https" if !fragment.is_empty() => return Err(InviteError::StrayFingerprint),
            "http" => (Trust::Plain, DEFAULT_PORT),
            "https" => (Trust::System, 443),
            _ => return Err(InviteError::Scheme),
        };
        let (token, rest) = match rest.rsplit_once('@') {
            Some((user, rest)) => {
                let token = percent_decode_str(user).decode_utf8_lossy().parse()?;
                (Some(token), rest)
            }
            None => (None, rest),
        };
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (server, room) = rest
            .trim_end_matches('/')
            .split_once('/')
            .ok_or(InviteError::NoRoom)?;
        let (host, port) = match server.rsplit_once(':').filter(|_| !server.ends_with(']')) {
            Some((host, port)) => (host, port.parse().ok().filter(|port| *port > 0)),
            None => (server, Some(default_port)),
        };
        let place = Self::new(host, port.ok_or(InviteError::Port)?, room)?;
        Ok(Self {
            trust,
            token,
            key,
            datagrams: DatagramHint::read(query).filter(|_| matches!(trust, Trust::Pinned(_))),
            ..place
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn an_invite_survives_being_pasted() {
        let fingerprint = Fingerprint::of(b"certificate");
        let text = format!("melwire://a%2Fb@[::1]:9/camp#{fingerprint}");
        let wrapped = format!(" <{}\r\n  {}>\n", &text[..40], &text[40..]);
        let (quoted, hinted) = (format!("“{text}”"), text.replace('#', "?later=1#"));
        let (stopped, bracketed) = (format!("{text}."), format!("('{text}'),"));
        for pasted in [&text, &wrapped, &quoted, &hinted, &stopped, &bracketed] {
            let invite: Invite = pasted.parse().unwrap();
            assert_eq!((invite.host.as_str(), invite.port), ("::1", 9));
            assert_eq!(invite.token.as_ref().unwrap().expose(), "a/b");
            assert_eq!(invite.trust, Trust::Pinned(fingerprint));
            assert_eq!(invite.expose(), text);
        }
        let keyed = text.replace('#', &format!("?k1={},udp=[::1]:8#", "A".repeat(43)));
        assert_eq!(
            format!("({keyed}).").parse::<Invite>().unwrap().expose(),
            keyed
        );
        let short: Invite = "HTTP://localhost/echo/".parse().unwrap();
        assert_eq!(short.expose(), "http://localhost:7878/echo");
        for (text, room) in [("http://h/a.b.", "a.b"), ("http://h/camp./.", "camp.")] {
            let invite: Invite = text.parse().unwrap();
            assert_eq!(invite.room, room);
            assert_eq!(invite.expose().parse::<Invite>().unwrap().room, room);
        }
    }

    #[test]
    fn a_key_may_follow_any_invite_and_a_damaged_one_is_never_dropped() {
        let (key, fingerprint) = (SharedKey::new([7; 32]).expose(), Fingerprint::of(b"x"));
        for (plain, hash) in [
            (format!("melwire://t@h:9/a#{fingerprint}"), ""),
            ("https://h:9/a".into(), "#"),
        ] {
            let printed = format!("{plain}{hash}+{key}");
            for text in [format!("<{plain}+{key}>."), printed.clone()] {
                let invite: Invite = text.parse().unwrap();
                assert_eq!(invite.expose(), printed);
                assert!(!format!("{invite:?}").contains("0707"));
            }
            for cut in plain.len() + hash.len() + 1..printed.len() {
                assert!(
                    printed[..cut].parse::<Invite>().is_err(),
                    "{}",
                    &printed[..cut]
                );
            }
        }
        // In a query, which is skipped, a key must still not be lost.
        let hidden = format!("http://h/a?x=1+{key}").parse::<Invite>().unwrap();
        assert!(hidden.key.is_some());
    }

    #[test]
    fn a_zone_is_read_as_a_url_has_it_and_as_people_type_it() {
        for (typed, zone) in [
            ("25eth0", "eth0"),
            ("eth0", "eth0"),
            ("br-lan.10", "br-lan.10"),
            ("3", "3"),
            ("253", "3"),
            ("25", "25"),
            ("25251", "251"),
        ] {
            let invite: Invite = format!("http://a%40@[fe80::1%{typed}]/a").parse().unwrap();
            assert_eq!(invite.host, format!("fe80::1%{zone}"));
            let printed = format!("http://a%40@[fe80::1%25{zone}]:7878/a");
            assert_eq!(invite.expose(), printed);
        }
    }

    #[test]
    fn each_fault_has_its_own_error() {
        for (text, error) in [
            ("127.0.0.1:7878/a", InviteError::Scheme),
            ("ftp://localhost/a", InviteError::Scheme),
            ("http://localhost:7878/", InviteError::NoRoom),
            ("http://:7878/a", InviteError::Host),
            ("http://camp%eth0/a", InviteError::Host),
            ("http://[fe80::1%]/a", InviteError::Zone),
            ("http://[fe80::1%a\x1b]/a", InviteError::Zone),
            ("http://[2001:db8::1%eth0]/a", InviteError::Zone),
            ("http://localhost:99999/a", InviteError::Port),
            ("http://localhost/a/b", Malformed::Room.into()),
            ("http://@localhost/a", InviteError::Token),
            ("melwire://t@localhost/a", InviteError::Fingerprint),
            ("melwire://t@localhost/a#12ab", InviteError::Fingerprint),
            ("http://localhost/a#12ab", InviteError::StrayFingerprint),
            ("https://localhost/web/#room=a&v=1", InviteError::Link),
        ] {
            assert_eq!(text.parse::<Invite>().unwrap_err(), error, "{text}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 2000,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn whatever_the_fuzzer_gets_parsed_prints_as_itself(
            text in prop_oneof![
                r"https?://([a%41é@/]{0,4}@)?[a1:.\[\]]{0,5}(:[0-9]{0,5})?/[a./#é]{0,3}",
                r"http://\[?fe80::1%(25){0,2}[a25%.]{0,3}\]?(:9)?/a",
                r"(?s).?melwire://(.{0,4}@)?(a|\[::1\]|.{0,3})(:.)?/a.?#([0-9a-fA-F]{2}:?){31,32}.?",
            ]
        ) {
            if let Ok(invite) = text.parse::<Invite>() {
                let again: Invite = invite.expose().parse().unwrap();
                prop_assert_eq!(format!("{again:?}"), format!("{invite:?}"));
                prop_assert_eq!(again.expose(), invite.expose());
            }
        }
    }

    #[test]
    fn a_link_has_its_secrets_in_the_fragment() {
        let key = format!("mwkey1-{}", "ab".repeat(32));
        for (invite, link) in [
            (
                "http://localhost/a.",
                "http://localhost:7878/web/#room=a&v=1",
            ),
            (
                "https://x%26y@example.org/a",
                "https://example.org/web/#room=a&token=x%26y&v=1",
            ),
            (
                &format!("https://[fe80::1%25eth0]:8443/a#+{key}"),
                &format!("https://[fe80::1]:8443/web/#room=a&key={key}&v=1"),
            ),
        ] {
            assert_eq!(invite.parse::<Invite>().unwrap().expose_link(), link);
        }
    }
}
