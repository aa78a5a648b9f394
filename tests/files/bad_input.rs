//! Each wrong input gets one line that names the cause, and changes no file.

use crate::shell::Shell;

#[test]
fn each_kind_of_wrong_file_has_its_own_message_in_every_command() {
    let shell = Shell::new();
    shell.run(
        "touch empty; echo 'Dear reader' > text; mkdir folder; head -c 30 in.wav > header; tail -c +45 in.wav > bare
         c2enc 1200 bare a.c2; melwire encode in.wav a.mw; gzip -k in.wav",
    );
    for (file, words) in [
        ("missing", "missing: No such file"),
        ("folder", "folder: is a directory"),
        ("empty", "empty: is empty"),
        ("text", "text: is text"),
        ("header", "header: is damaged: its header is cut off"),
        ("bare", "add --raw"),
        ("a.c2", "is a Codec 2 file"),
        ("in.wav.gz", "unpack it first"),
        ("a.mw", "melwire decode"),
    ] {
        for command in [
            "encode {} out.mw",
            "analyze {} --npy out.npy",
            "resynth {} out.wav",
            "compare in.wav {}",
        ] {
            shell.refuses(&format!("melwire {}", command.replace("{}", file)), words);
        }
    }
}

#[test]
fn raw_is_not_advised_for_a_file_with_a_header() {
    let shell = Shell::new();
    shell.quietly(
        r"melwire analyze in.wav --htk a.mfc --npy a.npy; tail -c +45 in.wav > bare; sox in.wav a.paf
          { printf 'ID3\3\0\0\0\0\0\0'; head -c 999 /dev/zero; } > tagged; { printf 'VoiceRec\0\1'; cat bare; } > unknown
          printf 'Gr\374\337e aus der Stadt, lieber Leser\n' > latin",
    );
    shell.patch("in.wav", "riff", 8, b"WEBP");
    for (file, words) in [
        ("a.mfc", "is an HTK file of parameters"),
        ("a.npy", "is a NumPy array"),
        ("a.paf", "is a PARIS file"),
        ("tagged", "is damaged"),
        ("unknown", "starts with `VoiceRec`"),
        ("latin", "is text"),
        ("riff", "says `WEBP`"),
    ] {
        let line = format!("melwire encode {file} out.mw");
        shell.refuses(&line, words);
        assert!(
            !shell.run(&format!("! {line}")).1.contains("--raw"),
            "{file}"
        );
    }
    shell.warns(
        "melwire encode in.wav out.mw --raw",
        "it starts as a WAV file does",
    );
}

#[test]
fn absurd_wav_headers_are_refused_in_little_memory() {
    let shell = Shell::new();
    shell.run("ffmpeg -v error -i in.wav -rf64 always long.wav");
    for (from, offset, bytes, words) in [
        ("in.wav", 16, &[0xff; 4][..], "claims 4294967295 bytes"),
        ("in.wav", 22, &[0, 0], "0 channels"),
        (
            "in.wav",
            22,
            &[0xff; 2],
            "65535 channels are outside the limits of 1 to 64",
        ),
        (
            "in.wav",
            24,
            &[0; 4],
            "0 Hz is outside the limits of 4000 to 384000",
        ),
        ("in.wav", 24, &[0xff; 4], "4294967295 Hz"),
        ("in.wav", 32, &[0, 0], "inconsistent"),
        ("in.wav", 34, &[0xff; 2], "inconsistent"),
        ("long.wav", 28, &[0x7f; 8], "the limit is 1000"),
    ] {
        shell.patch(from, "bad", offset, bytes);
        shell.refuses("ulimit -d 100000; melwire encode bad out.mw", words);
    }
}

#[test]
fn damage_that_overflows_a_decoder_is_no_panic() {
    let shell = Shell::new();
    shell.run("ffmpeg -v error -i in.wav -fflags +bitexact a.aiff; sox in.wav -e ms-adpcm a.wav");
    for channels in [[0xf1, 0x01], [0x80, 0x00]] {
        shell.patch("a.aiff", "bad", 20, &channels);
        shell.refuses("melwire encode bad out.mw", "bad: ");
    }
    // Each of these codes triples the step size.
    shell.patch("a.wav", "bad", 120, &[0x88; 100]);
    let (_, warnings) = shell.run("melwire resynth bad out.wav --method original");
    assert!(warnings.lines().all(|line| line.starts_with("warning: ")));
    assert_eq!(shell.sound("out.wav")[500..], shell.sound("a.wav")[500..]);
}

#[test]
fn each_kind_of_wrong_mw_file_has_its_own_message() {
    let shell = Shell::new();
    shell.run("melwire encode in.wav a.mw; head -c 9 a.mw > short; touch empty; tail -c +45 in.wav > bare; c2enc 1200 bare a.c2");
    shell.patch("a.mw", "newer", 4, &[2]);
    shell.patch("a.mw", "model", 5, &[99]);
    shell.patch("a.mw", "size", 7, &[0]);
    shell.patch("a.mw", "long", 8, &[0x7f; 8]);
    for (file, words) in [
        ("empty", "is empty"),
        ("short", "cut off inside its header"),
        ("newer", "version 2, newer"),
        ("model", "model 99"),
        ("size", "frame size of 0"),
        ("long", "sample count"),
        ("a.c2", "is a Codec 2 file"),
    ] {
        for command in [
            "decode {} out.wav",
            "thin {} out.mw --bitrate 400",
            "info {}",
        ] {
            shell.refuses(&format!("melwire {}", command.replace("{}", file)), words);
        }
    }
    shell.refuses(
        "melwire decode in.wav out.wav",
        "is a sound file, not a .mw file",
    );
}

#[test]
fn wrong_arguments_are_answered_with_the_right_ones() {
    let shell = Shell::new();
    shell.quietly("melwire encode in.wav wide.mw --wide --bitrate 1600");
    for (arguments, words) in [
        (
            "encode in.wav a.mw --bitrate 700",
            "choose from 400, 600, 800",
        ),
        ("encode in.wav a.mw --bitrate fast", "3000, 3200"),
        ("encode in.wav a.mw --bitrate -1", "3000, 3200"),
        (
            "encode in.wav a.mw --wide --bitrate 800",
            "choose from 1200, 1400",
        ),
        ("encode in.wav a.mw --rate 8000", "--raw"),
        ("encode in.wav a.mw --raw --rate 7", "7 Hz is outside"),
        ("encode in.wav a.mw --raw --channels 0", "0 channels"),
        ("encode in.wav a.mw --raw --format s12", "choose from u8"),
        ("encode in.wav a.mw --channel 0", "the first is 1"),
        ("encode in.wav a.mw --channel right", "has no channel 2"),
        ("compare in.wav in.wav --channel 2", "has no channel 2"),
        ("encode in.wav a.mw --track 2", "has no sound track 2"),
        ("encode in.wav", "<OUTPUT>"),
        ("thin wide.mw a.mw --bitrate 800", "choose from 1200"),
        ("thin wide.mw a.mw --bitrate 3200", "cannot raise"),
        ("decode wide.mw a.mp3", "only WAV"),
        ("analyze in.wav --csv a --npy ./a", "named twice"),
        ("resynth in.wav a.wav --method melp", "choose from codec"),
        ("resynth in.wav a.wav --method imai --set step", "KEY=VALUE"),
        (
            "resynth in.wav a.wav --method mlsa --bits a.bits",
            "makes a bitstream",
        ),
        ("resynth in.wav a.wav --f0 a.f0", "HTK"),
    ] {
        shell.refuses(&format!("melwire {arguments}"), words);
    }
}

#[test]
fn a_file_name_cannot_break_the_line_or_steer_the_terminal() {
    Shell::new().refuses(r"melwire info $'a\n\e[2Jb'", r"a\n\u{1b}[2Jb");
}

/// symphonia would allocate what they claim, and a failed allocation cannot be caught.
#[test]
fn absurd_sizes_in_compressed_caf_are_refused() {
    let shell = Shell::new();
    shell.quietly("ffmpeg -v error -i in.wav -c:a alac a.caf");
    let file = shell.read("a.caf");
    for (chunk, offset, words) in [
        (b"kuki", 4, "a CAF chunk passes its end"),
        (b"pakt", 12, "its CAF index claims 1099511627776 packets"),
    ] {
        let start = file.windows(4).rposition(|name| name == chunk).unwrap();
        shell.patch(
            "a.caf",
            "b.caf",
            start + offset,
            &(1_u64 << 40).to_be_bytes(),
        );
        shell.refuses("melwire info b.caf --no-ffmpeg", words);
    }
}
