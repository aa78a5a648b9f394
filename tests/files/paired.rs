//! A sweep's statistics, against SciPy and the `bjontegaard` package.

use crate::sweep::with_speech;

#[test]
fn intervals_and_bd_rates_agree_with_published_implementations() {
    let shell = with_speech();
    shell.quietly("cd /usr/share/codec2/wav; for name in hts2a morig mmt1 big_dog cross; do sox -V1 $name.wav $OLDPWD/speech/$name.wav trim 0 3; done");
    let python = std::env::var("PYTHON").unwrap_or("python3".into());
    for baseline in ["codec2", "codec bitrate=1200"] {
        shell.write(
            "a.toml",
            format!(
                "baseline = '{baseline}'\nseed = [1, 2]\nloss_percent = [0, 5]\nexamples = 0\nlistening.files = 0\n\
                 [[method]]\nname = 'codec'\nbitrate = [400, 600, 1200, 3200]\n\
                 [[method]]\nname = 'codec2'\nmode = ['700C', 1200, 2400]\n[[method]]\nname = 'lpc'\norder = [4, 10]\n"
            ),
        );
        shell.quietly("melwire sweep speech --out out --config a.toml");
        shell.run(&format!(
            "'{python}' \"$PROJECT/tests/files/paired.py\" out '{baseline}'"
        ));
        assert!(
            shell
                .text("out/report.html")
                .contains("Bitrate at equal quality")
        );
    }
}
