//! Fits a server's connections to the file descriptors that the process may have.

use melwire_server::Limits;

/// For what is opened later and is no connection: listeners, scrapes of the metrics, and a host's own call.
const RESERVED: usize = 32;
/// When descriptors are short, one in this many is for connections that are only told of the limit.
const SURPLUS_SHARE: usize = 8;

/// Raises the soft limit on descriptors as far as is needed and allowed, and lowers `limits` to what
/// then fits. Gives a warning if it lowered them.
pub fn fit(limits: &mut Limits) -> Option<String> {
    let open = std::fs::read_dir("/dev/fd").map_or(0, Iterator::count);
    let (asked, others) = (limits.connections, open + RESERVED);
    let needed = asked.saturating_add(limits.surplus_connections + others);
    let allowed = rlimit::increase_nofile_limit(needed as u64).ok()?;
    let allowed = usize::try_from(allowed).ok().filter(|n| *n < needed)?;
    share_out(limits, allowed.saturating_sub(others));
    (limits.connections < asked).then(|| {
        format!(
            "only {allowed} file descriptors are allowed, so the server takes {} connections and \
             not {asked}; raise `ulimit -n` or LimitNOFILE to {needed}",
            limits.connections
        )
    })
}

fn share_out(limits: &mut Limits, descriptors: usize) {
    /// However few descriptors there are, a call needs two callers.
    const FEWEST: usize = 2;
    let surplus = limits.surplus_connections.min(descriptors / SURPLUS_SHARE);
    limits.connections = limits.connections.min((descriptors - surplus).max(FEWEST));
    limits.surplus_connections = surplus;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn connections_and_their_surplus_share_the_descriptors() {
        for (descriptors, shares) in [
            (5000, (4096, 64)),
            (1000, (936, 64)),
            (200, (175, 25)),
            (0, (2, 0)),
        ] {
            let mut limits = Limits::default();
            share_out(&mut limits, descriptors);
            assert_eq!((limits.connections, limits.surplus_connections), shares);
        }
    }
}
