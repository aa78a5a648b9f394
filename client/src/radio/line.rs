//! Joins the core's station to its modem.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use melwire_call::Standing;
use melwire_call::radio::{Event as CoreEvent, Keying, Station};
use melwire_codec::Frame;
use melwire_link::Time;
use melwire_link::radio::{Identity, Setup};
use melwire_proto::internal::clock;

use super::archive::{Archive, Entry, shown};
use super::modem::{Modem, QUEUED_REPORTS, REOPEN_EVERY, Report};
use super::port::ModemPort;
use crate::engine::Line;
use crate::stats::RadioStats;
use crate::{
    Adjustment, BLOCK_DURATION, BLOCK_SAMPLES, Block, Control, Error, Event, Notice, Settings,
    Stats, Transport,
};

/// Hanging up waits this long at most for the speech that is not sent yet.
const LINGER: Duration = Duration::from_secs(3);

/// A radio station, beyond the [`Settings`] of its sound.
#[derive(Clone, Debug)]
pub struct Radio {
    /// Where its modem is.
    pub port: ModemPort,
    /// Who it is, and its channel.
    pub setup: Setup,
    /// Whether speech starts a transmission (VOX). If not, opening the microphone does.
    pub is_voice_operated: bool,
    /// The packets of a note to send first, if any.
    pub note: Vec<Vec<u8>>,
    /// The folder in which each transmission heard is kept as a note.
    pub save_to: Option<PathBuf>,
}

pub(crate) struct RadioLine {
    station: Station,
    modem: Modem,
    archive: Option<Archive>,
    events: Vec<Notice>,
    /// Only the counts of bytes and of rejoins, and whether there is a key.
    counts: Stats,
}

impl RadioLine {
    pub async fn open(radio: Radio, settings: &Settings) -> Result<Self, Error> {
        let keying = match radio.is_voice_operated {
            true => Keying::Voice,
            false => Keying::Manual,
        };
        let private = matches!(radio.setup.identity, Identity::LicenceFree(_, Some(_)));
        let (options, seed) = (settings.core_options(), fastrand::u64(..));
        let station = Station::new(&options, radio.setup, keying, seed, clock::now());
        let mut station = station.map_err(Error::Radio)?;
        (station.muted, station.half_duplex) = (settings.muted, settings.half_duplex);
        station.send_note(radio.note).map_err(Error::Radio)?;
        let archive = radio.save_to.map(|folder| {
            let name = shown(&folder);
            Archive::open(folder)
                .map_err(|error| Error::Radio(format!("cannot save notes in {name}: {error}")))
        });
        let archive = archive.transpose()?;
        let stream = loop {
            let port = radio.port.clone();
            let opened = tokio::task::spawn_blocking(move || port.open()).await;
            match opened.expect("opening a port does not panic") {
                Ok(stream) => break stream,
                Err(_) if settings.wait => tokio::time::sleep(REOPEN_EVERY).await,
                Err(error) => return Err(Error::Radio(radio.port.explain(&error))),
            }
        };
        Ok(Self {
            station,
            modem: Modem::start(radio.port, stream),
            archive,
            events: Vec::new(),
            counts: Stats {
                private,
                ..Stats::default()
            },
        })
    }

    fn tell(&mut self, event: Event) {
        self.events().push(event.into());
    }

    fn take_reports(&mut self) {
        // A modem that never stops sending must not stop the sound.
        for _ in 0..QUEUED_REPORTS {
            match self.modem.next_report() {
                Some(Report::Frame(frame, at)) => {
                    self.counts.wire_received_bytes += frame.len() as u64;
                    self.station.receive(&frame, at);
                }
                Some(Report::Gone(cause)) => {
                    self.station.set_modem(false);
                    self.tell(Event::Warning(format!(
                        "the modem is gone: {cause}; waiting for it"
                    )));
                }
                Some(Report::Back) => {
                    self.counts.rejoins += 1;
                    self.station.set_modem(true);
                    self.tell(Event::Radio("the modem is back".into()));
                }
                None => break,
            }
        }
    }

    fn send_frames(&mut self) {
        while let Some(frame) = self.station.poll(clock::now()) {
            self.counts.wire_sent_bytes += frame.len() as u64;
            self.modem.send(frame);
        }
    }
}

impl Line for RadioLine {
    fn receive(&mut self) -> Result<(), Error> {
        self.take_reports();
        Ok(())
    }

    fn transmit(&mut self, _: Instant) -> Result<(), Error> {
        self.send_frames();
        Ok(())
    }

    fn control(&mut self, adjustment: Adjustment) {
        let station = &mut self.station;
        match adjustment {
            Adjustment::Control(Control::ToggleMute) => station.muted ^= true,
            Adjustment::Control(Control::ToggleHalfDuplex) => station.half_duplex ^= true,
            Adjustment::Control(Control::RaiseBitrate | Control::LowerBitrate) => {}
            Adjustment::SetMute(muted) => station.muted = muted,
            Adjustment::SetVolume { caller, percent } => station.set_volume(caller, percent),
            Adjustment::RaiseVolume { caller } => station.step_volume(caller, true),
            Adjustment::LowerVolume { caller } => station.step_volume(caller, false),
            Adjustment::Replay => station.replay(),
        }
    }

    fn capture(&mut self, block: &Block, now: Time) -> Block {
        let mut block = *block;
        self.station.capture(&mut block, now);
        block
    }

    fn render(&mut self, at: Time) -> Block {
        self.station.render(at)
    }

    fn events(&mut self) -> &mut Vec<Notice> {
        for event in self.station.take_events() {
            let event = match event {
                CoreEvent::Packet {
                    transmission,
                    name,
                    packet,
                } => {
                    if let Some(archive) = &self.archive {
                        archive.add(Entry {
                            transmission,
                            name,
                            packet,
                        });
                    }
                    continue;
                }
                _ if event.is_warning() => Event::Warning(event.to_string()),
                _ => Event::Radio(event.to_string()),
            };
            self.events.push(event.into());
        }
        let saved = self.archive.iter().flat_map(Archive::events);
        self.events.extend(saved.map(Notice::from));
        &mut self.events
    }

    fn stats(&mut self, now: Instant) -> Stats {
        let figures = self.station.radio_figures(clock::time_of(now));
        let (access, heard) = (figures.access, figures.heard);
        let expected = heard.packets_received + heard.packets_lost;
        let mut sound = self.station.figures();
        if self.counts.private {
            // A station with a key hears only those who have it.
            (sound.callers.iter_mut()).for_each(|caller| caller.standing = Standing::Private);
        }
        Stats {
            connected: self.station.has_modem(),
            transport: Transport::Kiss,
            muted: self.station.muted,
            half_duplex: self.station.half_duplex,
            codec_bps: figures.plan.speech_bps(),
            packet_ms: figures.plan.duration().as_millis() as u32,
            frames_sent: figures.frames_sent,
            loss_received_percent: 100.0 * heard.packets_lost as f64 / expected.max(1) as f64,
            radio: Some(RadioStats {
                live: figures.plan.is_live(),
                transmitting: access.is_transmitting,
                busy_with: access.busy_with,
                waiting_s: (Frame::DURATION * access.waiting_frames as u32).as_secs_f64(),
                duty_wait_s: access.duty_wait.as_secs_f64(),
                airtime_left_s: access.airtime_left.map(|left| left.as_secs_f64()),
                airtime_s: figures.airtime.as_secs_f64(),
                packets_sent: figures.packets_sent,
                packets_received: heard.packets_received,
                packets_lost: heard.packets_lost,
                packets_ignored: figures.packets_ignored,
                doublings: figures.doublings,
                stalled_s: heard.stalled.as_secs_f64(),
            }),
            ..self.counts.clone().with_core(sound)
        }
    }

    fn is_over(&self) -> bool {
        false
    }

    /// Releases the key, so that the transmission gets its last packet.
    fn close(mut self, stats: Option<&mut Stats>) {
        let waiting = |station: &Station| station.radio_figures(clock::now()).access.waiting_frames;
        let deadline = Instant::now() + LINGER;
        self.station.muted = true;
        while (waiting(&self.station) > 0 || self.station.figures().speaking)
            && Instant::now() < deadline
        {
            self.capture(&[0.0; BLOCK_SAMPLES], clock::now());
            self.take_reports();
            self.send_frames();
            std::thread::sleep(BLOCK_DURATION);
        }
        self.events();
        if let Some(stats) = stats {
            *stats = Stats {
                started_unix_s: stats.started_unix_s,
                duration_s: stats.duration_s,
                muted: stats.muted,
                recording: stats.recording,
                frames_unsent: waiting(&self.station) as u64,
                ..self.stats(Instant::now())
            };
        }
        self.modem.close();
        self.archive.into_iter().for_each(Archive::close);
    }
}
