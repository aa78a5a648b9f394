//! The handle to a call under way.

use std::sync::Arc;
use std::time::{Duration, Instant};

use melwire_call::{Privacy, PrivateSetup};
use melwire_proto::internal::clock::time_of;
use melwire_proto::internal::{Pass, random_bytes};
use melwire_proto::{ECHO_ROOM, Invite, Malformed, PacketLength};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinHandle;

use crate::engine::{Engine, Line};
use crate::net::{Dialler, Joiner, NetworkTask, Traffic, TrafficRates};
use crate::radio::{Radio, RadioLine};
use crate::server_line::ServerLine;
use crate::session::Session;
use crate::{Adjustment, Control, Error, Event, Input, Notice, Output, Settings, Stats};

/// Far more than comes between two turns of the engine, or two looks at the screen.
const QUEUE_LENGTH: usize = 256;

/// The pause between attempts while waiting for a server.
const REDIAL: Duration = Duration::from_secs(1);

/// A call. It runs by itself until its duration is over, it fails, its host hangs up, or it is hung
/// up or dropped.
pub struct Call {
    controls: mpsc::UnboundedSender<Adjustment>,
    events: mpsc::Receiver<Notice>,
    stats: watch::Receiver<Stats>,
    engine: JoinHandle<Result<Stats, Error>>,
    /// The task outlives a call that is dropped by a moment, to tell the server.
    connection: Option<(JoinHandle<()>, Arc<Traffic>)>,
}

impl Call {
    /// Joins the invite's room. Only this first attempt gives up on a server that is not there, and
    /// with [`Settings::wait`] not even this.
    ///
    /// # Errors
    /// If a setting is not offered, or the server is unreachable, untrusted, full or refuses.
    pub async fn join(
        invite: Invite,
        mut settings: Settings,
        input: Input,
        output: Output,
    ) -> Result<Self, Error> {
        let bitrate = settings.bitrate.unwrap_or_default();
        settings.band.check(bitrate).map_err(Malformed::from)?;
        settings.choose_defaults(input.0.is_device(), output.0.is_device());

        // The server gives a personal invite's name to its holder, and a key offer must have the same.
        let pass = invite
            .token
            .as_ref()
            .and_then(|it| Pass::claimed_by(it.expose()));
        settings.name = pass.map_or(settings.name, |pass| pass.name);
        let privacy = invite.key.clone().map(|key| {
            Privacy::new(PrivateSetup {
                key,
                room: invite.room.clone(),
                name: settings.name.clone(),
                band: settings.band,
                is_echo: invite.room == ECHO_ROOM,
                random: random_bytes,
            })
        });

        let traffic = Arc::<Traffic>::default();
        let joiner = Joiner::new(Dialler::new(invite, &settings, traffic.clone())?);
        joiner.set_key_offer(privacy.as_ref().map(Privacy::key_offer).unwrap_or_default());
        let first_length = |is_local| match (is_local, settings.packet_length) {
            (true, _) => PacketLength::MIN,
            (false, fixed) => fixed
                .unwrap_or(PacketLength::CAUTIOUS)
                .min(PacketLength::CAUTIOUS),
        };
        let place = loop {
            match joiner.join(first_length).await {
                Err(Error::Unreachable { .. } | Error::Full { .. } | Error::Ended { .. })
                    if settings.wait =>
                {
                    tokio::time::sleep(REDIAL).await;
                }
                outcome => break outcome?,
            }
        };
        let joined = Instant::now();
        let mut session = Session::new(&settings, &place.terms, fastrand::u64(..), time_of(joined));
        privacy.into_iter().for_each(|it| session.make_private(it));
        if let Some((_, welcome)) = &place.stream {
            session.receive(welcome, time_of(joined));
        }

        let (commands, command_queue) = mpsc::unbounded_channel();
        let (report_queue, reports) = mpsc::channel(QUEUE_LENGTH);
        let line = ServerLine {
            session,
            commands,
            reports,
            traffic: traffic.clone(),
            rates: TrafficRates::default(),
            faults: joiner.faults(),
        };
        let task = NetworkTask {
            joiner: Arc::new(joiner),
            commands: command_queue,
            reports: report_queue,
        };
        Ok(Self {
            connection: Some((tokio::spawn(task.run(place)), traffic)),
            ..Self::start(line, &settings, input, output, joined)
        })
    }

    /// Opens a radio's modem in place of a room. Of the settings it reads those of the sound, the
    /// duration and `wait`. It is no part of the API, and may change at any time.
    #[doc(hidden)]
    pub async fn on_radio(
        radio: Radio,
        mut settings: Settings,
        input: Input,
        output: Output,
    ) -> Result<Self, Error> {
        settings.choose_defaults(input.0.is_device(), output.0.is_device());
        let line = RadioLine::open(radio, &settings).await?;
        Ok(Self::start(line, &settings, input, output, Instant::now()))
    }

    fn start(
        mut line: impl Line,
        settings: &Settings,
        input: Input,
        output: Output,
        joined: Instant,
    ) -> Self {
        let (controls, control_queue) = mpsc::unbounded_channel();
        let (event_queue, events) = mpsc::channel(QUEUE_LENGTH);
        let (stats_board, stats) = watch::channel(line.stats(joined));
        let engine = Engine {
            line,
            input,
            output,
            joined,
            ends: settings
                .duration
                .and_then(|duration| joined.checked_add(duration)),
            controls: control_queue,
            events: event_queue,
            stats: stats_board,
        };
        Self {
            controls,
            events,
            stats,
            engine: tokio::task::spawn_blocking(|| engine.run()),
            connection: None,
        }
    }

    /// The next event, or `None` once the call has ended. Those not taken in time are lost.
    pub async fn next_event(&mut self) -> Option<Event> {
        Some(self.next_notice().await?.event)
    }

    /// As [`Call::next_event`], and from the same queue, with the id of the caller concerned.
    pub async fn next_notice(&mut self) -> Option<Notice> {
        self.events.recv().await
    }

    /// Changes the call, unless it has ended.
    pub fn control(&self, control: Control) {
        self.adjust(control.into());
    }

    /// Like [`control`](Self::control), for any change.
    pub fn adjust(&self, adjustment: Adjustment) {
        let _ = self.controls.send(adjustment);
    }

    /// The figures, no more than 50 ms old.
    pub fn stats(&self) -> Stats {
        self.stats.borrow().clone()
    }

    /// Leaves the room, completes the output file, and gives the last figures.
    ///
    /// # Errors
    /// Whatever ended the call early, or a failure to complete the file.
    pub async fn hang_up(self) -> Result<Stats, Error> {
        drop(self.controls);
        let outcome = self.engine.await;
        let mut totals = None;
        if let Some((task, traffic)) = self.connection {
            let _ = task.await;
            // Hanging up has cost some bytes too.
            totals = Some(traffic.totals());
        }
        let mut stats =
            outcome.unwrap_or_else(|failure| std::panic::resume_unwind(failure.into_panic()))?;
        if let Some(totals) = totals {
            [stats.wire_sent_bytes, stats.wire_received_bytes] = totals;
        }
        Ok(stats)
    }
}
