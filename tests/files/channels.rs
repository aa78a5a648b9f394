//! One channel for every method of a sweep, and repeating a sweep.

use crate::shell::Shell;
use crate::sweep::{rows, value, with_speech};

const SWEEP: &str = "melwire sweep speech --out out --config a.toml";
const SLOT_SAMPLES: usize = 320;
/// A user's codec, which is 8-bit PCM. Melwire damages its frames of 10 ms.
const PCM: &str = "[[method]]\nname = 'command'\nlabel = 'pcm'\ncoded_frame_bytes = 80\ncoded_frame_ms = 10\n\
    run = 'sox -D {in} -t s8 {coded} && sox -t s8 -r 8000 -c 1 {coded} -b 16 {out} && cp {coded} received-{loss}'\n";
/// One that keeps what it is handed, and changes nothing.
const SPY: &str = "[[method]]\nname = 'command'\nlabel = 'spy'\n\
    run = 'cp {loss_pattern} lost-{loss}-{seed} && cp {error_pattern} wrong-{seed} && cp {in} {out}'\n";

/// Where a damaged sound first differs from the clean one. Each was aligned by itself, to within 4 ms.
fn first_change(clean: &[f32], damaged: &[f32]) -> usize {
    let agreeing = |a: &[f32], b: &[f32]| {
        a.iter()
            .zip(b)
            .skip(32)
            .take_while(|(a, b)| (*a - *b).abs() < 1e-3)
            .count()
            + 32
    };
    (0..=32)
        .flat_map(|shift| {
            [
                agreeing(&clean[shift..], damaged),
                agreeing(clean, &damaged[shift..]),
            ]
        })
        .max()
        .unwrap()
}

#[test]
fn every_method_loses_the_moments_that_a_command_is_handed() {
    let shell = Shell::new();
    shell.quietly("mkdir speech; sox -R -n -r 8000 -b 16 speech/a.wav synth 4 sawtooth 90-240 tremolo 7 80 vol 0.3");
    let methods = format!(
        "[[method]]\nname = 'codec'\n[[method]]\nname = 'codec2'\nmode = [1200, 3200]\n\
         [[method]]\nname = 'opus'\nkbps = [8, 48]\n[[method]]\nname = 'lpc'\n{PCM}{SPY}"
    );
    let mut moments = Vec::new();
    for seed in [1, 2, 3] {
        let channel =
            format!("seed = {seed}\nloss_percent = [0, 10]\nburst_ms = 120\nlistening.files = 0\n");
        shell.write("a.toml", channel + &methods);
        let pattern = shell.quietly(&format!("rm -f lost-*; {SWEEP} > /dev/null; cat lost-10-*"));
        let slot = pattern.lines().position(|line| line == "1").unwrap();
        let sound = |condition: usize| shell.sound(&format!("out/report-files/1-{condition}.wav"));
        for method in 1..=7 {
            let change = first_change(&sound(method), &sound(8 + method));
            // A frame is lost if its middle is, so it may start half a slot away.
            let off = change.abs_diff(slot * SLOT_SAMPLES);
            assert!(
                off <= SLOT_SAMPLES * 3 / 4,
                "method {method} changes at {change}, and slot {slot} is lost"
            );
        }
        // PCM has no memory, so it shows every lost slot.
        let [clean, damaged] = ["received-0", "received-10"].map(|name| shell.read(name));
        let slots = clean.chunks(SLOT_SAMPLES).zip(damaged.chunks(SLOT_SAMPLES));
        let changed =
            Vec::from_iter(slots.map(|(clean, damaged)| if clean == damaged { "0" } else { "1" }));
        assert_eq!(changed, Vec::from_iter(pattern.lines().take(100)));
        moments.push(slot);
    }
    assert!(
        moments.iter().any(|slot| *slot > 5 && *slot != moments[0]),
        "{moments:?}"
    );
}

#[test]
fn the_bits_that_are_flipped_are_those_that_a_command_is_handed() {
    let shell = with_speech();
    let methods = format!("{PCM}{SPY}[[method]]\nname = 'codec'\n[[method]]\nname = 'codec2'\n");
    shell.write(
        "a.toml",
        format!("ber_percent = [0, 2]\nlistening.files = 0\n{methods}"),
    );
    shell.quietly(&format!("rm speech/b.flac; {SWEEP}"));
    let summary = rows(&shell, "out/summary.csv");
    for method in ["codec", "codec2"] {
        let [clean, damaged] =
            ["", ", 2 % bit errors"].map(|end| value(&summary, &format!("{method}{end}"), "estoi"));
        assert!(damaged < clean - 0.05, "{method}");
    }

    shell.write("a.toml", format!("ber_percent = 0.1\n{PCM}{SPY}"));
    // The command is first tried on a clean channel, whose seed is 0.
    shell.quietly(&format!("{SWEEP}; rm wrong-0; sox -D in.wav -t s8 sent"));
    let mut expected = shell.read("sent");
    for (slot, line) in expected
        .chunks_mut(SLOT_SAMPLES)
        .zip(shell.quietly("cat wrong-*").lines())
    {
        let bits = line
            .split_whitespace()
            .map(|bit| bit.parse::<usize>().unwrap());
        bits.filter(|bit| *bit < 8 * SLOT_SAMPLES)
            .for_each(|bit| slot[bit / 8] ^= 0x80 >> (bit % 8));
    }
    assert!(expected == shell.read("received-0") && expected != shell.read("sent"));
}

#[test]
fn a_method_that_cannot_take_part_is_named_with_what_would_let_it() {
    let shell = with_speech();
    shell.write(
        "a.toml",
        "loss_percent = 5\nber_percent = 1\nlistening.files = 0\n[[method]]\nname = 'opus'\n[[method]]\nname = 'speex'\n\
         [[method]]\nname = 'imai'\ncoding = 'entropy'\n\
         [[method]]\nname = 'command'\nlabel = 'codec'\nseed = 9\nrun = 'touch own-{seed}-{loss} && cp {in} {out}'\n",
    );
    shell.run(&format!("{SWEEP}; test -e own-9-5"));
    let page = shell.text("out/report.html");
    for words in [
        "skipped opus under bit errors: Opus needs a link that drops damaged packets",
        "speex under loss: it draws its own losses; for the same moments, give a run that reads {loss_pattern}",
        "skipped imai under loss: its entropy code cannot resume after a gap; set coding",
        "skipped codec under bit errors: its frames are unknown; give coded_frame_bytes",
        "the charts show the label codec as Melwire",
    ] {
        assert!(page.contains(words), "{words}");
    }
}

#[test]
fn the_reports_one_command_repeats_a_sweep_over_seeds_and_a_folder_of_noises() {
    let shell = with_speech();
    shell.quietly(
        "mkdir -p 'my grid/noises'; cd 'my grid'; echo credits > noises/README
         for kind in pink brown; do sox -R -n -r 8000 noises/$kind.wav synth 5 ${kind}noise; done
         printf '#!/bin/sh\\ncp $2 $3' > mine; chmod +x mine; cp ../in.wav ../speech/c.wav",
    );
    shell.write(
        "my grid/a.toml",
        "seed = [3, 5]\nnoise = 'noises'\nloss_percent = 10\nburst_ms = 80\nbaseline = 'codec2'\nexamples = 0 # <b>\n\
         [[method]]\nname = 'opus'\n[[method]]\nname = 'codec2'\n\
         [[method]]\nname = 'command'\nlabel = 'mine'\nrun = './mine {loss_pattern} {in} {out}'\n",
    );
    let tables = || {
        let mut tables = ["results", "summary", "paired"]
            .map(|name| rows(&shell, &format!("my out/{name}.csv")));
        tables
            .iter_mut()
            .flatten()
            .for_each(|row| row.retain(|column, _| !column.contains("speed")));
        (
            tables,
            shell.text("my out/summary.tex"),
            shell.text("my out/report-grid.toml"),
        )
    };
    shell.quietly("melwire sweep speech --out 'my out' --config 'my grid/a.toml' --limit 2");
    let (first, page) = (tables(), shell.text("my out/report.html"));
    let [results, summary, _] = &first.0;
    assert_eq!((results.len(), &*summary[0]["files"]), (2 * 2 * 3 * 2, "2"));
    assert_eq!(
        ["noise", "burst_ms", "seed"].map(|column| &results[1][column]),
        ["noises/brown.wav", "80", "5"]
    );
    assert_ne!(results[0]["estoi"], results[1]["estoi"]);
    for words in [
        "Seeds: 3, 5.",
        "examples = 0 # &lt;b&gt;",
        "Melwire: 0.1.0",
        "(using libopus 1.",
        "c2enc: from the package codec2 1.",
        "./mine: a file whose checksum",
    ] {
        assert!(page.contains(words), "{words}");
    }

    let command = page
        .split("<pre id=\"command\">")
        .nth(1)
        .unwrap()
        .split('<')
        .next()
        .unwrap();
    shell.quietly(&format!(
        "rm 'my grid/a.toml' 'my out'/*.csv; RAYON_NUM_THREADS=1 {command}"
    ));
    assert!(tables() == first);
}
