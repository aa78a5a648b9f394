//! The report and the listening test, used in a browser as people would.

use serde_json::json;

use crate::browser::{Browser, wait_for};
use crate::shell::Shell;
use crate::sweep::{rows, value, with_speech};

const GRID: &str =
    "[[method]]\nname = 'codec'\nbitrate = [400, 3200]\n[[method]]\nname = 'vocoder'\n";
const FILES: [&str; 2] = ["a.wav", "b.flac"];
/// What is rated, the end of its name in `report-files`, and the rating that it is to get.
const SYSTEMS: [(&str, &str, usize); 5] = [
    ("hidden reference", "original", 100),
    ("1 kHz anchor", "anchor", 10),
    ("codec bitrate=400", "1", 30),
    ("codec bitrate=3200", "2", 60),
    ("vocoder", "3", 80),
];
pub const HOME: &str = "\u{e011}";
const PAGE_UP: &str = "\u{e00e}";
const RIGHT: &str = "\u{e014}";
pub const ENTER: &str = "\u{e007}";
const ESCAPE: &str = "\u{e00c}";

/// Keeps each sound that the page starts, with where in it and when.
const EAVESDROP: &str = "{
    const start = AudioBufferSourceNode.prototype.start;
    window.started = [];
    AudioBufferSourceNode.prototype.start = function (when, offset) {
        started.push({ buffer: this.buffer, when, offset, context: this.context });
        start.call(this, when, offset);
    };
}";

pub fn swept() -> (Shell, Browser) {
    let shell = with_speech();
    shell.write("a.toml", GRID);
    shell.quietly("melwire sweep speech --out out --config a.toml");
    let browser = Browser::start(&shell.path(""));
    browser.inject(EAVESDROP);
    (shell, browser)
}

/// Tells the page's sounds apart by listening to them, and knows nothing of the key.
struct Ear<'a> {
    browser: &'a Browser,
    /// Each file's sounds in the order of [`SYSTEMS`], from the report's players and from sox.
    known: Vec<Vec<f32>>,
}

impl<'a> Ear<'a> {
    fn new(shell: &Shell, browser: &'a Browser) -> Self {
        shell.quietly(
            "cp -r out/report-files known
             for n in 1 2; do sox known/$n-original.wav known/$n-anchor.wav sinc -t 350 -1175; done",
        );
        let sounds =
            |file| SYSTEMS.map(|(_, end, _)| shell.sound(&format!("known/{file}-{end}.wav")));
        let known = [1, 2].into_iter().flat_map(sounds).collect();
        Self { browser, known }
    }

    /// Clicks a play button, and gives the indices of the file and the system that are heard.
    fn play(&self, button: &str) -> (usize, usize) {
        self.browser.click(button);
        self.browser.wait_until("started.length > 0");
        let heard = self.browser.eval(
            "(async ({ buffer }) => {
                const context = new OfflineAudioContext(1, 8000, 8000);
                const source = new AudioBufferSourceNode(context, { buffer });
                source.connect(context.destination);
                source.start();
                const firstSecond = (await context.startRendering()).getChannelData(0);
                started.length = 0;
                return Array.from(firstSecond, (x) => Math.round(32768 * x));
            })(started[0])",
        );
        let heard: Vec<f32> = serde_json::from_value(heard).unwrap();
        let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
        let likeness = |known: &Vec<f32>| {
            let known = &known[..heard.len()];
            dot(known, &heard) / (dot(known, known) * dot(&heard, &heard)).sqrt()
        };
        let likenesses = self.known.iter().map(likeness).enumerate();
        let (index, best) = likenesses.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        assert!(best > 0.99, "{button} plays nothing known: {best}");
        (index / SYSTEMS.len(), index % SYSTEMS.len())
    }

    /// Takes the whole test, with `rating` for each file and system. Gives the order of the sounds.
    fn take_test(&self, name: &str, rating: impl Fn(usize, usize) -> usize) -> Vec<(usize, usize)> {
        let (browser, mut order) = (self.browser, Vec::new());
        browser.press("#listener", &format!("{name}{ENTER}"));
        for trial in 1..=FILES.len() {
            assert_eq!(browser.texts("#trial h1"), [format!("Trial {trial} of 2")]);
            let (file, reference) = self.play("#reference");
            assert_eq!(reference, 0);
            for place in 1..=SYSTEMS.len() {
                let row = format!(".sound:nth-child({place})");
                let locked = format!("$('#next').disabled && $('{row} input').disabled");
                assert_eq!(browser.eval(&locked), true);
                let heard = self.play(&format!("{row} button"));
                assert_eq!(heard.0, file);
                let rating = rating(file, heard.1);
                let keys = [
                    HOME,
                    &PAGE_UP.repeat(rating / 10),
                    &RIGHT.repeat(rating % 10),
                ];
                browser.press(&format!("{row} input"), &keys.concat());
                order.push(heard);

                if (trial, place) == (2, 3) {
                    let before = browser.texts("main");
                    browser.post("/refresh", json!({}));
                    assert_eq!(browser.texts("main"), before);
                }
            }
            browser.click("#next");
        }
        // Ratings that are not yet saved are not thrown away without asking.
        browser.click("#again");
        browser.post("/alert/dismiss", json!({}));
        browser.click("#save");
        browser.click("#again");
        browser.post("/alert/accept", json!({}));
        order
    }
}

#[test]
fn ratings_given_by_ear_come_back_under_their_conditions() {
    let (shell, browser) = swept();
    let ear = Ear::new(&shell, &browser);
    shell.quietly("mkdir elsewhere; cp out/listening.html elsewhere");
    browser.open(&shell.path("elsewhere/listening.html"));

    // Each rating is its own, so that any mix-up shows. The last listener takes the vocoder for one reference.
    let names = ["Ann", "=Zoë \"B\", <b>", "Cy"];
    let rating = |listener: usize, file: usize, system: usize| match (listener, file, system) {
        (2, 1, 0) => 70,
        (2, 1, 4) | (_, _, 0) => 100,
        _ => SYSTEMS[system].2 - 2 * listener - file,
    };
    let orders = [0, 1, 2].map(|listener| {
        ear.take_test(names[listener], |file, system| {
            rating(listener, file, system)
        })
    });
    assert!(orders[0] != orders[1] || orders[0] != orders[2]);
    wait_for("the downloads", || {
        let count = shell.quietly("find . -path './downloads/*.csv' -size +0 | wc -l");
        (count == "3\n").then_some(())
    });

    crate::ratings::warns(
        &shell,
        "melwire ratings out downloads",
        "Cy missed the hidden reference in 1 of 2 trials, and is left out",
    );
    let results = rows(&shell, "out/listening-results.csv");
    assert_eq!(results.len(), names.len() * FILES.len() * SYSTEMS.len());
    for row in &results {
        let name = row["listener"].trim_start_matches('\'');
        let listener = names.iter().position(|known| *known == name).unwrap();
        let file = FILES
            .iter()
            .position(|known| *known == row["file"])
            .unwrap();
        let system = SYSTEMS.iter().position(|known| known.0 == row["condition"]);
        let expected = rating(listener, file, system.unwrap());
        assert_eq!(row["rating"], expected.to_string(), "{row:?}");
    }
    let summary = rows(&shell, "out/listening-summary.csv");
    for &(condition, _, highest) in &SYSTEMS[1..] {
        assert_eq!(value(&summary, condition, "rating"), highest as f64 - 1.5);
        // Two listeners' means that lie 2 apart have a standard error of 1.
        assert_eq!(value(&summary, condition, "rating_ci95"), 12.706);
    }

    browser.open(&shell.path("out/listening-report.html"));
    assert_eq!(
        browser.texts(".marker title"),
        [
            "Melwire bitrate=400: 28.5 ±12.7, at 413 bit/s",
            "Melwire bitrate=3200: 58.5 ±12.7, at 3307 bit/s",
            "Melwire unquantised: 78.5 ±12.7"
        ]
    );
    assert_eq!(
        browser.texts("text.level"),
        ["hidden reference", "1 kHz anchor"]
    );
    assert_eq!(browser.texts(".flagged td:first-child"), ["Cy"]);
    browser.click(".scroll:last-of-type th:nth-child(2)");
    assert_eq!(
        browser.texts(".scroll:last-of-type td:first-child"),
        [names[2], names[1], names[0]]
    );
    browser.assert_no_errors();
}

fn the_report_sorts_draws_and_plays(browser: &Browser) {
    let conditions = || browser.texts("td:first-child");
    browser.click("th:nth-child(3)");
    assert_eq!(
        conditions(),
        ["codec bitrate=400", "codec bitrate=3200", "vocoder"]
    );
    browser.click("th:nth-child(3)");
    assert_eq!(
        conditions(),
        ["codec bitrate=3200", "codec bitrate=400", "vocoder"]
    );

    // The first chart is of ESTOI, which rises with the bitrate.
    browser.wait_until(
        "(([poor, rich]) => rich.x > poor.x + 100 && rich.y < poor.y)(
            $$('figure:first-child .marker:has(title)').map((point) => point.getBoundingClientRect()))",
    );
    browser.wait_until("$$('img').filter((image) => image.naturalWidth > 0).length == 8");
    browser.wait_until("$$('audio').filter((player) => player.duration > 1).length == 8");
    let handed_over = browser.eval(
        "(async ([first, second]) => {
            first.currentTime = 1;
            first.playbackRate = second.playbackRate = 0.1;
            await first.play();
            await second.play();
            return [first.paused, second.paused, second.currentTime >= 1];
        })($$('audio'))",
    );
    assert_eq!(handed_over, json!([true, false, true]));
}

fn the_test_switches_in_step_and_loses_no_rating(browser: &Browser) {
    browser.press("#listener", &format!("Ann{ENTER}"));
    for (count, key) in [(1, "r"), (2, "b")] {
        browser.press("#trial h1", key);
        browser.wait_until(&format!(
            "started.length == {count} && started[0].context.currentTime > started[0].when + 0.1"
        ));
    }
    assert_eq!(browser.texts("[aria-pressed=true]"), ["B"]);
    let slip = browser
        .eval("(([a, b]) => Math.abs((b.when - a.when) % b.buffer.duration - b.offset))(started)");
    assert!(slip.as_f64().unwrap() < 1e-6, "{slip}");
    browser.press("#trial h1", ESCAPE);
    assert!(browser.texts("[aria-pressed=true]").is_empty());

    // A click on the middle of a slider leaves it where it was, and is a rating all the same.
    browser.click(".sound:nth-child(2) .track");
    assert_eq!(browser.texts("output"), ["–", "50", "–", "–", "–"]);
    assert_eq!(browser.texts("#remaining"), ["Still to rate: A C D E"]);

    browser.eval("void (Storage.prototype.setItem = () => { throw new Error('full'); })");
    browser.press(".sound:nth-child(2) input", RIGHT);
    assert_eq!(browser.texts("output")[1], "51");
    assert!(browser.texts("#problem:not([hidden])")[0].contains("Do not reload"));
}

/// One browser serves both pages, as it takes seconds to start.
#[test]
fn the_report_works_and_leads_to_the_listening_test() {
    let (shell, browser) = swept();
    browser.open(&shell.path("out/report.html"));
    the_report_sorts_draws_and_plays(&browser);
    browser.click("a[href='listening.html']");
    the_test_switches_in_step_and_loses_no_rating(&browser);
    browser.assert_no_errors();
}
