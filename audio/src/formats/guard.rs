//! symphonia panics on some damaged files. Here such a panic becomes an error like any other.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use symphonia::core::errors::Error as Fault;

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Makes one call into symphonia. Only a panic inside it goes unprinted.
pub(super) fn guarded<T>(call: impl FnOnce() -> Result<T, Fault>) -> Result<T, Fault> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_GUARDED.get() {
                report(panic);
            }
        }));
    });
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
        assert!(!IS_GUARDED.get());
    }
}
