//! A running server's look at its state folder, for revocations and for `melwire who`.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::ledger::{self, Ledger};
use super::who::{self, Presence};
use crate::context::Context;

/// Polling works on a network share too, where no notice of a change would come.
pub(super) const POLL_EVERY: Duration = Duration::from_millis(400);

/// Reads the ledger, and gives the work of following it for ever.
pub(crate) fn poll(
    folder: PathBuf,
    context: Arc<Context>,
    presence: impl Fn() -> Vec<Presence> + Send + 'static,
) -> impl Future<Output = ()> {
    let mut poller = Poller {
        folder,
        context,
        stamp: None,
        fault: None,
    };
    poller.read_ledger();
    let server = u64::from_le_bytes(melwire_proto::internal::random_bytes());
    async move {
        let mut state = (poller, presence);
        loop {
            tokio::time::sleep(POLL_EVERY).await;
            let look = move || {
                state.0.read_ledger();
                who::answer(&state.0.folder, server, &state.1);
                state
            };
            let Ok(next) = tokio::task::spawn_blocking(look).await else {
                return;
            };
            state = next;
        }
    }
}

struct Poller {
    folder: PathBuf,
    context: Arc<Context>,
    /// The length and the time of the file that was last read whole.
    stamp: Option<(u64, SystemTime)>,
    /// What was last logged.
    fault: Option<String>,
}

impl Poller {
    fn read_ledger(&mut self) {
        let path = self.folder.join(ledger::FILE_NAME);
        // Opening the file makes a network share check its cache.
        let metadata = File::open(&path).and_then(|file| file.metadata()).ok();
        let stamp = metadata.and_then(|it| Some((it.len(), it.modified().ok()?)));
        if stamp.is_some() && stamp == self.stamp {
            return;
        }
        let ledger = Ledger::read(&self.folder);
        let fault = ledger.as_ref().err().map(ToString::to_string);
        if let Some(error) = fault.as_ref().filter(|_| fault != self.fault) {
            let file = path.display().to_string();
            tracing::warn!(
                file,
                error,
                "cannot read the revocations, so personal invites are refused"
            );
        }
        (self.stamp, self.fault) = (stamp.filter(|_| ledger.is_ok()), fault);
        self.context.passes.update(ledger.ok());
    }
}
