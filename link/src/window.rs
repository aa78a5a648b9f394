//! Which of a talker's latest frames have come, and how long each was.

use melwire_codec::Frame;

/// Ten seconds: speech that is later than this is of no use.
const FRAMES: usize = 256;

/// How a frame compares with those of its number that came before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameStatus {
    /// None came before.
    New,
    /// Only shorter ones came before.
    Longer,
    /// One at least as long came before, or the number is too old to tell.
    Duplicate,
}

/// Tells new frames from duplicates, in whatever order they come.
#[derive(Debug)]
pub struct FrameWindow {
    newest: Option<u32>,
    /// By frame number, in a ring. Zero where none has come.
    lengths: [u8; FRAMES],
}

impl Default for FrameWindow {
    fn default() -> Self {
        Self {
            newest: None,
            lengths: [0; FRAMES],
        }
    }
}

impl FrameWindow {
    /// Takes note of a frame.
    pub fn note(&mut self, number: u32, frame: &Frame) -> FrameStatus {
        let newest = *self.newest.get_or_insert(number);
        let ahead = i64::from(number.wrapping_sub(newest).cast_signed());
        if ahead <= -(FRAMES as i64) {
            return FrameStatus::Duplicate;
        }
        for step in 1..=ahead.min(FRAMES as i64) {
            self.lengths[newest.wrapping_add(step as u32) as usize % FRAMES] = 0;
            self.newest = Some(number);
        }
        let (known, length) = (
            &mut self.lengths[number as usize % FRAMES],
            frame.as_bytes().len() as u8,
        );
        match std::mem::replace(known, length.max(*known)) {
            0 => FrameStatus::New,
            shorter if shorter < length => FrameStatus::Longer,
            _ => FrameStatus::Duplicate,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::FrameStatus::*;
    use super::*;

    #[test]
    fn each_frame_is_new_once_across_the_wrap_and_in_any_order() {
        let mut window = FrameWindow::default();
        let mut note = |number, bytes| window.note(number, &Frame::new(&vec![0; bytes]).unwrap());
        assert_eq!([note(u32::MAX, 4), note(1, 4), note(0, 2)], [New; 3]);
        assert_eq!(
            [note(0, 6), note(0, 6), note(1, 2)],
            [Longer, Duplicate, Duplicate]
        );
        assert_eq!(
            [note(257, 2), note(1, 16), note(2, 2)],
            [New, Duplicate, New]
        );
    }
}
