//! What a user stored with release e7b179f still opens, whole. README.md tells how it was made.

#[allow(dead_code, reason = "the tests of files use the rest")]
#[path = "../files/shell.rs"]
mod shell;
#[path = "../support/mod.rs"]
mod support;

use std::fs;

use shell::Shell;
use support::caller::Caller;
use support::server::Server;
use support::{Folder, project_file};

/// Rounding differs between machines. The other kind of unit gives under 20 dB.
const LEAST_SNR_DB: f32 = 35.0;

fn with_samples(folder: &str) -> Shell {
    let shell = Shell::new();
    shell.quietly(&format!("cp -r \"$PROJECT/tests/stored/{folder}/.\" ."));
    shell
}

#[test]
fn a_stored_invite_reaches_a_server_that_starts_from_its_state_folder() {
    let stored = |name: &str| project_file(&format!("tests/stored/throwaway-state/{name}"));
    let (folder, secrets) = (Folder::new(), ["cert.pem", "key.pem", "token"]);
    let copy = |folder: &Folder, name: &str| folder.file(&format!("state/{name}"));
    fs::create_dir(folder.file("state")).unwrap();
    for name in secrets.iter().chain(&["invite"]) {
        fs::copy(stored(name), copy(&folder, name)).unwrap();
    }
    let server = Server::start_at(&[], "127.0.0.1:0", folder, &["--secure"]);

    // It holds the token and pins the certificate.
    let invite = fs::read_to_string(stored("invite")).unwrap();
    let invite = invite.trim().replace("127.0.0.1:7878", &server.address);
    Caller::join(&invite, "", &[]).hang_up();
    for name in secrets {
        let kept = fs::read(copy(&server.state, name)).unwrap();
        assert_eq!(kept, fs::read(stored(name)).unwrap(), "{name}");
    }
}

#[test]
fn a_unit_database_gives_the_sound_that_it_gave() {
    let shell = with_samples("units");
    for (band, flag, rate_hz) in [("narrow", "", 8000), ("wide", "--wide", 16_000)] {
        for unit in ["average", "member"] {
            shell.quietly(&format!(
                "melwire resynth speech.flac out.wav {flag} --method mfcc-units \
                 --set database={band}.units --set unit={unit}"
            ));
            let [expected, heard] = [&format!("{band}-{unit}.flac"), "out.wav"]
                .map(|name| melwire_audio::read_mono(shell.path(name), rate_hz).unwrap());
            assert_eq!(heard.len(), expected.len());
            let energy: f32 = expected.iter().map(|x| x * x).sum();
            let errors = expected.iter().zip(heard).map(|(a, b)| (a - b).powi(2));
            let snr_db = 10.0 * (energy / errors.sum::<f32>()).log10();
            assert!(snr_db > LEAST_SNR_DB, "{band}, {unit}: SNR {snr_db} dB");
        }
    }
}

#[test]
fn a_listeners_file_and_its_key_give_each_rating_to_its_condition() {
    let shell = with_samples("ratings");
    shell.warns(
        "melwire ratings . ratings-*.csv --out now",
        "the test is small",
    );
    let [then, now] =
        ["listening-results.csv", "now/listening-results.csv"].map(|name| shell.text(name));
    assert_eq!(now.lines().count(), then.lines().count());
    for (then, now) in then.lines().zip(now.lines()) {
        // A later release may add columns at the end.
        assert!(format!("{now},").starts_with(&format!("{then},")), "{now}");
    }
}
