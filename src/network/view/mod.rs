//! The live view of a call, and its keys.

mod keys;
mod layout;
mod lines;
mod state;
mod terminal;

use std::fmt::Display;
use std::io;
use std::time::{Duration, Instant};

use melwire_client::{Call, Event};
use tokio::time::MissedTickBehavior;

use self::keys::{Action, Keys};
pub use self::state::Invitation;
use self::state::View;
use self::terminal::Terminal;
use super::controls::Controls;
use super::progress;

const REDRAW_EVERY: Duration = Duration::from_millis(80);

/// Shows the call until it ends, or a key or a command hangs up. While the call is in the
/// background, it logs plain lines instead.
pub async fn show(
    call: &mut Call,
    controls: &mut Controls,
    place: String,
    invitation: Option<Invitation>,
    warnings: &[Event],
) -> io::Result<()> {
    let mut terminal = Terminal::new(controls.push_to_talk);
    let mut input = terminal::input();
    let mut keys = Keys::new(controls.push_to_talk);
    let mut view = View::new(place, invitation, controls.push_to_talk, call.stats());
    warnings.iter().for_each(|warning| view.log(warning));
    let mut ticker = tokio::time::interval(REDRAW_EVERY);
    ticker.set_missed_tick_behavior(MissedTickBehavior::Skip);
    let mut log_ticker = progress::figures_ticker();
    terminal.draw(|frame| layout::draw(frame, &view))?;
    if !terminal.is_taken() {
        progress::log_joining(&view.place);
    }
    loop {
        let action = tokio::select! {
            notice = call.next_notice() => {
                let Some(notice) = notice else { return Ok(()) };
                tell(notice, &mut view, &terminal);
                None
            }
            command = controls.remote.next() => match command.and_then(|it| it.obey(call)) {
                Ok(flow) => flow.is_break().then_some(Action::HangUp),
                Err(warning) => {
                    tell(warning, &mut view, &terminal);
                    None
                }
            },
            Some(read) = input.recv() => {
                let (event, at) = read?;
                keys.interpret(&event, at)
            }
            _ = ticker.tick() => {
                view.update(call.stats());
                let was_taken = terminal.is_taken();
                terminal.draw(|frame| layout::draw(frame, &view))?;
                match was_taken {
                    true => keys.poll(Instant::now()),
                    // The release of a key that was held has gone to the shell.
                    false => keys.let_go(),
                }
            }
            _ = log_ticker.tick() => {
                if !terminal.is_taken() {
                    progress::log_figures(&call.stats());
                }
                None
            }
        };
        match action {
            Some(Action::HangUp) => return Ok(()),
            Some(Action::Suspend) => terminal.suspend(),
            Some(Action::Adjust(adjustment)) => call.adjust(adjustment),
            Some(Action::ToggleCode) => view.toggle_code(),
            Some(Action::Select(step)) => view.select(step),
            Some(Action::ForSelected(adjustment)) => {
                if let Some(caller) = view.selected() {
                    call.adjust(adjustment(caller.id));
                }
            }
            None => {}
        }
    }
}

fn tell(event: impl Display, view: &mut View, terminal: &Terminal) {
    if !terminal.is_taken() {
        progress::note(&event);
    }
    view.log(event);
}
