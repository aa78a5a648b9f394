//! The sound systems behind one face: a sound server, and else the system's own interface.

use std::sync::mpsc::Sender;
use std::thread::JoinHandle;

use super::pending::{Pending, Reply};
use super::port::{Port, Ring};
use super::pulse;
use super::quiet::spawn_quiet;
use super::request::{BackendKind, Request, Stream};
use super::select::Candidate;
use super::system;
use crate::{Device, Direction};

/// The call's share of a stream. Dropping it closes the stream, without waiting.
pub(super) struct Opened<R> {
    pub port: Port<R>,
    /// The one that the stream is really on.
    pub device: Device,
    /// What opens it again.
    pub request: Request,
    /// Why a sound server that the user expects was passed over.
    pub warning: Option<String>,
    _closer: Sender<()>,
}

pub(in crate::sound) fn list(direction: Direction) -> Result<Vec<Device>, String> {
    let (pending, reply) = Pending::new();
    spawn_quiet(move || {
        let found = listed(direction, &reply);
        reply.send(found);
    });
    let mut found = pending.wait()?;
    found.sort_by_key(|each| each.device.is_monitor);
    Ok(found.into_iter().map(|each| each.device).collect())
}

fn listed<T>(direction: Direction, reply: &Reply<T>) -> Result<Vec<Candidate>, String> {
    let on_system = || Ok(system::Host::new(direction)?.present());
    if !pulse::IS_USUAL {
        return on_system();
    }
    let error = match pulse::Server::connect(direction) {
        Ok(server) => return Ok(server.candidates()),
        Err(error) => error,
    };
    let found = fall_back(&error, reply, on_system)?;
    match found.is_empty() && error.is_fault() {
        true => Err(format!("{error}, and ALSA has no device")),
        false => Ok(found),
    }
}

/// Starts the thread that opens, serves and closes a stream. It leaves nothing behind.
pub(super) fn spawn_stream<R: Ring>(mut request: Request) -> (JoinHandle<()>, Pending<Opened<R>>) {
    let (pending, reply) = Pending::new();
    let thread = spawn_quiet(move || match open(&mut request, &reply) {
        Ok((stream, warning)) => {
            reply.send(Ok(Opened {
                port: stream.port,
                device: stream.device,
                request,
                warning,
                _closer: stream.closer,
            }));
            (stream.run)();
        }
        Err(cause) => reply.send(Err(cause)),
    });
    (thread, pending)
}

/// Gives the stream and any warning, and pins the request to what was opened.
fn open<R: Ring>(
    request: &mut Request,
    reply: &Reply<Opened<R>>,
) -> Result<(Stream<R>, Option<String>), String> {
    if !pulse::IS_USUAL || request.backend == Some(BackendKind::System) {
        return Ok((open_on_system(request)?, None));
    }
    let error = match open_on_server(request) {
        Ok(stream) => return Ok((stream, None)),
        Err(Refusal::Request(cause)) => return Err(cause),
        // Taking the card through ALSA would keep the server from it when it comes back.
        Err(Refusal::Server(error)) if request.backend.is_some() => return Err(error.to_string()),
        Err(Refusal::Server(error)) => error,
    };
    let stream = fall_back(&error, reply, || open_on_system(request))?;
    let is_worth_saying = error.is_fault() || std::env::var_os("PULSE_SERVER").is_some();
    let warning = format!("{error}, so the {} is opened through ALSA", R::DIRECTION);
    Ok((stream, is_worth_saying.then_some(warning)))
}

/// Asks ALSA after the server has failed. If ALSA fails or hangs too, the error gives both causes.
fn fall_back<T, A>(
    error: &pulse::Error,
    reply: &Reply<A>,
    ask: impl FnOnce() -> Result<T, String>,
) -> Result<T, String> {
    reply.if_silent(match error {
        // ALSA's default usually leads to the same server.
        pulse::Error::NoAnswer => {
            format!("{error}, nor does ALSA; restart the server, or set PULSE_SERVER=/dev/null")
        }
        _ => format!("{error}, and ALSA does not answer"),
    });
    ask().map_err(|cause| format!("{error}; through ALSA, {cause}"))
}

/// Why a sound server gave no stream.
enum Refusal {
    Server(pulse::Error),
    /// It works, but has no such device or channel.
    Request(String),
}

fn open_on_server<R: Ring>(request: &mut Request) -> Result<Stream<R>, Refusal> {
    let server = pulse::Server::connect(R::DIRECTION).map_err(Refusal::Server)?;
    let candidates = server.candidates();
    let chosen = request
        .selector
        .pick(&candidates)
        .map_err(Refusal::Request)?;
    let routed = server.open(chosen, request).map_err(Refusal::Server)?;
    request.pin(BackendKind::Pulse, chosen);
    routed
        .into_stream(&request.selector)
        .map_err(Refusal::Request)
}

fn open_on_system<R: Ring>(request: &mut Request) -> Result<Stream<R>, String> {
    let host = system::Host::new(R::DIRECTION)?;
    let candidates = host.candidates();
    let chosen = request.selector.pick(&candidates)?;
    request.pin(BackendKind::System, chosen);
    host.open(chosen, request)
}
