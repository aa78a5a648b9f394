//! Every method's name. Most are one of a few families with other defaults.

use super::external::{CODEC2, OPUS, SPEEX};
use super::process::Built;
use super::{codec, external, mfcc, pribil, source_filter, vocoder};
use crate::settings::Settings;

type Preset = &'static [(&'static str, &'static str)];

pub(super) struct Entry {
    pub(super) name: &'static str,
    pub(super) summary: &'static str,
    pub(super) build: fn(&mut Settings) -> Built,
    pub(super) preset: Preset,
}

const fn entry(
    name: &'static str,
    build: fn(&mut Settings) -> Built,
    preset: Preset,
    summary: &'static str,
) -> Entry {
    Entry {
        name,
        summary,
        build,
        preset,
    }
}

#[rustfmt::skip]
pub(super) const CATALOGUE: &[Entry] = &[
    entry("codec", codec::quantised, &[],
        "The Melwire codec, through its frames"),
    entry("note", codec::note, &[],
        "The Melwire codec, through the packets of a voice note"),
    entry("vocoder", codec::unquantised, &[],
        "The codec's analysis and synthesis, unquantised"),
    entry("original", codec::untouched, &[],
        "No processing, as a baseline for noisy speech"),

    entry("mlsa", source_filter::build, &[],
        "The codec's analysis, pulses and noise, and an MLSA filter"),
    entry("improved-cepstrum", source_filter::build, &[("analysis", "improved")],
        "mlsa with the improved cepstral method"),
    entry("lpc-mel-cepstrum", source_filter::build, &[("analysis", "lpc")],
        "mlsa with mel-cepstra by recursion from LP coefficients"),
    entry("real-cepstrum", source_filter::build, &[("analysis", "real"), ("alpha", "0")],
        "mlsa with the real cepstrum and gain matching"),
    entry("mlsa-1", source_filter::build, &[("form", "1")],
        "mlsa with coefficients by Method I (Strube's form)"),
    entry("mlsa-2", source_filter::build, &[("form", "2")],
        "mlsa with coefficients by Method II"),
    entry("mlsa-3", source_filter::build, &[("form", "3")],
        "mlsa with coefficients by Method III"),
    entry("imai-cascade", source_filter::build, &[("form", "3"), ("pade", "3"), ("sections", "4")],
        "mlsa with Imai's four sections of Padé order 3"),
    entry("pade-4", source_filter::build, &[("pade", "4"), ("sections", "2")],
        "mlsa with SPTK's two sections, of Padé order 4"),
    entry("pade-5", source_filter::build, &[("pade", "5"), ("sections", "2")],
        "mlsa with SPTK's two sections, of Padé order 5"),
    entry("inverse", source_filter::build, &[("output", "residual")],
        "The residual that the inverse MLSA filter leaves"),
    entry("round-trip", source_filter::build, &[("output", "round-trip")],
        "The inverse MLSA filter and then the forward one"),

    entry("imai", vocoder::imai, &[],
        "Imai's 1983 mel-cepstral vocoder, through a bitstream"),
    entry("cepstral", vocoder::cepstral, &[],
        "The same vocoder on a linear frequency axis"),
    entry("lpc", vocoder::lpc, &[],
        "The same vocoder with LPC log-area ratios and a lattice filter"),

    entry("term-cascade", pribil::cepstral, &[("excitation", "plain")],
        "The real cepstrum through one Padé section for each term"),
    entry("pribil-cepstral", pribil::cepstral, &[],
        "term-cascade with Přibil and Madlová's mixed excitation"),
    entry("pribil-harmonic", pribil::harmonic, &[],
        "Their harmonic synthesis, with a maximum voiced frequency"),

    entry("mfcc-pulse", mfcc::pulse, &[],
        "Tychtl and Psutka's speech from MFCCs, with pulses and noise"),
    entry("mfcc-hilbert", mfcc::hilbert, &[],
        "The same with Hilbert pulses through PSOLA"),
    entry("mfcc-units", mfcc::units, &[("pitch", "tracked")],
        "The same with residual units from a database"),
    entry("mfcc-residual", mfcc::residual, &[],
        "The same with the full residual"),

    entry("codec2", external::build, &[("run", CODEC2), ("mode", "1200"), ("rate_hz", "8000")],
        "Codec 2, where c2enc and c2dec are installed"),
    entry("speex", external::build, &[("run", SPEEX), ("bitrate", "4000")],
        "Speex, where speexenc and speexdec are installed"),
    entry("opus", external::build, &[("run", OPUS), ("kbps", "6")],
        "Opus, where opusenc and opusdec are installed"),
    entry("command", external::build, &[],
        "Any other program"),
];
