//! Chromium with a file for its microphone, and a private sound server for its loudspeaker.

use std::ops::Deref;
use std::path::Path;
use std::process::Command;

use crate::support::browser::Browser;
use crate::support::caller::wait_to_find;
use crate::support::process::Process;
use crate::support::pulse::Pulse;
use crate::support::{Folder, speech};

/// What the microphone gives, over and over.
pub const SAYS: &str = "hts1a";

pub struct Guest {
    browser: Browser,
    loudspeaker: Process,
    pub pulse: Pulse,
    pub folder: Folder,
}

impl Deref for Guest {
    type Target = Browser;

    fn deref(&self) -> &Browser {
        &self.browser
    }
}

impl Guest {
    /// One who allows the microphone.
    pub fn start() -> Self {
        let file = format!("--use-file-for-fake-audio-capture={}", speech::path(SAYS));
        Self::start_with(&[
            "--use-fake-device-for-media-stream",
            "--use-fake-ui-for-media-stream",
            &file,
        ])
    }

    pub fn start_with(flags: &[&str]) -> Self {
        let (pulse, folder) = (Pulse::start(), Folder::new());
        pulse.pactl(&["set-default-sink", "near"]);
        let mut driver = Command::new("chromedriver");
        Self {
            browser: Browser::start_with(
                Path::new(&folder.file("")),
                pulse.serving(&mut driver),
                flags,
            ),
            loudspeaker: pulse.record("near"),
            pulse,
            folder,
        }
    }

    /// Opens the link anew, gives the name and asks to join.
    pub fn knock(&self, link: &str, name: &str) {
        self.go("about:blank");
        self.go(link);
        self.wait_for_text("#join", "Join");
        if self.eval("$('#name').checkVisibility()") == true {
            self.eval("$('#name').value = ''");
            self.press("#name", name);
        }
        self.click("#join");
    }

    pub fn join(&self, link: &str, name: &str) {
        self.knock(link, name);
        self.wait_for_text("#link", "Connected");
    }

    /// Sets a slider as a drag would.
    pub fn slide(&self, selector: &str, value: u32) {
        let event = "new Event('input', { bubbles: true })";
        self.eval(&format!(
            "Object.assign($({selector:?}), {{ value: {value} }}).dispatchEvent({event})"
        ));
    }

    /// How many samples the loudspeaker has played.
    pub fn position(&self) -> usize {
        self.loudspeaker.stdout.bytes().len() / 2
    }

    pub fn heard_from(&self, start: usize) -> Vec<f32> {
        speech::from_pcm(&self.loudspeaker.stdout.bytes_from(2 * start))
    }

    /// Waits until the whole recording has been played, from now on.
    pub fn wait_to_hear(&self, name: &str) {
        let start = self.position();
        wait_to_find(name, || self.heard_from(start));
    }

    /// Asserts that nothing sticks out of a phone's screen, and that each control has a name.
    #[track_caller]
    pub fn assert_fits_and_is_labelled(&self) {
        assert_eq!(self.eval("document.documentElement.scrollWidth"), 360);
        let tree = self.devtools("Accessibility.getFullAXTree", serde_json::json!({}));
        let nodes = tree["nodes"].as_array().unwrap().iter();
        let roles = [
            "button", "checkbox", "radio", "slider", "textbox", "meter", "image",
        ];
        let is_control =
            |node: &&serde_json::Value| roles.iter().any(|role| node["role"]["value"] == *role);
        let controls = Vec::from_iter(
            nodes
                .filter(is_control)
                .filter(|node| node["ignored"] == false),
        );
        assert!(controls.len() >= 5);
        for control in controls {
            assert!(
                control["name"]["value"]
                    .as_str()
                    .is_some_and(|name| !name.is_empty()),
                "{control}"
            );
        }
    }
}
