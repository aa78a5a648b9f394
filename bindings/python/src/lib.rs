//! `melwire._native`, on which the Python package stands. That checks and converts the arguments.

mod frames;
mod notes;
mod recordings;
mod values;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::frames::{Decoder, Encoder};
    #[pymodule_export]
    use crate::notes::{list_notes, pack, pack_lines, unpack};
    #[pymodule_export]
    use crate::recordings::{analyze, decode, encode, synthesize, thin};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const CEPSTRUM_AT: usize = melwire_codec::rows::CEPSTRUM_AT;
    #[pymodule_export]
    const COLUMNS: usize = melwire_codec::rows::COLUMNS;
}
