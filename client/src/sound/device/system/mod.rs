//! The system's own sound interface, such as ALSA, through cpal.

mod default;
#[cfg_attr(not(target_os = "linux"), path = "plain.rs")]
mod names;
mod stream;

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Instant;

use cpal::traits::{DeviceTrait, HostTrait};
use cpal::{ErrorKind, SupportedStreamConfig};

use super::port::Ring;
use super::quiet::spawn_quiet;
use super::request::{Request, Stream};
use super::select::Candidate;
use super::timeout::PROBE_TIMEOUT;
use crate::{Device, Direction};

pub(super) struct Host {
    host: cpal::Host,
    direction: Direction,
    /// By their ids. A stream from one of these handles stays on its device.
    devices: Vec<(String, cpal::Device)>,
    /// Only a stream from this handle hears of a change of the default.
    default: Option<(String, cpal::Device)>,
}

impl Host {
    /// Asks the system for its devices.
    pub fn new(direction: Direction) -> Result<Self, String> {
        // `cpal::default_host` would panic at a mistake in ALSA's configuration.
        let id = *cpal::available_hosts().first().ok_or("there is none")?;
        let host = cpal::host_from_id(id).map_err(|error| error.to_string())?;
        let default = default::current(&host, direction);
        let listed = match direction {
            Direction::Input => host.input_devices(),
            Direction::Output => host.output_devices(),
        };
        let listed = match listed {
            Err(error) if default.is_none() => return Err(error.to_string()),
            listed => listed.into_iter().flatten(),
        };
        let with_id = |device: cpal::Device| Some((device.id().ok()?.id().to_owned(), device));
        let mut devices = Vec::new();
        // ALSA does not always list its default.
        for (id, device) in listed.filter_map(with_id).chain(default.clone()) {
            if !devices.iter().any(|(known, _)| *known == id) {
                devices.push((id, device));
            }
        }
        Ok(Self {
            host,
            direction,
            devices,
            default,
        })
    }

    pub fn candidates(&self) -> Vec<Candidate> {
        let default_id = self.default.as_ref().map(|(id, _)| id);
        let found = Vec::from_iter(self.devices.iter().map(|(id, device)| {
            Device {
                id: id.clone(),
                name: device
                    .description()
                    .map_or(id.clone(), |it| it.name().to_owned()),
                is_default: default_id == Some(id),
                is_monitor: false,
            }
        }));
        let candidate = |device: &Device| Candidate {
            device: device.clone(),
            // A card's number passes to whichever card is plugged in next.
            identity: format!("{} {}", device.id, device.name),
            is_plugin: names::is_plugin(device, &found),
        };
        found.iter().map(candidate).collect()
    }

    /// The candidates that have a device behind them, even a busy or a slow one. Each is tried on a
    /// thread of its own, so that one which hangs or panics hides no other.
    pub fn present(&self) -> Vec<Candidate> {
        let direction = self.direction;
        let probe = |candidate: Candidate| {
            let device = self.device(&candidate.device.id)?.clone();
            let (sender, answer) = mpsc::channel();
            spawn_quiet(move || drop(sender.send(default_config(&device, direction))));
            Some((candidate, answer))
        };
        let listed = self.candidates().into_iter().filter(|each| !each.is_plugin);
        let probes = Vec::from_iter(listed.filter_map(probe));
        let deadline = Instant::now() + PROBE_TIMEOUT;
        let present = probes.into_iter().filter(|(_, answer)| {
            match answer.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                Ok(Ok(_)) | Err(RecvTimeoutError::Timeout) => true,
                Ok(Err(error)) => error.kind() == ErrorKind::DeviceBusy,
                Err(RecvTimeoutError::Disconnected) => false,
            }
        });
        present.map(|(candidate, _)| candidate).collect()
    }

    /// Opens one of the candidates. It may hang.
    pub fn open<R: Ring>(self, chosen: &Candidate, request: &Request) -> Result<Stream<R>, String> {
        let (id, follows) = (chosen.device.id.clone(), request.selector.is_default());
        let attempt = |device: &cpal::Device| {
            let config = config(device, &id, R::DIRECTION, request);
            stream::open(device, config.map_err(|error| error.to_string())?, request)
        };
        let device = match &self.default {
            Some((_, default)) if follows => default,
            _ => self.device(&id).ok_or("there is none")?,
        };
        let converting = names::converting(&id).and_then(|id| self.device(&id));
        let (port, stream, notifier) =
            attempt(device).or_else(|cause| converting.map_or(Err(cause), attempt))?;
        let (closer, closed) = mpsc::channel();
        let host = self.host;
        let is_superseded = move || {
            follows && default::current(&host, R::DIRECTION).is_some_and(|(now, _)| now != id)
        };
        Ok(Stream {
            port,
            device: chosen.device.clone(),
            closer,
            run: Box::new(move || {
                default::watch(&closed, &notifier, is_superseded);
                drop(stream);
            }),
        })
    }

    fn device(&self, wanted: &str) -> Option<&cpal::Device> {
        let found = self.devices.iter().find(|(id, _)| id == wanted);
        found.map(|(_, device)| device)
    }
}

fn default_config(
    device: &cpal::Device,
    direction: Direction,
) -> Result<SupportedStreamConfig, cpal::Error> {
    match direction {
        Direction::Input => device.default_input_config(),
        Direction::Output => device.default_output_config(),
    }
}

/// The default configuration, but with all of a microphone's channels: cpal prefers two.
fn config(
    device: &cpal::Device,
    id: &str,
    direction: Direction,
    request: &Request,
) -> Result<SupportedStreamConfig, cpal::Error> {
    let default = default_config(device, direction)?;
    if direction == Direction::Output {
        return Ok(default);
    }
    let least = request.channel.map_or(1, u16::from);
    let channels = names::capture_channels(id).unwrap_or(default.channels().max(least));
    let wider = device
        .supported_input_configs()?
        .filter(|range| range.channels() == channels)
        .max_by(|a, b| a.cmp_default_heuristics(b))
        .map(|range| {
            let rate_hz = default.sample_rate();
            range.with_sample_rate(rate_hz.clamp(range.min_sample_rate(), range.max_sample_rate()))
        });
    Ok(wider
        .filter(|_| channels != default.channels())
        .unwrap_or(default))
}
