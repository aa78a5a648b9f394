//! `pack`, `unpack`, and `info` on notes.

use crate::shell::{Shell, WIDE_SPEECH};

/// Three packets of speech and a spare one in `note`, and their sound in `whole.wav`.
fn packed() -> (Shell, Vec<String>) {
    let shell = Shell::new();
    let names = shell.quietly(
        "melwire pack in.wav note/ --packets 3 --packet-bytes 80 --spare 1
         melwire unpack note whole.wav; LC_ALL=C ls note/*",
    );
    (shell, names.lines().map(String::from).collect())
}

#[test]
fn speech_comes_back_at_its_level_and_time_within_the_bitrate() {
    let shell = Shell::new();
    shell.quietly(&format!("sox {WIDE_SPEECH} wide.wav trim 0 3"));
    for (input, flags, sizes, facts) in [
        ("in.wav", "", "112\n112\n", "8000\n24256\n"),
        ("wide.wav", "--wide", "150\n150\n150\n", "16000\n48512\n"),
    ] {
        shell.quietly(&format!(
            "rm -rf a; melwire pack {input} a/b {flags}; melwire unpack a/b out.wav"
        ));
        assert_eq!(shell.quietly("stat -c %s a/b/*"), sizes);
        assert_eq!(shell.quietly("soxi -r out.wav; soxi -s out.wav"), facts);
        shell.assert_vocoded(input, "out.wav");
    }
}

#[test]
fn a_lost_or_damaged_packet_is_restored_or_else_named() {
    let (shell, names) = packed();
    let [first, second, third, spare] = &names[..] else {
        panic!("{names:?}");
    };
    shell.quietly(&format!(
        "melwire unpack {spare} {third} {first} {third} out.wav; cmp out.wav whole.wav"
    ));
    shell.patch(second, second, 40, &[!shell.read(second)[40]]);
    shell.warns(
        "melwire unpack note out.wav; cmp out.wav whole.wav",
        &format!("{second}: is damaged"),
    );

    shell.quietly(&format!("rm {second} {spare}"));
    shell.warns("melwire unpack note out.wav", "packet 2 of 3 is missing");
    assert_eq!(shell.read("out.wav").len(), shell.read("whole.wav").len());
    let facts = shell.quietly("melwire info note");
    for fact in [
        "packets:     2\n",
        "lacks:       packet 2 of 3 is missing\n",
        "duration:    3.032 s\n",
    ] {
        assert!(facts.contains(fact), "{facts}");
    }
    assert!(
        shell
            .quietly(&format!("melwire info {third}"))
            .contains("packets 1 and 2 of 3 are missing")
    );
}

#[test]
fn of_mixed_notes_the_fullest_is_taken_unless_another_is_picked() {
    let (shell, _) = packed();
    shell.quietly(
        "melwire pack in.wav other --packets 2 --packet-bytes 80; melwire unpack other other.wav
         cp other/* note; touch note/.DS_Store",
    );
    shell.warns(
        "melwire unpack note out.wav; cmp out.wav whole.wav",
        "of 2 notes",
    );
    shell.quietly("melwire unpack note out.wav --note 2; cmp out.wav other.wav");
    shell.refuses("melwire unpack note out.wav --note 3", "there is no note 3");
    assert!(
        shell
            .quietly("melwire info note")
            .contains("note:        2 of 2\n")
    );
}

#[test]
fn lines_keep_to_their_length_and_are_found_in_a_reply() {
    let shell = Shell::new();
    shell.quietly(
        "melwire pack in.wav a.txt --packet-bytes 160 --packets 2; melwire unpack a.txt whole.wav",
    );
    let lines = shell.text("a.txt");
    assert!(
        lines.lines().count() == 2 && lines.lines().all(|line| (158..=160).contains(&line.len()))
    );
    for carrier in [
        "cat",
        "tac | sed 's/^/[12:04] Zoë: /'",
        "fold -w 64 | sed 's/^/> /; s/$/\\r/; 1i On Monday, Ann wrote:'",
        "iconv -t UTF-16",
    ] {
        shell.quietly(&format!(
            "melwire pack - - --packet-bytes 160 --packets 2 < in.wav | {carrier} | melwire unpack - - | cmp - whole.wav"
        ));
    }
    assert!(
        shell
            .quietly("melwire info - < a.txt")
            .contains("lacks:       nothing\n")
    );
    let (_, warnings) = shell.run("sed '2s/.$//' a.txt > cut.txt; melwire unpack cut.txt out.wav");
    assert!(
        warnings.contains("cut.txt: line 2 is damaged")
            && warnings.contains("packet 2 of 2 is missing")
    );
}

#[test]
fn bad_requests_are_refused_and_change_no_file() {
    let (shell, names) = packed();
    shell.quietly("mkdir empty; melwire encode in.wav a.mw; echo hello > chat.txt; sox in.wav none.wav trim 0 0");
    for (line, words) in [
        ("pack in.wav note", "note: holds a note already"),
        ("pack in.wav in.wav", "a note is written to a folder"),
        ("pack in.wav new.mwn", "a note is written to a folder"),
        ("pack none.wav new", "the recording is empty"),
        (
            "pack in.wav new --bitrate 199",
            "200 to 3200 bit/s, not 199",
        ),
        ("pack in.wav new --packets 0", "1 to 2048 packets"),
        (
            "pack in.wav new --packets 1 --bitrate 400",
            "cannot be used with",
        ),
        ("pack in.wav new --packet-bytes 1025", "24 to 1024 bytes"),
        (
            "pack in.wav new.txt --packet-bytes 37",
            "38 to 1406 characters",
        ),
        ("pack in.wav new --spare 255", "at most 256 in all"),
        (
            "pack in.wav new --packets 1 --packet-bytes 30",
            "3.0 s of speech do not fit: the first",
        ),
        ("unpack empty out.wav", "empty: holds no files"),
        ("unpack absent out.wav", "absent: "),
        ("unpack a.mw out.wav", "`melwire decode` reads it"),
        ("unpack in.wav out.wav", "`melwire pack` makes one"),
        ("unpack chat.txt out.wav", "no line of a note"),
        ("unpack /dev/zero out.wav", "is over 64 MiB"),
        ("unpack note out.mp3", "only WAV and headerless PCM"),
        (
            &format!("unpack {} out.wav", names[3]),
            "too few spare ones",
        ),
        // The last packet is no output.
        ("unpack note/* --raw", "--raw and --rate are for a file"),
    ] {
        shell.refuses(&format!("melwire {line}"), words);
    }
}

#[test]
fn with_a_key_a_note_keeps_its_size_and_only_that_key_opens_it() {
    let shell = Shell::new();
    shell.quietly(
        "melwire keygen > a.key; melwire keygen > b.key; iconv -t utf-16 a.key > wide.key
         melwire pack in.wav note --key-file a.key --packets 3 --packet-bytes 99 --spare 1
         melwire pack in.wav sms.txt --key-file a.key --packets 3 --packet-bytes 160
         melwire pack in.wav plain --packets 3 --packet-bytes 80; melwire unpack plain whole.wav
         rm note/??-2.mwn; melwire unpack note out.wav --key-file wide.key; cmp out.wav whole.wav
         fold -w 60 sms.txt | melwire unpack - sms.wav --key-file a.key
         melwire info note --key-file a.key | grep -q 'lacks.*nothing'",
    );
    shell.assert_vocoded("in.wav", "sms.wav");
    assert_eq!(shell.quietly("stat -c %s note/* | uniq"), "99\n");
    assert!(shell.text("sms.txt").lines().all(|line| line.len() <= 160));
    shell.quietly("cp note/??-1.mwn one.mwn; cp plain/??-1.mwn plain.mwn; head -c 60 a.key > cut.key; cp a.key key.txt");
    // A change with a mended checksum is found by the cipher alone.
    let mut forged = shell.read("one.mwn");
    forged[50] ^= 1;
    let checksum = crc::Crc::<u16>::new(&crc::CRC_16_IBM_3740)
        .checksum(&[&forged[..4], &forged[6..]].concat());
    forged[4..6].copy_from_slice(&checksum.to_be_bytes());
    shell.write("forged.mwn", forged);
    for (line, words) in [
        ("unpack one.mwn x.wav", "is encrypted; give its key"),
        ("info one.mwn", "is encrypted; give its key"),
        ("unpack one.mwn x.wav --key-file b.key", "with another key"),
        (
            "unpack forged.mwn x.wav --key-file a.key",
            "has been changed",
        ),
        (
            "unpack plain.mwn x.wav --key-file a.key",
            "is not encrypted",
        ),
        ("pack in.wav x --key-file cut.key", "64 hexadecimal digits"),
        (
            "pack in.wav x --key-file in.wav",
            "`melwire keygen` makes one",
        ),
        ("pack in.wav x --key-file /dev/zero", "starts with mwkey1-"),
        ("pack in.wav x --key-file absent", "the key in absent"),
        (
            "pack in.wav key.txt --key-file key.txt",
            "overwrite the key",
        ),
        (
            "pack in.wav x --key-file a.key --packet-bytes 42",
            "at least 43",
        ),
        (
            "pack in.wav x.txt --key-file a.key --packet-bytes 63",
            "at least 64",
        ),
    ] {
        shell.refuses(&format!("melwire {line}"), words);
    }
}

#[test]
fn memory_does_not_grow_with_the_note() {
    let shell = Shell::new();
    // Holding these 20 minutes would take 38 MB as samples, and 8 MB as analysed frames.
    shell.quietly(
        "sox in.wav long.wav pad 0 1197; ulimit -d 8192
         melwire pack long.wav note --bitrate 200; melwire unpack note - | wc -c | grep -q ^192005",
    );
}
