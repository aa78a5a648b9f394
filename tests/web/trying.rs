//! The page to try the codec, from a plain static server.

use std::path::Path;
use std::process::Command;

use serde_json::json;

use crate::guest::{Guest, SAYS};
use crate::support::browser::wait_for;
use crate::support::process::{Process, melwire, output_of};
use crate::support::speech::{self, RATE_HZ, SAME, SECOND};
use crate::support::{eventually, project_file};

const DROPPED: &str = "hts2a";

/// A browser with the page open on its sample, and the server.
fn start() -> (Guest, Process) {
    let mut python = Command::new("python3");
    python.args([
        "-u",
        "-m",
        "http.server",
        "0",
        "--bind",
        "127.0.0.1",
        "--directory",
    ]);
    // The page must not depend on being at the root.
    let server = Process::spawn(python.arg(project_file("target/web")));
    let line = server.stdout.wait_for_nth(0, "http://");
    let page = Guest::start();
    page.go(&format!("{}try/", line.split(['(', ')']).nth(1).unwrap()));
    page.wait_for_text("#status", "The sample");
    page.wait_until("!$('#play').disabled");
    (page, server)
}

fn drop_files(page: &Guest, files: &[String]) {
    let data = json!({ "items": [], "files": files, "dragOperationsMask": 1 });
    for kind in ["dragEnter", "dragOver", "drop"] {
        page.devtools(
            "Input.dispatchDragEvent",
            json!({ "type": kind, "x": 200, "y": 200, "data": data }),
        );
    }
}

fn downloaded(page: &Guest, name: &str) -> String {
    let path = page.folder.file(&format!("downloads/{name}"));
    wait_for(name, || {
        std::fs::metadata(&path).ok().filter(|it| it.len() > 0)
    });
    path
}

/// Has the command play a file, and looks for the recording in what comes out.
#[track_caller]
fn assert_holds(page: &Guest, command: &str, file: &str, name: &str) {
    let heard = page.folder.file("heard.wav");
    output_of(&mut melwire(&[command, file, &heard]));
    let heard = [
        melwire_audio::read_mono(heard, RATE_HZ).unwrap(),
        vec![0.0; SECOND / 10],
    ]
    .concat();
    let found = speech::find(&speech::recording(name), &heard);
    assert!(found.likeness > SAME, "{found:?}");
}

#[test]
fn a_dropped_file_is_saved_as_a_file_and_a_note_that_the_command_plays_and_the_page_opens() {
    let (page, _server) = start();
    drop_files(&page, &[speech::path(DROPPED)]);
    page.wait_for_text("#status", "hts2a.wav, 3.0 s");
    let picture = |version: &str| page.eval(&format!("$('#{version} canvas').toDataURL()"));
    let before = ["original", "result"].map(picture);
    page.slide("#bitrate", 600);
    page.slide("#loss", 30);
    page.click("#save-file");
    let file = downloaded(&page, "hts2a.mw");
    let bytes = std::fs::read(&file).unwrap().len();
    assert!((225..260).contains(&bytes));
    assert_eq!(page.texts("#bytes"), [format!("{bytes} bytes")]);
    assert!(
        picture("original") == before[0]
            && picture("result") != before[1]
            && before[0] != before[1]
    );
    assert_holds(&page, "decode", &file, DROPPED);
    page.click("#save-note");
    let note = downloaded(&page, "hts2a.txt");
    assert_holds(&page, "unpack", &note, DROPPED);

    let packets = page.folder.file("note");
    output_of(&mut melwire(&[
        "pack",
        &speech::path(SAYS),
        &packets,
        "--wide",
    ]));
    let packets = std::fs::read_dir(packets)
        .unwrap()
        .map(|it| it.unwrap().path().display().to_string());
    page.click("#play");
    for (files, status, name) in [
        (vec![file], "hts2a.mw", DROPPED),
        (packets.collect(), "more.", SAYS),
        (vec![note], "hts2a.txt", DROPPED),
    ] {
        drop_files(&page, &files);
        page.wait_for_text("#status", status);
        page.wait_to_hear(name);
    }
    assert_eq!(
        page.eval("$('#original').hidden && $('#settings').hidden"),
        true
    );
    page.assert_no_errors();
}

#[test]
fn the_version_that_is_heard_switches_while_it_plays() {
    let (page, _server) = start();
    // Only the original has this tone, which lies above the narrow band.
    let tone = (0..2 * SECOND).map(|n| 0.2 * (n as f32 * 0.75 * std::f32::consts::PI).sin());
    melwire_audio::write_wav(page.folder.file("tone.wav"), &Vec::from_iter(tone), RATE_HZ).unwrap();
    drop_files(&page, &[page.folder.file("tone.wav")]);
    page.wait_for_text("#status", "tone.wav, 2.0 s");
    page.click("#play");
    let wait_for_tone = |is_wanted: bool| {
        let start = page.position();
        eventually(100, || {
            let heard = page.heard_from(start);
            let level_db =
                speech::level_db(heard.rchunks_exact(SECOND / 2).next().ok_or("too short")?);
            let is_so = if is_wanted {
                level_db > -25.0
            } else {
                level_db < -45.0
            };
            is_so.then_some(()).ok_or(format!("{level_db} dB"))
        });
    };
    for (arrow, is_original) in [("\u{e012}", true), ("\u{e014}", false), ("\u{e012}", true)] {
        page.press("#versions :checked", arrow);
        wait_for_tone(is_original);
    }
    page.slide("#bitrate", 400);
    page.wait_for_text("#bytes", "12");
    wait_for_tone(true);
    page.click("#play");
    wait_for_tone(false);
}

#[test]
fn a_recording_is_coded_on_a_phone() {
    let (page, _server) = start();
    page.be_a_phone(360, 720);
    page.assert_fits_and_is_labelled();
    page.click("#record");
    page.wait_for_text("#record", "0:07");
    page.click("#record");
    page.wait_for_text("#status", "Your recording");
    page.slide("#bitrate", 400);
    page.click("#wide");
    page.wait_for_text("#result .scale", "8 kHz");
    assert_eq!(page.texts("#bitrate-value"), ["1200 bit/s"]);
    page.click("#save-file");
    assert_holds(&page, "decode", &downloaded(&page, "recording.mw"), SAYS);
}

#[test]
fn a_file_that_is_no_use_is_named_and_the_last_sound_stays() {
    let (page, _server) = start();
    let bytes = page.texts("#bytes");
    let long = page.folder.file("long.wav");
    melwire_audio::write_wav(&long, &vec![0.0; 601 * 8000], 8000).unwrap();
    output_of(&mut melwire(&[
        "encode",
        &long,
        &page.folder.file("long.mw"),
    ]));
    std::fs::File::create(page.folder.file("huge.wav"))
        .unwrap()
        .set_len(50_000_001)
        .unwrap();
    for name in ["<b>.wav", "damaged.mw", "letter.txt"] {
        std::fs::write(page.folder.file(name), "Dear Ann").unwrap();
    }
    for (names, cause) in [
        (&["<b>.wav"][..], "<b>.wav is not a sound"),
        (&["damaged.mw"], "damaged.mw could not be opened"),
        (&["letter.txt"], "no packet of a note"),
        (&["long.mw"], "limit of 10 minutes"),
        (&["huge.wav"], "limit of 50 MB"),
        (&["long.wav", "letter.txt"], "Several files"),
    ] {
        drop_files(
            &page,
            &Vec::from_iter(names.iter().map(|name| page.folder.file(name))),
        );
        page.wait_for_text("#problem", cause);
        page.wait_for_text("#status", "The sample");
        assert_eq!(page.texts("#bytes"), bytes);
    }
    drop_files(&page, &[long]);
    page.wait_for_text("#status", "its first 60 s");

    page.open(Path::new(&project_file("target/web/try/index.html")));
    page.wait_for_text("#problem", "python3 -m http.server");
}
