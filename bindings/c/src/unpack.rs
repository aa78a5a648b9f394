use std::ffi::c_int;

use melwire_codec::note::{Inbox, Note, PacketError};

use crate::boundary::{self, Sample, checked};
use crate::error::{
    MELWIRE_BUFFER_TOO_SMALL, MELWIRE_DAMAGED_PACKET, MELWIRE_INBOX_FULL, MELWIRE_NEWER_PACKET,
    MELWIRE_NO_SUCH_NOTE,
};

/// Takes packets in any order, any number of times, and of any number of notes.
pub struct MelwireInbox {
    inbox: Inbox,
    /// Worked out on first use, and again after more packets.
    notes: Option<Vec<Note>>,
}

/// A note, as far as an inbox has it.
#[repr(C)]
pub struct MelwireNoteInfo {
    /// A checksum of its speech, 0 to 255.
    pub id: c_int,
    /// 8000 or 16000 Hz, or 0 if only spare packets came, and too few.
    pub sample_rate: c_int,
    /// Its packets of speech, or 0 if none of those that came tells.
    pub packets: c_int,
    /// How many of them are missing, at the least.
    pub missing: c_int,
    /// The samples that `melwire_unpack` writes.
    pub sample_count: u64,
}

/// Makes an empty inbox.
#[unsafe(no_mangle)]
pub extern "C" fn melwire_inbox_create() -> *mut MelwireInbox {
    Box::into_raw(Box::new(MelwireInbox {
        inbox: Inbox::new(),
        notes: None,
    }))
}

/// Takes one packet, or text with lines of packets among other words.
///
/// Returns the number of packets taken. If there is none, it returns an error code.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn melwire_inbox_add(
    inbox: *mut MelwireInbox,
    data: *const u8,
    bytes: usize,
) -> c_int {
    boundary::status(|| {
        // SAFETY: the caller vouches for both, and that no other thread uses the inbox.
        let (held, data) = unsafe { (checked(inbox)?.as_mut(), boundary::slice(data, bytes)?) };
        held.notes = None;
        let Err(refusal) = held.inbox.add(data) else {
            return Ok(1);
        };
        let lines = held.inbox.add_text(data);
        match lines.iter().filter(|(_, outcome)| outcome.is_ok()).count() {
            0 => Err(code(
                lines
                    .into_iter()
                    .find_map(|(_, outcome)| outcome.err())
                    .unwrap_or(refusal),
            )),
            taken => Ok(taken.min(c_int::MAX as usize)),
        }
    })
}

/// Describes the note at `index`. Notes are counted from 0, those with the most packets first.
/// The numbers of its first `max_missing` missing packets, counted from 1, go to `missing`, which
/// may be null.
///
/// Returns `MELWIRE_OK`, `MELWIRE_NO_SUCH_NOTE` after the last note, or another error code.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn melwire_inbox_note(
    inbox: *mut MelwireInbox,
    index: usize,
    info: *mut MelwireNoteInfo,
    missing: *mut c_int,
    max_missing: usize,
) -> c_int {
    boundary::status(|| {
        // SAFETY: the caller vouches for the inbox.
        let (info, note) = (checked(info)?, unsafe { note(inbox, index) }?);
        let whole = (Vec::new(), Some(note.packets() + note.restored_packets()));
        let (numbers, count) = note.lack().map_or(whole, |lack| (lack.missing, lack.count));
        if !missing.is_null() {
            let missing = checked(missing)?;
            for (at, &number) in numbers.iter().take(max_missing).enumerate() {
                // SAFETY: the caller vouches for `max_missing`.
                unsafe { missing.add(at).write(number as c_int) };
            }
        }
        let described = MelwireNoteInfo {
            id: note.id().into(),
            sample_rate: note.band().map_or(0, |band| band.sample_rate_hz() as c_int),
            packets: count.unwrap_or(0) as c_int,
            missing: numbers.len() as c_int,
            sample_count: note.sample_count(),
        };
        // SAFETY: the caller vouches for it.
        unsafe { info.write(described) };
        Ok(0)
    })
}

/// Decodes the note at `index` into `samples`, which has room for `max_samples`. Missing packets
/// are silence.
///
/// Returns the number of samples or an error code.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn melwire_unpack(
    inbox: *mut MelwireInbox,
    index: usize,
    samples: *mut i16,
    max_samples: usize,
) -> c_int {
    // SAFETY: the caller vouches for the pointers.
    boundary::status(|| unsafe { unpack(inbox, index, samples, max_samples) })
}

/// As `melwire_unpack`, with samples from -1.0 to 1.0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn melwire_unpack_float(
    inbox: *mut MelwireInbox,
    index: usize,
    samples: *mut f32,
    max_samples: usize,
) -> c_int {
    // SAFETY: the caller vouches for the pointers.
    boundary::status(|| unsafe { unpack(inbox, index, samples, max_samples) })
}

/// Frees an inbox. Null is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn melwire_inbox_destroy(inbox: *mut MelwireInbox) {
    // SAFETY: the caller vouches that `melwire_inbox_create` made it.
    unsafe { boundary::destroy(inbox) }
}

fn code(refusal: PacketError) -> c_int {
    match refusal {
        PacketError::Encrypted
        | PacketError::UnknownVersion { .. }
        | PacketError::UnknownPrior { .. } => MELWIRE_NEWER_PACKET,
        PacketError::InboxFull => MELWIRE_INBOX_FULL,
        _ => MELWIRE_DAMAGED_PACKET,
    }
}

unsafe fn note<'a>(inbox: *mut MelwireInbox, index: usize) -> Result<&'a Note, c_int> {
    // SAFETY: the caller vouches that it lives, and that no other thread uses it.
    let MelwireInbox { inbox, notes } = unsafe { checked(inbox)?.as_mut() };
    let notes = notes.get_or_insert_with(|| inbox.notes());
    notes.get(index).ok_or(MELWIRE_NO_SUCH_NOTE)
}

unsafe fn unpack<S: Sample>(
    inbox: *mut MelwireInbox,
    index: usize,
    samples: *mut S,
    max_samples: usize,
) -> Result<usize, c_int> {
    // SAFETY: the caller vouches for the inbox.
    let (out, note) = (checked(samples)?, unsafe { note(inbox, index) }?);
    if note.sample_count() > max_samples as u64 {
        return Err(MELWIRE_BUFFER_TOO_SMALL);
    }
    for (at, sample) in (0..max_samples).zip(note.speech().flatten()) {
        // SAFETY: the caller vouches for `max_samples`. They may be uninitialised, so no slice.
        unsafe { out.add(at).write(S::from_float(sample)) };
    }
    Ok(note.sample_count() as usize)
}
