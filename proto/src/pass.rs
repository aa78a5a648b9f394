//! The token of a personal invite: one room, one name and perhaps a date, under the server's MAC.

/// Starts the token, and gives the version of its form.
pub(crate) const MARK: &str = "i1.";

/// What a personal invite allows. Its token is `i1.ROOM.NAME.EXPIRY.GENERATION.MAC`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pass {
    /// The only room that it opens.
    pub room: String,
    /// The name that its holder has there. In the token, each byte that is no ASCII letter or digit
    /// is `_` and two hexadecimal digits.
    pub name: String,
    /// From then on it is refused, in seconds since 1970. The token has 0 for never.
    pub expires_unix_s: Option<u64>,
    /// How often the name had been revoked when the invite was made. One more revocation voids it.
    pub generation: u32,
}

impl Pass {
    /// What a token claims, if it has the form of a pass. Only the server can tell whether it is true.
    pub fn claimed_by(token: &str) -> Option<Self> {
        let fields = Vec::from_iter(token.strip_prefix(MARK)?.rsplitn(5, '.'));
        let [_mac, generation, expiry, name, room] = fields[..] else {
            return None;
        };
        let name = name.replace('_', "%");
        let name = percent_encoding::percent_decode_str(&name).decode_utf8_lossy();
        Some(Self {
            room: room.to_owned(),
            name: name.into_owned(),
            expires_unix_s: Some(expiry.parse().ok()?).filter(|expiry| *expiry > 0),
            generation: generation.parse().ok()?,
        })
    }

    /// Whether a token is meant as a pass, though it may be damaged.
    pub fn is_marked(token: &str) -> bool {
        token.starts_with(MARK)
    }
}
