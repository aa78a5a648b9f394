//! `melwire host`.

use std::io::{self, IsTerminal};
use std::net::SocketAddr;

use melwire_client::Transport;
use melwire_server::Config;
use tokio::sync::oneshot;
use tracing::Level;

use super::addresses::{Listening, parse_address};
use super::call_options::CallOptions;
use super::log::start_log;
use super::server_options::ServerOptions;
use super::view::Invitation;
use super::{notices, progress, qr};
use crate::console;

const EXAMPLES: &str = "\
Examples:
  melwire host                                 For a caller on the same network
  melwire host --advertise camp.example.org    Through a router that forwards TCP and UDP port 7878

The other machine runs `melwire call INVITE`, or opens the link in a browser. Anyone who has either can join.";

/// Serve a call, join it, and print an invite for the others
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Host {
    /// Where to listen. Off loopback, TLS and a token are on [default: port 7878 of IPv4 and IPv6]
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    listen: Option<SocketAddr>,
    /// The room to join
    #[arg(long, default_value = "call")]
    room: String,
    /// Put the key of --key-file in the invite too, so that the others need nothing else
    #[arg(long)]
    share_key: bool,
    #[command(flatten)]
    call: CallOptions,
    #[command(flatten)]
    server: ServerOptions,
}

impl Host {
    pub async fn run(self) -> anyhow::Result<()> {
        let key = self.call.key()?;
        anyhow::ensure!(
            key.is_some() || !self.share_key,
            "--share-key needs a key; give --key-file"
        );
        let mut ready = self.call.prepare()?;
        anyhow::ensure!(
            !ready.settings.metered,
            "--metered is for `melwire call`. Ask your guests to give it: it saves bytes both ways, on your side too"
        );
        // The host's own call crosses no link. Its choices are for those that do.
        let cap = ready.settings.max_wire_bps.take();
        let transport = ready.settings.transport;
        let adjust = |config: &mut Config| {
            (config.ends_calls, config.limits.wire_bps) = (true, cap);
            config.datagrams &= transport != Transport::Grpc;
        };
        let listening = self
            .listen
            .map_or_else(Listening::everywhere, Listening::on);
        let mut bound = self.server.bind(listening, &self.room, adjust).await?;
        bound.invite.key = key.clone().filter(|_| self.share_key);
        bound.local_invite.key = key;
        let has_view = ready.has_view;
        let invite = bound.invite.expose();
        let (link, link_advice) = self.server.link(&bound.invite);
        ready.warnings = bound.warnings;
        ready.warnings.extend(notices::limited_reach(&bound.invite));
        ready.warnings.extend(notices::echo_room(&bound.invite));
        ready
            .warnings
            .extend(link_advice.filter(|_| link.is_some()).map(String::from));
        let announce = || {
            if !has_view && self.call.talk.log_level.is_none() {
                start_log(Level::WARN, false);
            }
            progress::note("others join with `melwire call` and this invite:");
            match self.call.talk.writes_standard_output() {
                true => progress::note(&invite),
                false => console::print(format!("{invite}\n"))?,
            }
            // Scripts take all of standard output for the invite, so the link goes beside it.
            match &link {
                Some(link) => progress::note(format_args!("or in a browser: {link}")),
                None => link_advice.iter().for_each(progress::note),
            }
            if let Some(link) = link.as_ref().filter(|_| io::stderr().is_terminal()) {
                progress::note(qr::coloured(link)?);
            }
            Ok(Some(Invitation { invite, link }))
        };
        let (stop, stopped) = oneshot::channel::<()>();
        let serving = tokio::spawn(bound.server.run_until(async { drop(stopped.await) }));
        let outcome = ready.call(bound.local_invite, announce).await;
        drop(stop);
        serving.await?;
        outcome
    }
}
