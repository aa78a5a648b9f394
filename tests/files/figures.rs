//! What can be taken out of a report, and how its pages show it.

use std::collections::HashSet;

use serde_json::json;

use crate::browser::Browser;
use crate::listening::key;
use crate::sweep::with_speech;

#[test]
fn each_chart_stands_alone_and_a_codec_keeps_its_colour_in_the_ratings() {
    let shell = with_speech();
    shell.write(
        "a.toml",
        "noise = 'white'\nsnr_db = [10, 20]\nloss_percent = [0, 10]\nburst_ms = 80\nber_percent = 1\nexamples = 0\n\
         listening.conditions = ['codec2 mode=1200, white noise at 10 dB']\n\
         [[method]]\nname = 'codec'\nbitrate = [600, 1200]\n[[method]]\nname = 'codec2'\nmode = 1200\n\
         [[method]]\nname = 'original'\nlabel = \"<b>&\\u0001\"\n",
    );
    shell.run("melwire sweep speech --out out --config a.toml");
    let browser = Browser::start(&shell.path(""));
    let points = [
        "Melwire bitrate=600",
        "Melwire bitrate=1200",
        "Codec 2 mode=1200",
    ];
    for (axis, label, legend) in [
        ("loss", "Loss, %", &points[..]),
        ("ber", "Bit error rate, %", &points),
        (
            "bitrate",
            "Bitrate, bit/s",
            &["Melwire", "Codec 2 mode=1200"],
        ),
        (
            "snr",
            "Signal-to-noise ratio, dB",
            &[points[0], points[1], points[2], "<b>&\u{fffd}"],
        ),
        ("method", "<b>&\u{fffd}, white noise at 10 dB", &[]),
    ] {
        let file = shell.quietly(&format!(
            "ls out/report-figures/*-estoi-vs-{axis}.svg | sed -n 1p"
        ));
        browser.open(&shell.path(file.trim()));
        assert_eq!(browser.eval("$$('parsererror, style, [style]').length"), 0);
        let texts = browser.texts("text").join("\n");
        assert!(texts.contains(label) && texts.contains("ESTOI"), "{texts}");
        assert_eq!(browser.texts(".legend text"), legend);
        let is_inside = "({ left, right, top, bottom }) => left >= 0 && top >= 0 && right <= 560 && bottom <= $('rect').getBBox().height";
        assert_eq!(
            browser.eval(&format!(
                "$$('text, .marker').map((it) => it.getBoundingClientRect()).every({is_inside})"
            )),
            true
        );
        // In grey, lines differ by their dashes, or by their markers' shape or filling.
        let looks = browser.eval(
            "$$('.legend .marker').map((it) => [it.getAttribute('d').replace(/^M[^m]*/, ''), it.getAttribute('fill') === '#fff'].join())",
        );
        assert_eq!(
            HashSet::<_>::from_iter(looks.as_array().unwrap()).len(),
            legend.len()
        );
    }

    let colour = "$$('.legend text').find((it) => it.textContent.startsWith('Codec 2')).previousSibling.getAttribute('stroke')";
    browser.be_a_phone(390, 720);
    browser.open(&shell.path("out/report.html"));
    let in_the_report = browser.eval(colour);
    assert_eq!(
        browser.eval("$$('.charts svg').length").to_string(),
        shell.quietly("ls out/report-figures | wc -l").trim()
    );
    assert!(
        browser
            .texts("p")
            .iter()
            .any(|text| text.starts_with("Some metrics favour Melwire."))
    );
    let scrolled = "($('.scroll').scrollLeft = 600, [$('.scroll').scrollLeft, $('td').getBoundingClientRect().x < 0])";
    assert_eq!(browser.eval(scrolled), json!([600, false]));

    let (test, key) = key(&shell);
    let ratings = String::from_iter(
        key.iter()
            .map(|row| format!("{test},Ann,{},100\n", row["sound"])),
    );
    shell.write("ann.csv", format!("test,listener,sound,rating\n{ratings}"));
    shell.run("melwire ratings out ann.csv");
    browser.open(&shell.path("out/listening-report.html"));
    assert_eq!(browser.eval(colour), in_the_report);
    browser.click("figcaption a");
    browser.wait_until("document.documentElement.tagName === 'svg'");
}

#[test]
fn names_stay_text_in_the_latex_table() {
    let shell = with_speech();
    shell.write("a.toml", "[[method]]\nname = 'codec'\n[[method]]\nname = 'original'\nlabel = '[\\input{a}] 5% $_&#^~<--'\n");
    shell.quietly("melwire sweep speech --out out --config a.toml");
    let table = shell.text("out/summary.tex");
    let rows = Vec::from_iter(table.lines().filter(|line| line.ends_with(r"\\")));
    assert!(
        rows[1].starts_with("{Melwire} & $12") && rows[1].contains(r" \pm "),
        "{table}"
    );
    let name = r"{[\textbackslash{}input\{a\}] 5\% \$\_\&\#\textasciicircum{}\textasciitilde{}\textless{}{-}{-}} & -- & $1.0";
    assert!(
        rows[2].starts_with(name) && rows.iter().all(|row| row.matches(" & ").count() == 9),
        "{table}"
    );
}
