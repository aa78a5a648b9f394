//! One other caller's speech, from packets to samples.

use melwire_codec::internal::ModelId;
use melwire_codec::{Band, Decoder, DecoderKind, Frame};
use melwire_link::{PEER_TIMEOUT, Packet};

use crate::block::{BLOCK_DURATION, power};
use crate::figures::{CallerFigures, FrameCounts};
use crate::jitter::{FRAME_MS, JitterBuffer, Step};

/// Comfort noise is limited to -45 dBFS, in case the talker's last frame was loud.
const LOUDEST_NOISE: f32 = 3e-5;

/// A frame 27 dB below the recent peak, which falls by 2 dB a second, lies between words.
const QUIET: f32 = 0.002;
const PEAK_DECAY: f32 = 0.98;

pub(crate) struct Voice {
    buffer: JitterBuffer,
    decoder: Decoder,
    /// Decoded, and not yet played.
    samples: Vec<f32>,
    /// Comfort noise lasts until then, unless it is renewed.
    noise_until_ms: i64,
    codec_bps: u32,
    /// The power of the loudest recent frame, and whether the last was far below it.
    peak: f32,
    is_quiet: bool,
}

impl Voice {
    pub fn new(model: ModelId) -> Self {
        Self {
            buffer: JitterBuffer::default(),
            decoder: Decoder::for_model(model, DecoderKind::default()),
            samples: Vec::new(),
            noise_until_ms: 0,
            codec_bps: 0,
            peak: 0.0,
            is_quiet: false,
        }
    }

    /// Takes a packet of this voice's band.
    pub fn receive(&mut self, packet: &Packet, arrived_ms: i64) {
        if !packet.is_copy {
            self.codec_bps = packet.bitrate().bits_per_second();
        }
        self.buffer.push(packet, arrived_ms);
    }

    /// Adds the sound for the moment `at_ms` to `sum`, at the rate of this voice's band.
    pub fn add_to(&mut self, sum: &mut [f32], at_ms: i64) {
        while self.samples.len() < sum.len() {
            let start = self.samples.len();
            let now_ms = at_ms + (start / self.samples_per_ms()) as i64;
            match self.buffer.next(self.is_quiet, now_ms) {
                Step::Play { frame, ms } => self.decode(Some(&frame), ms, now_ms),
                Step::Conceal => self.decode(None, FRAME_MS, now_ms),
                Step::Skip(frame) => {
                    self.decode(Some(&frame), FRAME_MS, now_ms);
                    self.samples.truncate(start);
                }
                Step::Pause => self.pause(now_ms),
            }
        }
        let length = sum.len();
        for (sum, sample) in sum.iter_mut().zip(self.samples.drain(..length)) {
            *sum += sample;
        }
    }

    fn decode(&mut self, frame: Option<&Frame>, ms: i64, now_ms: i64) {
        let start = self.grow(ms as usize);
        let decoded = self
            .decoder
            .decode_stretched(frame, &mut self.samples[start..]);
        decoded.expect("the frame and the length were checked");
        let level = power(&self.samples[start..]);
        self.peak = level.max(self.peak * PEAK_DECAY);
        self.is_quiet = level < self.peak * QUIET;
        self.noise_until_ms = frame.map_or(0, |_| now_ms + PEER_TIMEOUT.as_millis() as i64);
    }

    fn pause(&mut self, now_ms: i64) {
        let start = self.grow(BLOCK_DURATION.as_millis() as usize);
        if now_ms < self.noise_until_ms {
            let noise = &mut self.samples[start..];
            self.decoder.comfort_noise(noise);
            let gain = (LOUDEST_NOISE / power(noise)).min(1.0).sqrt();
            noise.iter_mut().for_each(|sample| *sample *= gain);
        }
    }

    /// Appends silence, and tells where it starts.
    fn grow(&mut self, ms: usize) -> usize {
        let start = self.samples.len();
        self.samples.resize(start + ms * self.samples_per_ms(), 0.0);
        start
    }

    fn samples_per_ms(&self) -> usize {
        self.band().sample_rate_hz() as usize / 1000
    }

    pub fn band(&self) -> Band {
        self.decoder.band()
    }

    /// Whether all that came has been played, to within a block.
    pub fn is_drained(&self) -> bool {
        let block_samples = BLOCK_DURATION.as_millis() as usize * self.samples_per_ms();
        self.buffer.is_empty() && self.samples.len() < block_samples
    }

    pub fn counts(&self) -> FrameCounts {
        self.buffer.counts()
    }

    pub fn figures(&self, name: &str) -> CallerFigures {
        CallerFigures {
            name: name.to_owned(),
            sample_rate_hz: self.band().sample_rate_hz(),
            speaking: self.buffer.is_playing(),
            codec_bps: self.codec_bps,
            buffer_ms: self.buffer.wait_ms(),
            ..CallerFigures::default()
        }
    }
}
