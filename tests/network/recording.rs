//! `--record`, and recordings that outlive their call.

use std::fs;
use std::process::Command;

use melwire_client::{Adjustment, Call, Input, Output, Recording, Settings};

use crate::support::Folder;
use crate::support::caller::{Caller, WAV_HEADER_BYTES, looped, wait_to_find};
use crate::support::process::{Process, assert_fails, melwire, output_of};
use crate::support::server::Server;
use crate::support::speech::{self, RATE_HZ, SAME, SECOND};

/// Runs a command whose files hold 64 blocks at most.
#[cfg(unix)]
const SMALL_DISK: [&str; 4] = ["sh", "-c", "ulimit -f 64; exec \"$@\"", "sh"];

/// One channel of a WAV file's bytes, or nothing if there are none yet.
fn channel(wav: &[u8], index: usize, channels: usize) -> Vec<f32> {
    let samples = speech::from_pcm(wav.get(WAV_HEADER_BYTES..).unwrap_or_default());
    samples.into_iter().skip(index).step_by(channels).collect()
}

fn read(path: &str) -> Vec<u8> {
    fs::read(path).unwrap_or_default()
}

/// The channels and the samples of each that the header claims, as another program reads it.
fn claimed(path: &str) -> [usize; 2] {
    let ask = |flag| output_of(Command::new("soxi").args([flag, path]));
    ["-c", "-s"].map(|flag| ask(flag).trim().parse().unwrap())
}

#[test]
fn both_sides_are_recorded_while_the_user_listens() {
    let (server, folder) = (Server::start(&[]), Folder::new());
    let (url, path) = (server.url("camp"), folder.file("call.wav"));
    let _other = Caller::join(&url, "hts2a", &[]);
    let mut user = Caller::join(&url, "hts1a", &["--record", &path]);
    user.wait_to_hear("hts2a");
    wait_to_find("hts1a", || channel(&read(&path), 0, 2));
    let seconds = user.hang_up()["duration_s"].as_f64().unwrap();

    let [left, right] = [0, 1].map(|index| channel(&read(&path), index, 2));
    assert_eq!(claimed(&path), [2, left.len()]);
    assert!((left.len() as f64 / SECOND as f64 - seconds).abs() < 0.1);
    assert!(right.starts_with(&user.heard_from(0)));
    assert!(speech::find(&speech::recording("hts2a"), &left).likeness < SAME);
}

#[test]
fn a_kill_loses_at_most_the_last_two_seconds() {
    let (server, folder) = (Server::start(&[]), Folder::new());
    let [says, heard, both] = ["says.wav", "heard.wav", "both.wav"].map(|name| folder.file(name));
    melwire_audio::write_wav(&says, &looped("hts1a"), RATE_HZ).unwrap();
    let mut call = melwire(&["call", &server.url("echo"), "--input", &says]);
    let mut caller = Process::spawn(call.args(["--output", &heard, "--record", &both]));
    caller.wait_for("joined room");
    let joined = std::time::Instant::now();
    wait_to_find("hts1a", || channel(&read(&heard), 0, 1));
    let lasted = (joined.elapsed() * RATE_HZ).as_secs() as usize;
    caller.signal("KILL");
    assert!(!caller.wait().success());

    for (path, channels) in [(&heard, 1), (&both, 2)] {
        let kept = melwire_audio::read_mono(path, RATE_HZ).unwrap().len();
        assert_eq!(claimed(path), [channels, kept]);
        assert!(kept + 2 * SECOND >= lasted, "{kept} of {lasted}");
    }
}

#[tokio::test]
async fn nothing_that_is_said_while_muted_is_recorded() {
    let (server, folder) = (Server::start(&[]), Folder::new());
    let path = folder.file("call.wav");
    let ((input, mouth), (output, mut ear)) = (Input::live(), Output::live());
    let output = output.with_recording(Recording::create(&path).unwrap());
    let invite = server.url("camp").parse().unwrap();
    let call = Call::join(invite, Settings::default(), input, output);
    let call = call.await.unwrap();
    for (level, muted) in [(0.5, true), (0.25, false)] {
        call.adjust(Adjustment::SetMute(muted));
        while call.stats().muted != muted {
            ear.recv().await.unwrap();
        }
        mouth.send(&[level; SECOND / 5]);
        while !mouth.queued().is_zero() {
            ear.recv().await.unwrap();
        }
    }
    call.hang_up().await.unwrap();
    let mut left = channel(&read(&path), 0, 2);
    left.retain(|sample| *sample != 0.0);
    assert_eq!(left, [0.25; SECOND / 5]);
}

#[test]
fn a_recording_can_be_piped() {
    let (server, folder) = (Server::start(&[]), Folder::new());
    let mut call = melwire(&[
        "call",
        &server.url("camp"),
        "--duration",
        "1",
        "--record",
        "-",
    ]);
    call.args([
        "--input",
        &speech::path("hts1a"),
        "--output",
        &folder.file("heard.wav"),
    ]);
    let mut caller = Process::spawn(&mut call);
    assert!(caller.wait().success(), "{}", caller.log());
    let left = channel(&caller.stdout.bytes(), 0, 2);
    assert_eq!(left.len(), SECOND);
    assert!(speech::level_db(&left) > -40.0);
}

#[test]
fn a_call_that_cannot_start_harms_no_file() {
    let (server, folder) = (Server::start(&[]), Folder::new());
    let [input, old, new] = ["in.wav", "old.wav", "new.wav"].map(|name| folder.file(name));
    fs::copy(speech::path("hts1a"), &input).unwrap();
    fs::write(&old, "old").unwrap();
    let (url, long_name) = (server.url("camp"), "n".repeat(100));
    for (record, name, cause) in [
        (&new, &*long_name, "64 characters at most"),
        (&input, "Ann", "overwrite the input"),
        (&old, "Ann", "named twice"),
        (&folder.file("call.mp3"), "Ann", "only WAV"),
        (
            &folder.file("absent/call.wav"),
            "Ann",
            "folder does not exist",
        ),
    ] {
        let mut call = melwire(&["call", &url, "--input", &input, "--output", &old]);
        assert_fails(call.args(["--record", record, "--name", name]), cause);
    }
    assert_eq!(fs::read_dir(folder.file("")).unwrap().count(), 2);
    assert_eq!(
        (read(&old), read(&input)),
        (b"old".into(), read(&speech::path("hts1a")))
    );
}

#[cfg(unix)]
#[test]
fn a_full_disk_keeps_what_was_recorded_and_does_not_end_the_call() {
    use crate::support::{eventually, process::melwire_under};

    let (server, folder) = (Server::start(&[]), Folder::new());
    let path = folder.file("call.wav");
    let mut call = melwire_under(
        &SMALL_DISK,
        &["call", &server.url("echo"), "--record", &path],
    );
    let mut caller = Caller::start(&mut call, &looped("hts1a"));
    let warning = caller.process.wait_for("the call goes on");
    assert!(warning.contains("call.wav: File too large"), "{warning}");
    let later = caller.position() + SECOND;
    eventually(50, || {
        (caller.position() > later)
            .then_some(())
            .ok_or(caller.process.log())
    });
    caller.process.signal("INT");
    assert_eq!(caller.process.wait().code(), Some(1));
    let kept = melwire_audio::read_mono(&path, RATE_HZ).unwrap().len();
    assert!(kept > 0 && claimed(&path) == [2, kept], "{kept}");
}

/// A short call that records to `path`.
fn recording_to(server: &Server, path: &str) -> Command {
    let mut call = melwire(&["call", &server.url("camp"), "--record", path]);
    call.args(["--input", &speech::path("hts1a"), "--duration", "0.5"]);
    call
}

#[test]
fn calls_that_record_under_one_name_each_get_a_file_and_replace_none() {
    let (server, folder) = (Server::start(&[]), Folder::new());
    let path = folder.file("call.wav");
    fs::write(&path, "old").unwrap();
    let mut permissions = fs::metadata(&path).unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(&path, permissions).unwrap();
    fs::create_dir(folder.file("call-3.wav")).unwrap();

    let start = |_| Process::spawn(recording_to(&server, &path).args(["--output", "-"]));
    let mut told = [(); 3].map(start).map(|mut call| {
        assert!(call.wait().success(), "{}", call.log());
        call.wait_for("recording to ")
    });
    told.sort();
    for (line, name) in told.iter().zip(["call-2.wav", "call-4.wav", "call-5.wav"]) {
        assert_eq!(*line, format!("recording to {}", folder.file(name)));
        assert_eq!(claimed(&folder.file(name)), [2, SECOND / 2]);
    }
    assert_eq!(read(&path), b"old");
}

#[test]
fn an_empty_file_is_used_and_the_name_of_the_output_is_not() {
    let (server, folder) = (Server::start(&[]), Folder::new());
    let [path, heard] = ["call.wav", "call-2.wav"].map(|name| folder.file(name));
    fs::write(&path, "").unwrap();
    for chosen in [&path, &folder.file("call-3.wav")] {
        let mut call = recording_to(&server, &path);
        let stats = output_of(call.args(["--output", &heard, "--stats", "-"]));
        let stats: serde_json::Value = serde_json::from_str(&stats).unwrap();
        assert_eq!(stats["recording_file"], **chosen);
        assert_eq!([claimed(chosen)[0], claimed(&heard)[0]], [2, 1]);
        fs::remove_file(&heard).unwrap();
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_that_fails_is_named_and_costs_none_of_the_others() {
    let server = Server::start(&[]);
    let flags = ["--output", "--record", "--stats"];
    for failing in flags {
        let folder = Folder::new();
        let mut call = melwire(&["call", &server.url("echo"), "--duration", "0.5"]);
        call.args(["--input", &speech::path("hts1a")]);
        for flag in flags {
            let full = (flag == failing).then(|| "/dev/full".into());
            call.args([flag, &full.unwrap_or(folder.file(flag))]);
        }
        let mut call = Process::spawn(&mut call);
        assert_eq!(call.wait().code(), Some(1));
        call.wait_for("error: /dev/full: No space left on device");
        for flag in flags.into_iter().filter(|flag| *flag != failing) {
            let start: &[u8] = if flag == "--stats" { b"{" } else { b"RIFF" };
            assert!(read(&folder.file(flag)).starts_with(start), "{flag}");
        }
    }
}

#[cfg(unix)]
#[test]
fn the_figures_are_written_when_the_output_fills_its_disk() {
    let (server, folder) = (Server::start(&[]), Folder::new());
    let args = ["call", &server.url("echo"), "--stats", "-"];
    let mut call = crate::support::process::melwire_under(&SMALL_DISK, &args);
    call.args(["--input", &speech::path("hts1a")]);
    let mut call = Process::spawn(call.args(["--output", &folder.file("heard.wav")]));
    assert_eq!(call.wait().code(), Some(1));
    call.wait_for("heard.wav: File too large");
    let stats: serde_json::Value = serde_json::from_slice(&call.stdout.bytes()).unwrap();
    assert!(stats["duration_s"].as_f64().unwrap() > 0.9, "{stats}");
}
