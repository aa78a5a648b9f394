//! What a script can tell a call.

use std::ops::ControlFlow;

use melwire_client::{Adjustment, Call, Control, Event};
use melwire_proto::internal::printable;

const MAX_QUOTED_CHARS: usize = 80;

#[derive(Debug, PartialEq)]
pub enum Command {
    Adjust(Adjustment),
    Volume { percent: u16, name: String },
    HangUp,
}

impl Command {
    /// The command in a line that is not blank, or a warning.
    pub fn parse(line: &str) -> Result<Self, Event> {
        let (word, rest) = first_word(line.trim());
        Ok(match (&*word.to_lowercase(), rest) {
            ("talk" | "unmute", "") => Self::Adjust(Adjustment::SetMute(false)),
            ("mute", "") => Self::Adjust(Adjustment::SetMute(true)),
            ("toggle", "") => Self::Adjust(Control::ToggleMute.into()),
            ("replay", "") => Self::Adjust(Adjustment::Replay),
            ("hang-up", "") => Self::HangUp,
            ("volume", _) => {
                const MOST: u16 = Adjustment::MAX_VOLUME_PERCENT;
                let (percent, name) = first_word(rest);
                let name = name.to_owned();
                match percent.trim_end_matches('%').parse() {
                    Ok(percent @ ..=MOST) if !name.is_empty() => Self::Volume { percent, name },
                    _ => return Err(warning(line, &format!("wants 0 to {MOST}, and a name"))),
                }
            }
            _ => {
                let fault =
                    "is none of talk, mute, toggle, volume PERCENT NAME, replay and hang-up";
                return Err(warning(line, fault));
            }
        })
    }

    /// Tells whether the call is to go on, or gives a warning.
    pub fn obey(self, call: &Call) -> Result<ControlFlow<()>, Event> {
        match self {
            Self::HangUp => return Ok(ControlFlow::Break(())),
            Self::Adjust(adjustment) => call.adjust(adjustment),
            Self::Volume { percent, name } => {
                let mut callers = call.stats().callers;
                callers.retain(|caller| caller.name == name);
                if callers.is_empty() {
                    return Err(warning(&name, "is not in the room"));
                }
                for caller in callers.iter().map(|caller| caller.id) {
                    call.adjust(Adjustment::SetVolume { caller, percent });
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

fn first_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
    (word, rest.trim_start())
}

fn warning(text: &str, fault: &str) -> Event {
    let text = printable(text.trim(), MAX_QUOTED_CHARS);
    Event::Warning(format!("--control: \"{text}\" {fault}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spacing_and_case_do_not_matter_but_in_a_name() {
        let (percent, name) = (50, "Zoë  Ann".into());
        let volume = Command::Volume { percent, name };
        assert_eq!(Command::parse(" Volume\t50%  Zoë  Ann\r\n"), Ok(volume));
        let mute = Command::Adjust(Adjustment::SetMute(true));
        assert_eq!(Command::parse("MUTE\r\n"), Ok(mute));
    }

    #[test]
    fn a_line_that_is_not_understood_is_quoted_safely() {
        for (line, cause) in [
            ("mute Ann", "\"mute Ann\" is none of"),
            ("\x1b[2J", "\"�[2J\" is none of"),
            ("volume", "0 to 400"),
            ("volume 50", "and a name"),
            ("volume 401 Ann", "0 to 400"),
            ("volume -1 Ann", "0 to 400"),
        ] {
            let warning = Command::parse(line).unwrap_err().to_string();
            assert!(warning.contains(cause), "{warning}");
        }
    }
}
