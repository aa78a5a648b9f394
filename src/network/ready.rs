//! The course of a call, from joining to its last figures.

use std::pin::pin;
use std::time::Duration;

use anyhow::{anyhow, bail};
use melwire_client::{Call, Error, Input, Output, Settings, Stats};
use melwire_proto::Invite;

use super::controls::Controls;
use super::process::interruption;
use super::progress;
use super::view::{self, Invitation};
use crate::console;

/// A call whose files and devices are open, so that nothing local can fail it now.
pub struct Ready {
    pub settings: Settings,
    pub input: Input,
    pub output: Output,
    pub stats: Option<melwire_audio::Output>,
    pub controls: Controls,
    pub has_view: bool,
    /// Told on joining, and kept among the view's events.
    pub warnings: Vec<String>,
}

impl Ready {
    /// Joins, and stays until the call ends. `on_joining` may give an invitation to keep on the screen.
    pub async fn call(
        self,
        invite: Invite,
        on_joining: impl FnOnce() -> anyhow::Result<Option<Invitation>>,
    ) -> anyhow::Result<()> {
        let privately = invite
            .key
            .as_ref()
            .map_or("", |_| ", encrypted from end to end");
        let place = format!("room {} at {}", invite.room, invite.server());
        let place = place + if self.has_view { "" } else { privately };
        let server = invite.server();
        let join = |settings, input, output| Call::join(invite, settings, input, output);
        self.attend(server, place, join, on_joining).await
    }

    /// As [`Ready::call`], for any way to `join` the `place` behind a server or modem at `address`.
    pub async fn attend<Joining: Future<Output = Result<Call, Error>>>(
        mut self,
        address: String,
        place: String,
        join: impl FnOnce(Settings, Input, Output) -> Joining,
        on_joining: impl FnOnce() -> anyhow::Result<Option<Invitation>>,
    ) -> anyhow::Result<()> {
        let mut stop = pin!(interruption()?);
        let waiting = progress::log_waiting(address, self.settings.wait);
        let mut call = tokio::select! {
            joined = join(self.settings, self.input, self.output) => joined?,
            never = waiting => match never {},
            () = &mut stop => bail!("interrupted before joining"),
        };
        let shown = on_joining()?;
        let warnings = Vec::from_iter(
            self.warnings
                .into_iter()
                .map(melwire_client::Event::Warning),
        );
        warnings.iter().for_each(progress::note);
        let attend = async {
            match self.has_view {
                true => view::show(&mut call, &mut self.controls, place, shown, &warnings).await,
                false => {
                    progress::log(&mut call, &mut self.controls, &place).await;
                    Ok(())
                }
            }
        };
        let attended = tokio::select! {
            attended = attend => attended,
            () = stop => Ok(()),
        };
        finish(call, self.stats).await?;
        Ok(attended?)
    }
}

/// Hangs up, and writes the figures even if the call or one of its recordings has failed.
async fn finish(call: Call, stats_file: Option<melwire_audio::Output>) -> anyhow::Result<()> {
    let latest = call.stats();
    let outcome = tokio::select! {
        outcome = call.hang_up() => outcome.map_err(anyhow::Error::from),
        () = impatience() => Err(anyhow!("interrupted before all the sound was written")),
    };
    let stats = outcome.as_ref().unwrap_or(&latest);
    if outcome.is_ok() {
        progress::log_summary(stats);
    }
    progress::log_recording(stats);
    let written = stats_file.map_or(Ok(()), |file| write_stats(file, stats));
    if let (Err(_), Err(second)) = (&outcome, &written) {
        console::warn(second);
    }
    outcome.and(written)
}

/// Waits for an interruption while a slow reader takes the last of the sound. One that comes at once
/// is ignored: `timeout` and a closing terminal send two signals for one hang-up.
async fn impatience() {
    const IGNORED_FOR: Duration = Duration::from_secs(1);
    tokio::time::sleep(IGNORED_FOR).await;
    match interruption() {
        Ok(interrupted) => interrupted.await,
        Err(_) => std::future::pending().await,
    }
}

fn write_stats(mut file: melwire_audio::Output, stats: &Stats) -> anyhow::Result<()> {
    file.write(format!("{}\n", serde_json::to_string_pretty(stats)?).as_bytes())?;
    Ok(file.commit()?)
}
