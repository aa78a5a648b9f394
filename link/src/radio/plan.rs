//! Chooses how much speech a packet holds, and in how many bytes.

use std::ops::RangeInclusive;
use std::time::Duration;

use melwire_codec::note::internal::{MAX_FRAMES, OVERHEAD_BYTES, PACKET_BYTES};
use melwire_codec::{Band, Frame};

use super::setup::Setup;

const FRAMES_A_SECOND: usize = (1000 / Frame::DURATION.as_millis()) as usize;
/// Shorter packets save little delay beside the modem's own.
const MIN_FRAMES: usize = 8;
/// Under a duty cycle, packets hold at least 1.6 s, so that headers take little of the airtime.
const MIN_THRIFTY_FRAMES: usize = 40;
/// A packet is made a second longer if that raises the logarithm of the bitrate by this much.
const DELAY_COST_PER_SECOND: f64 = 0.5;

/// The packets of a station's speech. All but the last of a transmission have this size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Plan {
    /// The frames of speech in a packet.
    pub frames: usize,
    /// A packet's length, as a packet of a note.
    pub packet_bytes: usize,
    /// The time from one packet to the next on the air. It exceeds [`Plan::duration`] if the
    /// channel is too slow for live speech.
    pub period: Duration,
}

impl Plan {
    /// The best plan for live speech, or if there is none, the one that takes least time to send.
    ///
    /// # Errors
    /// If not even the shortest packet can be sent.
    pub fn new(setup: &Setup) -> Result<Self, String> {
        let (longest, overhead) = (setup.max_packet_bytes(), setup.identity.overhead_bytes());
        let shortest = *PACKET_BYTES.start();
        if longest < shortest {
            return Err(match setup.max_frame_bytes < shortest + overhead {
                true => format!("this station's packets need {} bytes", shortest + overhead),
                false => "the duty cycle leaves too little airtime for one packet an hour".into(),
            });
        }
        let is_thrifty = setup.duty_cycle.is_some_and(|duty| duty.is_limiting());
        let (least_bps, most_bps) = speech_rates(setup, is_thrifty).into_inner();
        let plan = |frames: usize, packet_bytes: usize| Self {
            frames,
            packet_bytes,
            period: (setup.channel.spacing(packet_bytes + overhead))
                .max(Frame::DURATION * frames as u32),
        };
        let fullest_live = |frames: usize| {
            let bytes_at =
                |bps: usize| OVERHEAD_BYTES + (bps * frames).div_ceil(8 * FRAMES_A_SECOND);
            let lengths = bytes_at(least_bps).max(shortest)..=bytes_at(most_bps).min(longest);
            lengths
                .map(|bytes| plan(frames, bytes))
                .rfind(Self::is_live)
        };
        let merit = |plan: &Self| {
            (plan.speech_bps().min(most_bps as u32) as f64).ln()
                - DELAY_COST_PER_SECOND * plan.duration().as_secs_f64()
        };
        let fewest = if is_thrifty {
            MIN_THRIFTY_FRAMES
        } else {
            MIN_FRAMES
        };
        let live = (fewest..=MAX_FRAMES).filter_map(fullest_live);
        let best = live.max_by(|a, b| merit(a).total_cmp(&merit(b)));
        Ok(best.unwrap_or_else(|| {
            let frames = 8 * (longest - OVERHEAD_BYTES) * FRAMES_A_SECOND / least_bps;
            // The note's 2048 packets must hold three minutes, even if that lowers the bitrate.
            plan(frames.clamp(MIN_FRAMES, MAX_FRAMES), longest)
        }))
    }

    /// How long the speech in a packet lasts.
    pub fn duration(&self) -> Duration {
        Frame::DURATION * self.frames as u32
    }

    /// Whether the channel carries speech as fast as it is spoken.
    pub fn is_live(&self) -> bool {
        self.period <= self.duration()
    }

    /// The bits a second that hold speech.
    pub fn speech_bps(&self) -> u32 {
        (8 * (self.packet_bytes - OVERHEAD_BYTES) * FRAMES_A_SECOND / self.frames) as u32
    }

    /// The length of a transmission's last packet, which has only so many frames.
    pub fn bytes_for(&self, frames: usize) -> usize {
        OVERHEAD_BYTES + ((self.packet_bytes - OVERHEAD_BYTES) * frames).div_ceil(self.frames)
    }
}

/// Under the lowest rate too many words are misheard, so it is better to take longer. Over the
/// highest, the sound gains nothing. Under a duty cycle the highest is that of a voice note.
fn speech_rates(setup: &Setup, is_thrifty: bool) -> RangeInclusive<usize> {
    match (setup.speech_bps, setup.band, is_thrifty) {
        (Some(fixed), ..) => fixed as usize..=fixed as usize,
        (None, Band::Narrow, false) => 320..=2400,
        (None, Band::Narrow, true) => 320..=600,
        (None, Band::Wide, false) => 640..=3200,
        (None, Band::Wide, true) => 640..=1200,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::SharedKey;
    use crate::radio::{Channel, Identity};

    #[test]
    fn every_setup_gets_a_plan_within_its_limits_or_a_reason() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut counts = [0; 3];
        for _ in 0..400 {
            let lora = format!(
                "{}/{}/{}",
                rng.u8(7..=12),
                500 >> rng.u8(..7),
                rng.u8(5..=8)
            );
            let channel = match lora.parse() {
                Ok(lora) if rng.bool() => Channel::Lora(lora),
                _ => Channel::Tnc {
                    bits_per_second: 50 << rng.u8(..15),
                },
            };
            let key = rng.bool().then(|| SharedKey::new([0; 32]));
            let name = "n".repeat(rng.usize(1..=16)).parse().unwrap();
            let duty_cycle = rng.choice(["", "", "0.01", "0.1", "1", "100"]).unwrap();
            let setup = Setup {
                band: rng.choice([Band::Narrow, Band::Wide]).unwrap(),
                speech_bps: rng.bool().then(|| rng.u32(200..=3200)),
                max_frame_bytes: rng.usize(Setup::FRAME_BYTES),
                duty_cycle: duty_cycle.parse().ok(),
                ..Setup::new(Identity::LicenceFree(name, key), channel)
            };
            let Ok(plan) = Plan::new(&setup) else {
                counts[2] += 1;
                continue;
            };
            counts[usize::from(plan.is_live())] += 1;
            let frame_bytes = plan.packet_bytes + setup.identity.overhead_bytes();
            assert!(frame_bytes <= setup.max_frame_bytes, "{setup:?}");
            assert!(PACKET_BYTES.contains(&plan.packet_bytes), "{setup:?}");
            assert!(
                (MIN_FRAMES..=MAX_FRAMES).contains(&plan.frames),
                "{setup:?}"
            );
            assert!(plan.speech_bps() >= 200, "{setup:?}");
            assert_eq!(plan.bytes_for(plan.frames), plan.packet_bytes);
        }
        assert!(counts.iter().all(|count| *count > 10), "{counts:?}");
    }
}
