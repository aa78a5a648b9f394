//! Microphones and loudspeakers, through libpulse or through cpal.
//!
//! A callback only moves samples to or from a lock-free ring. Resampling happens on the call's
//! thread, and each stream is opened and closed on a thread of its own, since either can hang.

mod backend;
mod capture;
mod pacer;
mod pending;
mod period;
mod playback;
mod port;
mod pulse;
mod quiet;
mod request;
mod select;
mod supervisor;
mod system;
mod timeout;

pub(super) use self::backend::list;
pub(super) use self::capture::microphone;
pub(super) use self::playback::loudspeaker;
