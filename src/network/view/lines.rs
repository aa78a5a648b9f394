//! The text of each part of the view, fitted to a width.

use melwire_client::{CallerStats, Stats};
use melwire_codec::Band;
use ratatui::layout::Size;
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};

use super::keys;
use super::state::View;
use crate::network::progress;

/// The meter runs from here up to full scale, with a cell for every 2 dB.
const METER_FLOOR_DBFS: f32 = -60.0;
const METER_CELLS: usize = 30;
/// A name keeps so many columns, whatever is said beside it.
const SHORTEST_NAME: usize = 5;

pub(super) fn title(view: &View, width: usize) -> Line<'static> {
    let radio = view.stats.radio.as_ref();
    let state = match view.stats.connected {
        true if radio.is_some_and(|radio| radio.transmitting) => "ON THE AIR".red().bold(),
        true if radio.is_some_and(|radio| radio.busy_with.is_some()) => "BUSY".yellow().bold(),
        true if radio.is_some() => "listening".green(),
        false if radio.is_some() => "NO MODEM".red().bold(),
        true if view.stats.stalled => "NO SIGNAL".red().bold(),
        true if view.stats.unheard => "NOT HEARD".red().bold(),
        true => "connected".green(),
        false => "REJOINING".red().bold(),
    };
    let clock = format!("  {}  ", progress::clock(&view.stats)).bold();
    let recording = if view.stats.recording {
        " RECORDING"
    } else {
        ""
    };
    let private = if view.stats.private { " PRIVATE" } else { "" };
    let flags = private.len() + recording.len();
    let room = width.saturating_sub(clock.width() + state.width() + flags);
    let whole = format!(" Melwire  {}", view.place);
    let place = match Span::raw(&whole).width() <= room {
        true => whole,
        false => shortened(&view.place, room),
    };
    vec![
        place.bold(),
        clock,
        state,
        private.green().bold(),
        recording.red().bold(),
    ]
    .into()
}

/// With no border or indent, so that it can be copied.
pub(super) fn invite(view: &View, width: usize) -> Vec<Line<'_>> {
    const HEADING: &str = " Others join with `melwire call` and this invite, in quotes:";
    let Some(invitation) = &view.invitation else {
        return Vec::new();
    };
    let heading = match HEADING.len() <= width {
        true => HEADING,
        false => "Invite for `melwire call`, in quotes:",
    };
    copyable(heading, &invitation.invite, width)
}

/// As [`invite`], for a browser.
pub(super) fn link(view: &View, width: usize) -> Vec<Line<'_>> {
    let lines = |link| copyable(" Or in a browser (c shows a QR code):", link, width);
    view.link().map(lines).unwrap_or_default()
}

fn copyable<'a>(heading: &'a str, text: &'a str, width: usize) -> Vec<Line<'a>> {
    let rows = text.as_bytes().chunks(width.max(1));
    let rows = rows.map(|row| Line::from(String::from_utf8_lossy(row).cyan()));
    std::iter::once(heading.into()).chain(rows).collect()
}

/// A QR code under a line on how to leave it, or that line alone if the code does not fit.
pub(super) fn code(rows: &[String], screen: Size) -> Vec<Line<'_>> {
    let (width, height) = (rows[0].chars().count(), rows.len() + 1);
    if width > screen.width.into() || height > screen.height.into() {
        return vec![
            format!("c goes back. The QR code needs {width} columns and {height} rows").into(),
        ];
    }
    let rows = rows
        .iter()
        .map(|row| Line::from(row.as_str().black().on_white()));
    std::iter::once("c goes back. The call goes on".into())
        .chain(rows)
        .collect()
}

/// The meter, and under it the flags.
pub(super) fn microphone(view: &View, width: usize) -> Vec<Line<'static>> {
    let stats = &view.stats;
    let level = Span::raw(format!(" {:4.0} dB", stats.microphone_dbfs));
    let cells = METER_CELLS.min(width.saturating_sub(level.width()));
    let share = 1.0 - stats.microphone_dbfs / METER_FLOOR_DBFS;
    let lit = ((share * cells as f32) as usize).min(cells);
    let colour = match stats.clipping {
        true => Color::Red,
        false => Color::Green,
    };
    let (lit, unlit) = ("█".repeat(lit).fg(colour), "·".repeat(cells - lit).dim());
    let is_sending = match &stats.radio {
        Some(radio) => radio.transmitting,
        None => {
            stats.speaking && stats.connected && !(stats.stalled || stats.unheard || stats.muted)
        }
    };
    // The first packet of a transmission waits only to be spoken.
    let is_waiting = (stats.radio.as_ref())
        .is_some_and(|radio| !is_sending && 1000.0 * radio.waiting_s > stats.packet_ms.into());
    let flags = [
        (stats.muted, "MUTED".red().bold()),
        (view.push_to_talk && !stats.muted, "OPEN".green().bold()),
        (view.is_losing_speech(), "NOT SENT".red().bold()),
        (is_waiting, "WAITING".yellow().bold()),
        (stats.clipping, "CLIPPING".red().bold()),
        (stats.too_quiet, "TOO QUIET".red().bold()),
        (stats.half_duplex, "half-duplex".yellow()),
        (is_sending && !view.is_losing_speech(), "sending".green()),
    ];
    let mut lines = vec![vec![lit, unlit, level].into()];
    lines.extend(wrapped(raised(flags), " ", width));
    lines
}

/// Where not all fit in `height`, the selected one and those who speak are the ones to show.
pub(super) fn callers(view: &View, width: usize, height: usize) -> Vec<Line<'static>> {
    let mut callers = Vec::from_iter(&view.stats.callers);
    let selected = view.selected().map(|caller| caller.id);
    let cursor = |caller: &CallerStats| match view.stats.callers.len() {
        1 => "",
        _ if Some(caller.id) == selected => ">",
        _ => " ",
    };
    if view.stats.alone {
        return vec!["you are alone".yellow().into()];
    } else if callers.is_empty() && view.stats.radio.is_some() {
        return vec!["none heard yet".dim().into()];
    } else if callers.is_empty() {
        return vec!["not known yet".dim().into()];
    }
    if callers.len() > height {
        callers.sort_by_key(|caller| (Some(caller.id) != selected, !caller.speaking));
    }
    let line = |caller| caller_line(caller, cursor(caller), width);
    callers.into_iter().map(line).collect()
}

fn caller_line(caller: &CallerStats, cursor: &'static str, width: usize) -> Line<'static> {
    let volume = caller.volume_percent;
    let is_played = matches!(caller.encryption, "" | "clear" | "private");
    let tags = Line::from_iter(raised([
        (!is_played, format!(" {}", caller.encryption).red().bold()),
        (caller.muted, " muted".red()),
        (caller.poor_link, " poor link".yellow()),
        (volume != 100, format!(" {volume}%").cyan()),
        (caller.rejoins > 0, " rejoined".dim()),
    ]));
    let lamp = match caller.speaking {
        true => "● ".green(),
        false => "○ ".dim(),
    };
    let room = width.saturating_sub(cursor.len() + lamp.width() + tags.width());
    let name = Span::raw(shortened(&caller.name, room.max(SHORTEST_NAME)));
    let name = if caller.speaking { name.bold() } else { name };
    let mut line = Line::from_iter([cursor.bold(), lamp, name].into_iter().chain(tags));
    let is_wide = caller.sample_rate_hz == Band::Wide.sample_rate_hz();
    let extras = [
        (is_wide, " (wide)".dim()),
        (caller.speaking, " speaking".green()),
    ];
    for extra in raised(extras) {
        if line.width() + extra.width() <= width {
            line.push_span(extra);
        }
    }
    line
}

/// The last figure, which in a call has the loss, comes first, so that a short window keeps it. In a narrow one it goes without its label.
pub(super) fn figures(stats: &Stats, width: usize) -> Vec<Line<'static>> {
    let mut figures = progress::figures(stats);
    figures.rotate_right(1);
    let line = |(index, (label, value)): (usize, (&str, String))| {
        let labelled = Line::from(vec![format!("{label:11}").dim(), value.clone().into()]);
        match index == 0 && labelled.width() > width {
            true => value.into(),
            false => labelled,
        }
    };
    figures.into_iter().enumerate().map(line).collect()
}

pub(super) fn help(view: &View, width: usize) -> Vec<Line<'static>> {
    let keys = keys::help(view.push_to_talk, view.stats.radio.is_some());
    wrapped(keys.map(Span::raw), "  ", width)
}

fn raised<'a>(flags: impl IntoIterator<Item = (bool, Span<'a>)>) -> impl Iterator<Item = Span<'a>> {
    let flags = flags.into_iter();
    flags.filter_map(|(is_on, flag)| is_on.then_some(flag))
}

/// One line or more, with no item broken.
fn wrapped<'a>(items: impl Iterator<Item = Span<'a>>, gap: &'a str, width: usize) -> Vec<Line<'a>> {
    let (mut lines, mut line) = (Vec::new(), Line::default());
    for item in items {
        match line.width() {
            0 => {}
            used if used + gap.len() + item.width() <= width => line.push_span(gap),
            _ => lines.push(std::mem::take(&mut line)),
        }
        line.push_span(item);
    }
    lines.push(line);
    lines
}

fn shortened(text: &str, width: usize) -> String {
    if Span::raw(text).width() <= width {
        return text.to_owned();
    }
    let mut text = text.to_owned();
    while Span::raw(&text).width() >= width && text.pop().is_some() {}
    text + "…"
}
