//! Helpers for the tests that compare each vector kernel with its scalar twin.

use std::fmt::Display;

use fastrand::Rng;

/// Values that are spread evenly between -1 and 1.
pub(crate) fn noise<const N: usize>(rng: &mut Rng) -> [f32; N] {
    std::array::from_fn(|_| 2.0 * rng.f32() - 1.0)
}

/// Fails unless each of a kernel's values is within `tolerance` of its twin's. A NaN always fails.
#[track_caller]
pub(crate) fn assert_close(kernel: &[f32], twin: &[f32], tolerance: f32, case: impl Display) {
    assert_eq!(kernel.len(), twin.len(), "{case}");
    for (at, (kernel, twin)) in kernel.iter().zip(twin).enumerate() {
        assert!(
            (kernel - twin).abs() <= tolerance,
            "{case}, value {at}: the kernel gives {kernel}, and its twin {twin}"
        );
    }
}
