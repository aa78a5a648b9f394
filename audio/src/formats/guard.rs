//! symphonia panics on some damaged files. Here such a panic becomes an error like any other.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};

use symphonia::core::errors::Error as Fault;

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic on this thread would now be caught and treated as damage in a file.
///
/// The panic hook runs before the panic is caught. A program's own hook can call this function, and
/// print nothing when it returns true.
pub fn is_panic_caught() -> bool {
    IS_GUARDED.get()
}

/// Makes one call into symphonia, and returns a panic inside it as an error.
pub(super) fn guarded<T>(call: impl FnOnce() -> Result<T, Fault>) -> Result<T, Fault> {
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(call));
    IS_GUARDED.set(false);
    outcome.unwrap_or(Err(Fault::DecodeError("it holds impossible values")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_error_and_the_next_call_works() {
        let outcome = guarded::<()>(|| panic!("overflow"));
        assert!(matches!(outcome, Err(Fault::DecodeError(_))));
        assert_eq!(guarded(|| Ok(7)).unwrap(), 7);
    }

    #[test]
    fn a_panic_counts_as_caught_only_during_the_call_and_on_its_thread() {
        let elsewhere = || std::thread::spawn(is_panic_caught).join().unwrap();
        let seen = guarded(|| Ok((is_panic_caught(), elsewhere())));
        assert_eq!(seen.unwrap(), (true, false));
        assert!(guarded::<()>(|| panic!("overflow")).is_err());
        assert!(!is_panic_caught());
    }
}
