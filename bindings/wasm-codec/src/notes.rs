//! Voice notes.

use melwire_codec::note::{self, Options, Packer, Size, to_line};
use wasm_bindgen::prelude::*;

use crate::speech::{Speech, band, check_length, resampled};

/// How a note is to be packed.
#[wasm_bindgen]
pub struct Packing {
    options: Options,
    wide: bool,
}

#[wasm_bindgen]
impl Packing {
    #[wasm_bindgen(constructor)]
    pub fn new(bitrate: Option<u32>, packets: Option<usize>, spare: usize, wide: bool) -> Self {
        let size = packets.map(Size::Packets).or(bitrate.map(Size::Bitrate));
        let options = Options::new(size.unwrap_or(Size::default_for(band(wide)))).with_spare(spare);
        Self { options, wide }
    }

    /// Gives an array of `Uint8Array`.
    pub fn packets(
        self,
        samples: &[f32],
        rate_hz: u32,
        bytes: usize,
    ) -> Result<Vec<JsValue>, JsError> {
        let packets = pack(
            samples,
            rate_hz,
            self.wide,
            self.options.with_packet_bytes(bytes),
        )?;
        Ok(packets.into_iter().map(JsValue::from).collect())
    }

    pub fn lines(
        self,
        samples: &[f32],
        rate_hz: u32,
        chars: usize,
    ) -> Result<Vec<String>, JsError> {
        let packets = pack(
            samples,
            rate_hz,
            self.wide,
            self.options.with_line_chars(chars),
        )?;
        Ok(packets.iter().map(|packet| to_line(packet)).collect())
    }
}

fn pack(
    samples: &[f32],
    rate_hz: u32,
    wide: bool,
    options: Options,
) -> Result<Vec<Vec<u8>>, JsError> {
    let mut packer = Packer::new(band(wide), options)?;
    packer.push(&resampled(samples, rate_hz, band(wide))?)?;
    Ok(packer.finish()?)
}

#[wasm_bindgen]
#[derive(Default)]
pub struct Inbox {
    inbox: note::Inbox,
    items: usize,
    warnings: Vec<String>,
}

#[wasm_bindgen]
impl Inbox {
    #[wasm_bindgen(constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes a packet or text. What is left out gets a warning.
    pub fn add(&mut self, item: &[u8]) {
        self.items += 1;
        let Err(cause) = self.inbox.add(item) else {
            return;
        };
        let (lines, item) = (self.inbox.add_text(item), self.items);
        if lines.is_empty() {
            self.warnings.push(format!("item {item} {cause}"));
        }
        for (line, outcome) in lines {
            let warning = outcome
                .err()
                .map(|cause| format!("item {item}, line {line} {cause}"));
            self.warnings.extend(warning);
        }
    }

    /// Speaks the fullest note.
    pub fn into_speech(self) -> Result<Speech, JsError> {
        let (notes, mut warnings) = (self.inbox.notes(), self.warnings);
        let note = notes.first().ok_or_else(|| {
            let cause = warnings
                .first()
                .map_or(String::new(), |it| format!(": {it}"));
            JsError::new(&format!(
                "found no packet of a note that can be read{cause}"
            ))
        })?;
        let band = note.band().ok_or_else(|| {
            JsError::new("only spare packets came, and too few to restore any speech")
        })?;
        check_length(note.sample_count(), band.sample_rate_hz())?;
        if notes.len() > 1 {
            warnings.push(format!(
                "the packets are of {} notes; this is the fullest",
                notes.len()
            ));
        }
        warnings.extend(
            note.lack()
                .map(|lack| format!("{lack}; that time is left silent")),
        );
        Ok(Speech {
            samples: note.speech().flatten().collect(),
            band,
            warnings,
        })
    }
}
