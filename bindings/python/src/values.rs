//! Python's plain values as the codec's types, and the codec's refusals as Python's.

use std::ffi::CString;
use std::fmt::Display;

use melwire_codec::{Band, Bitrate};
use pyo3::exceptions::{PyUserWarning, PyValueError};
use pyo3::prelude::*;

pub(crate) fn refusal(cause: impl Display) -> PyErr {
    PyValueError::new_err(cause.to_string())
}

pub(crate) fn warn(py: Python, text: impl Display) -> PyResult<()> {
    /// Warnings name the line that called the package's function.
    const CALLER_DEPTH: i32 = 2;
    let category = py.get_type::<PyUserWarning>();
    PyErr::warn(
        py,
        &category,
        &CString::new(text.to_string())?,
        CALLER_DEPTH,
    )
}

pub(crate) fn band(wide: bool) -> Band {
    if wide { Band::Wide } else { Band::Narrow }
}

pub(crate) fn offered(band: Band, bits_per_second: u32) -> PyResult<Bitrate> {
    Bitrate::new(bits_per_second)
        .and_then(|bitrate| band.check(bitrate))
        .map_err(refusal)
}
