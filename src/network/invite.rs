//! `melwire invite` and `melwire revoke`.

use std::io::{self, IsTerminal};
use std::time::{Duration, SystemTime};

use anyhow::{Context, ensure};
use melwire_proto::Invite;
use melwire_proto::internal::{check_name, check_room};
use melwire_server::internal::Issuer;

use super::state_option::StateOption;
use super::{notices, pages, progress, qr};
use crate::console;

const INVITE_EXAMPLES: &str = "\
Examples:
  melwire invite camp --for Ann                     Until it is revoked
  melwire invite camp --for Bob --expires 7d --qr   For a week, with a QR code
  melwire invite camp --for Cy --link --qr          For a phone's browser

Run it on the server's machine, with the server's --state-dir.";
const REVOKE_EXAMPLES: &str = "\
Examples:
  melwire revoke Ann

An invite that is made for the same name afterwards works.";

/// The server's default limit.
const MAX_NAME_CHARS: usize = melwire_server::Limits::DEFAULT.name_chars;
const LONGEST_LIFE: Duration = Duration::from_secs(100 * 365 * 86_400);

/// Print an invite that opens one room, under one name
#[derive(clap::Args)]
#[command(after_help = INVITE_EXAMPLES)]
pub struct InviteCommand {
    /// The room that it opens
    room: String,
    /// The name that its holder has there, and by which it is revoked
    #[arg(long = "for", value_name = "NAME")]
    name: String,
    /// Refuse it after this time, such as 90m, 12h or 7d [default: never]
    #[arg(long, value_name = "TIME", value_parser = parse_life, allow_hyphen_values = true)]
    expires: Option<Duration>,
    /// Print it as a link that opens in a browser
    #[arg(long)]
    link: bool,
    /// Also show it as a QR code, if standard error is a terminal
    #[arg(long)]
    qr: bool,
    /// Take the address and the fingerprint from this invite, as for a server behind a proxy
    // Parsed later, because clap's message about a bad value would repeat the token.
    #[arg(long, value_name = "INVITE")]
    like: Option<String>,
    #[command(flatten)]
    state: StateOption,
}

impl InviteCommand {
    pub fn run(self) -> anyhow::Result<()> {
        let name = checked_name(&self.name)?;
        check_room(&self.room)?;
        ensure!(
            self.room.len() <= MAX_NAME_CHARS,
            "a room's name may have {MAX_NAME_CHARS} characters at most"
        );
        if self.link && pages::FILES.is_empty() {
            console::warn(pages::MISSING);
        }
        let issuer = Issuer::open(&self.state.path()?)?;
        let like = self.like.map(|text| text.parse::<Invite>()).transpose();
        let mut invite = like.context("cannot use --like")?.or(issuer.address.clone()).context(
            "the server is behind a proxy, and does not know how callers reach it; give --like INVITE",
        )?;
        let expiry = self.expires.map(|life| (unix_time() + life).as_secs() + 1);
        invite.token = Some(issuer.invite(&self.room, name, expiry)?);
        // The operator's invite may carry a room's key, which is not theirs to hand out here.
        (invite.room, invite.key) = (self.room, None);
        let text = match self.link {
            true => invite.expose_link(),
            false => invite.expose(),
        };
        if self.qr && io::stderr().is_terminal() {
            progress::note(qr::coloured(&text)?);
        } else if self.qr {
            console::warn("no QR code is shown, since standard error is no terminal");
        }
        console::print(text + "\n")?;
        if io::stderr().is_terminal() {
            let advice = [notices::limited_reach(&invite), notices::echo_room(&invite)];
            advice
                .into_iter()
                .flatten()
                .for_each(|line| progress::note(format_args!("Note: {line}.")));
        }
        Ok(())
    }
}

/// End a person's call, and refuse the invites that were made for them
#[derive(clap::Args)]
#[command(after_help = REVOKE_EXAMPLES)]
pub struct Revoke {
    /// As `melwire invite --for` was given it
    name: String,
    #[command(flatten)]
    state: StateOption,
}

impl Revoke {
    pub fn run(self) -> anyhow::Result<()> {
        let name = checked_name(&self.name)?;
        Issuer::open(&self.state.path()?)?.revoke(name, unix_time().as_secs())?;
        console::print(format!("revoked the invites of {name}\n"))
    }
}

fn checked_name(name: &str) -> anyhow::Result<&str> {
    let name = name.trim();
    check_name(name)?;
    let length = name.chars().count();
    ensure!(
        (1..=MAX_NAME_CHARS).contains(&length),
        "a name has 1 to {MAX_NAME_CHARS} characters"
    );
    Ok(name)
}

fn unix_time() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

fn parse_life(text: &str) -> Result<Duration, &'static str> {
    let life = humantime::parse_duration(text.trim()).ok();
    life.filter(|life| (Duration::from_secs(1)..=LONGEST_LIFE).contains(life))
        .ok_or("give a time from a second to a hundred years, such as 90m, 12h or 7d")
}
