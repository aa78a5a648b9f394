//! What a stream allocates.

use allocation_counter::measure;

use super::{BANDS, decode, encode, speech};
use crate::{Bitrate, Decoder, Encoder};

#[test]
fn a_running_stream_allocates_nothing_at_any_bitrate() {
    for band in BANDS {
        let speech = speech(band);
        let mut encoder = Encoder::new(band, band.min_bitrate());
        let mut decoder = Decoder::new(band);
        let (mut out, mut longer) = (vec![0.0; band.frame_samples()], vec![0.0; 640]);
        let mut bitrates = Bitrate::all()
            .filter(|rate| *rate >= band.min_bitrate())
            .cycle();
        let allocations = measure(|| {
            for samples in speech.chunks_exact(band.frame_samples()) {
                encoder.set_bitrate(bitrates.next().unwrap());
                let frame = encoder.encode(samples).unwrap();
                decoder.decode(Some(&frame), &mut out).unwrap();
                decoder.decode_stretched(Some(&frame), &mut longer).unwrap();
                decoder.decode(None, &mut out).unwrap();
                decoder.comfort_noise(&mut out);
            }
        });
        assert_eq!(allocations.count_total, 0, "{band}");
    }
}

#[test]
fn an_encoder_and_a_decoder_together_hold_under_100_kb() {
    for band in BANDS {
        // The first stream builds the tables that all share.
        decode(band, &encode(band, &speech(band)));
        let held = measure(|| {
            std::hint::black_box(Box::new((
                Encoder::new(band, Bitrate::MAX),
                Decoder::new(band),
            )));
        });
        assert!((1..100_000).contains(&held.bytes_max), "{band}: {held:?}");
    }
}
