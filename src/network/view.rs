//! The live view of a call, and its keys.

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use melwire_client::{Call, CallerStats, Control, Stats};
use ratatui::crossterm::event::{self, KeyCode, KeyEvent, KeyModifiers};
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Paragraph, Wrap};
use ratatui::{DefaultTerminal, Frame};
use tokio::time::MissedTickBehavior;

use super::progress;

const REDRAW_EVERY: Duration = Duration::from_millis(80);
const KEPT_EVENTS: usize = 50;
/// The meter has a cell for every 2 dB from here up to full scale.
const METER_FLOOR_DBFS: f32 = -60.0;
const METER_CELLS: usize = 30;
const KEYS: &str = " m mute   h half-duplex   + - bitrate   q hang up";

/// Gives the terminal back however the view ends.
struct Screen(DefaultTerminal);

impl Drop for Screen {
    fn drop(&mut self) {
        // A terminal that cannot be restored has gone.
        let _ = ratatui::try_restore();
    }
}

struct View {
    place: String,
    invite: Option<String>,
    /// Newest first.
    events: VecDeque<String>,
}

/// Shows the call until it ends, or a key hangs up.
pub async fn show(call: &mut Call, place: String, invite: Option<String>) -> io::Result<()> {
    let mut screen = Screen(ratatui::try_init()?);
    let mut view = View {
        place,
        invite,
        events: VecDeque::new(),
    };
    let mut ticker = tokio::time::interval(REDRAW_EVERY);
    ticker.set_missed_tick_behavior(MissedTickBehavior::Skip);
    loop {
        tokio::select! {
            event = call.next_event() => {
                let Some(event) = event else { return Ok(()) };
                view.events.truncate(KEPT_EVENTS - 1);
                view.events.push_front(format!("{} {event}", progress::clock(&call.stats())));
            }
            _ = ticker.tick() => {
                while event::poll(Duration::ZERO)? {
                    let key = event::read()?.as_key_press_event();
                    if key.is_some_and(|key| !press(key, call)) {
                        return Ok(());
                    }
                }
                screen.0.draw(|frame| view.draw(frame, &call.stats()))?;
            }
        }
    }
}

/// Acts on a key, and tells whether to stay.
fn press(key: KeyEvent, call: &Call) -> bool {
    match key.code {
        KeyCode::Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => return false,
        KeyCode::Char('q' | 'Q') => return false,
        KeyCode::Char('m' | 'M' | ' ') => call.control(Control::ToggleMute),
        KeyCode::Char('h' | 'H') => call.control(Control::ToggleHalfDuplex),
        KeyCode::Char('+' | '=') | KeyCode::Up => call.control(Control::RaiseBitrate),
        KeyCode::Char('-') | KeyCode::Down => call.control(Control::LowerBitrate),
        _ => {}
    }
    true
}

impl View {
    fn draw(&self, frame: &mut Frame, stats: &Stats) {
        let invite = self.invite_lines(frame.area());
        let figures = figure_lines(stats);
        let [title, invite_area, microphone, middle, events, keys] = Layout::vertical([
            Length(1),
            Length(invite.len() as u16),
            Length(3),
            Length(figures.len().max(stats.callers.len()).min(12) as u16 + 2),
            Fill(1),
            Length(1),
        ])
        .areas(frame.area());
        let [room, link] = Layout::horizontal([Fill(1), Length(44)]).areas(middle);

        let state = match stats.connected {
            true => "connected".green(),
            false => "REJOINING".red().bold(),
        };
        let heading = format!(" Melwire  {}  {}  ", self.place, progress::clock(stats));
        frame.render_widget(Line::from(vec![heading.bold(), state]), title);
        frame.render_widget(Paragraph::new(invite), invite_area);
        frame.render_widget(boxed("Microphone", vec![meter(stats)]), microphone);
        let mut callers: Vec<Line> = stats.callers.iter().map(caller_line).collect();
        if callers.is_empty() {
            callers.push("nobody else yet".dim().into());
        }
        frame.render_widget(boxed("In the room", callers), room);
        frame.render_widget(boxed("Link", figures), link);
        let lines = self.events.iter().map(Line::raw).collect();
        frame.render_widget(boxed("Events", lines).wrap(Wrap { trim: true }), events);
        frame.render_widget(KEYS.reversed(), keys);
    }

    /// With no border or indent, so that it can be copied.
    fn invite_lines(&self, screen: Rect) -> Vec<Line<'_>> {
        let Some(invite) = &self.invite else {
            return Vec::new();
        };
        let rows = invite.as_bytes().chunks(usize::from(screen.width.max(1)));
        let rows = rows.map(|row| Line::from(String::from_utf8_lossy(row).cyan()));
        let heading = Line::raw(" Others join with `melwire call` and this invite, in quotes:");
        std::iter::once(heading).chain(rows).collect()
    }
}

fn boxed<'a>(title: &'a str, lines: Vec<Line<'a>>) -> Paragraph<'a> {
    Paragraph::new(lines).block(Block::bordered().title(title))
}

fn meter(stats: &Stats) -> Line<'static> {
    let share = 1.0 - stats.microphone_dbfs / METER_FLOOR_DBFS;
    let lit = ((share * METER_CELLS as f32) as usize).min(METER_CELLS);
    let colour = if stats.clipping {
        Color::Red
    } else {
        Color::Green
    };
    let mut spans = vec![
        "█".repeat(lit).fg(colour),
        "·".repeat(METER_CELLS - lit).dim(),
        Span::raw(format!(" {:4.0} dB", stats.microphone_dbfs)),
    ];
    let flags = [
        (stats.muted, " MUTED".red().bold()),
        (stats.clipping, " CLIPPING".red().bold()),
        (stats.half_duplex, " half-duplex".yellow()),
        (stats.speaking && !stats.muted, " sending".green()),
    ];
    spans.extend(
        flags
            .into_iter()
            .filter_map(|(on, flag)| on.then_some(flag)),
    );
    spans.into()
}

fn caller_line(caller: &CallerStats) -> Line<'_> {
    let name = Span::raw(&caller.name);
    let band = if caller.wide { " (wide)" } else { "" }.dim();
    match caller.speaking {
        true => vec!["● ".green(), name.bold(), band, " speaking".green()].into(),
        false => vec!["○ ".dim(), name, band].into(),
    }
}

fn figure_lines(stats: &Stats) -> Vec<Line<'static>> {
    let line =
        |(label, value): (&str, String)| vec![format!("{label:11}").dim(), value.into()].into();
    progress::figures(stats).map(line).into()
}
