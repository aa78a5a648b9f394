//! What goes into the listening test that a sweep writes.

use crate::shell::Shell;
use crate::sweep::{Row, rows, with_speech};

const SWEEP: &str = "melwire sweep speech --out out --config a.toml";

/// The code of the test in `out`, and the rows of its key.
pub fn key(shell: &Shell) -> (String, Vec<Row>) {
    let page = shell.text("out/listening.html");
    let test = page.split("data-test=\"").nth(1).unwrap()[..10].to_owned();
    let rows = rows(shell, &format!("out/listening-keys/{test}.csv"));
    (test, rows)
}

fn column(shell: &Shell, name: &str) -> Vec<String> {
    key(shell).1.iter().map(|row| row[name].clone()).collect()
}

#[test]
fn nothing_in_the_page_tells_its_sounds_apart() {
    let shell = with_speech();
    shell.quietly("rm speech/b.flac; mv speech/a.wav speech/secret-file.wav");
    shell.write(
        "a.toml",
        "wide = true\n[[method]]\nname = 'codec'\nlabel = 'secret-label'\nbitrate = [1200, 3200]\n",
    );
    shell.quietly(SWEEP);
    let page = shell.text("out/listening.html");
    let mut rest = page.clone();
    let mut sounds = Vec::new();
    for row in key(&shell).1 {
        let start = format!(
            "<script type=\"audio/wav\" data-sound=\"{}\">",
            row["sound"]
        );
        let (before, after) = page.split_once(&start).unwrap();
        let data = after.split_once('<').unwrap().0;
        sounds.push((before.len(), row["sound"].clone(), data.len()));
        rest = rest.replace(data, "");
    }
    sounds.sort();
    assert!(
        sounds.is_sorted_by_key(|sound| sound.1.clone()),
        "they lie in the order of their codes"
    );
    assert!(sounds.iter().all(|sound| sound.2 == sounds[0].2));
    for word in [
        "secret", "codec", "bitrate", "1200", "3200", "anchor", "http",
    ] {
        assert!(!rest.contains(word), "the page holds `{word}`");
    }
    assert_eq!(
        column(&shell, "condition")[..2],
        ["hidden reference", "3.5 kHz anchor"]
    );
}

#[test]
fn a_few_conditions_span_the_curves_and_none_sounds_like_another() {
    let shell = with_speech();
    shell.write(
        "a.toml",
        "examples = 0\n[listening]\nfiles = 1\nconditions = 4\n\
         [[method]]\nname = 'codec'\nbitrate = [400, 800, 1200, 2400, 3200]\n\
         [[method]]\nname = 'imai'\nstep = [0.5]\ncoding = 'fixed'\n\
         [[method]]\nname = 'imai'\nstep = [0.5]\ncoding = 'entropy'\n",
    );
    shell.quietly(SWEEP);
    assert_eq!(
        column(&shell, "settings")[2..],
        [
            "bitrate=400",
            "bitrate=1200",
            "bitrate=3200",
            "step=0.5 coding=entropy"
        ]
    );
    assert_eq!(shell.quietly("ls out/report-files"), "");
}

#[test]
fn files_and_conditions_can_be_named_and_what_cannot_be_rated_is_reported() {
    let shell = with_speech();
    shell.quietly("sox -D in.wav speech/c.wav vol 0");
    shell.write(
        "a.toml",
        "noise = ['none', 'white']\n[listening]\nfiles = ['a.wav', 'c.wav']\n\
         conditions = ['original, white noise at 10 dB', 'absent']\n[[method]]\nname = 'original'\n\
         [[method]]\nname = 'command'\nlabel = 'absent'\nrun = 'sh -c \"test $(soxi -s {in}) != 24000\" && sox {in} {out}'\n",
    );
    let (_, warnings) = shell.run(SWEEP);
    for words in [
        "c.wav out of the listening test: it is silent",
        "left absent out",
    ] {
        assert!(warnings.contains(words), "{warnings}");
        assert!(shell.text("out/report.html").contains(words));
    }
    assert_eq!(column(&shell, "file"), ["a.wav"; 3]);
    assert_eq!(
        column(&shell, "condition")[2],
        "original, white noise at 10 dB"
    );
}

#[test]
fn each_trial_has_the_same_methods_under_one_noise() {
    let shell = with_speech();
    let grid = "noise = ['none', 'white']\nsnr_db = [0, 5, 10, 20]\nexamples = 0\n\
                [[method]]\nname = 'codec'\nbitrate = [400, 1200, 3200]\n[[method]]\nname = 'codec2'\n";
    shell.write("a.toml", format!("listening.conditions = 3\n{grid}"));
    shell.quietly(SWEEP);
    let (key, page) = (key(&shell).1, shell.text("out/listening.html"));
    let mut channels = Vec::new();
    for trial in page.split("class=\"recordings\"").skip(1) {
        let sounds = Vec::from_iter(
            key.iter()
                .filter(|row| trial.contains(&format!("\"{}\"", row["sound"]))),
        );
        let [controls @ .., low, high, peer] = &sounds[..] else {
            panic!()
        };
        let names = [low, high, peer].map(|row| format!("{} {}", row["method"], row["settings"]));
        assert_eq!(
            names,
            ["codec bitrate=400", "codec bitrate=3200", "codec2 "]
        );
        assert!(controls.len() == 2 && sounds.iter().all(|row| row["file"] == low["file"]));
        assert!(low["snr_db"] == high["snr_db"] && low["snr_db"] == peer["snr_db"]);
        channels.push(low["snr_db"].clone());
    }
    assert_eq!(channels, ["", "", "0", "0", "10", "10", "20", "20"]);

    let named = "listening.conditions = ['codec2', 'codec bitrate=400, white noise at 5 dB']";
    shell.write("a.toml", format!("{named}\n{grid}"));
    shell.warns(SWEEP, "only those under the same one meet in a trial");
}

#[test]
fn no_files_means_no_test() {
    let shell = with_speech();
    shell.write(
        "a.toml",
        "listening.files = 0\n[[method]]\nname = 'original'\n",
    );
    shell.quietly(SWEEP);
    assert!(!shell.quietly("ls out").contains("listening"));
    assert!(!shell.text("out/report.html").contains("listening.html"));
}

#[test]
fn a_wrong_test_is_refused_before_the_sweep_runs() {
    let shell = with_speech();
    let method = "\n[[method]]\nname = 'command'\nlabel = 'copy'\nrun = 'sh -c \"touch ran; cp {in} {out}\"'\n";
    for (line, words) in [
        (
            "files = -1",
            "listening.files must be a number from 0 to 20",
        ),
        ("files = [1]", "listening.files must be"),
        ("files = 'c.wav'", "`c.wav` is not among the sound files"),
        (
            "conditions = 11",
            "listening.conditions must be a number from 1 to 10",
        ),
        ("conditions = []", "listening.conditions must be"),
        ("conditions = ['cpy']", "has no `cpy`; choose from `copy`"),
        ("file = 2", "line 2: unknown field `file`"),
    ] {
        shell.write("a.toml", format!("[listening]\n{line}{method}"));
        shell.refuses(SWEEP, words);
    }
    shell.write("a.toml", method);
    shell.quietly("mkdir out; touch out/listening-keys");
    shell.refuses(SWEEP, "listening-keys is in the way");
}
