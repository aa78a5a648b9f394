//! A caller whose loudspeaker reaches their microphone through a simulated room.

use std::io::Write;

use super::caller::{Caller, WAV_HEADER_BYTES};
use super::process::{Gathered, melwire};
use super::speech::{self, RATE_HZ, SECOND};
use super::{Folder, pause};

/// The devices' buffers and the air, which is also the time that the loop has to answer in.
const DELAY: usize = SECOND / 5;
/// Reflections that die away over 150 ms: their delay beyond the first, and their gain.
fn reflections() -> impl Iterator<Item = (usize, f32)> {
    (0..16).map(|k| (k * 150 + k * k * 37 % 100, 0.5 * (-0.7f32).powi(k as i32)))
}

/// Joins as a caller who says nothing, so that all they send is echo.
pub fn join_from_a_live_room(url: &str, args: &[&str]) -> Caller {
    let mut command = melwire(&["call", url, "--input", "-"]);
    let mut caller = Caller::spawn(command.args(args), Folder::new());
    let (microphone, loudspeaker) = (caller.process.stdin(), caller.process.stdout.clone());
    std::thread::spawn(move || ring(&loudspeaker, microphone));
    caller.process.wait_for("joined room");
    caller
}

/// Ends when the caller's process does.
fn ring(loudspeaker: &Gathered, mut microphone: impl Write) -> std::io::Result<()> {
    microphone.write_all(&endless_wav_header())?;
    microphone.write_all(&speech::to_pcm(&[0.0; DELAY]))?;
    let paths: Vec<_> = reflections().collect();
    let (mut played, mut idle_s) = (Vec::new(), 0.0);
    while idle_s < super::PATIENCE.as_secs_f64() {
        let start = played.len();
        played.extend(speech::from_pcm(
            &loudspeaker.bytes_from(WAV_HEADER_BYTES + 2 * start),
        ));
        let echo = |n: usize| -> f32 {
            let arrived = paths.iter().filter(|(delay, _)| *delay <= n);
            arrived.map(|(delay, gain)| played[n - delay] * gain).sum()
        };
        let sound: Vec<f32> = (start..played.len()).map(echo).collect();
        microphone.write_all(&speech::to_pcm(&sound))?;
        idle_s = if sound.is_empty() { idle_s + 0.01 } else { 0.0 };
        pause(0.01);
    }
    Ok(())
}

/// As ffmpeg starts a WAV in a pipe.
fn endless_wav_header() -> Vec<u8> {
    let unknown = u32::MAX.to_le_bytes();
    let (rate, byte_rate) = (RATE_HZ.to_le_bytes(), (2 * RATE_HZ).to_le_bytes());
    let format: &[u8] = b"WAVEfmt \x10\0\0\0\x01\0\x01\0";
    [
        b"RIFF",
        &unknown[..],
        format,
        &rate,
        &byte_rate,
        b"\x02\0\x10\0data",
        &unknown,
    ]
    .concat()
}
