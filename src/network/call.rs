//! `melwire call`.

use melwire_proto::Invite;

use super::call_options::CallOptions;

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
    #[command(flatten)]
    options: CallOptions,
}

impl Call {
    pub async fn run(self) -> anyhow::Result<()> {
        let invite: Invite = self.url.parse()?;
        self.options.prepare()?.call(invite, || Ok(None)).await
    }
}
