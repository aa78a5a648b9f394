//! `melwire sweep` and its report.

use std::collections::HashMap;

use crate::shell::Shell;

pub type Row = HashMap<String, String>;

pub fn with_speech() -> Shell {
    let shell = Shell::new();
    shell.quietly(
        "mkdir speech; cp in.wav speech/a.wav; sox /usr/share/codec2/wav/forig.wav speech/b.flac",
    );
    shell
}

pub fn rows(shell: &Shell, file: &str) -> Vec<Row> {
    csv::Reader::from_path(shell.path(file))
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

pub fn value(rows: &[Row], condition: &str, column: &str) -> f64 {
    let row = rows.iter().find(|row| row["condition"] == condition);
    row.unwrap_or_else(|| panic!("no {condition} in {rows:?}"))[column]
        .parse()
        .unwrap()
}

#[test]
fn the_standard_sweep_draws_the_codec_imai_and_an_installed_peer() {
    let shell = with_speech();
    assert_eq!(
        shell.run("melwire sweep speech --out out --limit 1").0,
        "out/report.html\n"
    );
    shell.run("rm speech/b.flac; melwire sweep speech --out out");
    let results = rows(&shell, "out/results.csv");
    // 77 frames of 6 bytes, and Codec 2's 75, in three seconds.
    assert_eq!(value(&results, "codec bitrate=1200", "bitrate"), 1232.0);
    assert_eq!(value(&results, "codec2 mode=1200", "bitrate"), 1200.0);
    assert!(
        value(&results, "codec2 mode=3200", "estoi") > 0.5,
        "the peer's delay is taken out"
    );
    for (poor, rich) in [
        ("codec bitrate=400", "codec bitrate=3200"),
        ("imai step=1 coding=fixed", "imai step=0.125 coding=fixed"),
    ] {
        assert!(value(&results, poor, "bitrate") < value(&results, rich, "bitrate"));
        assert!(value(&results, poor, "mcd_db") > value(&results, rich, "mcd_db"));
    }

    let page = shell.text("out/report.html");
    assert!(page.contains("<polyline") && !page.contains("http"));
    let sources: Vec<&str> = page
        .split(" src=\"")
        .skip(1)
        .map(|rest| rest.split('"').next().unwrap())
        .collect();
    assert_eq!(sources.len(), 2 * (1 + results.len()));
    assert!(
        sources
            .iter()
            .all(|source| shell.path("out").join(source).is_file())
    );
    shell.assert_vocoded(
        "out/report-files/1-original.wav",
        "out/report-files/1-5.wav",
    );
}

#[test]
fn a_grid_with_noise_and_loss_gives_the_same_figures_on_every_run() {
    let shell = with_speech();
    shell.quietly("mkdir grid; sox -R -n -r 22050 grid/hum.wav synth 1 brownnoise");
    let config = "noise = ['none', 'white', 'hum.wav']\nsnr_db = 0\nloss_percent = [0, 30]\nexamples = 0\n\
                  [[method]]\nname = 'lpc'\norder = [6, 10]\n[[method]]\nname = 'original'\n";
    shell.write(
        "grid/a.toml",
        format!("\u{feff}{}", config.replace('\n', "\r\n")),
    );
    let run = |threads: usize| {
        let line = format!(
            "RAYON_NUM_THREADS={threads} melwire sweep speech --out speech/out --config grid/a.toml"
        );
        shell.warns(&line, "skipped original under loss");
        let mut results = rows(&shell, "speech/out/results.csv");
        results
            .iter_mut()
            .for_each(|row| row.retain(|column, _| !column.ends_with("speed")));
        results
    };
    let results = run(1);
    assert_eq!(results.len(), 2 * 3 * (2 * 2 + 1));
    assert_eq!(run(3), results);

    let summary = rows(&shell, "speech/out/summary.csv");
    let clean = value(&summary, "lpc order=10", "estoi");
    for worse in [
        "lpc order=10, 30 % lost",
        "lpc order=10, white noise at 0 dB",
        "lpc order=10, hum.wav noise at 0 dB",
    ] {
        assert!(value(&summary, worse, "estoi") < clean - 0.03, "{worse}");
    }
    assert!(value(&summary, "lpc order=10", "estoi_ci95") > 0.0);
}

#[test]
fn any_program_can_be_a_codec_or_a_metric() {
    let shell = with_speech();
    shell.write(
        "a.toml",
        "[[method]]\nname = 'command'\nlabel = 'g711'\nlaw = ['ul', 'al']\n\
         run = 'sox -D {in} -t {law} {coded} && sox -t {law} -r {rate_hz} -c 1 {coded} {out} pad 0.05'\n\
         [[method]]\nname = 'opus'\n\
         [[method]]\nname = 'command'\nlabel = 'picky'\nrun = 'sh -c \"test $(soxi -s {in}) = 24000\" && sox {in} {out}'\n\
         [[metric]]\nname = 'length'\nrun = 'soxi -s {degraded}'\n",
    );
    // A machine without Opus.
    shell.quietly("mkdir bin; ln -s $(command -v melwire sh sox soxi) bin");
    let (_, warnings) = shell.run("PATH=$PWD/bin melwire sweep speech --out out --config a.toml");
    assert_eq!(
        warnings
            .matches("skipped opus: opusenc is not installed")
            .count(),
        1,
        "{warnings}"
    );
    assert!(
        warnings.contains("skipped picky on b.flac: sh failed"),
        "{warnings}"
    );
    let results = rows(&shell, "out/results.csv");
    assert_eq!(results.len(), 5);
    assert_eq!(
        ["bitrate", "length"].map(|column| value(&results, "g711 law=al", column)),
        [64_000.0, 24_000.0]
    );
    assert!(value(&results, "g711 law=ul", "estoi") > 0.95);
}

#[test]
fn voicing_rules_are_scored_against_true_f0_beside_the_speech() {
    let shell = with_speech();
    shell.write("speech/a.f0", "100\n".repeat(200));
    shell.write("a.toml", "[reference_f0]\nextension = 'f0'\nperiod_ms = 15\n[[method]]\nname = 'mfcc-pulse'\nthreshold = [0, 20]\n");
    shell.warns(
        "melwire sweep speech --out out --config a.toml",
        "skipped b.flac: speech/b.f0",
    );
    let results = rows(&shell, "out/results.csv");
    let missed = |threshold| {
        value(
            &results,
            &format!("mfcc-pulse threshold={threshold}"),
            "rule_missed_percent",
        )
    };
    assert_eq!([missed(0), missed(20)], [0.0, 100.0]);
}

#[test]
fn names_stay_text_and_unreadable_files_are_reported() {
    let shell = Shell::new();
    shell.quietly(
        r#"mkdir speech; cp in.wav 'speech/=1+1,"<script>.wav'; echo no > 'speech/<img>.wav'"#,
    );
    shell.write("a.toml", "[[method]]\nname = 'original'\nlabel = '@<b>'\n");
    shell.warns(
        "melwire sweep speech --out out --config a.toml",
        "skipped <img>.wav: is text",
    );
    let row = &rows(&shell, "out/results.csv")[0];
    assert_eq!(
        [&row["file"], &row["method"]],
        ["'=1+1,\"<script>.wav", "'@<b>"]
    );
    let page = shell.text("out/report.html");
    assert!(page.contains("skipped &lt;img&gt;.wav") && page.contains("&lt;script&gt;.wav"));
    assert!(!page.contains("<img>") && !page.contains("<b>") && !page.contains("<script>.wav"));
}

#[test]
fn a_limit_passes_over_the_transcripts_beside_the_speech() {
    let shell = Shell::new();
    shell.write("a.toml", "examples = 0\n[[method]]\nname = 'original'\n");
    shell.quietly(
        "mkdir speech; for n in 1 2 3; do cp in.wav speech/$n.wav; echo a > speech/$n.txt; done",
    );
    for limit in 1..=3 {
        shell.quietly(&format!(
            "melwire sweep speech --out out --config a.toml --limit {limit}"
        ));
        assert_eq!(rows(&shell, "out/results.csv").len(), limit);
    }
}

#[test]
fn a_wrong_sweep_is_refused_with_the_place_and_the_cause() {
    let shell = with_speech();
    shell
        .quietly("mkdir -p empty text used/report-files mine/report-figures; echo no > text/a.wav");
    for (config, words) in [
        ("", "a.toml: is empty"),
        ("version = 2\nnovelty = 1", "version 2, newer"),
        (
            "\nlos_percent = 5",
            "a.toml: line 2: unknown field `los_percent`",
        ),
        ("[[method]\n", "line 1"),
        ("[[method]]\norder = 3", "has no name"),
        ("[[method]]\nname = 'imai'\nstep = []", "step must be"),
        (
            "[[method]]\nname = 'imai'\nstep = [0.5, 9]",
            "imai: step must be a number from 0.01 to 2, not 9",
        ),
        ("[[method]]\nname = 'imai'\nstep = [1, 1]", "comes twice"),
        ("loss_percent = 101", "from 0 to 100"),
        ("ber_percent = 51", "from 0 to 50"),
        ("burst_ms = 80", "burst_ms needs a loss"),
        ("loss_percent = 5\nburst_ms = 39", "from 40 to 10000"),
        (
            "loss_percent = 70\nburst_ms = 80",
            "too short for a loss of 70 %",
        ),
        ("loss_percent = 100\nburst_ms = 80", "too short"),
        ("seed = [1, -2]", "seed must be a whole number"),
        ("seed = [1, 1]", "the seed `1` comes twice"),
        (
            "noise = 'text'",
            "the folder text must hold 1 to 100 sound files",
        ),
        ("folder = 'text'", "absolute path"),
        (
            "baseline = 'Opus'\n[[method]]\nname = 'opus'",
            "has no `Opus`; choose from `opus`",
        ),
        (
            "ber_percent = 1\n[[method]]\nname = 'opus'",
            "none of its methods can take part",
        ),
        (
            "[[metric]]\nname = 'a'\nrun = 'a {degraded}'\nrange = [1, nan]",
            "[least, most]",
        ),
        (
            "[[method]]\nname = 'command'\nrun = 'cp {in} {out}'\ncoded_frame_bytes = 2",
            "one that reads it",
        ),
        (
            "[[method]]\nname = 'command'\nrun = 'sxo {in} {out}'",
            "the run of command run=sxo {in} {out} does not work: sxo is not installed",
        ),
        (
            "[[method]]\nname = 'command'\nlabel = 'mine'\nrun = 'sox {in} {out} {effect}'\neffect = ['norm', 'nrom']",
            "the run of mine effect=nrom does not work: sox failed",
        ),
        (
            "[[method]]\nname = 'command'\nrun = 'true {in} {out}'",
            "does not work: the command's output",
        ),
        ("snr_db = 5", "needs a noise"),
        ("noise = 'rain.wav'", "rain.wav: No such file"),
        (
            "[[metric]]\nname = 'stoi'\nrun = 'a {degraded}'",
            "`stoi` comes twice",
        ),
    ] {
        shell.write("a.toml", config);
        shell.refuses("melwire sweep speech --out out --config a.toml", words);
    }
    shell.quietly("cp in.wav used/report-files; touch mine/report-figures/final.svg");
    shell.refuses("melwire sweep empty --out out", "holds no files");
    shell.refuses(
        "melwire sweep text --out out",
        "no speech that could be used (skipped a.wav",
    );
    shell.refuses("melwire sweep speech --out used", "in.wav is in the way");
    shell.refuses("melwire sweep speech --out mine", "final.svg is in the way");
    shell.refuses("melwire sweep speech --out in.wav", "in.wav: ");
}
