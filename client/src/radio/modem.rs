//! The threads that pass frames to and from a KISS modem, and open it again when it has gone.

use std::io::{self, Read, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use melwire_link::Time;
use melwire_link::radio::kiss;
use melwire_proto::internal::clock;

use super::port::{ModemPort, Stream};

pub(super) const REOPEN_EVERY: Duration = Duration::from_secs(1);
/// How often the writer looks whether the reader has failed.
const CHECK_EVERY: Duration = Duration::from_millis(20);
/// Far more than a modem gives between two turns of the engine. Beyond it, the reader waits.
pub(super) const QUEUED_REPORTS: usize = 64;
/// How long hanging up waits for the last frames to be written.
const FLUSH_PATIENCE: Duration = Duration::from_secs(1);

pub(super) enum Report {
    Frame(Vec<u8>, Time),
    Gone(String),
    Back,
}

pub(super) struct Modem {
    frames: Sender<Vec<u8>>,
    reports: Receiver<Report>,
}

impl Modem {
    pub fn start(port: ModemPort, stream: Stream) -> Self {
        let (frames, frame_queue) = mpsc::channel();
        let (report_queue, reports) = mpsc::sync_channel(QUEUED_REPORTS);
        let supervisor = Supervisor {
            port,
            frames: frame_queue,
            reports: report_queue,
        };
        thread::spawn(move || supervisor.run(stream));
        Self { frames, reports }
    }

    pub fn send(&self, frame: Vec<u8>) {
        // The thread ends only when this has been dropped.
        let _ = self.frames.send(frame);
    }

    pub fn next_report(&self) -> Option<Report> {
        self.reports.try_recv().ok()
    }

    /// Waits a moment for the frames that were sent to be written.
    pub fn close(self) {
        drop(self.frames);
        let deadline = Instant::now() + FLUSH_PATIENCE;
        while let Some(left) = deadline.checked_duration_since(Instant::now())
            && self.reports.recv_timeout(left).is_ok()
        {}
    }
}

struct Supervisor {
    port: ModemPort,
    frames: Receiver<Vec<u8>>,
    reports: SyncSender<Report>,
}

impl Supervisor {
    /// Runs until the [`Modem`] is dropped.
    fn run(self, mut stream: Stream) -> Option<()> {
        let mut unwritten = Vec::new();
        loop {
            let cause = self.exchange(stream, &mut unwritten).err()?;
            self.reports.send(Report::Gone(cause.to_string())).ok()?;
            stream = loop {
                match self.frames.recv_timeout(REOPEN_EVERY) {
                    Ok(frame) => unwritten.extend(kiss::encode(&frame)),
                    Err(RecvTimeoutError::Disconnected) => return None,
                    Err(RecvTimeoutError::Timeout) => match self.port.open() {
                        Ok(stream) => break stream,
                        Err(_) => continue,
                    },
                }
            };
            self.reports.send(Report::Back).ok()?;
        }
    }

    /// Reads and writes until the port fails, or no more frames can come.
    fn exchange(&self, mut stream: Stream, unwritten: &mut Vec<u8>) -> io::Result<()> {
        let (is_over, reports) = (AtomicBool::new(false), &self.reports);
        thread::scope(|scope| {
            let reader = scope.spawn(|| read(&mut *stream.reader, reports, &is_over));
            let mut write = || -> io::Result<()> {
                while !reader.is_finished() {
                    stream.writer.write_all(unwritten)?;
                    unwritten.clear();
                    match self.frames.recv_timeout(CHECK_EVERY) {
                        Ok(frame) => *unwritten = kiss::encode(&frame),
                        Err(RecvTimeoutError::Timeout) => {}
                        Err(RecvTimeoutError::Disconnected) => break,
                    }
                }
                Ok(())
            };
            let written = write();
            is_over.store(true, Ordering::Relaxed);
            written.and(reader.join().expect("the reader does not panic"))
        })
    }
}

fn read(port: &mut dyn Read, reports: &SyncSender<Report>, is_over: &AtomicBool) -> io::Result<()> {
    use io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
    let (mut decoder, mut bytes) = (kiss::Decoder::default(), [0; 1024]);
    while !is_over.load(Ordering::Relaxed) {
        let count = match port.read(&mut bytes) {
            Ok(0) => return Err(io::Error::other("it closed the connection")),
            Ok(count) => count,
            Err(error) if matches!(error.kind(), Interrupted | TimedOut | WouldBlock) => 0,
            Err(error) => return Err(error),
        };
        for frame in bytes[..count].iter().filter_map(|byte| decoder.push(*byte)) {
            if reports.send(Report::Frame(frame, clock::now())).is_err() {
                return Ok(());
            }
        }
    }
    Ok(())
}
