//! The `.mw` file.
