//! Push-to-talk on a radio channel: a [`Station`] between the sound and a modem's frames.

mod event;
mod figures;
mod keyer;
mod listener;
mod playout;
mod reception;
mod roster;
mod station;

pub use event::Event;
pub use figures::{ListenerCounts, RadioFigures};
pub use keyer::{Keying, TIME_OUT};
pub use station::Station;
