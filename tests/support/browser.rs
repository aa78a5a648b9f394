//! Headless Chromium, driven through ChromeDriver's WebDriver protocol on loopback.
//!
//! It needs `chromedriver` on the path, as from Debian's chromium-driver.
#![allow(dead_code, reason = "each suite uses a part")]

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

const PATIENCE: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_millis(20);
const FLAGS: [&str; 9] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    // Only loopback can be reached, also under a name that is not secure without TLS.
    "--host-resolver-rules=MAP camp.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1100,900",
];

/// Ends ChromeDriver also when no session came of it.
struct Driver(Child);

impl Drop for Driver {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Browser {
    port: u16,
    /// The path under which commands go.
    session: String,
    _driver: Driver,
}

/// Polls until `state` gives something.
#[track_caller]
pub fn wait_for<T>(what: &str, mut state: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        match state() {
            Some(found) => return found,
            None => assert!(start.elapsed() < PATIENCE, "waited in vain for {what}"),
        }
        std::thread::sleep(POLL);
    }
}

impl Browser {
    /// A silent one with a new profile in `folder`, and its downloads in `downloads` there.
    pub fn start(folder: &Path) -> Self {
        Self::start_with(folder, &mut Command::new("chromedriver"), &["--mute-audio"])
    }

    /// As [`Browser::start`], with the environment of this command for ChromeDriver, and these flags.
    pub fn start_with(folder: &Path, driver: &mut Command, own_flags: &[&str]) -> Self {
        let driver = driver
            .arg("--port=0")
            .env("TMPDIR", folder)
            .stdout(std::fs::File::create(folder.join("driver.log")).unwrap())
            .stderr(Stdio::null())
            .spawn();
        let driver = Driver(driver.expect("the tests need Debian's chromium-driver"));
        let port = wait_for("ChromeDriver's port", || {
            let log = std::fs::read_to_string(folder.join("driver.log")).unwrap();
            let (_, rest) = log.split_once("successfully on port ")?;
            rest.split_once('.')?.0.parse().ok()
        });
        let mut browser = Self {
            port,
            session: "/session".into(),
            _driver: driver,
        };

        let mut flags = FLAGS.map(String::from).to_vec();
        flags.extend(own_flags.iter().map(|flag| flag.to_string()));
        flags.push(format!(
            "--user-data-dir={}",
            folder.join("profile").display()
        ));
        // Chromium will not start as root with its sandbox.
        if Command::new("id").arg("-u").output().unwrap().stdout == b"0\n" {
            flags.push("--no-sandbox".into());
        }
        let prefs = json!({ "download.default_directory": folder.join("downloads") });
        let wanted = json!({
            "goog:chromeOptions": { "args": flags, "prefs": prefs },
            "goog:loggingPrefs": { "browser": "WARNING" },
        });
        let session = browser.post("", json!({ "capabilities": { "alwaysMatch": wanted } }));
        browser.session = format!("/session/{}", session["sessionId"].as_str().unwrap());
        browser
    }

    fn request(&self, method: &str, path: &str, body: &Value) -> std::io::Result<Value> {
        let (mut stream, body) = (
            TcpStream::connect(("127.0.0.1", self.port))?,
            body.to_string(),
        );
        stream.set_read_timeout(Some(PATIENCE))?;
        let request = format!(
            "{method} {}{path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: {}\r\n\r\n{body}",
            self.session,
            body.len()
        );
        stream.write_all(request.as_bytes())?;
        let (mut reader, mut length) = (BufReader::new(stream), 0);
        for line in reader.by_ref().lines() {
            match line?.to_lowercase().split_once(':') {
                Some(("content-length", value)) => length = value.trim().parse().unwrap(),
                None if length > 0 => break,
                _ => {}
            }
        }
        Ok(serde_json::from_reader::<_, Value>(reader.take(length))?["value"].take())
    }

    #[track_caller]
    pub fn post(&self, path: &str, body: Value) -> Value {
        let value = self.request("POST", path, &body).unwrap();
        assert!(
            value["error"].is_null(),
            "{path} {body}: {}",
            value["message"]
        );
        value
    }

    pub fn open(&self, file: &Path) {
        self.go(&format!("file://{}", file.display()));
    }

    /// Goes on past the warning of a self-signed certificate, as a user would.
    pub fn go(&self, url: &str) {
        self.post("/url", json!({ "url": url }));
        if self.eval("$('#proceed-link') !== null") == true {
            self.click("#details-button");
            self.click("#proceed-link");
            self.wait_until("$('#proceed-link') === null && document.readyState === 'complete'");
        }
    }

    /// Sends a command of the DevTools protocol.
    #[track_caller]
    pub fn devtools(&self, command: &str, parameters: Value) -> Value {
        self.post(
            "/goog/cdp/execute",
            json!({ "cmd": command, "params": parameters }),
        )
    }

    /// Has each page from now on run this first.
    pub fn inject(&self, script: &str) {
        self.devtools(
            "Page.addScriptToEvaluateOnNewDocument",
            json!({ "source": script }),
        );
    }

    /// Presses keys and lets them go, in this order and with no pause: `true` is down.
    pub fn keys(&self, strokes: &[(&str, bool)]) {
        let stroke = |(key, is_down): &(&str, bool)| json!({ "type": if *is_down { "keyDown" } else { "keyUp" }, "value": key });
        let actions = Vec::from_iter(strokes.iter().map(stroke));
        let keyboard = json!({ "type": "key", "id": "keyboard", "actions": actions });
        self.post("/actions", json!({ "actions": [keyboard] }));
    }

    /// Gives the page a phone's screen of this size, which takes touches.
    pub fn be_a_phone(&self, width: u32, height: u32) {
        let screen =
            json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": true });
        self.devtools("Emulation.setDeviceMetricsOverride", screen);
        self.devtools(
            "Emulation.setTouchEmulationEnabled",
            json!({ "enabled": true }),
        );
    }

    /// Puts a finger down or moves it (`touchStart`, `touchMove`), or lifts it (`touchEnd`).
    pub fn touch(&self, kind: &str, [x, y]: [f64; 2]) {
        let points = Vec::from_iter((kind != "touchEnd").then(|| json!({ "x": x, "y": y })));
        self.devtools(
            "Input.dispatchTouchEvent",
            json!({ "type": kind, "touchPoints": points }),
        );
    }

    /// Where the middle of an element is in the window.
    #[track_caller]
    pub fn centre(&self, selector: &str) -> [f64; 2] {
        let middle = "((box) => [box.x + box.width / 2, box.y + box.height / 2])";
        let centre = self.eval(&format!(
            "{middle}($({selector:?}).getBoundingClientRect())"
        ));
        serde_json::from_value(centre).unwrap()
    }

    /// The value of a JavaScript expression or of its promise. `$` and `$$` select elements.
    #[track_caller]
    pub fn eval(&self, expression: &str) -> Value {
        let script = format!(
            "const $ = (s) => document.querySelector(s), $$ = (s) => [...document.querySelectorAll(s)];
             return {expression}"
        );
        self.post("/execute/sync", json!({ "script": script, "args": [] }))
    }

    #[track_caller]
    pub fn wait_until(&self, expression: &str) {
        wait_for(expression, || (self.eval(expression) == true).then_some(()));
    }

    /// The visible text of each element that a selector finds.
    #[track_caller]
    pub fn texts(&self, selector: &str) -> Vec<String> {
        let texts = format!("$$({selector:?}).map((e) => e.innerText ?? e.textContent)");
        serde_json::from_value(self.eval(&texts)).unwrap()
    }

    /// Waits until an element that the selector finds is shown, and holds this text.
    #[track_caller]
    pub fn wait_for_text(&self, selector: &str, text: &str) {
        let shown = format!("$$({selector:?}).filter((e) => e.checkVisibility())");
        let start = Instant::now();
        while self.eval(&format!(
            "{shown}.some((e) => e.innerText.includes({text:?}))"
        )) != true
        {
            let is_late = start.elapsed() > PATIENCE;
            assert!(
                !is_late,
                "no {text:?} in {selector} of {:?}",
                self.texts("body")
            );
            std::thread::sleep(POLL);
        }
    }

    #[track_caller]
    pub fn click(&self, selector: &str) {
        self.post(&format!("{}/click", self.element(selector)), json!({}));
    }

    #[track_caller]
    pub fn press(&self, selector: &str, keys: &str) {
        let path = format!("{}/value", self.element(selector));
        self.post(&path, json!({ "text": keys }));
    }

    #[track_caller]
    fn element(&self, selector: &str) -> String {
        let found = self.post(
            "/element",
            json!({ "using": "css selector", "value": selector }),
        );
        let id = found.as_object().unwrap().values().next().unwrap();
        format!("/element/{}", id.as_str().unwrap())
    }

    /// Asserts that no script has failed, and nothing has failed to load.
    #[track_caller]
    pub fn assert_no_errors(&self) {
        assert_eq!(
            self.post("/se/log", json!({ "type": "browser" })),
            json!([])
        );
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = self.request("DELETE", "", &json!({}));
    }
}
