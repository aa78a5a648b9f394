//! Records a note's speech from a microphone.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver};

use anyhow::Context;
use melwire_audio::Resampler;
use melwire_client::{Input, SAMPLE_RATE_HZ};

use crate::console;

/// A recording is held in memory, at 64 KB a second.
const MAX_SECONDS: u32 = 600;

#[derive(clap::Args)]
#[command(next_help_heading = "Microphone")]
pub struct Microphone {
    /// Record from this microphone: its id, or a part of its name
    #[arg(long, value_name = "DEVICE", conflicts_with = "output")]
    input_device: Option<String>,
    /// Stop recording after this many seconds, if Enter has not stopped it
    #[arg(long, value_name = "SECONDS", default_value_t = MAX_SECONDS, conflicts_with = "output",
        value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_SECONDS)))]
    duration: u32,
}

impl Microphone {
    /// What is said until Enter, Ctrl-C or the duration, at `rate_hz`.
    pub fn record(&self, rate_hz: u32) -> anyhow::Result<Vec<f32>> {
        let input = Input::device(self.input_device.as_deref())
            .context("cannot record; to pack a file instead, name it before the output")?;
        let (mut resampler, stop) = (Resampler::new(SAMPLE_RATE_HZ, rate_hz)?, stop_requests()?);
        let (mut speech, mut left) = (Vec::new(), (self.duration * SAMPLE_RATE_HZ) as usize);
        // With standard error gone there is nobody to tell.
        let _ = writeln!(
            io::stderr(),
            "Recording for up to {} s; press Enter to stop.",
            self.duration
        );
        input.record(|samples, events| {
            events.iter().for_each(console::warn);
            resampler.push(samples, &mut speech);
            left = left.saturating_sub(samples.len());
            left > 0 && stop.try_recv().is_err()
        });
        resampler.finish(&mut speech);
        Ok(speech)
    }
}

/// Gives an item for a line on standard input, and for Ctrl-C.
fn stop_requests() -> io::Result<Receiver<()>> {
    let (enter, requests) = mpsc::channel();
    let interrupt = enter.clone();
    std::thread::spawn(move || io::stdin().lines().next().map(|_| enter.send(())));
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_io()
        .build()?;
    std::thread::spawn(move || {
        runtime
            .block_on(tokio::signal::ctrl_c())
            .map(|()| interrupt.send(()))
    });
    Ok(requests)
}

/// Saves speech that could not be packed, under a new name in the temporary folder.
pub fn keep(speech: &[f32], rate_hz: u32) -> anyhow::Result<PathBuf> {
    let file = tempfile::Builder::new()
        .prefix("melwire-note-")
        .suffix(".wav")
        .tempfile()?;
    let path = file.into_temp_path().keep()?;
    melwire_audio::write_wav(&path, speech, rate_hz)?;
    Ok(path)
}
