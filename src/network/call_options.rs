//! The options that `call` and `host` share.

use anyhow::anyhow;
use melwire_client::Settings;
use melwire_codec::Bitrate;
use melwire_link::SharedKey;
use melwire_proto::PacketLength;

use super::link_options::LinkOptions;
use super::ready::Ready;
use super::talk_options::TalkOptions;
use crate::options::{self, KeyOption};

/// Holds a key's text, in place of `--key-file`.
const KEY_VARIABLE: &str = "MELWIRE_KEY";

#[derive(clap::Args)]
#[command(
    next_help_heading = "Call",
    mut_arg("key_file", |arg| arg.help("Encrypt the call from end to end, with the key in this file, which `melwire keygen` makes. MELWIRE_KEY may hold the key instead")),
)]
pub struct CallOptions {
    /// What the others see
    #[arg(long, env = "MELWIRE_NAME")]
    name: Option<String>,
    /// Fix the bitrate: 400 to 3200 bit/s in steps of 200 [default: the best that the link bears]
    #[arg(long, value_name = "N", value_parser = options::parse_bitrate)]
    bitrate: Option<Bitrate>,
    /// Fix the packet length: 40 to 480 ms in steps of 40 [default: as short as the link allows]
    #[arg(long, value_name = "N")]
    packet_ms: Option<PacketLength>,
    #[command(flatten)]
    key: KeyOption,
    #[command(flatten)]
    link: LinkOptions,
    #[command(flatten)]
    pub talk: TalkOptions,
}

impl CallOptions {
    /// The key of a private call. A variable that is set and empty is an error, since a script that
    /// has failed to read its key must not call in the clear.
    pub fn key(&self) -> anyhow::Result<Option<SharedKey>> {
        let Some(text) = std::env::var_os(KEY_VARIABLE).filter(|_| !self.key.is_given()) else {
            return self.key.read(self.talk.written());
        };
        let key = text.to_string_lossy().parse();
        key.map(Some)
            .map_err(|fault| anyhow!("cannot use {KEY_VARIABLE}: {fault}"))
    }

    pub fn prepare(&self) -> anyhow::Result<Ready> {
        let mut settings = Settings::default();
        settings.name = self.name.clone().unwrap_or_default();
        let band = self.talk.band.band();
        settings.bitrate = self.bitrate.map(|rate| band.check(rate)).transpose()?;
        settings.packet_length = self.packet_ms;
        self.link.apply(&mut settings);
        self.talk.prepare(settings, |microphone| microphone())
    }
}
