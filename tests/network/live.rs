//! A program that feeds and takes live samples, through the library or through pipes.

#[path = "../../client/examples/parrot.rs"]
#[expect(dead_code, reason = "its main function is not run")]
mod parrot;

use std::io::Write;

use melwire_client::{Call, Event, Input, Output, Settings};

use crate::support::caller::Caller;
use crate::support::process::melwire;
use crate::support::server::Server;
use crate::support::speech::{self, SECOND};
use crate::support::{Folder, eventually};

#[test]
fn the_example_bot_says_back_what_it_heard() {
    let server = Server::start(&[]);
    let url = server.url("camp");
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let invite = url.clone();
    runtime.spawn(async move {
        parrot::answer(&invite)
            .await
            .map_err(|error| error.to_string())
    });
    server.wait_for_metric("callers", |callers| callers == 1);
    let caller = Caller::start(&mut melwire(&["call", &url]), &speech::recording("hts1a"));
    caller.process.wait_for("Parrot is here");
    caller.wait_to_hear("hts1a");
}

#[tokio::test]
async fn a_program_tells_namesakes_apart() {
    let server = Server::start(&[]);
    let join = async |name: &str| {
        let mut settings = Settings::default();
        settings.name = name.into();
        let invite = server.url("camp").parse().unwrap();
        let call = Call::join(invite, settings, Input::live().0, Output::live().0);
        call.await.unwrap()
    };
    let (mut bot, mut ids) = (join("Bot").await, Vec::new());
    let (_first, second) = (join("Ann").await, join("Ann").await);
    for _ in 0..2 {
        let notice = bot.next_notice().await.unwrap();
        assert_eq!(notice.event, Event::Arrived("Ann".into()));
        ids.extend(notice.caller);
    }
    assert_ne!(ids[0], ids[1]);
    assert!(bot.stats().callers.iter().map(|c| &c.id).eq(&ids));
    second.hang_up().await.unwrap();
    let notice = bot.next_notice().await.unwrap();
    let left = Event::Left("Ann".into());
    assert_eq!((notice.event, notice.caller), (left, Some(ids[1])));
}

#[test]
fn a_gap_in_a_pipe_is_a_pause_at_the_listener() {
    let server = Server::start(&[]);
    let url = server.url("echo");
    let mut call = melwire(&["call", &url, "--input", "-", "--raw", "--rate", "16000"]);
    let mut caller = Caller::spawn(&mut call, Folder::new());
    let mut pipe = caller.process.stdin();
    let note = Vec::from_iter((0..SECOND).map(|n| (n % 128) as f32 / 512.0 - 0.125));
    for _ in 0..2 {
        let later = caller.position() + 3 * SECOND;
        pipe.write_all(&speech::to_pcm(&note)).unwrap();
        eventually(50, || {
            let is_over = caller.position() > later;
            is_over.then_some(()).ok_or(caller.process.log())
        });
    }
    // A talker who just stops sending is concealed for 25 frames each time.
    let stats = caller.hang_up();
    let count = |name: &str| stats[name].as_u64().unwrap();
    assert!(count("frames_played") >= 50, "{stats}");
    assert!(count("frames_concealed") < 25, "{stats}");
}

#[cfg(unix)]
#[test]
fn a_reader_that_is_slow_holds_up_no_speech_and_gets_all_the_sound() {
    use std::io::Read;

    use crate::support::caller::{WAV_HEADER_BYTES, looped};
    use crate::support::process::{Process, output_of};

    let (server, folder) = (Server::start(&[]), Folder::new());
    let [says, pipe] = ["says.wav", "pipe"].map(|name| folder.file(name));
    melwire_audio::write_wav(&says, &looped("hts1a"), speech::RATE_HZ).unwrap();
    output_of(std::process::Command::new("mkfifo").arg(&pipe));
    let mut call = melwire(&["call", &server.url("camp"), "--input", &says]);
    let mut call = Process::spawn(call.args(["--output", &pipe, "--duration", "5"]));
    let mut reader = std::fs::File::open(&pipe).unwrap();
    // The pipe is full after 2 s, which is 50 frames.
    server.wait_for_metric("frames_received_total", |frames| frames > 75);
    let mut heard = Vec::new();
    reader.read_to_end(&mut heard).unwrap();
    assert!(call.wait().success(), "{}", call.log());
    assert_eq!(heard.len(), WAV_HEADER_BYTES + 2 * 5 * SECOND);
}
