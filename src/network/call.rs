//! `melwire call`.

use melwire_proto::Invite;

use super::call_options::CallOptions;
use super::link_options::choose_proxy;
use super::{notices, progress};

const EXAMPLES: &str = "\
Examples:
  melwire call 'melwire://...'                Join with the invite that `melwire host` printed
  melwire call http://127.0.0.1:7878/echo     Hear yourself through `melwire serve`
  melwire call http://127.0.0.1:7878/camp --input talk.wav --output heard.wav --duration 10";

/// Join a room, and talk
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Call {
    /// An invite, or http://HOST:PORT/ROOM. The variable keeps its token out of the process list
    // Parsed later, because clap's message about a bad value would repeat the token.
    #[arg(env = "MELWIRE_INVITE", hide_env_values = true)]
    url: String,
    /// Keep trying until the server is up and has room
    #[arg(long)]
    wait: bool,
    /// Send everything through a SOCKS5 proxy, given as HOST:PORT or socks5://USER:PASSWORD@HOST:PORT [default: ALL_PROXY]
    // Parsed later too, for its password.
    #[arg(long, value_name = "PROXY")]
    proxy: Option<String>,
    #[command(flatten)]
    options: CallOptions,
}

impl Call {
    pub async fn run(self) -> anyhow::Result<()> {
        let mut invite: Invite = self.url.parse()?;
        if let Some(key) = self.options.key()? {
            let is_other = invite.key.is_some_and(|own| own.expose() != key.expose());
            anyhow::ensure!(
                !is_other,
                "the invite carries a key, and another is given; leave one out"
            );
            invite.key = Some(key);
        }
        let proxy = choose_proxy(self.proxy.as_deref(), &invite.host)?;
        let mut ready = self.options.prepare()?;
        ready.warnings.extend(notices::echo_room(&invite));
        if let Some(advice) =
            notices::while_waiting(&invite).filter(|_| self.wait && proxy.is_none())
        {
            progress::note(advice);
        }
        (ready.settings.proxy, ready.settings.wait) = (proxy, self.wait);
        ready.call(invite, || Ok(None)).await
    }
}
