//! The marks by which formats are known, and who reads each.

/// Reaches the codec's name in the first page of an Ogg file, and is less than a WAV header, so
/// that a live pipe is not kept waiting.
pub(super) const HEAD_BYTES: usize = 40;
/// Where the first packet starts in the first page of an Ogg file.
const OGG_PACKET: usize = 28;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Parser {
    Wav,
    Sphere,
    Au,
    Htk,
    Caf,
    Mp4,
    Aiff,
    Matroska,
    /// Whatever symphonia finds.
    Probe,
    /// MPEG audio has no signature, and any data may look like the start of a frame.
    PerhapsMpeg,
    /// Only ffmpeg reads it.
    None,
}

impl Parser {
    pub(super) fn is_symphonias(self) -> bool {
        matches!(self, Self::Caf | Self::Mp4 | Self::Matroska | Self::Probe)
    }
}

pub(super) struct Format {
    /// With its article.
    pub(super) name: &'static str,
    pub(super) parser: Parser,
    /// What ffmpeg calls it. None of these is a playlist or refers to other files.
    pub(super) demuxer: Option<&'static str>,
    /// Whether it is made for AMR, which leaves pauses out (DTX).
    pub(super) has_dtx: bool,
}

pub(super) const fn format(name: &'static str, parser: Parser, demuxer: &'static str) -> Format {
    Format {
        demuxer: Some(demuxer),
        ..without_ffmpeg(name, parser)
    }
}

pub(super) const fn without_ffmpeg(name: &'static str, parser: Parser) -> Format {
    Format {
        name,
        parser,
        demuxer: None,
        has_dtx: false,
    }
}

/// Offset and bytes.
type Mark = (usize, &'static [u8]);

/// The first row that has all its marks counts.
#[rustfmt::skip]
static SOUND: &[(&[Mark], Format)] = &[
    (&[(0, b"RIFF"), (8, b"AVI ")], format("an AVI", Parser::None, "avi")),
    (&[(0, b"RIFF"), (8, b"QLCM")], format("a QCELP", Parser::None, "qcp")),
    (&[(0, b"RIFF"), (8, b"XWMA")], format("an xWMA", Parser::None, "xwma")),
    (&[(0, b"RIFF")], format("a WAV", Parser::Wav, "wav")),
    (&[(0, b"RIFX")], format("a WAV", Parser::Wav, "wav")),
    (&[(0, b"RF64")], format("a WAV", Parser::Wav, "wav")),
    (&[(0, b"BW64")], format("a WAV", Parser::Wav, "wav")),
    (&[(0, b"riff\x2e\x91")], format("a Wave64", Parser::Wav, "w64")),
    (&[(0, b"NIST_1A")], format("a NIST SPHERE", Parser::Sphere, "nistsphere")),
    (&[(0, b".snd")], format("a Sun AU", Parser::Au, "au")),
    (&[(0, b"dns.")], format("a Sun AU", Parser::Au, "au")),
    (&[(0, b"caff")], format("a CAF", Parser::Caf, "caf")),
    (&[(4, b"ftyp3g")], Format { has_dtx: true, ..format("a 3GP", Parser::Mp4, "mov") }),
    (&[(4, b"ftyp")], format("an MP4", Parser::Mp4, "mov")),
    (&[(0, b"FORM"), (8, b"AIF")], format("an AIFF", Parser::Aiff, "aiff")),
    (&[(0, b"\x1a\x45\xdf\xa3")], format("a Matroska", Parser::Matroska, "matroska")),
    (&[(0, b"fLaC")], format("a FLAC", Parser::Probe, "flac")),
    (&[(0, b"OggS"), (OGG_PACKET, b"OpusHead")], format("an Opus", Parser::None, "ogg")),
    (&[(0, b"OggS"), (OGG_PACKET, b"Speex   ")], format("a Speex", Parser::None, "ogg")),
    (&[(0, b"OggS")], format("an Ogg", Parser::Probe, "ogg")),
    // Any format may follow the tag, so there is none to name to ffmpeg.
    (&[(0, b"ID3")], without_ffmpeg("an MP3", Parser::Probe)),
    (&[(0, b"#!AMR")], Format { has_dtx: true, ..format("an AMR", Parser::None, "amr") }),
    (&[(0, b"#!iLBC")], format("an iLBC", Parser::None, "ilbc")),
    (&[(0, b"\x02dss")], format("a DSS", Parser::None, "dss")),
    (&[(0, b"\x03dss")], format("a DSS", Parser::None, "dss")),
    (&[(0, b"\x30\x26\xb2\x75")], format("a Windows Media", Parser::None, "asf")),
    (&[(4, b"moov")], format("a QuickTime", Parser::None, "mov")),
    (&[(4, b"mdat")], format("a QuickTime", Parser::None, "mov")),
    (&[(4, b"wide")], format("a QuickTime", Parser::None, "mov")),
    (&[(0, b"FLV\x01")], format("a Flash Video", Parser::None, "flv")),
    (&[(0, b"\0\0\x01\xba")], format("an MPEG video", Parser::None, "mpeg")),
    (&[(0, b"\x06\x0e\x2b\x34")], format("an MXF", Parser::None, "mxf")),
    (&[(0, b"nut/multimedia")], format("a NUT", Parser::None, "nut")),
    (&[(0, b".RMF")], format("a RealMedia", Parser::None, "rm")),
    (&[(0, b".ra\xfd")], format("a RealAudio", Parser::None, "rm")),
    (&[(0, b"\x7f\xfe\x80\x01")], format("a DTS", Parser::None, "dts")),
    (&[(0, b"wvpk")], format("a WavPack", Parser::None, "wv")),
    (&[(0, b"MAC ")], format("a Monkey's Audio", Parser::None, "ape")),
    (&[(0, b"TTA1")], format("a True Audio", Parser::None, "tta")),
    (&[(0, b"ajkg")], format("a Shorten", Parser::None, "shn")),
    (&[(0, b"MPCK")], format("a Musepack", Parser::None, "mpc8")),
    (&[(0, b"DSD ")], format("a DSD", Parser::None, "dsf")),
    (&[(0, b"FORMDS16")], format("a CSL NSP", Parser::None, "nsp")),
    (&[(0, b"FORM")], format("an IFF", Parser::None, "iff")),
    (&[(0, b"Creative Voice")], format("a Creative Voice", Parser::None, "voc")),
    (&[(0, b".SoX")], format("a SoX", Parser::None, "sox")),
    (&[(0, b"\x64\xa3"), (3, b"\0")], format("an IRCAM", Parser::None, "ircam")),
    (&[(0, b"PVF1\n")], format("a Portable Voice", Parser::None, "pvf")),
    (&[(0, b"2BIT")], format("an AVR", Parser::None, "avr")),
];

/// Files that people take for sound, and what to say of each.
#[rustfmt::skip]
const OTHER: &[(Mark, &str)] = &[
    ((0, b"\xc0\xde\xc2"), "is a Codec 2 file, which is not read; decode it with c2dec"),
    ((0, b"\x89MW\n"), "is a Melwire .mw file, not sound; decode it with `melwire decode`"),
    ((0, b"\x89MWUNITS"), "is a Melwire unit database, not sound"),
    ((0, b"\x93NUMPY"), "is a NumPy array, not a sound file"),
    ((0, b"MATLAB"), "is a MATLAB file, not a sound file"),
    ((0, b"#!SILK"), SILK),
    ((1, b"#!SILK"), SILK),
    ((0, b" paf"), PARIS),
    ((0, b"fap "), PARIS),
    ((0, b"MThd"), "is a MIDI file, which holds notes and no sound"),
    ((0, b"\x1f\x8b\x08"), PACKED),
    ((0, b"PK\x03\x04"), PACKED),
    ((0, b"BZh"), PACKED),
    ((0, b"\xfd7zXZ"), PACKED),
    ((0, b"7z\xbc\xaf"), PACKED),
    ((0, b"\x28\xb5\x2f\xfd"), PACKED),
    ((257, b"ustar"), PACKED),
    ((0, b"\x89PNG"), PICTURE),
    ((0, b"\xff\xd8\xff\xe0\0\x10"), PICTURE),
    ((6, b"Exif"), PICTURE),
    ((0, b"%PDF"), "is a PDF document, not sound"),
    ((0, b"\0\x05\x16\x07"), "holds macOS's attributes of another file, and no sound"),
];
const SILK: &str = "is a SILK voice note, which neither Melwire nor ffmpeg decodes";
const PARIS: &str = "is a PARIS file, which is not read; convert it to WAV with sox";
const PACKED: &str = "is compressed or an archive; unpack it first";
const PICTURE: &str = "is a picture, not sound";

fn has(head: &[u8], (offset, bytes): &Mark) -> bool {
    head.get(*offset..)
        .is_some_and(|rest| rest.starts_with(bytes))
}

pub(super) fn find(head: &[u8]) -> Option<&'static Format> {
    let mut rows = SOUND.iter();
    let row = rows.find(|(marks, _)| marks.iter().all(|mark| has(head, mark)));
    row.map(|(_, format)| format)
}

/// Why a file of another known kind cannot be read.
pub(super) fn explain_other(head: &[u8]) -> Option<&'static str> {
    OTHER
        .iter()
        .find(|(mark, _)| has(head, mark))
        .map(|(_, why)| *why)
}
