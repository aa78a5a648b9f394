//! No touch or key changes or loses a rating that the listener did not mean to.

use std::time::Duration;

use serde_json::json;

use crate::browser::Browser;
use crate::pages::{ENTER, HOME, swept};
use crate::shell::Shell;

const LEFT: &str = "\u{e012}";
const END: &str = "\u{e010}";
const TAB: &str = "\u{e004}";
const SHIFT: &str = "\u{e008}";
const LETTERS: [&str; 5] = ["a", "b", "c", "d", "e"];

fn started(width: u32, height: u32) -> (Shell, Browser) {
    let (shell, browser) = swept();
    browser.be_a_phone(width, height);
    browser.open(&shell.path("out/listening.html"));
    browser.press("#listener", &format!("<b>Ann{ENTER}"));
    (shell, browser)
}

fn strike(browser: &Browser, keys: &[&str]) {
    browser.keys(&Vec::from_iter(
        keys.iter().flat_map(|key| [(*key, true), (*key, false)]),
    ));
}

/// Gives every version 100, with no pause between the keys.
fn rate_all(browser: &Browser) {
    strike(browser, &LETTERS.map(|letter| [letter, END]).concat());
    assert_eq!(browser.texts("output"), ["100"; 5]);
}

fn track(browser: &Browser, place: usize) -> [f64; 2] {
    browser.centre(&format!(".sound:nth-child({place}) .track"))
}

fn tap(browser: &Browser, point: [f64; 2]) {
    browser.touch("touchStart", point);
    browser.touch("touchEnd", point);
}

fn swipe(browser: &Browser, [x, y]: [f64; 2], [right, down]: [f64; 2]) {
    browser.touch("touchStart", [x, y]);
    for step in 1..=10 {
        let share = f64::from(step) / 10.0;
        browser.touch("touchMove", [x + share * right, y + share * down]);
    }
    // A finger that rests before it lifts starts no fling.
    std::thread::sleep(Duration::from_millis(150));
    browser.touch("touchEnd", [x, y]);
}

#[test]
fn a_swipe_only_scrolls_and_a_tap_or_a_sideways_drag_rates() {
    let (_shell, browser) = started(390, 720);
    // As with the ten versions of a default test.
    browser.eval("document.body.style.paddingBottom = '500px'");
    strike(&browser, &["a"]);
    tap(&browser, track(&browser, 1));
    browser.wait_for_text(".sound:nth-child(1) output", "50");
    rate_all(&browser);
    for place in 1..=5 {
        for drift in [0.0, 25.0] {
            browser.eval("scrollTo(0, 0)");
            swipe(&browser, track(&browser, place), [drift, -120.0]);
            browser.wait_until("scrollY > 50");
        }
    }
    browser.post("/refresh", json!({}));
    assert_eq!(browser.texts("output"), ["100"; 5]);

    // A tap beside the thumb's centre leaves it, and a drag from there moves it by as much.
    let [x, y] = track(&browser, 2);
    let scale = browser
        .eval("$('.track').getBoundingClientRect().width - 22")
        .as_f64()
        .unwrap();
    tap(&browser, [x + scale / 2.0 - 9.0, y]);
    browser.wait_until("document.activeElement.ariaLabel === 'Rating of B'");
    assert_eq!(browser.texts("output"), ["100"; 5]);
    swipe(&browser, [x + scale / 2.0 - 9.0, y], [-0.4 * scale, 8.0]);
    assert_eq!(browser.texts("output"), ["100", "60", "100", "100", "100"]);
    browser.assert_no_errors();
}

#[test]
fn the_second_half_of_a_double_tap_or_click_rates_nothing() {
    let (_shell, browser) = started(390, 720);
    for _ in 0..2 {
        rate_all(&browser);
        browser.click("#next");
    }
    browser.click("#review");
    let point = track(&browser, 2);
    for kind in ["touch", "mouse"] {
        browser.click("#next");
        // Wherever a screen's size puts the button, a slider may take its place.
        let place = format!(
            "position: fixed; left: {}px; top: {}px",
            point[0] - 20.0,
            point[1] - 10.0
        );
        browser.eval(&format!("$('#review').style = '{place}'"));
        let press = [
            json!({ "type": "pointerDown", "button": 0 }),
            json!({ "type": "pointerUp", "button": 0 }),
        ];
        let start = json!({ "type": "pointerMove", "x": point[0] as i32, "y": point[1] as i32 });
        let actions = [
            &[start][..],
            &press,
            &[json!({ "type": "pause", "duration": 80 })],
            &press,
        ]
        .concat();
        let pointer = json!({ "type": "pointer", "id": kind, "parameters": { "pointerType": kind }, "actions": actions });
        browser.eval(
            "addEventListener('pointerdown', (event) => window.landed = event.target.className)",
        );
        browser.post("/actions", json!({ "actions": [pointer] }));
        browser.wait_for_text("h1", "Trial 2 of 2");
        assert_eq!(
            (browser.eval("landed"), browser.texts("output")),
            (json!("track"), vec!["100".to_owned(); 5]),
            "{kind}"
        );
    }
}

#[test]
fn a_key_right_after_a_letter_rates_that_version_and_the_focus_stays_in_view() {
    // A laptop's window at 200 %.
    let (_shell, browser) = started(640, 200);
    rate_all(&browser);
    // However long a sound takes to start.
    browser.eval(
        "void (AudioContext.prototype.resume = () => new Promise((go) => setTimeout(go, 500)))",
    );
    strike(&browser, &["a", "b", LEFT]);
    assert_eq!(browser.texts("output"), ["100", "99", "100", "100", "100"]);

    let is_in_view = "((box) => box.top >= $('.scale').getBoundingClientRect().bottom && box.bottom <= innerHeight)
        (document.activeElement.getBoundingClientRect())";
    for letter in ["e", "a", "d", "b", "e"] {
        strike(&browser, &[letter]);
        assert_eq!(browser.eval(is_in_view), true, "{letter}");
    }
    for step in 0..9 {
        browser.keys(&[(SHIFT, true), (TAB, true), (TAB, false), (SHIFT, false)]);
        assert_eq!(browser.eval(is_in_view), true, "{step} back");
    }
}

#[test]
fn a_trial_needs_a_100_and_nothing_is_erased_without_a_question() {
    let (_shell, browser) = started(390, 720);
    assert_eq!(browser.texts("#whose"), ["<b>Ann"]);
    strike(&browser, &LETTERS.map(|letter| [letter, HOME]).concat());
    browser.wait_for_text("#remaining", "give at least one 100");
    assert_eq!(browser.eval("$('#next').disabled"), true);

    browser.click("#afresh");
    browser.post("/alert/dismiss", json!({}));
    assert_eq!(browser.texts("output"), ["0"; 5]);
    browser.click("#afresh");
    browser.post("/alert/accept", json!({}));
    browser.press("#listener", &format!("Ben{ENTER}"));
    assert_eq!(
        browser.texts("#whose, .sound:first-child output"),
        ["Ben", "–"]
    );

    for _ in 0..2 {
        rate_all(&browser);
        browser.click("#next");
    }
    browser.devtools("Browser.setDownloadBehavior", json!({ "behavior": "deny" }));
    browser.click("#save");
    browser.click("#again");
    browser.post("/alert/dismiss", json!({}));
    browser.post("/refresh", json!({}));
    browser.click("#review");
    assert_eq!(browser.texts("output"), ["100"; 5]);
}
