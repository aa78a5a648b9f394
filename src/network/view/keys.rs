//! What the keys mean.

use std::time::{Duration, Instant};

use melwire_client::{Adjustment, Control};
use ratatui::crossterm::event::{Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};

/// A held key repeats 10 to 50 times a second, and no finger taps three times as fast.
const REPEAT_GAP: Duration = Duration::from_millis(120);
const REPEATS_OF_A_HELD_KEY: u32 = 2;
/// A key that has not repeated for this long is up. It allows for a jittery remote login.
const REPEATS_ENDED: Duration = Duration::from_millis(300);

pub(super) enum Action {
    Adjust(Adjustment),
    /// A control for the selected caller, from their id.
    ForSelected(fn(u32) -> Adjustment),
    /// Moves the selection by so many callers.
    Select(isize),
    /// Shows the QR code of the link for browsers, or hides it.
    ToggleCode,
    /// Ctrl-Z, which raw mode delivers as a key.
    Suspend,
    HangUp,
}

pub(super) struct Keys {
    /// With push-to-talk.
    talk_key: Option<TalkKey>,
}

impl Keys {
    pub fn new(push_to_talk: bool) -> Self {
        let talk_key = push_to_talk.then(TalkKey::default);
        Self { talk_key }
    }

    pub fn interpret(&mut self, event: &Event, now: Instant) -> Option<Action> {
        match (event, &mut self.talk_key) {
            (Event::Key(key), Some(talk_key)) if key.code == KeyCode::Char(' ') => {
                Some(Action::Adjust(talk_key.note(key.kind, now)))
            }
            // With push-to-talk, only the talk key opens the microphone.
            (Event::Key(key), Some(_)) if matches!(key.code, KeyCode::Char('m' | 'M')) => key
                .is_press()
                .then_some(Action::Adjust(Adjustment::SetMute(true))),
            // The release will go to another window.
            (Event::FocusLost, _) => self.let_go(),
            (Event::Key(key), _) if !key.is_release() => meaning(key),
            _ => None,
        }
    }

    /// Takes the talk key to be up, if it was held.
    pub fn let_go(&mut self) -> Option<Action> {
        self.talk_key.as_mut()?.let_go().map(Action::Adjust)
    }

    /// What follows from no key having come until `now`.
    pub fn poll(&mut self, now: Instant) -> Option<Action> {
        self.talk_key.as_mut()?.poll(now).map(Action::Adjust)
    }
}

/// The keys and what they do, as the view lists them.
pub(super) fn help(push_to_talk: bool, is_radio: bool) -> impl Iterator<Item = &'static str> {
    let always = [
        "m mute",
        "q hang up",
        "tab caller",
        "← → volume",
        "h half-duplex",
        if is_radio { "r replay" } else { "+ - bitrate" },
    ];
    let talk = push_to_talk.then_some("space talk");
    talk.into_iter().chain(always)
}

fn meaning(key: &KeyEvent) -> Option<Action> {
    Some(match key.code {
        KeyCode::Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => Action::HangUp,
        KeyCode::Char('z') if key.modifiers.contains(KeyModifiers::CONTROL) => Action::Suspend,
        KeyCode::Char('q' | 'Q') => Action::HangUp,
        KeyCode::Char('m' | 'M' | ' ') if key.is_press() => {
            Action::Adjust(Control::ToggleMute.into())
        }
        KeyCode::Char('h' | 'H') if key.is_press() => {
            Action::Adjust(Control::ToggleHalfDuplex.into())
        }
        KeyCode::Char('c' | 'C') if key.is_press() => Action::ToggleCode,
        KeyCode::Char('r' | 'R') if key.is_press() => Action::Adjust(Adjustment::Replay),
        KeyCode::Char('+' | '=') | KeyCode::Up => Action::Adjust(Control::RaiseBitrate.into()),
        KeyCode::Char('-') | KeyCode::Down => Action::Adjust(Control::LowerBitrate.into()),
        KeyCode::Right => Action::ForSelected(|caller| Adjustment::RaiseVolume { caller }),
        KeyCode::Left => Action::ForSelected(|caller| Adjustment::LowerVolume { caller }),
        KeyCode::Tab => Action::Select(1),
        KeyCode::BackTab => Action::Select(-1),
        _ => return None,
    })
}

/// The key of push-to-talk: held where the terminal reports releases, and else a toggle. There a
/// held key comes as a run of presses, which would leave the microphone in either state, so such a
/// run is taken for holding too.
#[derive(Default)]
struct TalkKey {
    /// Learnt from the first release, since asking the terminal could take seconds.
    reports_releases: bool,
    is_held: bool,
    last_press: Option<Instant>,
    quick_presses: u32,
}

impl TalkKey {
    fn note(&mut self, kind: KeyEventKind, now: Instant) -> Adjustment {
        self.reports_releases |= kind != KeyEventKind::Press;
        let last_press = self.last_press.replace(now);
        self.quick_presses = match last_press.is_some_and(|last| now - last < REPEAT_GAP) {
            true => self.quick_presses.saturating_add(1),
            false => 0,
        };
        if self.reports_releases {
            self.is_held = kind != KeyEventKind::Release;
        } else if self.is_held || self.quick_presses >= REPEATS_OF_A_HELD_KEY {
            self.is_held = true;
        } else {
            return Control::ToggleMute.into();
        }
        Adjustment::SetMute(!self.is_held)
    }

    fn poll(&mut self, now: Instant) -> Option<Adjustment> {
        let has_ended = !self.reports_releases && now - self.last_press? > REPEATS_ENDED;
        has_ended.then(|| self.let_go())?
    }

    fn let_go(&mut self) -> Option<Adjustment> {
        std::mem::take(&mut self.is_held).then_some(Adjustment::SetMute(true))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The milliseconds at which a muted microphone opens and closes, if only presses are reported.
    fn changes_ms(presses_ms: &[u64]) -> Vec<u64> {
        let (mut key, start, mut changes) = (TalkKey::default(), Instant::now(), Vec::new());
        for ms in 0..5000 {
            let now = start + Duration::from_millis(ms);
            let control = match presses_ms.contains(&ms) {
                true => Some(key.note(KeyEventKind::Press, now)),
                false => key.poll(now),
            };
            let is_open = changes.len() % 2 == 1;
            if control == Some(Control::ToggleMute.into())
                || control == Some(Adjustment::SetMute(is_open))
            {
                changes.push(ms);
            }
        }
        changes
    }

    #[test]
    fn with_push_to_talk_the_mute_key_only_mutes() {
        for letter in ['m', 'M'] {
            let press = Event::Key(KeyCode::Char(letter).into());
            let action = Keys::new(true).interpret(&press, Instant::now());
            assert!(matches!(
                action,
                Some(Action::Adjust(Adjustment::SetMute(true)))
            ));
        }
    }

    #[test]
    fn taps_toggle_and_a_key_that_repeats_talks_until_it_stops() {
        assert_eq!(changes_ms(&[0, 2000, 2100]), [0, 2000, 2100]);
        for last_ms in [2000, 2030] {
            let held = Vec::from_iter([0].into_iter().chain((500..=last_ms).step_by(30)));
            assert_eq!(changes_ms(&held), [0, 500, 530, last_ms + 301]);
        }
    }
}
