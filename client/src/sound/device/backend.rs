//! The sound systems behind one face, and the threads on which they are asked.

use std::sync::mpsc;
use std::thread::JoinHandle;

use super::port::{Port, Ring};
#[cfg(unix)]
use super::pulse;
use super::request::{BackendKind, Request};
use super::select::Candidate;
use super::system;
use super::timeout::{NO_ANSWER, TIMEOUT};
use crate::{Device, Direction};

/// The call's share of a stream. Dropping it closes the stream, without waiting.
pub(super) struct Opened<R> {
    pub port: Port<R>,
    pub device: Device,
    /// What opens it again.
    pub request: Request,
    _closer: Box<dyn Send>,
}

enum Backend {
    #[cfg(unix)]
    Pulse(pulse::Server),
    System(system::Host),
}

impl Backend {
    fn connect(kind: Option<BackendKind>) -> Result<Self, String> {
        #[cfg(unix)]
        if kind != Some(BackendKind::System) {
            match pulse::Server::connect()? {
                Some(server) => return Ok(Self::Pulse(server)),
                // Taking the card through ALSA would keep the server from it when it comes back.
                None if kind.is_some() => return Err("its sound server has gone".into()),
                None => {}
            }
        }
        #[cfg(not(unix))]
        let _ = kind;
        Ok(Self::System(system::Host::new()))
    }

    fn candidates(&mut self, direction: Direction) -> Result<Vec<Candidate>, String> {
        match self {
            #[cfg(unix)]
            Self::Pulse(server) => server.candidates(direction),
            Self::System(host) => host.candidates(direction),
        }
    }

    fn list(mut self, direction: Direction) -> Result<Vec<Device>, String> {
        let mut found = self.candidates(direction)?;
        found.retain(|each| match &self {
            #[cfg(unix)]
            Self::Pulse(_) => true,
            Self::System(host) => !each.is_plugin && host.is_present(each, direction),
        });
        found.sort_by_key(|each| each.device.is_monitor);
        Ok(found.into_iter().map(|each| each.device).collect())
    }
}

pub(in crate::sound) fn list(direction: Direction) -> Result<Vec<Device>, String> {
    let (sender, receiver) = mpsc::channel();
    spawn_quiet(move || {
        let _ = sender.send(Backend::connect(None).and_then(|backend| backend.list(direction)));
    });
    receiver.recv_timeout(TIMEOUT).map_err(|_| NO_ANSWER)?
}

pub(super) type Opening<R> = mpsc::Receiver<Result<Opened<R>, String>>;

/// Starts the thread that opens, serves and closes a stream. It leaves nothing behind.
pub(super) fn spawn_stream<R: Ring>(request: Request) -> (JoinHandle<()>, Opening<R>) {
    let (sender, opening) = mpsc::channel();
    let thread = spawn_quiet(move || match open(request) {
        Ok((opened, run)) => {
            drop(sender.send(Ok(opened)));
            // A stream that nobody takes from the channel closes only once both its ends have gone.
            drop(sender);
            run();
        }
        Err(cause) => drop(sender.send(Err(cause))),
    });
    (thread, opening)
}

fn open<R: Ring>(mut request: Request) -> Result<(Opened<R>, impl FnOnce()), String> {
    let mut backend = Backend::connect(request.backend)?;
    let candidates = backend.candidates(R::DIRECTION)?;
    let candidate = request.selector.pick(&candidates)?.clone();
    request.selector = request.selector.pinned_to(&candidate);
    let (kind, stream) = match backend {
        #[cfg(unix)]
        Backend::Pulse(server) => (BackendKind::Pulse, server.open(&candidate, &request)?),
        Backend::System(host) => (BackendKind::System, host.open(&candidate, &request)?),
    };
    request.backend = Some(kind);
    let opened = Opened {
        port: stream.port,
        device: candidate.device,
        request,
        _closer: stream.closer,
    };
    Ok((opened, stream.run))
}

/// Runs `work` on a thread where ALSA does not print its own complaints over the terminal.
fn spawn_quiet(work: impl FnOnce() + Send + 'static) -> JoinHandle<()> {
    std::thread::spawn(|| {
        #[cfg(target_os = "linux")]
        let _complaints = alsa::Output::local_error_handler();
        work();
    })
}
