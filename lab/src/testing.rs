//! Real speech and oracles for the unit tests, from Debian's codec2-examples and sptk.

use std::process::Command;

use melwire_audio::{RawFormat, Reader, SampleFormat, Source};
use melwire_codec::Band;
use realfft::num_complex::Complex64;

use crate::Speech;
use crate::dsp::{Track, dot, squared_distance};
use crate::exchange::{float_bytes, floats};

/// Three seconds of speech in each band, narrowband first.
pub(crate) fn recordings() -> [Speech; 2] {
    [
        (Band::Narrow, "hts1a.raw"),
        (Band::Wide, "speech_orig_16k.wav"),
    ]
    .map(|(band, name)| {
        let source = Source::open(format!("/usr/share/codec2/raw/{name}"));
        let source = source.expect("the tests need Debian's codec2-examples");
        let format = RawFormat {
            sample_rate_hz: 8000,
            channels: 1,
            sample_format: SampleFormat::S16LE,
        };
        let reader = match band {
            Band::Narrow => Reader::raw(source, format, 8000),
            Band::Wide => Reader::new(source, 16_000),
        };
        let speech = Speech::new(band, reader.unwrap().read_to_end().unwrap());
        speech.advanced(0, 3 * band.sample_rate_hz() as usize)
    })
}

/// Runs an SPTK command on a stream of floats.
pub(crate) fn sptk(arguments: &str, input: &[f64]) -> Vec<f64> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, float_bytes(input)).unwrap();
    let output = Command::new("sptk")
        .args(arguments.split(' '))
        .arg(file.path())
        .output();
    let output = output.expect("the tests need Debian's sptk");
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    floats(&output.stdout)
}

#[track_caller]
pub(crate) fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert!(
        !found.is_empty() && found.len() == expected.len(),
        "{} against {} values",
        found.len(),
        expected.len()
    );
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!(
            (found - expected).abs() <= tolerance,
            "value {index} is {found}, not {expected}"
        );
    }
}

pub(crate) fn snr_db(signal: &[f64], copy: &[f64]) -> f64 {
    assert_eq!(signal.len(), copy.len());
    10.0 * (dot(signal, signal) / squared_distance(signal, copy)).log10()
}

pub(crate) fn steady(frame: &[f64]) -> Track<Vec<f64>> {
    Track::measure(0, 1, |_| frame.to_vec())
}

/// A filter's log amplitudes, from its impulse response.
pub(crate) fn measured_response(
    filter: impl FnOnce(Vec<f64>) -> Vec<f64>,
    omegas: &[f64],
) -> Vec<f64> {
    let response = filter((0..2048).map(|n| f64::from(n == 0)).collect());
    let at = |omega: &f64| {
        let delay = Complex64::cis(-omega);
        response
            .iter()
            .rfold(Complex64::ZERO, |sum, h| sum * delay + h)
            .norm()
            .ln()
    };
    omegas.iter().map(at).collect()
}
