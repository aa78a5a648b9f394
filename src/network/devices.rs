//! `melwire devices`.

use std::panic::resume_unwind;

use melwire_client::{Device, Direction, devices};
use melwire_proto::internal::printable;

use crate::console;

const EXAMPLES: &str = "\
Example:
  melwire devices
  melwire host --input-device usb --output-device headphones";
/// A Bluetooth device chooses its own name.
const MAX_NAME_CHARS: usize = 200;

/// List the microphones and loudspeakers; * marks the defaults
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Devices {}

impl Devices {
    /// Prints whichever lists can be had, even if the other fails.
    pub fn run(self) -> anyhow::Result<()> {
        // Both at once, so that a sound server that hangs is waited for only once.
        let asked = [
            (Direction::Input, "Microphones (--input-device)"),
            (Direction::Output, "Loudspeakers (--output-device)"),
        ]
        .map(|(direction, heading)| (heading, std::thread::spawn(move || devices(direction))));
        let (mut text, mut outcome) = (String::new(), Ok(()));
        for (heading, thread) in asked {
            match thread.join().unwrap_or_else(|panic| resume_unwind(panic)) {
                Ok(found) => text += &section(heading, &found),
                Err(error) => outcome = outcome.and(Err(error)),
            }
        }
        console::print(text)?;
        Ok(outcome?)
    }
}

fn section(heading: &str, found: &[Device]) -> String {
    if found.is_empty() {
        return format!("{heading}: none\n");
    }
    let shown = |text: &str| printable(text, MAX_NAME_CHARS);
    let widths = found.iter().map(|it| shown(&it.id).chars().count());
    let width = widths.max().unwrap_or(0);
    let line = |device: &Device| {
        let mark = if device.is_default { '*' } else { ' ' };
        let (id, name) = (shown(&device.id), shown(&device.name));
        let note = match device.is_monitor {
            true => " (what a loudspeaker plays)",
            false => "",
        };
        format!("{mark} {id:width$}  {name}{note}\n")
    };
    format!("{heading}:\n{}", String::from_iter(found.iter().map(line)))
}
