//! A server's sources or sinks, as candidates for a call.

use std::ffi::{CStr, CString};

use super::libpulse::{Connection, Error, Node};
use crate::sound::device::select::Candidate;
use crate::{Device, Direction};

pub(super) struct Nodes {
    direction: Direction,
    all: Vec<Node>,
    default: Option<CString>,
}

impl Nodes {
    pub fn fetch(connection: &Connection, direction: Direction) -> Result<Self, Error> {
        let all = connection.nodes(direction)?;
        // libpulse prefers the device that this variable names.
        let preferred = std::env::var(match direction {
            Direction::Input => "PULSE_SOURCE",
            Direction::Output => "PULSE_SINK",
        });
        let preferred = preferred.unwrap_or_default();
        let is_preferred = |node: &&Node| node.name.to_bytes() == preferred.as_bytes();
        let default = match all.iter().find(is_preferred) {
            Some(node) => Some(node.name.clone()),
            None => connection.default_name(direction)?,
        };
        Ok(Self {
            direction,
            all,
            default,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    pub fn candidates(&self) -> Vec<Candidate> {
        let candidate = |node: &Node| {
            let device = self.device(&node.name);
            Candidate {
                identity: identity(&device),
                is_plugin: false,
                device,
            }
        };
        self.all.iter().map(candidate).collect()
    }

    pub fn by_id(&self, id: &str) -> Option<&Node> {
        self.all
            .iter()
            .find(|node| node.name.to_string_lossy() == id)
    }

    /// Describes a source or sink, even one that has come or gone since the list was fetched.
    pub fn device(&self, name: &CStr) -> Device {
        let id = name.to_string_lossy().into_owned();
        let node = self.by_id(&id);
        let description = node.and_then(|node| node.description.as_deref());
        Device {
            name: description.unwrap_or(name).to_string_lossy().into_owned(),
            is_default: self.default.as_deref() == Some(name),
            is_monitor: self.direction == Direction::Input
                && node.map_or(id.ends_with(".monitor"), |node| node.has_monitor_link),
            id,
        }
    }

    /// Whether the device is a monitor that the server has used for want of a microphone. Beside
    /// a default microphone, a monitor is the user's choice.
    pub fn is_last_resort(&self, device: &Device) -> bool {
        let default = self.default.as_ref().map(|name| self.device(name));
        let is_microphone = |it: Device| !it.is_monitor && self.by_id(&it.id).is_some();
        device.is_monitor && !default.is_some_and(is_microphone)
    }
}

/// A Bluetooth device's id ends in its profile, as in `bluez_sink.ADDRESS.a2dp_sink`, and the
/// call's role makes the server change that profile.
fn identity(device: &Device) -> String {
    match device.id.starts_with("bluez_") && !device.is_monitor {
        true => Vec::from_iter(device.id.split('.').take(2)).join("."),
        false => device.id.clone(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bluetooth_device_is_the_same_in_every_profile() {
        let nodes = Nodes {
            direction: Direction::Input,
            all: Vec::new(),
            default: None,
        };
        let of = |name| identity(&nodes.device(name));
        let music = of(c"bluez_sink.00_11.a2dp_sink");
        assert_eq!(music, of(c"bluez_sink.00_11.handsfree_head_unit"));
        assert_ne!(music, of(c"bluez_sink.00_22.a2dp_sink"));
        assert_ne!(music, of(c"bluez_sink.00_11.a2dp_sink.monitor"));
        assert_ne!(of(c"alsa_output.pci.hdmi"), of(c"alsa_output.pci.analog"));
    }
}
