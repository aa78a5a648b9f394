//! A device as the server describes it.

use std::ffi::CString;

use pulseaudio::protocol::ChannelMap;

/// A source or a sink.
pub(super) struct Node {
    pub name: CString,
    pub description: Option<CString>,
    pub rate_hz: u32,
    pub channel_map: ChannelMap,
    pub is_monitor: bool,
}
