//! The system's own sound interface, such as ALSA, through cpal.

#[cfg_attr(not(target_os = "linux"), path = "plain.rs")]
mod names;
mod stream;

use cpal::traits::{DeviceTrait, HostTrait};
use cpal::{ErrorKind, SupportedStreamConfig};

use super::port::Ring;
use super::request::{Request, Stream};
use super::select::Candidate;
use crate::{Device, Direction};

pub(super) struct Host {
    host: cpal::Host,
    /// The last candidates, by their ids.
    devices: Vec<(String, cpal::Device)>,
}

impl Host {
    pub fn new() -> Self {
        Self {
            host: cpal::default_host(),
            devices: Vec::new(),
        }
    }

    pub fn candidates(&mut self, direction: Direction) -> Result<Vec<Candidate>, String> {
        let host = &self.host;
        let (default, others) = match direction {
            Direction::Input => (host.default_input_device(), host.input_devices()),
            Direction::Output => (host.default_output_device(), host.output_devices()),
        };
        let default_id = default.as_ref().and_then(|device| device.id().ok());
        let mut found = Vec::new();
        self.devices.clear();
        // ALSA does not always list its default.
        for device in others.map_err(|error| error.to_string())?.chain(default) {
            let (Ok(id), Ok(description)) = (device.id(), device.description()) else {
                continue;
            };
            if self.device(id.id()).is_none() {
                found.push(Device {
                    id: id.id().to_owned(),
                    name: description.name().to_owned(),
                    is_default: default_id.as_ref() == Some(&id),
                    is_monitor: false,
                });
                self.devices.push((id.id().to_owned(), device));
            }
        }
        let candidate = |device: &Device| Candidate {
            device: device.clone(),
            // A card's number passes to whichever card is plugged in next.
            identity: format!("{} {}", device.id, device.name),
            is_plugin: names::is_plugin(device, &found),
        };
        Ok(found.iter().map(candidate).collect())
    }

    /// Whether there is a device behind the name, even a busy one.
    pub fn is_present(&self, candidate: &Candidate, direction: Direction) -> bool {
        let device = self.device(&candidate.device.id);
        device.is_some_and(|device| match default_config(device, direction) {
            Ok(_) => true,
            Err(error) => error.kind() == ErrorKind::DeviceBusy,
        })
    }

    /// Opens one of the last candidates. It may hang.
    pub fn open<R: Ring>(self, chosen: &Candidate, request: &Request) -> Result<Stream<R>, String> {
        let id = &chosen.device.id;
        let attempt = |device: &cpal::Device| {
            let config = config(device, id, R::DIRECTION, request);
            stream::open(device, config.map_err(|error| error.to_string())?, request)
        };
        let converting = names::converting(id).and_then(|id| self.device(&id));
        attempt(self.device(id).ok_or("there is none")?)
            .or_else(|cause| converting.map_or(Err(cause), attempt))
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
