//! Sound files as people have them. Each form is made from one clean file, and must give its speech.

use crate::shell::{SAMPLES, Shell};

const FFMPEG: &str = "ffmpeg -v error -y -i in.wav";

/// How near a form must come to the clean file, as the least signal-to-noise ratio.
const EXACT: f32 = f32::INFINITY;
const RESAMPLED: f32 = 28.0;
const COMPANDED: f32 = 30.0;
const LOSSY: f32 = 14.0;

/// Each line writes the file `form`, whose name tells nothing.
#[rustfmt::skip]
const FORMS: &[(&str, f32)] = &[
    ("sox -D in.wav -b 8 -t wav form", 20.0),
    ("sox in.wav -b 24 -t wav form", EXACT),
    ("sox in.wav -b 24 -t wavpcm form", EXACT),
    ("sox in.wav -b 32 -t wav form", EXACT),
    ("sox in.wav -e float -b 32 -t wav form", EXACT),
    ("sox in.wav -e float -b 64 -t wav form", EXACT),
    ("sox in.wav -B -t wav form", EXACT),
    ("sox in.wav -B -b 24 -t wav form", EXACT),
    ("sox in.wav -B -e float -t wav form", EXACT),
    ("sox -D in.wav -e mu-law -t wav form", COMPANDED),
    ("sox -D in.wav -e a-law -t wav form", COMPANDED),
    ("sox -D in.wav -e ima-adpcm -t wav form", LOSSY),
    ("sox -D in.wav -e ms-adpcm -t wav form", LOSSY),
    ("sox -D in.wav -c 2 -e ima-adpcm -t wav form", LOSSY),
    ("sox -D in.wav -c 2 -e ms-adpcm -t wav form", LOSSY),
    ("sox in.wav -t raw - | sox -V1 -t s16 -r 8000 - -t wav - | cat > form", EXACT),
    ("ffmpeg -f wav - | cat > form", EXACT),
    ("ffmpeg -rf64 always -f wav form", EXACT),
    ("ffmpeg -rf64 always -f wav - | cat > form", EXACT),
    ("ffmpeg -write_bext 1 -metadata title=odd -f wav form", EXACT),
    ("sox in.wav -t flac form", EXACT),
    ("ffmpeg -f flac - | cat > form", EXACT),
    ("sox in.wav -t aiff form", EXACT),
    ("sox in.wav -b 24 -c 2 -t aifc form", EXACT),
    ("ffmpeg -c:a pcm_s16le -f aiff form", EXACT),
    ("ffmpeg -f aiff - | cat > form", EXACT),
    ("sox -D in.wav -b 8 -t aiff form", 20.0),
    ("ffmpeg -c:a pcm_u8 -f aiff form", 15.0),
    ("ffmpeg -c:a pcm_f32be -f aiff form", EXACT),
    ("ffmpeg -c:a pcm_mulaw -f aiff form", COMPANDED),
    ("ffmpeg -write_id3v2 1 -metadata title=odd -f aiff form", EXACT),
    ("sox in.wav -C 6 -t ogg form", LOSSY),
    ("ffmpeg -b:a 48k -f mp3 form", LOSSY),
    ("ffmpeg -ar 44100 -af 'pan=stereo|c0=c0|c1=c0' -id3v2_version 0 -f mp3 form", LOSSY),
    ("ffmpeg -c:a alac -f ipod form", EXACT),
    ("ffmpeg -ar 44100 -af 'pan=stereo|c0=c0|c1=c0' -f ipod form", LOSSY),
    ("sox in.wav -t sph form", EXACT),
    ("sox in.wav -B -c 2 -t sph form", EXACT),
    ("sox -D in.wav -e mu-law -t sph form", COMPANDED),
    ("sox in.wav -t raw - | sox -V1 -t s16 -r 8000 - -t sph - | cat > form", EXACT),
    ("sox in.wav -t htk form", EXACT),
    ("sox in.wav -e float -t au form", EXACT),
    ("sox in.wav -t w64 form", EXACT),
    ("sox in.wav -t caf form", EXACT),
    ("ffmpeg -c:a pcm_f32le -f caf - | cat > form", EXACT),
    ("ffmpeg -c:a alac -f caf form", EXACT),
    ("ffmpeg -c:a flac -f matroska form", EXACT),
    ("ffmpeg -c:a pcm_s16le -f matroska - | cat > form", EXACT),
    ("sox in.wav -r 11025 -t wav form", 12.0),
    ("sox in.wav -r 16000 -t wav form", RESAMPLED),
    ("sox in.wav -r 44100 -t wav form", 20.0),
    ("sox in.wav -r 384000 -b 24 -t wav form", RESAMPLED),
    ("sox in.wav -c 2 -t wav form", EXACT),
    ("sox -D in.wav -t wav form remix 0 1", EXACT),
    ("sox -D in.wav -t wav form remix 1 1i", EXACT),
    ("sox -D in.wav -t wav form remix 0 0 1 0 0 0", EXACT),
    ("sox -D in.wav -t flac form remix 1 1i 0 0 1 1 0 0", EXACT),
];

fn snr_db(clean: &[f32], form: &[f32]) -> f32 {
    let error: f32 = clean.iter().zip(form).map(|(a, b)| (a - b).powi(2)).sum();
    10.0 * (clean.iter().map(|x| x * x).sum::<f32>() / error).log10()
}

/// Reads `form` as a file and from a pipe, through the method that changes nothing.
fn assert_same_speech(shell: &Shell, what: &str, flags: &str, least_snr_db: f32) {
    shell.quietly(&format!(
        "melwire resynth form file.wav --method original {flags} # {what}
         melwire resynth - pipe.wav --method original {flags} < <(cat form); cmp file.wav pipe.wav"
    ));
    let heard = shell.sound("file.wav");
    let snr_db = snr_db(&shell.sound("in.wav"), &heard);
    assert!(
        heard.len() == SAMPLES && snr_db >= least_snr_db,
        "{what}: {} samples at {snr_db} dB",
        heard.len()
    );
}

#[test]
fn every_form_gives_the_speech_of_the_clean_file() {
    let shell = Shell::new();
    for (line, least_snr_db) in FORMS {
        shell.run(&line.replace("ffmpeg", FFMPEG));
        assert_same_speech(&shell, line, "", *least_snr_db);
    }
}

/// These do not record the encoder's lead-in, so they come late by that much.
#[test]
fn mp2_and_lossy_sound_in_other_containers_need_no_ffmpeg() {
    let shell = Shell::new();
    shell.quietly(&format!("{FFMPEG} a.mp2 -ar 48000 -ac 2 b.mp2 -c:a aac a.mkv -c:a libvorbis a.webm -c:a mp3 -b:a 48k mp3.wav"));
    for form in ["a.mp2", "b.mp2", "a.mkv", "a.webm", "mp3.wav"] {
        assert_eq!(
            shell.assert_codes_like("in.wav", &format!("--no-ffmpeg {form}")),
            ""
        );
    }
}

#[test]
fn a_timit_header_names_no_coding() {
    let shell = Shell::new();
    let header = "NIST_1A\n   1024\ndatabase_id -s5 TIMIT\nchannel_count -i 1\nsample_count -i 24000\n\
        sample_rate -i 8000\nsample_n_bytes -i 2\nsample_byte_format -s2 01\nend_head\n";
    let file = [
        format!("{header:1024}").as_bytes(),
        &shell.read("in.wav")[44..],
    ]
    .concat();
    shell.write("form", &file);
    assert_same_speech(&shell, "TIMIT", "", EXACT);
    shell.write("SA1.WAV", &file);
    assert_eq!(shell.assert_codes_like("in.wav", "SA1.WAV"), "");
}

#[test]
fn headerless_pcm_gives_the_speech_of_the_clean_file() {
    let shell = Shell::new();
    for (soxs, ours, least_snr_db) in [
        ("-t s16", "", EXACT),
        ("-t s24 -B -c 3", "--format s24be --channels 3", EXACT),
        ("-t f32 -r 48000", "--format f32le --rate 48000", RESAMPLED),
        ("-t ul", "--format MU_LAW", COMPANDED),
    ] {
        shell.run(&format!("sox -D in.wav {soxs} form"));
        assert_same_speech(&shell, soxs, &format!("--raw {ours}"), least_snr_db);
    }
}

#[test]
fn a_sloppy_wav_header_does_no_harm() {
    let shell = Shell::new();
    let wav = shell.read("in.wav");
    let (riff, format, data) = (&wav[..12], &wav[12..36], &wav[36..]);
    let forms: [(&str, &[&[u8]]); 7] = [
        (
            "a RIFF size too small",
            &[b"RIFF\x10\0\0\0WAVE", format, data],
        ),
        (
            "a RIFF size too large",
            &[b"RIFF\0\0\x10\0WAVE", format, data],
        ),
        (
            "sizes never filled in",
            &[b"RIFF\x24\0\0\0WAVE", format, b"data\0\0\0\0", &data[8..]],
        ),
        (
            "an odd chunk with its pad",
            &[riff, b"junk\x03\0\0\0abc\0", format, data],
        ),
        (
            "an odd chunk without its pad",
            &[riff, format, b"note\x03\0\0\0abc", data],
        ),
        ("a chunk after the data", &[&wav, b"LIST\x04\0\0\0INFO"]),
        (
            "an ID3 tag in front",
            &[b"ID3\x03\0\0\0\0\0\x0a", &[0; 10], &wav],
        ),
    ];
    for (what, parts) in forms {
        shell.write("form", parts.concat());
        assert_same_speech(&shell, what, "", EXACT);
    }
}

#[test]
fn three_bytes_in_four_are_found_at_either_end() {
    let shell = Shell::new();
    shell.quietly("sox in.wav -b 32 -t wav wide vol 0.999");
    let wav = shell.read("wide");
    let (header, data) = wav.split_at(wav.len() - 4 * SAMPLES);
    let samples = data.as_chunks::<4>().0.iter();
    let high = samples.clone().flat_map(|&[_, a, b, c]| [0, a, b, c]);
    let low = samples.flat_map(|&[_, a, b, c]| [a, b, c, 0]);
    let (high, low): (Vec<u8>, Vec<u8>) = (high.collect(), low.collect());
    let (tag, bits, valid_bits) = (20, 34, 38);
    for (what, data, patches) in [
        ("extensible", &high, &[(valid_bits, 24)][..]),
        ("hound", &low, &[(valid_bits, 24)]),
        ("arecord", &low, &[(tag, 1), (bits, 24)]),
    ] {
        shell.write("form", [header, data].concat());
        for (offset, value) in patches {
            shell.patch("form", "form", *offset, &[*value, 0]);
        }
        assert_same_speech(&shell, what, "", 55.0);
    }
}

#[test]
fn what_recorders_do_to_a_voice_does_not_reach_the_decoded_speech() {
    let shell = Shell::new();
    shell.quietly("melwire encode in.wav - | melwire decode - clean.wav");
    let (clean_stoi, clean_gain_db) = shell.likeness("in.wav", "clean.wav");
    for (effect, gain_db) in [
        ("dcshift 0.2", 0.0),
        ("vol -1", 0.0),
        ("vol -30dB", -30.0),
        ("remix 1 1i rate 96000", 0.0),
    ] {
        shell.quietly(&format!(
            "sox in.wav -b 24 a.wav {effect}; melwire encode a.wav - | melwire decode - heard.wav"
        ));
        // The first moments hold the step from silence to the DC offset.
        shell.quietly("sox heard.wav b.wav trim 0.1 pad 0.1");
        let (stoi, level_db) = shell.likeness("in.wav", "b.wav");
        assert!(
            stoi > clean_stoi - 0.07,
            "{effect}: STOI fell from {clean_stoi} to {stoi}"
        );
        assert!(
            (level_db - clean_gain_db - gain_db).abs() < 3.0,
            "{effect}: {level_db} dB"
        );
    }
}

#[test]
fn the_lowest_rate_is_read_as_sox_reads_it() {
    let shell = Shell::new();
    shell.quietly("sox in.wav -r 4000 -t wav form sinc -1700; sox -t wav form -r 8000 in.wav");
    assert_same_speech(&shell, "4 kHz", "", RESAMPLED);
}

#[test]
fn a_wrong_or_missing_length_and_a_late_tag_lose_no_sound() {
    let shell = Shell::new();
    let (mp3, loud_start) = ("-ar 44100 -f mp3", "-af 'volume=0:enable=gt(t\\,1)'");
    for (line, copies) in [
        (
            format!("{FFMPEG} {loud_start} -q:a 2 -write_xing 0 {mp3} form"),
            1,
        ),
        (format!("{FFMPEG} {mp3} one; cat one one > form"), 2),
        (format!("{FFMPEG} -f ogg one; cat one one > form"), 2),
        (
            format!("{FFMPEG} -f flac form; printf 'TAG%125s' title >> form"),
            1,
        ),
    ] {
        shell.quietly(&format!(
            "{line}; melwire resynth form out.wav --method original"
        ));
        let extra = shell.sound("out.wav").len().checked_sub(copies * SAMPLES);
        assert!(extra.is_some_and(|extra| extra < 800), "{line}: {extra:?}");
    }
}

#[test]
fn damage_in_the_middle_is_told_and_the_rest_keeps_its_time() {
    let shell = Shell::new();
    for format in ["flac", "ogg -page_duration 300000"] {
        shell.run(&format!(
            "{FFMPEG} -fflags +bitexact -metadata_header_padding 0 -f {format} form"
        ));
        shell.patch("form", "bad", shell.read("form").len() * 2 / 3, &[0x55; 20]);
        shell.warns(
            &format!("melwire resynth bad bad.wav --method original # {format}"),
            "bad: has damaged packets",
        );
        let (heard, whole) = (shell.sound("bad.wav"), shell.sound("form"));
        assert_eq!(heard.len(), SAMPLES, "{format}");
        assert!(
            snr_db(&whole[19_000..], &heard[19_000..]) > 40.0,
            "{format}"
        );
    }
}

#[test]
fn the_loss_of_the_last_bytes_is_noticed() {
    let shell = Shell::new();
    for format in ["wav", "flac", "aiff", "ogg", "ipod -movflags faststart"] {
        shell.run(&format!(
            "{FFMPEG} -f {format} form; head -c -10 form > cut"
        ));
        shell.warns(&format!("melwire info cut # {format}"), "cut: is cut off");
    }
}

#[test]
fn a_cut_off_file_gives_what_it_holds_with_a_warning() {
    let shell = Shell::new();
    for format in [
        "wav",
        "flac",
        "aiff",
        "mp3",
        "ogg -page_duration 200000",
        "ipod -movflags faststart",
        "wav -c:a adpcm_ms",
        "caf",
        "au",
        "w64",
        "matroska -c:a pcm_s16le",
    ] {
        shell.run(&format!("{FFMPEG} -f {format} form"));
        let file = shell.read("form");
        shell.write("cut", &file[..file.len() * 3 / 4 + 1]);
        shell.warns(
            &format!("melwire resynth cut cut.wav --method original # {format}"),
            "cut: is cut off",
        );
        let (held, whole) = (shell.sound("cut.wav"), shell.sound("form"));
        assert!(
            (SAMPLES / 3..SAMPLES * 9 / 10).contains(&held.len()),
            "{format}: {}",
            held.len()
        );
        assert!(snr_db(&held, &whole) > 60.0, "{format}");
    }
}
