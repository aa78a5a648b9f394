//! Encoding and decoding, cut into steps of bounded work.

use std::collections::VecDeque;
use std::error::Error;

use melwire_codec::{Band, Bitrate, DecoderKind, Frame, StreamDecoder, StreamEncoder};
use melwire_proto::internal::{codec_model, split_frames};
use melwire_proto::v1::{DecodeRequest, DecodeResponse, EncodeRequest, EncodeResponse, Packet};

/// A second of speech, which is some milliseconds of work.
const STEP_FRAMES: usize = 25;
const FULL_SCALE: f32 = 32768.0;

/// What is wrong with a request.
pub(super) type Fault = Box<dyn Error + Send + Sync>;

/// The state of one stream.
pub(super) trait Job: Sized + Send + 'static {
    type Request: Send + 'static;
    type Response: Send + 'static;

    fn start(first: Self::Request) -> Result<Self, Fault>;
    fn accept(&mut self, request: Self::Request) -> Result<(), Fault>;
    fn has_work(&self) -> bool;
    fn step(&mut self) -> Option<Self::Response>;
    fn finish(self) -> Result<Option<Self::Response>, Fault>;
}

pub(super) struct Encoding {
    encoder: StreamEncoder,
    band: Band,
    pcm: VecDeque<u8>,
}

impl Job for Encoding {
    type Request = EncodeRequest;
    type Response = EncodeResponse;

    fn start(first: EncodeRequest) -> Result<Self, Fault> {
        let model = codec_model(first.band, first.model)?;
        let bitrate = match first.bitrate {
            0 => Bitrate::default(),
            bits_per_second => Bitrate::new(bits_per_second)?,
        };
        Ok(Self {
            encoder: StreamEncoder::for_model(model, bitrate)?,
            band: model.band(),
            pcm: first.pcm.into(),
        })
    }

    fn accept(&mut self, request: EncodeRequest) -> Result<(), Fault> {
        self.pcm.extend(request.pcm);
        Ok(())
    }

    fn has_work(&self) -> bool {
        self.pcm.len() >= 2
    }

    fn step(&mut self) -> Option<EncodeResponse> {
        let count = (self.pcm.len() / 2).min(STEP_FRAMES * self.band.frame_samples());
        let bytes: Vec<u8> = self.pcm.drain(..count * 2).collect();
        let sample = |pair: &[u8; 2]| f32::from(i16::from_le_bytes(*pair)) / FULL_SCALE;
        let samples: Vec<f32> = bytes.as_chunks().0.iter().map(sample).collect();
        let mut frames = Vec::new();
        self.encoder.push(&samples, &mut frames);
        frames_response(&frames)
    }

    fn finish(self) -> Result<Option<EncodeResponse>, Fault> {
        if !self.pcm.is_empty() {
            return Err("the sound ends within a 16-bit sample".into());
        }
        let mut frames = Vec::new();
        self.encoder.finish(&mut frames);
        Ok(frames_response(&frames))
    }
}

fn frames_response(frames: &[Frame]) -> Option<EncodeResponse> {
    Some(EncodeResponse {
        frame_bytes: frames.first()?.as_bytes().len() as u32,
        data: frames.iter().flat_map(Frame::as_bytes).copied().collect(),
    })
}

pub(super) struct Decoding {
    decoder: StreamDecoder,
    band: Band,
    /// `None` stands for a lost frame.
    frames: VecDeque<Option<Frame>>,
}

impl Job for Decoding {
    type Request = DecodeRequest;
    type Response = DecodeResponse;

    fn start(first: DecodeRequest) -> Result<Self, Fault> {
        let model = codec_model(first.band, first.model)?;
        let mut job = Self {
            decoder: StreamDecoder::for_model(model, DecoderKind::default()),
            band: model.band(),
            frames: VecDeque::new(),
        };
        job.accept(first)?;
        Ok(job)
    }

    fn accept(&mut self, request: DecodeRequest) -> Result<(), Fault> {
        let (lost, most) = (request.lost as usize, Packet::MAX_FRAMES);
        if lost > most {
            return Err(format!("a request may count {most} frames as lost, not {lost}").into());
        }
        self.frames.extend(std::iter::repeat_n(None, lost));
        if !request.data.is_empty() {
            let frames = split_frames(self.band, request.frame_bytes, &request.data)?;
            self.frames.extend(frames.map(Some));
        }
        Ok(())
    }

    fn has_work(&self) -> bool {
        !self.frames.is_empty()
    }

    fn step(&mut self) -> Option<DecodeResponse> {
        let mut samples = Vec::new();
        for frame in self.frames.drain(..self.frames.len().min(STEP_FRAMES)) {
            let decoded = self.decoder.push(frame.as_ref(), &mut samples);
            decoded.expect("the frame's length was checked against the band");
        }
        let bytes = |sample: &f32| ((sample * FULL_SCALE).round() as i16).to_le_bytes();
        let pcm: Vec<u8> = samples.iter().flat_map(bytes).collect();
        (!pcm.is_empty()).then_some(DecodeResponse { pcm })
    }

    fn finish(self) -> Result<Option<DecodeResponse>, Fault> {
        Ok(None)
    }
}
