//! A connection to a sound server, and the questions that it answers.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{null, null_mut};
use std::time::{Duration, Instant};

use super::abi::{self, ChannelMap, Functions};
use super::error::Error;
use crate::Direction;
use crate::sound::device::timeout::SERVER_TIMEOUT;

/// A source or a sink.
#[derive(Clone)]
pub struct Node {
    pub name: CString,
    pub description: Option<CString>,
    pub rate_hz: u32,
    /// Mono, if the device's own is one that libpulse would refuse.
    pub channel_map: ChannelMap,
    /// Whether a source is a monitor, or a sink has one.
    pub has_monitor_link: bool,
}

pub struct Connection {
    pub(super) lib: &'static Functions,
    mainloop: *mut abi::Mainloop,
    /// Null only if `open` is about to fail.
    pub(super) context: *mut abi::Context,
}

impl Connection {
    /// Connects to the user's server, and starts none. `properties` are pairs such as `a=1 b=2`,
    /// which each stream inherits.
    pub fn open(properties: &CStr) -> Result<Self, Error> {
        let lib = abi::functions().ok_or(Error::NoLibrary)?;
        let exhausted = || Error::Other("Out of descriptors or memory".into());
        // SAFETY: each pointer is checked before its use. The context copies the properties.
        let connection = unsafe {
            let mainloop = (lib.pa_mainloop_new)();
            if mainloop.is_null() {
                return Err(exhausted());
            }
            let mut connection = Self {
                lib,
                mainloop,
                context: null_mut(),
            };
            let list = (lib.pa_proplist_from_string)(properties.as_ptr());
            if !list.is_null() {
                let api = (lib.pa_mainloop_get_api)(mainloop);
                connection.context = (lib.pa_context_new_with_proplist)(api, null(), list);
                (lib.pa_proplist_free)(list);
            }
            if connection.context.is_null() {
                return Err(exhausted());
            }
            let flags = abi::CONTEXT_NOAUTOSPAWN;
            connection.check((lib.pa_context_connect)(
                connection.context,
                null(),
                flags,
                null(),
            ))?;
            connection
        };
        connection.wait_until(|| connection.state() == abi::CONTEXT_READY)?;
        Ok(connection)
    }

    /// The name of the server's default source or sink.
    pub fn default_name(&self, direction: Direction) -> Result<Option<CString>, Error> {
        type Names = (Option<CString>, Option<CString>);
        unsafe extern "C" fn on_server(
            _: *mut abi::Context,
            info: *const abi::ServerInfo,
            names: *mut c_void,
        ) {
            // SAFETY: `info` is null or valid for this call, and `names` is the variable below.
            unsafe {
                if let Some(info) = info.as_ref() {
                    let (source, sink) = (info.default_source_name, info.default_sink_name);
                    *names.cast::<Names>() = (copy(source), copy(sink));
                }
            }
        }
        let mut names: Names = (None, None);
        let ask = self.lib.pa_context_get_server_info;
        // SAFETY: `names` outlives the operation.
        unsafe { self.complete(ask(self.context, on_server, (&raw mut names).cast()))? };
        Ok(match direction {
            Direction::Input => names.0,
            Direction::Output => names.1,
        })
    }

    /// The sources or the sinks.
    pub fn nodes(&self, direction: Direction) -> Result<Vec<Node>, Error> {
        struct Answer {
            lib: &'static Functions,
            nodes: Vec<Node>,
            status: c_int,
        }
        unsafe extern "C" fn on_node(
            _: *mut abi::Context,
            info: *const abi::NodeInfo,
            status: c_int,
            answer: *mut c_void,
        ) {
            // SAFETY: `info` is null or valid for this call, and `answer` is the variable below.
            unsafe {
                let answer = &mut *answer.cast::<Answer>();
                answer.status = status;
                let Some(info) = info.as_ref() else { return };
                let Some(name) = copy(info.name) else { return };
                let is_valid = (answer.lib.pa_channel_map_valid)(&info.channel_map) != 0;
                answer.nodes.push(Node {
                    name,
                    description: copy(info.description),
                    rate_hz: info.sample_spec.rate,
                    channel_map: if is_valid {
                        info.channel_map
                    } else {
                        ChannelMap::MONO
                    },
                    has_monitor_link: info.monitor != abi::INVALID_INDEX,
                });
            }
        }
        let mut answer = Answer {
            lib: self.lib,
            nodes: Vec::new(),
            status: 0,
        };
        let ask = match direction {
            Direction::Input => self.lib.pa_context_get_source_info_list,
            Direction::Output => self.lib.pa_context_get_sink_info_list,
        };
        // SAFETY: `answer` outlives the operation.
        unsafe { self.complete(ask(self.context, on_node, (&raw mut answer).cast()))? };
        self.check(answer.status).map(|()| answer.nodes)
    }

    /// Sends what is queued and takes what has come, after waiting up to `limit` for either.
    pub(super) fn iterate(&self, limit: Duration) -> Result<(), Error> {
        let limit_us = limit.as_micros().try_into().unwrap_or(c_int::MAX);
        // SAFETY: the steps come in the order that the main loop demands. One that fails leaves
        // it unfit for more, and no caller goes on after an error.
        let has_failed = unsafe {
            (self.lib.pa_mainloop_prepare)(self.mainloop, limit_us) < 0
                || (self.lib.pa_mainloop_poll)(self.mainloop) < 0
                || (self.lib.pa_mainloop_dispatch)(self.mainloop) < 0
        };
        // The states after "ready" are "failed" and "terminated".
        match has_failed || self.state() > abi::CONTEXT_READY {
            true => Err(self.last_error()),
            false => Ok(()),
        }
    }

    pub(super) fn wait_until(&self, is_done: impl Fn() -> bool) -> Result<(), Error> {
        let deadline = Instant::now() + SERVER_TIMEOUT;
        while !is_done() {
            let left = deadline.checked_duration_since(Instant::now());
            self.iterate(left.ok_or(Error::NoAnswer)?)?;
        }
        Ok(())
    }

    /// Takes what a function of libpulse has returned.
    pub(super) fn check(&self, status: c_int) -> Result<(), Error> {
        match status {
            0.. => Ok(()),
            _ => Err(self.last_error()),
        }
    }

    pub(super) fn last_error(&self) -> Error {
        // SAFETY: the context is live, and the text is null or static.
        let (code, text) = unsafe {
            let code = (self.lib.pa_context_errno)(self.context);
            (code, copy((self.lib.pa_strerror)(code)).unwrap_or_default())
        };
        Error::new(code, text.to_string_lossy().into_owned())
    }

    fn state(&self) -> c_int {
        // SAFETY: the context is live.
        unsafe { (self.lib.pa_context_get_state)(self.context) }
    }

    /// Waits for an operation and frees it. Its callback is never called afterwards.
    ///
    /// # Safety
    /// `operation` is null, or this connection's and owned by the caller.
    unsafe fn complete(&self, operation: *mut abi::Operation) -> Result<(), Error> {
        if operation.is_null() {
            return Err(self.last_error());
        }
        let lib = self.lib;
        // SAFETY: the operation is live until the last line. Cancelling one that is over does nothing.
        unsafe {
            let is_over = || (lib.pa_operation_get_state)(operation) != abi::OPERATION_RUNNING;
            let waited = self.wait_until(is_over);
            (lib.pa_operation_cancel)(operation);
            (lib.pa_operation_unref)(operation);
            waited
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // SAFETY: no stream is left, and the context goes before its main loop.
        unsafe {
            if !self.context.is_null() {
                (self.lib.pa_context_disconnect)(self.context);
                (self.lib.pa_context_unref)(self.context);
            }
            (self.lib.pa_mainloop_free)(self.mainloop);
        }
    }
}

/// # Safety
/// `text` is null or a C string.
pub(super) unsafe fn copy(text: *const c_char) -> Option<CString> {
    // SAFETY: the caller's promise.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_owned())
}
