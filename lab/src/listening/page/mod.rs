//! `listening.html`: one file that holds its sounds, and is never told what they are.

use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use maud::{Markup, PreEscaped, html};
use melwire_audio::write_wav;

use crate::report::parts::document;
use crate::{Error, Speech};

/// MUSHRA's scale, in five equal steps from 0 to 100.
const GRADES: [&str; 5] = ["Bad", "Poor", "Fair", "Good", "Excellent"];

/// One file: its open reference, and the sounds to be rated with their codes. All are of one length.
pub(super) struct Trial {
    pub(super) reference: Speech,
    pub(super) sounds: Vec<(String, Speech)>,
}

/// `scratch` is a folder in which a file can be written.
pub(super) fn render(test: &str, trials: &[Trial], scratch: &Path) -> Result<Vec<u8>, Error> {
    let data = trials.iter().map(|trial| embed(trial, scratch));
    let data: Vec<Markup> = data.collect::<Result<_, _>>()?;
    let sounds = trials
        .iter()
        .map(|trial| trial.sounds.len())
        .max()
        .unwrap_or(0);
    let body = html! {
        main data-test=(test) {
            noscript { p.notice { "This test needs JavaScript." } }
            p #problem .notice role="alert" hidden {}
            header hidden { span { "Listener: " bdi #whose {} } button #afresh type="button" { "Start afresh" } }
            (welcome(trials.len(), sounds))
            (rating())
            (farewell())
        }
        @for trial in data { (trial) }
        script { (PreEscaped(include_str!("player.js"))) }
        script { (PreEscaped(include_str!("progress.js"))) }
        script { (PreEscaped(include_str!("slider.js"))) }
        script { (PreEscaped(include_str!("page.js"))) }
    };
    Ok(document("Listening test", include_str!("page.css"), body))
}

/// A page that is opened from a disk may not read the files beside it, so it carries its own.
fn embed(trial: &Trial, scratch: &Path) -> Result<Markup, Error> {
    let path = scratch.join("sound.wav");
    let wav = |code: Option<&str>, speech: &Speech| {
        write_wav(&path, &speech.samples, speech.band.sample_rate_hz())?;
        let bytes = std::fs::read(&path).map_err(Error::io(&path))?;
        Ok::<_, Error>(html! {
            script type="audio/wav" data-sound=[code] { (PreEscaped(BASE64_STANDARD.encode(bytes))) }
        })
    };
    Ok(html! {
        div.recordings hidden {
            (wav(None, &trial.reference)?)
            @for (code, speech) in &trial.sounds { (wav(Some(code), speech)?) }
        }
    })
}

fn welcome(trials: usize, sounds: usize) -> Markup {
    html! {
        section #welcome hidden {
            h1 tabindex="-1" { "Listening test" }
            p {
                "There " @if trials == 1 { "is 1 trial" } @else { "are " (trials) " trials" } ". In a trial you hear a recording, the "
                b { "reference" } ", and up to " (sounds) " versions of it. Rate how close each version comes to the reference, "
                "from 0 to 100. Every difference counts against it."
            }
            ul {
                li { "Use headphones, in a quiet room." }
                li { "One version is the reference itself, so " b { "give at least one of them 100" } "." }
                li { "Hear all versions before you settle on their ratings. Switch between them as often as you like." }
                li { "This browser keeps your ratings, so you can take a break. Nothing is sent anywhere: at the end you save a file." }
            }
            p { button #volume .play type="button" aria-pressed="false" { "Set a comfortable volume" } }
            form {
                label for="listener" { "Your name or initials" }
                input #listener required pattern=r".*\S.*" maxlength="60" autocomplete="off";
                button #start .primary { "Start" }
            }
        }
    }
}

fn rating() -> Markup {
    html! {
        section #trial hidden {
            h1 tabindex="-1" {}
            p { "How close is each version to the reference? Play it, then rate it. One of them deserves 100." }
            div.scale {
                button #reference .play type="button" aria-pressed="false" { "Reference" }
                div.grades aria-hidden="true" { @for grade in GRADES { span { (grade) } } }
            }
            div #sounds {}
            template #row {
                div.sound {
                    button.play type="button" aria-pressed="false" {}
                    div.track { input type="range" min="0" max="100" step="1"; }
                    output aria-hidden="true" {}
                }
            }
            nav {
                button #back type="button" { "Back" }
                span #remaining role="status" {}
                button #next .primary type="button" {}
            }
            p.keys {
                "Keys: a version's letter plays it, " kbd { "R" } " plays the reference, the arrows rate, and "
                kbd { "Esc" } " stops."
            }
        }
    }
}

fn farewell() -> Markup {
    html! {
        section #farewell hidden {
            h1 tabindex="-1" { "Thank you" }
            p { "Save your ratings, and give the file to the person who asked you to listen." }
            p { button #save .primary type="button" { "Save ratings" } span #saved role="status" {} }
            nav {
                button #review type="button" { "Change my ratings" }
                button #again type="button" { "Next listener" }
            }
        }
    }
}
