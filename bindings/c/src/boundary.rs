//! What the entry points share: checks of C's arguments, and the stop for panics.

use std::ffi::c_int;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::{self, NonNull};

use melwire_codec::Band;

use crate::error::{
    MELWIRE_BAD_POINTER, MELWIRE_BAD_SAMPLE_RATE, MELWIRE_INTERNAL_ERROR, MELWIRE_OK,
};

pub(crate) const MAX_FRAME_SAMPLES: usize = Band::Wide.frame_samples();
const FULL_SCALE_16: f32 = 32768.0;

/// A kind of sample that C's buffers hold.
pub(crate) trait Sample: Copy {
    fn to_float(self) -> f32;
    fn from_float(sample: f32) -> Self;
}

impl Sample for f32 {
    fn to_float(self) -> f32 {
        self
    }

    fn from_float(sample: f32) -> Self {
        sample
    }
}

impl Sample for i16 {
    fn to_float(self) -> f32 {
        f32::from(self) / FULL_SCALE_16
    }

    fn from_float(sample: f32) -> Self {
        (sample * FULL_SCALE_16).round() as Self
    }
}

pub(crate) fn band(sample_rate_hz: c_int) -> Result<Band, c_int> {
    u32::try_from(sample_rate_hz)
        .ok()
        .and_then(Band::from_sample_rate_hz)
        .ok_or(MELWIRE_BAD_SAMPLE_RATE)
}

pub(crate) fn checked<T>(pointer: *const T) -> Result<NonNull<T>, c_int> {
    NonNull::new(pointer.cast_mut())
        .filter(|pointer| pointer.is_aligned())
        .ok_or(MELWIRE_BAD_POINTER)
}

/// # Safety
/// `pointer` is null, or reaches `length` values that do not change for the lifetime.
pub(crate) unsafe fn slice<'a, T>(pointer: *const T, length: usize) -> Result<&'a [T], c_int> {
    if length > isize::MAX as usize / size_of::<T>() {
        return Err(MELWIRE_BAD_POINTER);
    }
    // SAFETY: the caller vouches for so many.
    Ok(unsafe { std::slice::from_raw_parts(checked(pointer)?.as_ptr(), length) })
}

fn without_panic<T>(work: impl FnOnce() -> Result<T, c_int>) -> Result<T, c_int> {
    // A half-changed encoder or decoder may sound wrong, but is safe to use and to drop.
    catch_unwind(AssertUnwindSafe(work)).unwrap_or(Err(MELWIRE_INTERNAL_ERROR))
}

/// The count that `work` gives, which fits an `int`, or its error code.
pub(crate) fn status(work: impl FnOnce() -> Result<usize, c_int>) -> c_int {
    without_panic(work).map_or_else(|code| code, |count| count as c_int)
}

/// Moves what `make` gives to the heap, or returns null. The outcome goes to `error`.
///
/// # Safety
/// `error` is null or may be written.
pub(crate) unsafe fn create<T>(
    error: *mut c_int,
    make: impl FnOnce() -> Result<T, c_int>,
) -> *mut T {
    let (made, code) = match without_panic(|| make().map(Box::new)) {
        Ok(made) => (Box::into_raw(made), MELWIRE_OK),
        Err(code) => (ptr::null_mut(), code),
    };
    if let Ok(error) = checked(error) {
        // SAFETY: the caller vouches for it.
        unsafe { error.write(code) };
    }
    made
}

/// # Safety
/// `made` is null, or came from [`create`] and is not used again.
pub(crate) unsafe fn destroy<T>(made: *mut T) {
    if let Ok(made) = checked(made) {
        // SAFETY: `create` took it from a box.
        drop(unsafe { Box::from_raw(made.as_ptr()) });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_error_code() {
        assert_eq!(status(|| panic!("a bug")), MELWIRE_INTERNAL_ERROR);
        let mut error = MELWIRE_OK;
        // SAFETY: `error` lives.
        let made = unsafe { create::<u8>(&mut error, || panic!("a bug")) };
        assert_eq!((made, error), (ptr::null_mut(), MELWIRE_INTERNAL_ERROR));
    }

    #[test]
    fn a_misaligned_pointer_is_refused() {
        let odd = ptr::without_provenance::<f32>(2);
        assert_eq!(checked(odd), Err(MELWIRE_BAD_POINTER));
    }

    #[test]
    fn full_scale_clips_and_does_not_wrap() {
        assert_eq!([-1.0, 1.0].map(i16::from_float), [i16::MIN, i16::MAX]);
    }
}
