//! The log of a server or a call.

use std::io;

use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

/// Logs to standard error. Libraries are left out, since their debugging lines may quote headers.
pub fn start_log(level: Level, json: bool) {
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(io::stderr)
        .with_target(false);
    let lines = lines.log_internal_errors(false);
    let lines = match json {
        true => lines
            .json()
            .flatten_event(true)
            .with_span_list(false)
            .boxed(),
        false => lines.boxed(),
    };
    let ours = Targets::new().with_target("melwire", level);
    tracing_subscriber::registry().with(lines).with(ours).init();
}
