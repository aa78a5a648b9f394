//! Stands in for job control on a system that has none.

use std::io::{self, Read};

pub fn go_on_in_background() -> io::Result<()> {
    Ok(())
}

pub fn watch_for_stops() -> io::Result<()> {
    Ok(())
}

pub fn suspend() {}

pub fn is_in_foreground() -> bool {
    true
}

pub fn reader(file: impl Read) -> impl Read {
    file
}
