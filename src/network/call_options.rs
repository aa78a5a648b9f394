//! The options that `call` and `host` share.

use melwire_client::Settings;
use melwire_codec::Bitrate;
use melwire_proto::PacketLength;

use super::link_options::LinkOptions;
use super::ready::Ready;
use super::talk_options::TalkOptions;
use crate::options;

#[derive(clap::Args)]
#[command(next_help_heading = "Call")]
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
    link: LinkOptions,
    #[command(flatten)]
    pub talk: TalkOptions,
}

impl CallOptions {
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
