//! `melwire ratings`, on files as listeners and their spreadsheets hand them in.

use crate::listening::key;
use crate::shell::Shell;
use crate::sweep::{rows, value, with_speech};

const SWEEP: &str = "melwire sweep speech --out out --config a.toml";
const NOISY: &str = "lpc order=10, white noise at 10 dB, 5 % lost";

const SMALL: &str = "the test is small";

/// The command must give one warning that holds `words`, and then that of a small test.
#[track_caller]
pub fn warns(shell: &Shell, line: &str, words: &str) {
    let warnings = shell.run(line).1;
    let lines = Vec::from_iter(warnings.lines());
    assert!(
        matches!(lines[..], [first, last] if first.contains(words) && last.contains(SMALL)),
        "{warnings}"
    );
}

/// A test of two files and one condition, and three listeners' files in `in`.
fn with_ratings() -> Shell {
    let shell = with_speech();
    shell.write(
        "a.toml",
        "noise = 'white'\nloss_percent = 5\n[[method]]\nname = 'lpc'\norder = 10\n",
    );
    shell.quietly(&format!("{SWEEP}; mkdir in"));
    rate(&shell, "ann", [100, 10, 30, 90, 20, 50]);
    rate(&shell, "ben", [100, 0, 50, 100, 0, 50]);
    rate(&shell, "cy", [95, 30, 70, 95, 30, 50]);
    shell
}

/// For each file in turn: the reference, the anchor and the condition.
fn rate(shell: &Shell, name: &str, ratings: impl IntoIterator<Item = u8>) {
    let (test, key) = key(shell);
    let lines = key
        .iter()
        .zip(ratings)
        .map(|(row, rating)| format!("{test},{name},1,A,{},{rating}\n", row["sound"]));
    let lines: String = Vec::from_iter(lines).into_iter().rev().collect();
    shell.write(
        &format!("in/{name}.csv"),
        format!("test,listener,trial,label,sound,rating\n{lines}"),
    );
}

fn noisy(shell: &Shell) -> [f64; 2] {
    let summary = rows(shell, "out/listening-summary.csv");
    ["listeners", "rating"].map(|column| value(&summary, NOISY, column))
}

#[test]
fn means_and_intervals_are_over_listeners_and_stand_beside_the_sweeps_bitrate() {
    let shell = with_ratings();
    let (printed, warning) = shell.run("melwire ratings out in --out panel");
    assert!(warning.contains("files 2, listeners 3. BS.1534 asks for 5 files here, and about 20"));
    let bitrate = value(&rows(&shell, "out/summary.csv"), NOISY, "bitrate");
    // The listeners' means are 40, 50 and 60, and 4.303 × 10 / √3 is 24.843.
    assert_eq!(
        shell.text("panel/listening-summary.csv"),
        format!(
            "condition,method,settings,noise,snr_db,loss_percent,role,bitrate,listeners,rating,rating_ci95,\
             burst_ms,ber_percent,rating_low,rating_high,lower_quartile,median,upper_quartile\n\
             hidden reference,hidden reference,,,,0,reference,,3,96.66667,7.17167,,0,89.495,100,95,97.5,100\n\
             1 kHz anchor,1 kHz anchor,,,,0,anchor,,3,15,37.26507,,0,0,52.26507,2.5,15,27.5\n\
             \"{NOISY}\",lpc,order=10,white,10,5,condition,{bitrate},3,50,24.84338,,0,25.15662,74.84338,50,50,50\n"
        )
    );
    let end =
        format!("{NOISY} {bitrate:7.0}    50.0   24.8    50.0\n\npanel/listening-report.html\n");
    assert!(printed.ends_with(&end), "{printed}");
}

#[test]
fn flagged_listeners_are_left_out_and_their_ratings_kept() {
    let shell = with_ratings();
    rate(&shell, "di", [100, 10, 10, 89, 10, 10]);
    warns(
        &shell,
        "melwire ratings out in",
        "di missed the hidden reference in 1 of 2 trials, and is left out",
    );
    assert_eq!(noisy(&shell), [3.0, 50.0]);
    let last = rows(&shell, "out/listening-results.csv").pop().unwrap();
    assert_eq!(
        ["listener", "flag", "counted", "file", "rating"].map(|column| &last[column]),
        ["di", "missed_reference", "false", "b.flac", "10"]
    );
    warns(
        &shell,
        "melwire ratings out in --keep-all",
        "and is counted all the same",
    );
    assert_eq!(noisy(&shell), [4.0, 40.0]);
    shell.refuses(
        "melwire ratings out in/di.csv",
        "no listener is left to count: di missed",
    );

    shell.quietly("sed -i '2d; 3s/10$//' in/di.csv");
    warns(
        &shell,
        "melwire ratings out in --keep-all",
        "di rated only 4 of 6 sounds, and is left out",
    );
    assert_eq!(noisy(&shell), [3.0, 50.0]);
}

#[test]
fn files_may_be_saved_again_joined_or_handed_in_twice() {
    let shell = with_ratings();
    shell.quietly(
        r"sed -i 's/,/;/g; s/0$/0,0/; s/$/\r/; 1i Ratings' in/ann.csv
          tr , '\t' < in/ben.csv | iconv -t UTF-16 > in/BEN.CSV; cat in/ben.csv in/cy.csv > both.csv; rm in/ben.csv",
    );
    for files in ["in", "in/ann.csv both.csv"] {
        shell.warns(&format!("melwire ratings out {files}"), SMALL);
        assert_eq!(noisy(&shell), [3.0, 50.0]);
    }
    warns(
        &shell,
        "melwire ratings out in in/cy.csv",
        "skipped cy in in/cy.csv: the same ratings",
    );
    assert_eq!(noisy(&shell), [3.0, 50.0]);
    warns(
        &shell,
        "cp in/* out; echo a,b > out/prices.csv; melwire ratings out out",
        "skipped out/prices.csv: is not a listener's file",
    );
    assert_eq!(noisy(&shell), [3.0, 50.0]);
}

#[test]
fn a_later_sweep_neither_spoils_nor_takes_earlier_ratings() {
    let shell = with_ratings();
    let first = shell.read("out/listening.html");
    shell.quietly(SWEEP);
    assert!(
        shell.read("out/listening.html") == first,
        "the same sweep makes the same test"
    );

    shell.run(&format!(
        "sed -i '1i seed = 2' a.toml; {SWEEP}; melwire ratings out in"
    ));
    assert_eq!(noisy(&shell), [3.0, 50.0]);
    rate(&shell, "di", [100; 6]);
    shell.refuses(
        "melwire ratings out in",
        "in/ann.csv and in/di.csv are from different listening tests",
    );
}

#[test]
fn five_files_and_twenty_listeners_are_enough_for_a_test_under_bit_errors() {
    let shell = with_speech();
    shell.write(
        "a.toml",
        "ber_percent = [0, 1]\nlistening.files = 5\nexamples = 0\n[[method]]\nname = 'codec'\n",
    );
    shell.quietly(&format!(
        "for n in 1 2 3; do cp in.wav speech/$n.wav; done; {SWEEP}; mkdir in"
    ));
    for listener in 0..20 {
        let trial = |trial: u8| [100, 0, if trial < 5 { 80 } else { 40 + listener }];
        rate(&shell, &format!("n{listener}"), (0..10).flat_map(trial));
    }
    shell.quietly("melwire ratings out in; test -s out/listening-figures/001-rating-vs-ber.svg");
    let summary = rows(&shell, "out/listening-summary.csv");
    assert_eq!(
        ["codec", "codec, 1 % bit errors"].map(|name| value(&summary, name, "median")),
        [80.0, 49.5]
    );
    shell.warns(
        "rm in/n0.csv; melwire ratings out in",
        "files 5, listeners 19",
    );
}

#[test]
fn wrong_files_are_refused_with_the_place_and_the_cause() {
    let shell = with_ratings();
    for (edit, words) in [
        (
            "2s/50$/101/",
            "x.csv: line 2: the rating `101` is not a number from 0 to 100",
        ),
        ("3s/20$/nan/", "line 3: the rating `nan`"),
        ("2s/,A,/,A,q/", "line 2: the test has no sound `q"),
        ("2p", "line 3: ann rates the sound"),
        ("2s/ann//", "line 2: names no listener"),
        ("2s/^[a-z]*/..\\/a/", "line 2: `../a` is not a test's code"),
        ("3s/^[a-z]*/bbbbbbbbbb/", "line 3: is from another test"),
        ("2,$d", "x.csv: holds no ratings"),
        ("d", "x.csv: is not a listener's file"),
    ] {
        shell.quietly(&format!("sed '{edit}' in/ann.csv > x.csv"));
        shell.refuses("melwire ratings out x.csv", words);
    }
    shell.quietly("sed '2s/50$/51/' in/ann.csv > x.csv");
    for (arguments, words) in [
        (
            "out in x.csv",
            "in/ann.csv and x.csv hold different ratings by ann",
        ),
        ("out in.wav", "in.wav: is not UTF-8 text"),
        ("out speech", "speech: holds no listener's file"),
        ("out absent.csv", "absent.csv: No such file"),
        (
            "speech in",
            "the key to these ratings, speech/listening-keys/",
        ),
        ("in/ann.csv in/ben.csv", "in/ann.csv: Not a directory"),
        ("out in --out in.wav", "in.wav: "),
    ] {
        shell.refuses(&format!("melwire ratings {arguments}"), words);
    }
    shell.quietly("sed -i s/,anchor,/,ankle,/ out/listening-keys/*");
    shell.refuses("melwire ratings out in", "line 3: `ankle` is not a role");
}
