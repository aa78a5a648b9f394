//! Takes the terminal over while the call is in the foreground, and gives it back.

use std::io;
use std::mem::ManuallyDrop;
use std::time::{Duration, Instant};

use ratatui::crossterm::cursor::Show;
use ratatui::crossterm::event::{
    self, DisableFocusChange, EnableFocusChange, Event, KeyboardEnhancementFlags as Flags,
    PopKeyboardEnhancementFlags, PushKeyboardEnhancementFlags,
};
use ratatui::crossterm::execute;
use ratatui::crossterm::terminal::{
    Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen, disable_raw_mode, enable_raw_mode,
};
use ratatui::{DefaultTerminal, Frame};
use tokio::sync::mpsc;

use crate::network::process::{job, terminal_restorer};

/// Kitty's keyboard protocol. A key that types text tells a repeat from a press only as an escape
/// code, and then needs its alternate for what Shift makes of it.
const KEY_RELEASES: Flags = Flags::DISAMBIGUATE_ESCAPE_CODES
    .union(Flags::REPORT_EVENT_TYPES)
    .union(Flags::REPORT_ALTERNATE_KEYS)
    .union(Flags::REPORT_ALL_KEYS_AS_ESCAPE_CODES);
/// Seconds of a repeating key, so that each is timed as it comes even while drawing is held up.
const QUEUED_EVENTS: usize = 256;
/// How often the reader of keys checks that the call is in the foreground.
const CHECK_EVERY: Duration = Duration::from_millis(100);

pub(super) struct Terminal {
    /// From the first drawing on. Ratatui's own `Drop` panics if the terminal has been closed.
    screen: Option<ManuallyDrop<DefaultTerminal>>,
    wants_releases: bool,
}

impl Terminal {
    pub fn new(wants_releases: bool) -> Self {
        Self {
            screen: None,
            wants_releases,
        }
    }

    /// Whether the view is on the screen. It is not in the background, nor just after a stop.
    pub fn is_taken(&self) -> bool {
        terminal_restorer().is_some()
    }

    /// Takes the terminal if need be, and draws. In the background it leaves the terminal alone.
    pub fn draw(&mut self, draw: impl FnOnce(&mut Frame)) -> io::Result<()> {
        if !job::is_in_foreground() {
            self.give_back();
            return Ok(());
        }
        let mut restorer = terminal_restorer();
        let screen = match &mut self.screen {
            Some(screen) if restorer.is_some() => screen,
            Some(screen) => {
                // Crossterm does nothing if it believes that the terminal is still in raw mode.
                disable_raw_mode()?;
                enable_raw_mode()?;
                execute!(io::stdout(), EnterAlternateScreen, Clear(ClearType::All))?;
                // This forgets the last frame, so that all of the next is drawn.
                screen.swap_buffers();
                screen
            }
            none => none.insert(ManuallyDrop::new(ratatui::try_init()?)),
        };
        restorer.get_or_insert_with(|| match self.wants_releases {
            true => ask_for_releases(),
            false => restore,
        });
        screen.draw(draw).map(drop)
    }

    /// Gives the terminal back before the job stops, since a script around the call stops at once.
    pub fn suspend(&mut self) {
        self.give_back();
        job::suspend();
    }

    fn give_back(&mut self) {
        if let Some(restore) = terminal_restorer().take() {
            restore();
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.give_back();
    }
}

/// Gives the function that undoes it and restores the terminal.
fn ask_for_releases() -> fn() {
    // Other terminals ignore it. Windows refuses, and reports releases anyway.
    let releases = PushKeyboardEnhancementFlags(KEY_RELEASES);
    let _ = execute!(io::stdout(), EnableFocusChange, releases);
    || {
        let _ = execute!(
            io::stdout(),
            DisableFocusChange,
            PopKeyboardEnhancementFlags
        );
        restore();
    }
}

/// A terminal that cannot be restored has gone.
fn restore() {
    // In the background, the terminal's modes are the shell's.
    if job::is_in_foreground() {
        let _ = disable_raw_mode();
    }
    let _ = execute!(io::stdout(), LeaveAlternateScreen, Show);
}

/// Keys are read on a thread of their own, since on a closed terminal a read never returns.
pub(super) fn input() -> mpsc::Receiver<io::Result<(Event, Instant)>> {
    let (sender, receiver) = mpsc::channel(QUEUED_EVENTS);
    std::thread::spawn(move || {
        while !sender.is_closed() {
            if let Some(read) = next_event().transpose() {
                let _ = sender.blocking_send(read.map(|event| (event, Instant::now())));
            }
        }
    });
    receiver
}

/// Waits a moment for an event. In the background a read fails, and crossterm would spin on it.
fn next_event() -> io::Result<Option<Event>> {
    if !job::is_in_foreground() {
        std::thread::sleep(CHECK_EVERY);
        return Ok(None);
    }
    event::poll(CHECK_EVERY)?.then(event::read).transpose()
}
