//! `melwire keygen`.

use melwire_link::SharedKey;
use melwire_proto::internal::random_bytes;

use crate::console;

const EXAMPLES: &str = "\
Examples:
  melwire keygen > group.key                          Then give each member a copy, by a safe way
  melwire call INVITE --key-file group.key            Make a call that the server cannot hear
  melwire pack talk.wav note/ --key-file group.key    Encrypt a voice note with it";

/// Print a new key, for the --key-file of a call, the radio or a voice note
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Keygen;

impl Keygen {
    pub fn run(self) -> anyhow::Result<()> {
        console::print(SharedKey::new(random_bytes()).expose() + "\n")
    }
}
