//! Single frames.

use melwire_codec::Frame;
use wasm_bindgen::prelude::*;

use crate::speech::{band, check_finite, offered};

#[wasm_bindgen]
pub struct Encoder(melwire_codec::Encoder);

#[wasm_bindgen]
impl Encoder {
    #[wasm_bindgen(constructor)]
    pub fn new(bitrate: u32, wide: bool) -> Result<Self, JsError> {
        let band = band(wide);
        Ok(Self(melwire_codec::Encoder::new(
            band,
            offered(band, bitrate)?,
        )))
    }

    pub fn bitrate(&self) -> u32 {
        self.0.bitrate().bits_per_second()
    }

    pub fn set_bitrate(&mut self, bitrate: u32) -> Result<(), JsError> {
        self.0.set_bitrate(offered(self.0.band(), bitrate)?);
        Ok(())
    }

    pub fn encode(&mut self, samples: &[f32]) -> Result<Vec<u8>, JsError> {
        check_finite(samples)?;
        Ok(self.0.encode(samples)?.as_bytes().to_vec())
    }
}

#[wasm_bindgen]
pub struct Decoder(melwire_codec::Decoder);

#[wasm_bindgen]
impl Decoder {
    #[wasm_bindgen(constructor)]
    pub fn new(wide: bool) -> Self {
        Self(melwire_codec::Decoder::new(band(wide)))
    }

    pub fn decode(&mut self, frame: Option<Vec<u8>>) -> Result<Vec<f32>, JsError> {
        let frame = frame.as_deref().map(Frame::new).transpose()?;
        let mut speech = vec![0.0; self.0.band().frame_samples()];
        self.0.decode(frame.as_ref(), &mut speech)?;
        Ok(speech)
    }
}
