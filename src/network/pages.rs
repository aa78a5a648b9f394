//! The pages for browsers that this build has, and what a host is told about them.

use melwire_proto::internal::Scope;
use melwire_proto::{Invite, Trust};
use melwire_server::internal::PageFile;

/// Empty unless the build was given the pages.
pub static FILES: &[PageFile] = include!(concat!(env!("OUT_DIR"), "/pages.rs"));

pub const MISSING: &str =
    "this build has no page for browsers; `make install` in Melwire's source builds one that has";

/// What the guest who opens the link of this invite will meet, if the host can prevent it.
pub fn obstacle(invite: &Invite, is_self_signed: bool) -> Option<&'static str> {
    match invite.trust {
        Trust::Plain if Scope::of(&invite.host) != Scope::Machine => Some(
            "a browser allows no microphone over plain HTTP. Leave out --no-tls, or have guests come \
             through a proxy that speaks HTTPS",
        ),
        Trust::Pinned(_) if is_self_signed => Some(
            "a browser warns that the self-signed certificate is not trusted. Guests must choose to \
             go on, and an iPhone may still refuse. To avoid that, give a real certificate with \
             --cert and --key, and its name with --advertise",
        ),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_and_a_real_certificate_have_no_obstacle() {
        let pinned = format!("melwire://192.0.2.1/a#{}", "0".repeat(64));
        for (invite, is_self_signed, word) in [
            ("http://127.0.0.1/a", false, None),
            ("http://192.0.2.1/a", false, Some("plain HTTP")),
            (&pinned, true, Some("self-signed")),
            (&pinned, false, None),
            ("https://camp.example/a", true, None),
        ] {
            let obstacle = obstacle(&invite.parse().unwrap(), is_self_signed);
            let has_word = obstacle.map(|text| word.is_some_and(|word| text.contains(word)));
            assert_eq!(has_word, word.map(|_| true), "{invite}");
        }
    }
}
