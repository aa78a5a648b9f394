//! What a link does to a coded stream. Its losses and bit errors are laid out in the time of the
//! speech, so that with one seed every method suffers at the same moments.

use crate::hash::fnv1a;

/// Speech is lost in whole slots of this length.
pub(crate) const SLOT_MS: f64 = 40.0;

/// How bad a link is.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Impairment {
    pub(crate) loss_percent: f64,
    /// The mean length of a run of losses. Without it, each slot is lost independently.
    pub(crate) burst_ms: Option<f64>,
    pub(crate) ber_percent: f64,
}

impl Impairment {
    /// The chances that a slot is lost after one that arrived, and after one that was lost (Gilbert's model).
    /// The first is over 1 if the bursts are too short for the loss.
    pub(crate) fn chances(self) -> [f64; 2] {
        let loss = self.loss_percent / 100.0;
        match self.burst_ms.map(|burst_ms| SLOT_MS / burst_ms) {
            Some(recovery) => [recovery * loss / (1.0 - loss), 1.0 - recovery],
            None => [loss; 2],
        }
    }
}

/// An impairment, and the seed that draws its pattern. The default does no harm.
#[derive(Clone, Copy, Default)]
pub(crate) struct Channel {
    pub(crate) impairment: Impairment,
    pub(crate) seed: u64,
}

/// Where a codec's frames lie in the speech.
#[derive(Clone, Copy)]
pub(crate) struct Timing {
    pub(crate) frame_ms: f64,
    /// The first frame starts this long before the speech.
    pub(crate) delay_ms: f64,
}

impl Timing {
    /// The slot that holds the middle of a frame, unless that lies before the speech.
    fn slot(self, frame: usize) -> Option<usize> {
        let middle_ms = (frame as f64 + 0.5) * self.frame_ms - self.delay_ms;
        (middle_ms >= 0.0).then_some((middle_ms / SLOT_MS) as usize)
    }
}

impl Channel {
    /// Whether each slot in turn is lost.
    pub(crate) fn lost_slots(self) -> impl Iterator<Item = bool> {
        let (mut rng, chances) = (
            fastrand::Rng::with_seed(self.seed),
            self.impairment.chances(),
        );
        let first = rng.f64() < self.impairment.loss_percent / 100.0;
        std::iter::successors(Some(first), move |was_lost| {
            Some(rng.f64() < chances[usize::from(*was_lost)])
        })
    }

    /// Whether each of so many frames is lost.
    pub(crate) fn lost_frames(self, timing: Timing, count: usize) -> Vec<bool> {
        let slots = Vec::from_iter(self.lost_slots().take(timing.slot(count).unwrap_or(0) + 1));
        let is_lost = |frame| timing.slot(frame).is_some_and(|slot| slots[slot]);
        (0..count).map(is_lost).collect()
    }

    /// Whether each bit of a slot in turn is wrong. A higher bitrate or error rate only adds errors.
    pub(crate) fn wrong_bits(self, slot: usize) -> impl Iterator<Item = bool> {
        let mut rng = fastrand::Rng::with_seed(fnv1a(self.seed, (slot as u64).to_le_bytes()));
        std::iter::repeat_with(move || rng.f64() < self.impairment.ber_percent / 100.0)
    }

    /// Flips the wrong bits of frames that lie end to end. A byte's highest bit comes first.
    pub(crate) fn flip_bits(self, stream: &mut [u8], frame_bytes: usize, timing: Timing) {
        let (mut current, mut wrong) = (0, self.wrong_bits(0));
        for (index, frame) in stream.chunks_mut(frame_bytes).enumerate() {
            let Some(slot) = timing.slot(index) else {
                continue;
            };
            if slot != current {
                (current, wrong) = (slot, self.wrong_bits(slot));
            }
            for byte in frame {
                *byte ^= wrong
                    .by_ref()
                    .take(8)
                    .fold(0, |mask, bit| mask << 1 | u8::from(bit));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    fn channel(loss_percent: f64, burst_ms: Option<f64>, ber_percent: f64) -> Channel {
        let impairment = Impairment {
            loss_percent,
            burst_ms,
            ber_percent,
        };
        Channel {
            impairment,
            seed: 7,
        }
    }

    #[test]
    fn the_loss_and_the_length_of_its_bursts_are_as_asked() {
        for (percent, burst_ms, mean_slots) in [
            (20.0, None, 1.25),
            (20.0, Some(40.0), 1.0),
            (5.0, Some(200.0), 5.0),
        ] {
            let slots =
                Vec::from_iter(channel(percent, burst_ms, 0.0).lost_slots().take(1_000_000));
            let lost = slots.iter().filter(|is_lost| **is_lost).count() as f64;
            let bursts = slots
                .windows(2)
                .filter(|pair| pair == &[false, true])
                .count() as f64;
            assert_close(
                &[lost / 10_000.0 / percent, lost / bursts / mean_slots],
                &[1.0; 2],
                0.03,
            );
        }
    }

    #[test]
    fn frames_of_any_length_and_delay_suffer_in_the_same_slots() {
        let channel = channel(30.0, Some(120.0), 2.0);
        let [long, short, late] = [(40.0, 0.0), (20.0, 0.0), (40.0, 48.0)]
            .map(|(frame_ms, delay_ms)| Timing { frame_ms, delay_ms });
        let slots = channel.lost_frames(long, 1000);
        assert_eq!(
            channel.lost_frames(short, 2000),
            Vec::from_iter(slots.iter().flat_map(|is_lost| [*is_lost; 2]))
        );
        assert_eq!(
            channel.lost_frames(late, 1001),
            [&[false], &slots[..]].concat()
        );

        let errors = |frame_bytes, timing| {
            let mut stream = vec![0; 60_000];
            channel.flip_bits(&mut stream, frame_bytes, timing);
            stream
        };
        let wrong: u32 = errors(6, long).iter().map(|byte| byte.count_ones()).sum();
        assert_close(&[f64::from(wrong) / 480_000.0], &[0.02], 0.001);
        assert!(
            errors(3, short) == errors(6, long)
                && errors(6, late)[6..] == errors(6, long)[..59_994]
        );
    }
}
