//! The functions, structures and numbers of `libpulse.so.0` that are used, as its headers give them.

use std::ffi::{c_char, c_int, c_void};
use std::sync::OnceLock;

use libloading::Library;

pub const CONTEXT_READY: c_int = 4;
pub const CONTEXT_NOAUTOSPAWN: c_int = 0x1;
pub const OPERATION_RUNNING: c_int = 0;
pub const STREAM_READY: c_int = 2;
pub const STREAM_DONT_MOVE: c_int = 0x200;
pub const STREAM_ADJUST_LATENCY: c_int = 0x2000;
pub const SEEK_RELATIVE: c_int = 0;
pub const SAMPLE_FLOAT32NE: c_int = if cfg!(target_endian = "little") { 5 } else { 6 };
pub const ERR_CONNECTIONREFUSED: c_int = 6;
pub const ERR_CONNECTIONTERMINATED: c_int = 11;
pub const ERR_KILLED: c_int = 12;
pub const INVALID_INDEX: u32 = u32::MAX;
/// In a [`BufferAttr`], leaves the choice to the server.
pub const UNSET: u32 = u32::MAX;
const CHANNELS_MAX: usize = 32;

macro_rules! opaque {
    ($($name:ident),*) => {$(
        #[repr(C)]
        pub struct $name([u8; 0]);
    )*};
}
opaque!(Mainloop, MainloopApi, Proplist, Context, Operation, Stream);

#[repr(C)]
pub struct SampleSpec {
    pub format: c_int,
    pub rate: u32,
    pub channels: u8,
}

/// Positions beyond `channels` mean nothing.
#[derive(Clone, Copy, PartialEq)]
#[repr(C)]
pub struct ChannelMap {
    pub(super) channels: u8,
    pub(super) positions: [c_int; CHANNELS_MAX],
}

impl ChannelMap {
    pub const MONO: Self = Self {
        channels: 1,
        positions: [0; CHANNELS_MAX],
    };

    pub fn channels(&self) -> u8 {
        self.channels
    }
}

#[repr(C)]
pub struct BufferAttr {
    pub maxlength: u32,
    pub tlength: u32,
    pub prebuf: u32,
    pub minreq: u32,
    pub fragsize: u32,
}

#[repr(C)]
pub struct Volume {
    channels: u8,
    values: [u32; CHANNELS_MAX],
}

/// The start of both `pa_sink_info` and `pa_source_info`.
#[repr(C)]
pub struct NodeInfo {
    pub name: *const c_char,
    index: u32,
    pub description: *const c_char,
    pub sample_spec: SampleSpec,
    pub channel_map: ChannelMap,
    owner_module: u32,
    volume: Volume,
    mute: c_int,
    /// The index of a sink's monitor, or of the sink that a source monitors.
    pub monitor: u32,
}

/// The start of `pa_server_info`.
#[repr(C)]
pub struct ServerInfo {
    user_host_version_and_name: [*const c_char; 4],
    sample_spec: SampleSpec,
    pub default_sink_name: *const c_char,
    pub default_source_name: *const c_char,
}

type OnNode = unsafe extern "C" fn(*mut Context, *const NodeInfo, c_int, *mut c_void);
type OnServer = unsafe extern "C" fn(*mut Context, *const ServerInfo, *mut c_void);

macro_rules! functions {
    ($(fn $name:ident($($argument:ty),*) $(-> $result:ty)?;)*) => {
        pub struct Functions {
            $(pub $name: unsafe extern "C" fn($($argument),*) $(-> $result)?,)*
            _library: Library,
        }

        fn load() -> Result<Functions, libloading::Error> {
            // SAFETY: libpulse's initialisers have no preconditions. Its soname fixes the
            // signatures, and the pointers are kept together with the library.
            unsafe {
                let library = Library::new("libpulse.so.0")?;
                Ok(Functions {
                    $($name: *library.get(stringify!($name).as_bytes())?,)*
                    _library: library,
                })
            }
        }
    };
}

functions! {
    fn pa_strerror(c_int) -> *const c_char;
    fn pa_channel_map_valid(*const ChannelMap) -> c_int;
    fn pa_proplist_from_string(*const c_char) -> *mut Proplist;
    fn pa_proplist_free(*mut Proplist);

    fn pa_mainloop_new() -> *mut Mainloop;
    fn pa_mainloop_get_api(*mut Mainloop) -> *mut MainloopApi;
    fn pa_mainloop_prepare(*mut Mainloop, c_int) -> c_int;
    fn pa_mainloop_poll(*mut Mainloop) -> c_int;
    fn pa_mainloop_dispatch(*mut Mainloop) -> c_int;
    fn pa_mainloop_free(*mut Mainloop);

    fn pa_context_new_with_proplist(*mut MainloopApi, *const c_char, *const Proplist) -> *mut Context;
    fn pa_context_connect(*mut Context, *const c_char, c_int, *const c_void) -> c_int;
    fn pa_context_get_state(*const Context) -> c_int;
    fn pa_context_errno(*const Context) -> c_int;
    fn pa_context_get_server_info(*mut Context, OnServer, *mut c_void) -> *mut Operation;
    fn pa_context_get_sink_info_list(*mut Context, OnNode, *mut c_void) -> *mut Operation;
    fn pa_context_get_source_info_list(*mut Context, OnNode, *mut c_void) -> *mut Operation;
    fn pa_context_disconnect(*mut Context);
    fn pa_context_unref(*mut Context);

    fn pa_operation_get_state(*const Operation) -> c_int;
    fn pa_operation_cancel(*mut Operation);
    fn pa_operation_unref(*mut Operation);

    fn pa_stream_new(*mut Context, *const c_char, *const SampleSpec, *const ChannelMap) -> *mut Stream;
    fn pa_stream_connect_record(*mut Stream, *const c_char, *const BufferAttr, c_int) -> c_int;
    fn pa_stream_connect_playback(*mut Stream, *const c_char, *const BufferAttr, c_int, *const Volume, *mut Stream) -> c_int;
    fn pa_stream_get_state(*const Stream) -> c_int;
    fn pa_stream_get_device_name(*const Stream) -> *const c_char;
    fn pa_stream_peek(*mut Stream, *mut *const c_void, *mut usize) -> c_int;
    fn pa_stream_drop(*mut Stream) -> c_int;
    fn pa_stream_writable_size(*const Stream) -> usize;
    fn pa_stream_write(*mut Stream, *const c_void, usize, *const c_void, i64, c_int) -> c_int;
    fn pa_stream_disconnect(*mut Stream) -> c_int;
    fn pa_stream_unref(*mut Stream);
}

/// Loads the library once, and for good.
pub fn functions() -> Option<&'static Functions> {
    static LOADED: OnceLock<Option<Functions>> = OnceLock::new();
    LOADED.get_or_init(|| load().ok()).as_ref()
}
