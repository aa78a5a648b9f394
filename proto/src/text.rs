//! Names, and other text that comes from strangers.

use melwire_link::room::printable;

use crate::Malformed;

/// Checks that a room's name can stand in a URL and in a header.
///
/// # Errors
/// Unless it is one or more ASCII letters, digits, `.`, `_` and `-`.
pub fn check_room(room: &str) -> Result<(), Malformed> {
    let allowed = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
    if room.is_empty() || !room.chars().all(allowed) {
        return Err(Malformed::Room);
    }
    Ok(())
}

/// Checks that a caller's name is safe to show.
///
/// # Errors
/// If [`printable`] would change it.
pub fn check_name(name: &str) -> Result<(), Malformed> {
    if printable(name, usize::MAX) != name {
        return Err(Malformed::Name);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_and_line_breaks_never_pass() {
        for name in ["a\x1b[2J", "a\nb", "a\u{9b}1m", "a\u{202e}b", "a\u{2028}"] {
            assert_eq!(check_name(name), Err(Malformed::Name));
            assert_eq!(check_name(&printable(name, 64)), Ok(()));
        }
        assert_eq!(printable("Zoë 李\x07!", 6), "Zoë 李�");
    }

    #[test]
    fn rooms_are_plain_ascii() {
        assert_eq!(check_room("Base-camp_2.a"), Ok(()));
        for room in ["", "a b", "a/b", "café"] {
            assert_eq!(check_room(room), Err(Malformed::Room));
        }
    }
}
