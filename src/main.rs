//! The `melwire` command.

fn main() {}
