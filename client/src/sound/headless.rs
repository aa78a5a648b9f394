//! Stands where the devices do in a build without them.

use std::num::NonZeroU16;

use super::blocks::{Capture, Playback};
use super::listing::Device;
use crate::Direction;

const ABSENT: &str = "this build of Melwire has no support for sound devices";

pub(super) fn list(_: Direction) -> Result<Vec<Device>, String> {
    Err(ABSENT.into())
}

pub(super) fn microphone(
    _: Option<&str>,
    _: Option<NonZeroU16>,
) -> Result<Box<dyn Capture>, String> {
    Err(ABSENT.into())
}

pub(super) fn loudspeaker(_: Option<&str>) -> Result<Box<dyn Playback>, String> {
    Err(ABSENT.into())
}
