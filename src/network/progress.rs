//! A call as plain lines on standard error, where there is no terminal for the live view.

use std::convert::Infallible;
use std::fmt::Display;
use std::io::{self, Write};
use std::time::Duration;

use melwire_client::internal::RadioStats;
use melwire_client::{Call, Stats, Transport};
use melwire_codec::Frame;
use tokio::time::{Instant, Interval, MissedTickBehavior, interval_at};

use super::controls::Controls;
use crate::console;

const FIGURES_EVERY: Duration = Duration::from_secs(10);
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

/// Tells, after a second and then at doubling intervals, that a join is still under way.
pub async fn log_waiting(server: String, is_patient: bool) -> Infallible {
    let (since, mut pause) = (Instant::now(), Duration::from_secs(1));
    let doing = if is_patient {
        "waiting for"
    } else {
        "connecting to"
    };
    loop {
        tokio::time::sleep(pause).await;
        note(format_args!(
            "{doing} {server} ({} s so far)",
            since.elapsed().as_secs()
        ));
        pause = (pause * 2).clamp(Duration::from_secs(4), LONGEST_SILENCE);
    }
}

/// Logs events as they come and figures now and then, until the call ends or a command hangs up.
pub async fn log(call: &mut Call, controls: &mut Controls, place: &str) {
    log_joining(place);
    let mut ticker = figures_ticker();
    loop {
        tokio::select! {
            notice = call.next_notice() => match notice {
                Some(notice) => note(notice),
                None => return,
            },
            command = controls.remote.next() => match command.and_then(|it| it.obey(call)) {
                Ok(flow) if flow.is_break() => return,
                Ok(_) => {}
                Err(warning) => note(warning),
            },
            _ = ticker.tick() => log_figures(&call.stats()),
        }
    }
}

pub fn log_joining(place: &str) {
    note(format_args!("joined {place}"));
}

/// Ticks whenever the figures are due in the log.
pub fn figures_ticker() -> Interval {
    let mut ticker = interval_at(Instant::now() + FIGURES_EVERY, FIGURES_EVERY);
    ticker.set_missed_tick_behavior(MissedTickBehavior::Skip);
    ticker
}

pub fn log_figures(stats: &Stats) {
    let figures = figures(stats).map(|(label, value)| format!("{label} {value}"));
    let (clock, figures) = (clock(stats), figures.join("; "));
    let alone = if stats.alone {
        "; you are alone in the room"
    } else {
        ""
    };
    note(format_args!("{clock} {figures}{alone}"));
}

pub fn log_summary(stats: &Stats) {
    note(format_args!(
        "hung up after {}: {} bytes sent, {} received, {:.1} % of speech concealed",
        clock(stats),
        stats.wire_sent_bytes,
        stats.wire_received_bytes,
        stats.concealed_percent,
    ));
    if stats.radio.is_some() && stats.frames_unsent > 0 {
        let unsent_s = seconds(stats.frames_unsent);
        console::warn(format_args!("{unsent_s:.1} s of speech were not sent"));
    }
}

/// Names the recording once more, since the live view's events vanish with it.
pub fn log_recording(stats: &Stats) {
    if let Some(path) = &stats.recording_file {
        note(format_args!("recorded to {}", console::escaped(path)));
    }
}

/// The figures that both the log and the live view give. The last matters most.
pub fn figures(stats: &Stats) -> [(&'static str, String); 7] {
    if let Some(radio) = &stats.radio {
        return radio_figures(stats, radio);
    }
    let (sent, received) = (stats.wire_sent_bps, stats.wire_received_bps);
    let round_trip = stats.round_trip_ms.map(|ms| format!("{ms} ms"));
    let (unsent_s, repaired_s) = (seconds(stats.frames_unsent), seconds(stats.frames_repaired));
    let concealed = match stats.frames_repaired {
        0 => format!("{:.1} %", stats.concealed_percent),
        _ => format!(
            "{:.1} %, {repaired_s:.1} s repaired",
            stats.concealed_percent
        ),
    };
    let (lost_out, lost_in) = (
        stats.recent_loss_sent_percent,
        stats.recent_loss_received_percent,
    );
    let transport = match stats.transport {
        Transport::Udp => format!("UDP, loss {lost_out:.0} % out, {lost_in:.0} % in"),
        Transport::Grpc if stats.udp_blocked => "gRPC, since UDP is blocked".into(),
        Transport::Grpc => "gRPC over TCP".into(),
        _ => "trying UDP".into(),
    };
    [
        codec(stats),
        ("wire", format!("{sent} bit/s out, {received} in")),
        (
            "round trip",
            round_trip.unwrap_or_else(|| "not known yet".into()),
        ),
        ("buffer", format!("{} ms", stats.buffer_ms)),
        ("concealed", concealed),
        ("not sent", format!("{unsent_s:.1} s of speech")),
        ("transport", transport),
    ]
}

fn radio_figures(stats: &Stats, radio: &RadioStats) -> [(&'static str, String); 7] {
    let channel = match &radio.busy_with {
        _ if !stats.connected => "no modem".into(),
        _ if radio.transmitting => "yours".into(),
        Some(name) => format!("busy with {name}"),
        None => "clear".into(),
    };
    let duty_cycle = match radio.airtime_left_s {
        None => "no limit".into(),
        Some(_) if radio.duty_wait_s > 0.0 => {
            format!("used up; wait {}", minutes(radio.duty_wait_s))
        }
        Some(left_s) => format!("{left_s:.0} s left"),
    };
    let (received, lost) = (radio.packets_received, radio.packets_lost);
    [
        ("channel", channel),
        codec(stats),
        ("on the air", format!("{:.1} s", radio.airtime_s)),
        ("duty cycle", duty_cycle),
        ("heard", format!("{received} packets, {lost} lost")),
        ("ignored", format!("{} packets", radio.packets_ignored)),
        ("to send", format!("{:.1} s of speech", radio.waiting_s)),
    ]
}

fn codec(stats: &Stats) -> (&'static str, String) {
    let (bps, ms) = (stats.codec_bps, stats.packet_ms);
    ("codec", format!("{bps} bit/s in {ms} ms packets"))
}

fn seconds(frames: u64) -> f64 {
    frames as f64 * Frame::DURATION.as_secs_f64()
}

/// The call's length as minutes and seconds.
pub fn clock(stats: &Stats) -> String {
    minutes(stats.duration_s)
}

fn minutes(seconds: f64) -> String {
    let seconds = seconds.round() as u64;
    format!("{}:{:02}", seconds / 60, seconds % 60)
}

/// A call goes on even if its log has no reader.
pub fn note(line: impl Display) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}
