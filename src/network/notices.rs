//! What users must know about an invite before they wait for each other in vain.

use melwire_client::internal::advice;
use melwire_proto::internal::Scope;
use melwire_proto::{ECHO_ROOM, Invite};

/// For whoever hands out the invite: who cannot use its address, and what to do about that.
pub fn limited_reach(invite: &Invite) -> Option<String> {
    let scope = Scope::of(&invite.host);
    let fact = format!(
        "the invite's address {} {}",
        invite.host,
        scope.restriction()?
    );
    Some(match scope {
        Scope::Machine => format!(
            "{fact}. For other machines, connect to a network and --listen on its address, or \
             name a tunnel's far end with --advertise"
        ),
        Scope::Link | Scope::Private => format!(
            "{fact}. For callers elsewhere, forward TCP and UDP port {} on your router and give its \
             public address with --advertise, or meet on an overlay such as Tailscale, or on a server",
            invite.port
        ),
        _ => fact,
    })
}

/// For whoever hands out or uses an invite to the room in which nobody meets.
pub fn echo_room(invite: &Invite) -> Option<String> {
    (invite.room == ECHO_ROOM).then(|| {
        format!(
            "in the room {ECHO_ROOM}, each caller hears only their own voice. To talk to each \
             other, put another name in place of /{ECHO_ROOM} in the invite, the same for all"
        )
    })
}

/// For a caller who keeps trying, and so never sees the error that would explain the address.
pub fn while_waiting(invite: &Invite) -> Option<String> {
    let is_limited = matches!(
        Scope::of(&invite.host),
        Scope::Machine | Scope::Link | Scope::Private
    );
    is_limited.then(|| advice(invite))
}
