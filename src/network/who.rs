//! `melwire who`.

use std::time::Duration;

use anyhow::ensure;
use melwire_proto::internal::printable;
use melwire_server::internal::{Presence, ask_who};
use ratatui::text::Span;

use super::state_option::StateOption;
use crate::console;

const EXAMPLES: &str = "\
Examples:
  melwire who
  melwire who --state-dir /var/lib/melwire --json

Run it on the server's machine, with the server's --state-dir.";

const HEADINGS: [&str; 9] = [
    "ROOM",
    "NAME",
    "FOR",
    "BY",
    "ROUND TRIP",
    "LOSS IN/OUT",
    "BIT/S",
    "SILENT",
    "NOTES",
];
/// A caller sends something at least this often, unless their call is metered or their link is down.
const USUAL_SILENCE_S: u64 = 5;

/// List a running server's rooms and callers, and how good their links are
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Who {
    /// Print a JSON array, with an object for each caller
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    state: StateOption,
}

impl Who {
    pub fn run(self) -> anyhow::Result<()> {
        let folder = self.state.path()?;
        let servers = ask_who(&folder)?;
        ensure!(
            !servers.is_empty(),
            "no server is running with the state folder {}",
            folder.display()
        );
        let mut callers = servers.concat();
        callers.sort_by(|a, b| (&a.room, b.duration_s).cmp(&(&b.room, a.duration_s)));
        console::print(match (self.json, callers.is_empty()) {
            (true, _) => serde_json::to_string_pretty(&callers)? + "\n",
            (false, true) => "nobody is in a room\n".into(),
            (false, false) => table(&callers),
        })
    }
}

fn table(callers: &[Presence]) -> String {
    let rows = std::iter::once(HEADINGS.map(String::from)).chain(callers.iter().map(row));
    let rows =
        Vec::from_iter(rows.map(|row| row.map(|cell| Span::raw(printable(&cell, usize::MAX)))));
    let widest = |column: usize| rows.iter().map(|row| row[column].width()).max();
    let widths: [usize; HEADINGS.len()] = std::array::from_fn(|at| widest(at).unwrap_or(0));
    let line = |row: &[Span; HEADINGS.len()]| {
        let padded = |(cell, width): (&Span, usize)| {
            format!("{cell}{}", " ".repeat(width - cell.width() + 2))
        };
        let line = String::from_iter(row.iter().zip(widths).map(padded));
        line.trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

fn row(caller: &Presence) -> [String; HEADINGS.len()] {
    let or_dash = |value: Option<String>| value.unwrap_or("-".into());
    let time = |seconds| humantime::format_duration(Duration::from_secs(seconds)).to_string();
    let loss = caller.loss_in_percent.zip(caller.loss_out_percent);
    let notes = [
        (caller.personal_invite, "invited"),
        (caller.private, "private"),
    ];
    [
        caller.room.clone(),
        caller.name.clone(),
        time(caller.duration_s),
        caller.transport.clone(),
        or_dash(caller.round_trip_ms.map(|ms| format!("{ms} ms"))),
        or_dash(loss.map(|(inward, outward)| format!("{inward:.0} % / {outward:.0} %"))),
        or_dash(caller.most_bps.map(|bps| bps.to_string())),
        or_dash((caller.silent_s > USUAL_SILENCE_S).then(|| time(caller.silent_s))),
        Vec::from_iter(
            notes
                .into_iter()
                .filter_map(|(is_so, note)| is_so.then_some(note)),
        )
        .join(", "),
    ]
}
