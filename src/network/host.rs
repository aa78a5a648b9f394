//! `melwire host`.

use std::net::SocketAddr;

use tokio::sync::oneshot;
use tracing::Level;

use super::call_options::CallOptions;
use super::server_options::{ServerOptions, parse_address};
use super::{progress, serve};
use crate::console;

const EXAMPLES: &str = "\
Examples:
  melwire host                                 For a caller on the same network
  melwire host --advertise camp.example.org    Through a router that forwards port 7878

The other machine runs `melwire call INVITE`. Anyone who has the invite can join.";

/// Serve a call, join it, and print an invite for the others
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Host {
    /// Where to listen. Off loopback, TLS and a token are on
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address, default_value = "0.0.0.0:7878")]
    listen: SocketAddr,
    /// The room to join
    #[arg(long, default_value = "call")]
    room: String,
    #[command(flatten)]
    call: CallOptions,
    #[command(flatten)]
    server: ServerOptions,
}

impl Host {
    pub async fn run(self) -> anyhow::Result<()> {
        let ready = self.call.prepare()?;
        let bound = self.server.bind(self.listen, &self.room).await?;
        let has_view = ready.has_view;
        let invite = bound.invite.expose();
        let announce = || {
            if !has_view {
                serve::start_log(Level::WARN, false);
            }
            progress::note("others join with `melwire call` and this invite:");
            match self.call.writes_standard_output() {
                true => progress::note(&invite),
                false => console::print(format!("{invite}\n"))?,
            }
            Ok(Some(invite))
        };
        let (stop, stopped) = oneshot::channel::<()>();
        let serving = tokio::spawn(bound.server.run_until(async { drop(stopped.await) }));
        let outcome = ready.call(bound.local_invite, announce).await;
        drop(stop);
        serving.await?;
        outcome
    }
}
