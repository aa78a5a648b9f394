//! `melwire serve`.

use std::io::{self, IsTerminal};
use std::net::SocketAddr;

use melwire_proto::{ECHO_ROOM, Trust};
use melwire_server::Config;
use tracing::Level;

use super::addresses::{Listening, parse_address};
use super::link_options::parse_wire_rate;
use super::log::start_log;
use super::process::interruption;
use super::server_options::{Bound, ServerOptions};
use super::{notices, qr};
use crate::console;

const EXAMPLES: &str = "\
Examples:
  melwire serve                          On loopback, with no TLS and no token
  melwire serve --listen 0.0.0.0:7878    For other machines, with both

Whoever runs the server can decode the speech that passes through it, unless the callers share a key.";

/// Run a server for rooms and for the codec
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Serve {
    /// Where to listen. Off loopback, TLS and a token are on
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address, default_value = "127.0.0.1:7878")]
    listen: SocketAddr,
    /// Cap each direction of each call at so many bit/s, IP's headers included: 1000 or more
    #[arg(long, value_name = "N", value_parser = parse_wire_rate)]
    max_wire_rate: Option<u32>,
    /// Write the log as one JSON object a line
    #[arg(long)]
    log_json: bool,
    /// The least severe lines to log: error, warn, info or debug
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log_level: Level,
    #[command(flatten)]
    server: ServerOptions,
}

impl Serve {
    pub async fn run(self) -> anyhow::Result<()> {
        let stop = interruption()?;
        let cap = |config: &mut Config| config.limits.wire_bps = self.max_wire_rate;
        let bound = self.server.bind(Listening::on(self.listen), ECHO_ROOM, cap);
        let Bound {
            server,
            invite,
            warnings,
            ..
        } = bound.await?;
        // Standard output may be a journal, so a token that was made here is told in a file.
        let is_news = invite.token.is_some() && !self.server.has_own_token();
        let save = || anyhow::Ok(self.server.state_folder()?.save_invite(&invite)?);
        let invite_file = is_news.then(save).transpose()?;
        let (link, link_advice) = self.server.link(&invite);
        let save = |link| anyhow::Ok(self.server.state_folder()?.save_link(link)?);
        let link_file = link.as_deref().filter(|_| is_news).map(save).transpose()?;

        start_log(self.log_level, self.log_json);
        let fingerprint = match invite.trust {
            Trust::Pinned(fingerprint) => Some(fingerprint.to_string()),
            _ => None,
        };
        tracing::info!(
            address = %server.address(),
            tls = fingerprint.is_some(),
            needs_token = invite.token.is_some(),
            fingerprint,
            udp = server.udp_address().map(|address| address.to_string()),
            invite_file = invite_file.as_ref().map(|path| path.display().to_string()),
            link_file = link_file.as_ref().map(|path| path.display().to_string()),
            metrics = server.metrics_address().map(|address| address.to_string()),
            "listening"
        );
        for warning in warnings {
            tracing::warn!("{warning}");
        }
        let advice = [notices::limited_reach(&invite), notices::echo_room(&invite)];
        let advice = advice.into_iter().flatten();
        if io::stdout().is_terminal() {
            let mut text = format!("To test:\n  melwire call '{}'\n", invite.expose());
            if let Some(link) = link {
                text += &format!("Or in a browser:\n  {link}\n{}\n", qr::coloured(&link)?);
            }
            let advice = advice.chain(link_advice.map(String::from));
            text.extend(advice.map(|line| format!("Note: {line}.\n")));
            console::print(text)?;
        } else if invite_file.is_some() {
            advice.for_each(|line| tracing::warn!("{line}"));
            link_advice.iter().for_each(|line| tracing::info!("{line}"));
        }
        server.run_until(stop).await;
        tracing::info!("stopped");
        Ok(())
    }
}
