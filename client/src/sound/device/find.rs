//! Listing devices, and picking one.

use std::sync::mpsc;
use std::time::Duration;

use cpal::traits::{DeviceTrait, HostTrait};

use crate::{Device, Direction};

/// How long a sound system may take to answer.
pub(super) const PATIENCE: Duration = Duration::from_secs(8);
pub(super) const NO_ANSWER: &str = "the sound system does not answer";

pub(in crate::sound) fn list(direction: Direction) -> Result<Vec<Device>, String> {
    let (sender, receiver) = mpsc::channel();
    spawn_quiet(move || {
        let found = candidates(&cpal::default_host(), direction);
        let _ = sender.send(found.map(|found| found.into_iter().map(|(_, about)| about).collect()));
    });
    receiver.recv_timeout(PATIENCE).map_err(|_| NO_ANSWER)?
}

/// Runs `work` on a thread where ALSA does not print its own complaints over the terminal.
pub(super) fn spawn_quiet(work: impl FnOnce() + Send + 'static) {
    std::thread::spawn(|| {
        #[cfg(target_os = "linux")]
        let _complaints = alsa::Output::local_error_handler();
        work();
    });
}

/// The device with this id, or the only one with this in its id or name, or the default one.
pub(super) fn pick(direction: Direction, wanted: Option<&str>) -> Result<cpal::Device, String> {
    let host = cpal::default_host();
    let Some(wanted) = wanted else {
        return default(&host, direction).ok_or_else(|| "there is none".into());
    };
    let mut found = candidates(&host, direction)?;
    if found.iter().any(|(_, about)| about.id == wanted) {
        found.retain(|(_, about)| about.id == wanted);
        found.truncate(1);
    } else {
        let holds = |text: &str| text.to_lowercase().contains(&wanted.to_lowercase());
        found.retain(|(_, about)| holds(&about.id) || holds(&about.name));
    }
    match found.len() {
        0 => Err(format!("none is called {wanted:?}")),
        1 => Ok(found.remove(0).0),
        _ => {
            let ids: Vec<_> = found.into_iter().map(|(_, about)| about.id).collect();
            Err(format!("{wanted:?} could be any of {}", ids.join(", ")))
        }
    }
}

fn default(host: &cpal::Host, direction: Direction) -> Option<cpal::Device> {
    match direction {
        Direction::Input => host.default_input_device(),
        Direction::Output => host.default_output_device(),
    }
}

fn candidates(
    host: &cpal::Host,
    direction: Direction,
) -> Result<Vec<(cpal::Device, Device)>, String> {
    let default_id = default(host, direction).and_then(|device| device.id().ok());
    let devices = match direction {
        Direction::Input => host.input_devices(),
        Direction::Output => host.output_devices(),
    };
    let describe = |device: cpal::Device| {
        let id = device.id().ok()?;
        let about = Device {
            id: id.id().to_owned(),
            name: device.description().ok()?.name().to_owned(),
            is_default: default_id.as_ref() == Some(&id),
        };
        Some((device, about))
    };
    Ok(devices
        .map_err(|error| error.to_string())?
        .filter_map(describe)
        .collect())
}
