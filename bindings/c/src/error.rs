use std::ffi::{c_char, c_int};

/// No error. Every error is negative.
pub const MELWIRE_OK: c_int = 0;
/// A pointer is null, or is not aligned for its type.
pub const MELWIRE_BAD_POINTER: c_int = -1;
/// The sample rate is neither 8000 nor 16000.
pub const MELWIRE_BAD_SAMPLE_RATE: c_int = -2;
/// The bitrate is not one that the sample rate offers.
pub const MELWIRE_BAD_BITRATE: c_int = -3;
/// The samples to encode are not exactly one frame.
pub const MELWIRE_BAD_SAMPLE_COUNT: c_int = -4;
/// The frame to decode is too short or too long.
pub const MELWIRE_BAD_FRAME_LENGTH: c_int = -5;
/// The output does not fit its buffer.
pub const MELWIRE_BUFFER_TOO_SMALL: c_int = -6;
/// A bug in Melwire. Destroy the encoder or the decoder.
pub const MELWIRE_INTERNAL_ERROR: c_int = -7;
/// A field of `MelwireNoteOptions` is out of range, or both `bitrate` and `packets` are set.
pub const MELWIRE_BAD_NOTE_OPTIONS: c_int = -8;
/// The speech is empty, or is too long for the packets.
pub const MELWIRE_BAD_NOTE_LENGTH: c_int = -9;
/// The data is a damaged packet, or holds none.
pub const MELWIRE_DAMAGED_PACKET: c_int = -10;
/// The packet is encrypted, or a later version of Melwire made it.
pub const MELWIRE_NEWER_PACKET: c_int = -11;
/// The inbox holds 65536 packets already.
pub const MELWIRE_INBOX_FULL: c_int = -12;
/// The inbox has no note at that index.
pub const MELWIRE_NO_SUCH_NOTE: c_int = -13;

/// What an error code means, in English. The string is static, and never null.
#[unsafe(no_mangle)]
pub extern "C" fn melwire_strerror(error: c_int) -> *const c_char {
    let text = match error {
        MELWIRE_OK.. => c"no error",
        MELWIRE_BAD_POINTER => c"a pointer is null or misaligned",
        MELWIRE_BAD_SAMPLE_RATE => c"the sample rate must be 8000 or 16000 Hz",
        MELWIRE_BAD_BITRATE => {
            c"the bitrate must be 400 to 3200 bit/s in steps of 200, and at 16000 Hz at least 1200"
        }
        MELWIRE_BAD_SAMPLE_COUNT => c"a frame is 320 samples at 8000 Hz, and 640 at 16000 Hz",
        MELWIRE_BAD_FRAME_LENGTH => c"a frame is 2 to 16 bytes long, and at 16000 Hz at least 6",
        MELWIRE_BUFFER_TOO_SMALL => c"the output buffer is too small",
        MELWIRE_INTERNAL_ERROR => c"an internal error, which is a bug in Melwire",
        MELWIRE_BAD_NOTE_OPTIONS => c"an option of the note is out of range",
        MELWIRE_BAD_NOTE_LENGTH => c"the speech is empty, or is too long for the packets",
        MELWIRE_DAMAGED_PACKET => c"the data is damaged, or is no packet of a note",
        MELWIRE_NEWER_PACKET => c"the packet is encrypted, or a later version of Melwire made it",
        MELWIRE_INBOX_FULL => c"the inbox holds 65536 packets already",
        MELWIRE_NO_SUCH_NOTE => c"the inbox has no such note",
        _ => c"an unknown error code",
    };
    text.as_ptr()
}
