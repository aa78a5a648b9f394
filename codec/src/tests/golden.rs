//! The golden files without the command, so that they are played on every processor that is tested.

use super::snr_db;
use crate::DecoderKind;
use crate::file::{Decoder, HEADER_BYTES, Header, Parser};

/// Rounding can move a pulse by a 32nd of a sample. Any change to the format gives under 20 dB.
const LEAST_SNR_DB: f32 = 35.0;

#[test]
fn the_golden_files_play_as_they_always_have() {
    for name in ["narrow-400", "narrow-3200", "wide-1200", "wide-3200"] {
        let stem = format!("{}/../tests/format/{name}", env!("CARGO_MANIFEST_DIR"));
        let file = std::fs::read(format!("{stem}.mw")).unwrap();
        let header = Header::parse(&file).unwrap();
        let (mut parser, mut frames) = (Parser::new(header), Vec::new());
        parser.push(&file[HEADER_BYTES..], &mut frames);
        let (mut decoder, mut heard) = (
            Decoder::with_kind(header.band, DecoderKind::Reference),
            Vec::new(),
        );
        decoder.push(&frames, &mut heard).unwrap();
        decoder.finish(parser.finish().sample_count, &mut heard);

        let rate_hz = header.band.sample_rate_hz();
        let expected = melwire_audio::read_mono(format!("{stem}.flac"), rate_hz).unwrap();
        let snr_db = snr_db(&expected, &heard);
        assert!(snr_db > LEAST_SNR_DB, "{name}: SNR {snr_db} dB");
    }
}
