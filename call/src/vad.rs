//! Voice activity detection (VAD). It tells speech from background, and errs toward speech.

/// The noise floor is the quietest frame of the last two seconds, since speech pauses within that time.
const FLOOR_FRAMES: usize = 50;
/// Speech is at least 7 dB above the floor. Steady noise varies by less.
const RISE: f32 = 5.0;
/// -66 dBFS: nothing quieter is speech.
const QUIETEST: f32 = 2.5e-7;
/// -40 dBFS: anything louder is sent however steady it is, so that a held note is not cut.
const ALWAYS_SENT: f32 = 1e-4;
/// Poles of two high-pass filters: one rids the voice of hum and rumble, and the other brings out
/// fricatives, which start words at a level below that of much low-pitched noise.
const POLES: [f32; 2] = [0.9, 0.0];

/// Judges a stream of sound, 40 ms at a time.
pub struct VoiceActivityDetector {
    bands: [BandLevel; POLES.len()],
}

struct BandLevel {
    pole: f32,
    last_in: f32,
    last_out: f32,
    /// Starts at zero, so that a call which opens with speech loses none.
    recent: [f32; FLOOR_FRAMES],
}

impl Default for VoiceActivityDetector {
    fn default() -> Self {
        let band = |pole| BandLevel {
            pole,
            last_in: 0.0,
            last_out: 0.0,
            recent: [0.0; FLOOR_FRAMES],
        };
        Self {
            bands: POLES.map(band),
        }
    }
}

impl VoiceActivityDetector {
    /// Whether the next frame may hold speech.
    pub fn hears_speech(&mut self, frame: &[f32]) -> bool {
        let levels = self.bands.each_mut().map(|band| band.measure(frame));
        let rises = |(power, floor): &(f32, f32)| *power > (floor * RISE).max(QUIETEST);
        levels[0].0 > ALWAYS_SENT || levels.iter().any(rises)
    }
}

impl BandLevel {
    /// The frame's power, and the background's.
    fn measure(&mut self, frame: &[f32]) -> (f32, f32) {
        let mut energy = 0.0;
        for &sample in frame {
            self.last_out = sample - self.last_in + self.pole * self.last_out;
            self.last_in = sample;
            energy += self.last_out * self.last_out;
        }
        // In digital silence the filter would settle on a subnormal number, which is slow.
        if self.last_out.abs() < 1e-12 {
            self.last_out = 0.0;
        }
        let power = energy / frame.len() as f32;
        self.recent.rotate_left(1);
        self.recent[FLOOR_FRAMES - 1] = power;
        (power, self.recent.into_iter().fold(f32::MAX, f32::min))
    }
}
