use std::time::Duration;

use melwire_codec::{Band, Bitrate};
use melwire_proto::PacketLength;
use serde::Serialize;

/// How a call is made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// What the others see. Empty by default, which they see as a number.
    pub name: String,
    /// The band of the speech sent. Narrow by default; either is heard.
    pub band: Band,
    /// Fixes the bitrate. By default it is the best that the link bears, up to 3200 bit/s.
    pub bitrate: Option<Bitrate>,
    /// Fixes the packet length. By default it follows the link; too short a one loses speech.
    pub packet_length: Option<PacketLength>,
    /// Removes the loudspeaker's sound from the microphone's. By default, if both are devices.
    pub echo_cancellation: Option<bool>,
    /// Lowers steady background noise. By default, if the input is a device.
    pub noise_suppression: Option<bool>,
    /// Brings the microphone to a steady level. Off by default.
    pub gain_control: bool,
    /// Starts with [`Control::ToggleHalfDuplex`] on. Off by default.
    pub half_duplex: bool,
    /// Starts with the microphone muted. Off by default.
    pub muted: bool,
    /// Plays a short tone when someone joins or leaves, and when the connection is lost or back.
    /// By default, if the output is a device.
    pub tones: Option<bool>,
    /// Ends the call this long after joining. By default it lasts until it is hung up.
    pub duration: Option<Duration>,
    /// What carries the speech.
    pub transport: Transport,
    /// Caps each direction, in bits a second with IP's headers: 1000 at least. None by default.
    pub max_wire_bps: Option<u32>,
    /// Saves bytes in both directions, at the cost of delay and quality. Off by default.
    pub metered: bool,
    /// Sends everything through this proxy, and so no datagrams. None by default.
    #[cfg(not(target_family = "wasm"))]
    pub proxy: Option<crate::Proxy>,
    /// Keeps trying to join while the server is absent or full. Off by default.
    pub wait: bool,
}

/// What carries a call's speech. Unless that is gRPC, a call also joins in datagrams if it can.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Transport {
    /// Datagrams while they get through, and otherwise gRPC.
    #[default]
    Auto,
    /// UDP datagrams.
    Udp,
    /// The gRPC stream, over TCP.
    Grpc,
    /// A radio's modem, in the figures of `melwire radio`.
    #[doc(hidden)]
    Kiss,
}

impl Settings {
    /// Settles what depends on whether the input and the output are devices.
    pub(crate) fn choose_defaults(&mut self, has_microphone: bool, has_loudspeaker: bool) {
        self.echo_cancellation
            .get_or_insert(has_microphone && has_loudspeaker);
        self.noise_suppression.get_or_insert(has_microphone);
        self.tones.get_or_insert(has_loudspeaker);
    }

    pub(crate) fn core_options(&self) -> melwire_call::Options {
        let mut options = melwire_call::Options::new(self.band);
        options.echo_cancellation = self.echo_cancellation == Some(true);
        options.noise_suppression = self.noise_suppression == Some(true);
        options.gain_control = self.gain_control;
        options.tones = self.tones == Some(true);
        options
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            name: String::new(),
            band: Band::Narrow,
            bitrate: None,
            packet_length: None,
            echo_cancellation: None,
            noise_suppression: None,
            gain_control: false,
            half_duplex: false,
            muted: false,
            tones: None,
            duration: None,
            transport: Transport::Auto,
            max_wire_bps: None,
            metered: false,
            #[cfg(not(target_family = "wasm"))]
            proxy: None,
            wait: false,
        }
    }
}

/// A change to a call under way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Control {
    /// Silences the microphone, or opens it again.
    ToggleMute,
    /// In half-duplex, the microphone is silenced while the loudspeaker sounds.
    ToggleHalfDuplex,
    /// Allows the next higher bitrate, if there is one.
    RaiseBitrate,
    /// Allows no more than the bitrate below the one in use, if the band offers one.
    LowerBitrate,
}

/// Any change to a call under way. Those with a value cannot be a [`Control`], which programs may
/// cast to a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Adjustment {
    /// One that needs no value.
    Control(Control),
    /// Silences the microphone or opens it, whichever it was.
    SetMute(bool),
    /// Sets how loudly a caller is played here. It is kept if they rejoin.
    SetVolume {
        /// Their [id](crate::CallerStats::id).
        caller: u32,
        /// Of the amplitude: 0 silences them, and [`Adjustment::MAX_VOLUME_PERCENT`] is the most.
        percent: u16,
    },
    /// Plays a caller about 3 dB louder.
    RaiseVolume {
        /// Their [id](crate::CallerStats::id).
        caller: u32,
    },
    /// Plays a caller about 3 dB softer, and in the end not at all.
    LowerVolume {
        /// Their [id](crate::CallerStats::id).
        caller: u32,
    },
    /// Has a radio station play the last transmission again.
    #[doc(hidden)]
    Replay,
}

impl From<Control> for Adjustment {
    fn from(control: Control) -> Self {
        Self::Control(control)
    }
}

impl Adjustment {
    /// The highest volume of a caller, which is 12 dB up.
    pub const MAX_VOLUME_PERCENT: u16 = melwire_call::MAX_VOLUME_PERCENT;
}
