//! How an endpoint starts.

use melwire_codec::Band;

/// The band, and what is done to the sound.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The band of the speech sent. Either band is heard.
    pub band: Band,
    /// Removes the loudspeaker's sound from the microphone's.
    pub echo_cancellation: bool,
    /// Lowers steady background noise.
    pub noise_suppression: bool,
    /// Brings the microphone to a steady level.
    pub gain_control: bool,
    /// Plays a short tone when someone joins or leaves, and when the link is lost or back.
    pub tones: bool,
}

impl Options {
    /// Sends speech of this band, with everything else off.
    pub fn new(band: Band) -> Self {
        Self {
            band,
            echo_cancellation: false,
            noise_suppression: false,
            gain_control: false,
            tones: false,
        }
    }
}
